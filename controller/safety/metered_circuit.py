"""One circuit with a meter: what each reading says of its other load and of its breaker's heat."""

from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import replace
from enum import StrEnum
from math import inf
from statistics import median

from controller.model.alarms import Finding, found
from controller.model.events import MeterRead, MeterRecalled
from controller.model.site import Circuit
from controller.model.wiring import ALL_DAY, PHASES, Wiring, own_reserve_a
from controller.safety import breaker
from controller.safety.envelope import Draw
from controller.safety.meter_trust import CONVICTING_MISSES, Liveliness, WiringProof
from controller.safety.other_load import Totals
from controller.safety.pole import Pole
from controller.safety.steps import Currents, Draws, Following, Steps

IMPOSSIBLE_SHARE = 5
"""Of the circuit's limit. No breaker carries this for as long as a reading takes."""
METER_LAG_S = 3
LONGEST_HOLD_S = 120
SAFE_HEAT = 1.22
"""The guard keeps a breaker's heat below this. It trips at 1.28."""
QUICK_S = 10
QUICK_RIDDEN_SHARE, SLOW_RIDDEN_SHARE = 0.6, 1 / 3
"""How much of a jump is left free where short ones are ridden through. Running cars may use that
room meanwhile, but slow ones take long to rise into it, so there it costs more."""


class Fault(StrEnum):
    STALE = "meter_stale"
    IMPOSSIBLE = "meter_impossible"
    FROZEN = "meter_frozen"
    MISWIRED = "meter_miswired"


class MeteredCircuit:
    def __init__(self, wiring: Wiring, circuit: Circuit, now: float) -> None:
        self.circuit, self.reserve_a = circuit, own_reserve_a(circuit, ALL_DAY)
        bounds = zip(wiring.bounds[circuit.id], PHASES, strict=True)
        self.poles = [Pole(bound, phase in circuit.phases) for bound, phase in bounds]
        self.power = Pole(wiring.supplies.get(circuit.id, -1))
        """The same in kilowatts, with PV taken off."""
        self.last: MeterRead | None = None
        self.reply_s = 0.0
        """How long the slowest charger behind it takes to answer."""
        self.steps, self.proof = Steps(wiring.bounds[circuit.id], circuit.limit_a), WiringProof()
        # A circuit without a meter is read only by replay and the demo, exactly and on a change.
        self.is_polled = circuit.meter is not None
        self.max_age_s = circuit.meter.max_age_s if circuit.meter else inf
        self.liveliness = Liveliness(self.max_age_s)
        self.read_at, self.stale_at = -inf, now + self.max_age_s
        self.impossible: Finding | None = None
        self.draws: Draws = {}
        """The envelopes at the last reading."""
        self.most_pv_a = inf
        self.least_kw = -inf
        """The load less PV that is surely there, for a discharge to rest on."""
        self._limits_at_change: dict[Hashable, float] = {}
        self._leaving: dict[Hashable, tuple[Draw, float]] = {}
        self._kw_per_line_a, self._settle_s = wiring.kw_per_line_a, wiring.site.guard.settle_s
        self._intervals_s: deque[float] = deque(maxlen=9)
        self.interval_s = 0.0
        if not self.is_polled:
            self.proof.presume()

    @property
    def reaction_s(self) -> float:
        return breaker.reaction_s(self.interval_s, self.reply_s, self._settle_s)

    @property
    def _is_repeated(self) -> bool:
        return self.is_polled and self.liveliness.changed_at < self.read_at

    @property
    def shows_import(self) -> bool:
        """Whether the last reading could not have come from a meter that calls import negative."""
        poles = [(pole.current_a or 0, pole.ours.least - pole.ours.presumed) for pole in self.poles]
        # Reversed, it would be showing a building that gives back more than the PV makes.
        is_shown = any(amps + ours_a > self.most_pv_a + 1 for amps, ours_a in poles)
        return is_shown and all(amps > -self.most_pv_a - 1 for amps, _ in poles)

    def fault(self, now: float) -> Fault | None:
        if now >= self.stale_at:
            return Fault.IMPOSSIBLE if self.impossible else Fault.STALE
        if self.read_at >= self.liveliness.frozen_at:
            return Fault.FROZEN
        return Fault.MISWIRED if self.proof.misses >= CONVICTING_MISSES else None

    def is_usable(self, now: float) -> bool:
        return self.last is not None and self.fault(now) is None

    def is_current(self, now: float) -> bool:
        """Whether a raise may rest on the last reading. A missed one may have shown a rise."""
        is_late = len(self._intervals_s) > 2 and now > self.read_at + 1.5 * self.interval_s + 1
        doubted_at = self.liveliness.doubted_at
        if self.steps.is_open:
            doubted_at = min(
                doubted_at,
                max(self.liveliness.changed_at, self.steps.began_at) + self.max_age_s / 2,
            )
        return not (is_late or self.impossible or self.read_at >= doubted_at)

    def standing(self, now: float) -> list[object]:
        """All that a reading can change and that calls for new shares, in whole amperes."""
        standing: list[object] = [self.fault(now), self.impossible, self.steps.count]
        standing += [self.proof, len(self.draws), round(2 * self.power.load.estimate)]
        for pole in self.poles:
            rooms_a = (pole.load.estimate, pole.load.caution, pole.history.noise_top)
            standing += [(self.circuit.limit_a - amps) // 1 for amps in rooms_a]
            standing += [pole.current_a is None, self.read_at if pole.over_since < inf else 0]
        return standing

    def jump_margin_a(self, pole: Pole) -> float:
        """The room to keep free, so that the breaker survives the largest jump that it has seen."""
        limit_a = self.circuit.limit_a
        jump_a = min(pole.history.jump.value, max(0, limit_a - pole.load.estimate))
        return limit_a - breaker.steady_limit_a(limit_a, jump_a, self.reaction_s, SAFE_HEAT)

    @property
    def expected_jump_a(self) -> float:
        """The rise that should pause no car, on top of the load's recurring peaks."""
        if not any(pole.history.is_restless for pole in self.poles):
            return 0
        jump_a = max(pole.history.jump.value for pole in self.poles)
        if not self.circuit.ride_through_s:
            return jump_a
        return jump_a * (QUICK_RIDDEN_SHARE if self.reaction_s <= QUICK_S else SLOW_RIDDEN_SHARE)

    def mix_up_a(self, line: int) -> float:
        """How much fuller a line is if it is really on another input, as it still may be."""
        loads_a = [pole.load.estimate + pole.ours.least for pole in self.poles]
        inputs = (n for n in self.proof.inputs_of(line) if self.poles[n].current_a is not None)
        return max([0, *(loads_a[n] - loads_a[line] for n in inputs)])

    def memory(self, now: float) -> MeterRecalled:
        histories = [pole.history for pole in self.poles]
        lines = [PHASES.index(phase) for phase in self.circuit.phases]
        return MeterRecalled(
            self.circuit.id,
            tuple(round(each.recent.value, 1) for each in histories),
            round(max(each.lasting_peak.value for each in histories), 1),
            round(max(each.jump.value for each in histories), 1),
            round(self.interval_s, 1),
            round(self.reply_s, 1),
            self.is_usable(now) and all(map(self.proof.is_proven, lines)),
        )

    def recall(self, memory: MeterRecalled, now: float) -> None:
        for pole, recent_a in zip(self.poles, memory.recent_a, strict=False):
            pole.history.recall(recent_a, memory.peak_a, memory.jump_a, now)
        self.reply_s = memory.reply_s
        if memory.interval_s:
            self._note_interval(memory.interval_s)
        if memory.proven:
            self.proof.presume()

    def read(
        self, event: MeterRead, draws: Draws, pv_a: float, blind_a: Sequence[float], now: float
    ) -> tuple[list[Following], bool]:
        """Take in a reading. PV is added back, and blind_a is what was assumed without readings.

        Returns what it shows of the cars, and whether a cut has failed to end an overload.
        """
        event = self._on_own_phases(event)
        self.impossible = self._what_is_impossible(event)
        if self.impossible:
            return [], False
        if self.last is None or now >= self.stale_at:
            self._restart(blind_a, event.current_a)
        elif now > self.read_at:
            self._note_interval(now - self.read_at)
        elapsed_s = min(now - self.read_at, self.max_age_s)
        departed = self._departed(draws, now) if self.is_polled else {}
        self.read_at, self.stale_at, self.draws = now, now + self.max_age_s, draws
        following = self._test(event, draws, now) if self.is_polled else []
        *totals, total_kw = self._totals({**departed, **self._borne_out(draws)})
        since, lasts_s = self._windows({**departed, **draws}, now)
        has_failed = False
        for line, (pole, ours) in enumerate(zip(self.poles, totals, strict=True)):
            before_a, pole.current_a, pole.ours = pole.current_a, event.current_a[line], ours
            pole.assumed_a *= not self.proof.is_proven(line)
            if pole.current_a is not None:
                highest_a = self.proof.highest_a(line, event.current_a)
                # Doubt about the wiring counts as load, unless a step is about to resolve it.
                sure_a = min(pole.current_a, highest_a) if self.steps.is_open else highest_a
                shown = pole.as_shown(ours, highest_a + pv_a, self._is_repeated)
                pole.load.read(sure_a + pv_a, highest_a + pv_a, shown, since, lasts_s, now)
                drawn_a = ours.least - ours.presumed - pv_a
                if self.is_polled and pole.has_dropped(before_a, drawn_a, since, now):
                    self._withdraw_proof()
                has_failed |= self._guard(pole, highest_a, ours, elapsed_s, now)
                self._remember(pole, pole.current_a + pv_a - ours.least, now)
        self.proof.has_shown_import |= self.shows_import
        if has_failed and any(len(self.proof.inputs_of(n)) > 1 for n in range(len(PHASES))):
            # The cut may have gone to the cars on another line.
            self._withdraw_proof()
        self._read_power(event, totals, total_kw, since, now)
        is_sound = not self.proof.misses and self.proof.is_any_proven
        return following if is_sound else [], has_failed

    def _note_interval(self, seconds: float) -> None:
        self._intervals_s.append(seconds)
        self.interval_s = median(self._intervals_s)

    def _restart(self, blind_a: Sequence[float], currents_a: Currents) -> None:
        """After a break the meter may have been refitted, so it has to prove itself again."""
        if self.last is not None:
            self.proof = WiringProof()
        self.steps.forget()
        self.least_kw = -inf
        for pole, amps, current_a in zip(self.poles, blind_a, currents_a, strict=True):
            pole.load.restart(amps)
            pole.assumed_a = amps
            pole.heat = max(pole.heat, min(1, ((current_a or 0) / self.circuit.limit_a) ** 2))
        self.power.load.restart(sum(blind_a) * self._kw_per_line_a if self.is_polled else inf)

    def _test(self, event: MeterRead, draws: Draws, now: float) -> list[Following]:
        is_stepping = self.steps.is_open or any(draw.is_moving for draw in draws.values())
        self.liveliness.read(event, is_stepping, self.interval_s, now)
        step = self.steps.read(event.current_a, draws, now)
        if step is None:
            return []
        if self.liveliness.judge(step, now):
            self._withdraw_proof()
            return []
        following = list(step.followers())
        self.proof.judge(step.knowing(following))
        return following

    def _departed(self, draws: Draws, now: float) -> Draws:
        """The cars that have just left. A meter that lags may still show them."""
        self._leaving = {id: each for id, each in self._leaving.items() if now < each[1]}
        for id, last in self.draws.items():
            if id not in draws and last.most > 0:
                self._leaving[id] = Draw(last.footprint, 0, last.most), now + METER_LAG_S
        return {id: draw for id, (draw, _) in self._leaving.items()}

    def _borne_out(self, draws: Draws) -> Draws:
        """A reading that has not changed since a raise shows none of it, and may be frozen."""
        if not self._is_repeated:
            self._limits_at_change = {device: draw.limit for device, draw in draws.items()}
        borne_out = dict(draws)
        for device, draw in draws.items():
            if draw.limit > (then := self._limits_at_change.get(device, 0)) and draw.least > then:
                borne_out[device] = draw._replace(least=then)
        return borne_out

    def _totals(self, draws: Draws) -> list[Totals]:
        """On each line, and in kilowatts."""
        sums = {pole.bound: [0.0] * 4 for pole in self.poles}
        least_kw = most_kw = 0.0
        for draw in draws.values():
            sure = draw.one_phase.loads if draw.one_phase else draw.footprint.loads
            for load in draw.footprint.loads:
                if (line := sums.get(load[0])) is not None:
                    line[0] += load[1] * draw.least
                    line[1] += load[1] * draw.most
                    line[2] += load[1] * draw.falling
                    line[3] += load[1] * draw.least * (draw.is_presumed or load not in sure)
            least_kw += draw.footprint.kw_per_a * draw.least
            most_kw += draw.footprint.kw_per_a * draw.most
        return [*(Totals(*line) for line in sums.values()), Totals(least_kw, most_kw)]

    def _windows(self, draws: Draws, now: float) -> tuple[float, float]:
        """From when on falls are held, and how long a rise must last before it counts."""
        if not self.is_polled:
            return now, 0
        heard_at = min((draw.read_at for draw in draws.values()), default=inf)
        # With no car to protect, there is no reason to wait for a second reading.
        lag_s = METER_LAG_S * any(draw.most or draw.limit for draw in draws.values())
        since = max(min(heard_at, now - lag_s), now - LONGEST_HOLD_S)
        return since, max(lag_s and lag_s + self.reply_s, self._ride_s)

    @property
    def _ride_s(self) -> float:
        """The cut comes early enough for the cars to be down by the end of ride_through_s."""
        return max(0, self.circuit.ride_through_s - self._settle_s)

    def _withdraw_proof(self) -> None:
        """A meter that is known to be miswired stays so, until its answers show otherwise."""
        if self.proof.misses < CONVICTING_MISSES:
            self.proof = WiringProof()

    def _guard(self, pole: Pole, amps: float, ours: Totals, elapsed_s: float, now: float) -> bool:
        """Track the heat, and cut if an overload has lasted or would make the breaker too hot."""
        limit_a, reaction_s, has_failed = self.circuit.limit_a, self.reaction_s, False
        pole.heat = breaker.heat_after(pole.heat, amps, limit_a, elapsed_s)
        if amps <= limit_a:
            pole.over_since = inf
            pole.load.end_cut()
        else:
            pole.over_since = min(pole.over_since, now)
            excess_a, jump_a = amps - limit_a, pole.history.jump.value
            is_due = not self._ride_s or now + self.interval_s > pole.over_since + self._ride_s

            def heat(current_a: float) -> float:
                return breaker.heat_after(pole.heat, current_a, limit_a, reaction_s)

            # Another jump may come on top. Cars are slowed for that early, and paused late.
            is_hot = heat(amps) > SAFE_HEAT
            if is_due or is_hot or heat(amps + jump_a) > breaker.TRIP_HEAT:
                bearable_a = 0 if is_due or is_hot else excess_a
                has_failed = pole.load.cut(
                    excess_a, bearable_a, ours, reaction_s + METER_LAG_S, now
                )
        return has_failed

    def _remember(self, pole: Pole, own_input_a: float, now: float) -> None:
        if (fault := self.fault(now)) is not Fault.FROZEN:
            pole.history.add(pole.load, self.reaction_s, self._ride_s > 0, now)
            pole.history.note_peak(own_input_a, now)
        if fault is Fault.MISWIRED:
            # It has been showing our cars as the building, so no reserve is suggested from it.
            pole.history.lasting_peak.clear()

    def _read_power(
        self, event: MeterRead, totals: list[Totals], ours: Totals, since: float, now: float
    ) -> None:
        kw = event.power_kw
        if kw is None and None not in event.current_a:
            per_a = self._kw_per_line_a
            kw = sum(amps or 0 for amps in event.current_a) * per_a
            ours = Totals(*(sum(column) * per_a for column in zip(*totals, strict=True)))
        self.last = event if kw == event.power_kw else replace(event, power_kw=kw)
        if kw is not None:
            load = self.power.load
            load.read(kw, kw, ours, since, METER_LAG_S * (since < now), now)
            # Beside a discharge that is on its way, the load is taken to have stayed as it was.
            doubt_kw = sum(
                d.footprint.kw_per_a * (min(d.most, 0) - min(d.least, 0))
                for d in self.draws.values()
            )
            risen_kw = self.least_kw if self._is_repeated else max(self.least_kw, load.at_least)
            self.least_kw = min(risen_kw, load.at_least + doubt_kw)
            self.power.history.add(load, 0, False, now)

    def _on_own_phases(self, event: MeterRead) -> MeterRead:
        """A one-phase meter calls its only line L1, whichever of the site's it is."""
        own = self.circuit.phases
        if len(own) == len(PHASES):
            return event
        known_a = [amps for amps in event.current_a if amps is not None]
        only_a = max(known_a, key=abs, default=None)
        l1, l2, l3 = (
            (only_a if len(own) == 1 else amps) if name in own else 0.0
            for name, amps in zip(PHASES, event.current_a, strict=True)
        )
        return replace(event, current_a=(l1, l2, l3))

    def _what_is_impossible(self, event: MeterRead) -> Finding | None:
        limit_a = self.circuit.limit_a
        most_a = IMPOSSIBLE_SHARE * limit_a
        for name, amps in zip(PHASES, event.current_a, strict=True):
            if amps is not None and not abs(amps) <= most_a:
                return found(
                    "meter_impossible_current",
                    self.circuit.id,
                    amps=amps,
                    phase=name,
                    limit=limit_a,
                )
        most_kw = most_a * len(PHASES) * self._kw_per_line_a
        if not all(abs(kw or 0) <= most_kw for kw in (event.power_kw, event.pv_kw)):
            return found("meter_impossible_power", self.circuit.id, limit=limit_a)
        return None
