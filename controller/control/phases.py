"""Which of its charger's terminals a car uses.

A reading with a current for each phase proves it. Without one, it is inferred from the car's power
or from the building's meter. An inference can be wrong, so it frees a phase only on circuits whose
meter would show the mistake.
"""

from controller.control.phase_change import PhaseChangeDetector
from controller.model.events import ConnectorRead
from controller.model.site import MIN_A
from controller.model.wiring import Footprint, Outlet, Wiring
from controller.safety.connector import PhasesInUse
from controller.safety.envelope import DRAWING_A

PROOF_A = 4.0
"""Below this, a phase at zero may be a meter's rounding or a car that is only starting."""
POWER_TOLERANCE = 0.3


class Phases:
    def __init__(self, wiring: Wiring, outlet: Outlet) -> None:
        self._wiring, self._outlet = wiring, outlet
        self._terminals: frozenset[int] = frozenset()
        self._last_used: set[int] = set()
        self._uses_several = self._uses_one = False
        self._matched_a = 0
        """A limit at which its power was that of one phase."""
        self.narrowest = wiring.footprint(outlet, frozenset({0}))
        self.counted = self.widest = wiring.footprint(outlet)
        """What counts against the fuses. It is all terminals until readings show otherwise."""
        self.likely = self.counted
        """What converts amperes to kilowatts, for which a guess from the power is enough."""
        self.idle_bounds: set[int] = set()
        """The bounds that the car has been seen not to load."""
        self.change_detector = PhaseChangeDetector()
        self.in_doubt = False
        """It may have changed phases before it stopped, so all count until it is read again."""
        self.may_be_outdated = False
        """The last reading that showed them may have waited in its charger's queue."""

    @property
    def known(self) -> bool:
        return bool(self._terminals) or self.widest == self.narrowest

    @property
    def count(self) -> int | None:
        return len(self._terminals) or None

    def in_use(self, measured_kw_per_a: float | None) -> PhasesInUse:
        # A car in doubt may start on any phase, and that must not be taken for other load.
        likely = self.counted if self.in_doubt else self.likely
        if measured_kw_per_a and self._terminals:
            # The car's own reading includes the real voltage and power factor.
            likely = Footprint(likely.loads, measured_kw_per_a)
        is_told = (self.known or self._uses_several or self._uses_one) and not self.in_doubt
        return PhasesInUse(self.counted, likely, None if is_told else self.narrowest, self.count)

    def infer(self, uses_one: bool) -> None:
        if self.known:
            return
        self._uses_one, self._uses_several = uses_one, not uses_one
        self.likely = self.counted = self.widest
        if uses_one:
            wiring, self.likely = self._wiring, self.narrowest
            metered = [id for id in self._outlet.circuits if wiring.circuits[id].meter]
            seen = {b for id in metered for b in (*wiring.bounds[id], wiring.supplies.get(id))}
            loads = [load for load in self.widest.loads if load[0] not in seen]
            loads += [load for load in self.narrowest.loads if load[0] in seen]
            kw_per_a = (self.narrowest if metered else self.widest).kw_per_a
            self.counted = Footprint(tuple(sorted(loads)), kw_per_a) if metered else self.widest

    def infer_from_power(self, power_kw: float, offered_a: int) -> None:
        """A car that has settled at just its limit on one phase is a one-phase car."""
        is_match = abs(power_kw / self.narrowest.kw_per_a - offered_a) <= 0.1 * offered_a + 0.3
        if is_match and offered_a and not (self._uses_several or self._uses_one):
            # From 18 A on, a three-phase car that takes a third of its limit looks the same.
            if offered_a < 3 * MIN_A or abs((self._matched_a or offered_a) - offered_a) > 3:
                self.infer(uses_one=True)
            self._matched_a = self._matched_a or offered_a

    def forget_inference(self) -> None:
        if self._uses_one and not self.known:
            self._uses_one, self.counted, self.likely = False, self.widest, self.widest

    def see_currents(self, reading: ConnectorRead) -> float | None:
        """Learn the phases from a reading. Returns its highest current, if it has a usable one."""
        currents_a = [abs(amps) for amps in reading.current_a if amps is not None]
        if not currents_a:
            return None
        if (top_a := max(currents_a)) < PROOF_A and not self._terminals:
            return top_a
        if self._may_be_a_sum(reading, top_a):
            return None if reading.power_kw is not None else top_a / len(self._outlet.phases)
        used = self._in_use(reading, top_a)
        # Phases are only ever added: a car that has used one may use it again.
        if not used <= self._terminals:
            self._terminals |= used
            self.counted = self.likely = self._wiring.footprint(self._outlet, self._terminals)
            everywhere = self._wiring.footprint(self._outlet)
            self.idle_bounds = dict(everywhere.loads).keys() - dict(self.likely.loads)
            self._last_used, self.in_doubt = set(), False
        if top_a >= PROOF_A:
            self.change_detector.clear()
            if used != self._last_used or self.in_doubt:
                self._last_used, self.in_doubt = used, False
                self._recount()
        return top_a

    def review(self, has_stopped: bool) -> None:
        is_suspect = bool(self.change_detector or (self.may_be_outdated and self.idle_bounds))
        in_doubt = is_suspect and (has_stopped or self.in_doubt or self.change_detector.was_unseen)
        if in_doubt != self.in_doubt:
            self.in_doubt = in_doubt
            self._recount()

    def see_power(self, power_kw: float, offered_a: int) -> float:
        """Returns the likely current. A car is taken for a one-phase one until it draws more."""
        if not self.known and power_kw > DRAWING_A * self.narrowest.kw_per_a:
            one_phase_kw = (offered_a + 1) * self.narrowest.kw_per_a
            if power_kw > one_phase_kw * (1 + POWER_TOLERANCE / 2):
                self.infer(uses_one=False)
            self.likely = self.widest if self._uses_several else self.narrowest
        return power_kw / self.likely.kw_per_a

    def range_a(self, draw_a: float) -> tuple[float, float]:
        """The least and the most that the real current can be, given the likely one."""
        if self.known:
            return draw_a, draw_a
        power_kw = draw_a * self.likely.kw_per_a
        return power_kw / self.widest.kw_per_a, power_kw / self.narrowest.kw_per_a

    def _recount(self) -> None:
        widest = self._wiring.footprint(self._outlet) if self.in_doubt else self.likely
        # On fewer phases it also adds to the imbalance, for as long as that lasts.
        fewer = self._wiring.footprint(self._outlet, frozenset(self._last_used))
        more = [load for load in fewer.loads if load[0] not in dict(widest.loads)]
        self.counted = widest._replace(loads=(*widest.loads, *more))

    def _may_be_a_sum(self, reading: ConnectorRead, top_a: float) -> bool:
        """Some chargers report one current, which is that of all phases together."""
        if self.known or reading.current_a[1:] != (None, None):
            return False
        if reading.power_kw is None:
            return top_a > self._outlet.max_a * (1 + POWER_TOLERANCE)
        return reading.power_kw <= top_a * self.narrowest.kw_per_a * (1 + POWER_TOLERANCE)

    def _in_use(self, reading: ConnectorRead, top_a: float) -> set[int]:
        currents_a = reading.current_a[: len(self._outlet.phases)]
        used = {n for n, amps in enumerate(currents_a) if amps and abs(amps) >= DRAWING_A}
        if top_a < PROOF_A:
            return used
        unreported = {n for n, amps in enumerate(currents_a) if amps is None}
        if reading.power_kw is None:
            return used | unreported
        seen_kw = top_a * self._wiring.kw_per_a_on(used)
        if reading.power_kw > seen_kw * (1 + POWER_TOLERANCE):
            return set(range(len(currents_a)))
        # A phase that is not reported may be in use, unless the power rules that out.
        return used if reading.power_kw >= seen_kw * (1 - POWER_TOLERANCE) else used | unreported
