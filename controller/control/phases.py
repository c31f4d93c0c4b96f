"""Which of its charger's terminals a car uses."""

from controller.control.suspicion import Suspicion
from controller.model.events import ConnectorRead
from controller.model.wiring import Outlet, Wiring

DRAWING_A = 1.0
PROOF_A = 4.0
"""Below this, a phase at zero may be a meter's rounding or a car that is only starting."""
POWER_TOLERANCE = 0.3


class Phases:
    def __init__(self, wiring: Wiring, outlet: Outlet) -> None:
        self._wiring, self._outlet = wiring, outlet
        self._terminals: frozenset[int] = frozenset()
        self._last_used: set[int] = set()
        self._uses_several = False
        self.narrowest = wiring.footprint(outlet, frozenset({0}))
        self.counted = wiring.footprint(outlet)
        """For the fuses: all terminals, until currents have shown otherwise."""
        self.likely = self.counted
        """For kilowatts, where a guess from the power will do."""
        self.idle_bounds: set[int] = set()
        """Those that it has been seen to leave alone."""
        self.suspicion = Suspicion()
        self.in_doubt = False
        """It stopped under suspicion, so counts on all terminals until it is read again."""

    @property
    def known(self) -> bool:
        return bool(self._terminals) or self.counted == self.narrowest

    @property
    def count(self) -> int | None:
        return len(self._terminals) or None

    def see_currents(self, reading: ConnectorRead) -> float | None:
        """Returns the highest, if the reading has any that can be used."""
        top_a = max((abs(amps) for amps in reading.current_a if amps is not None), default=None)
        if top_a is None or (top_a < PROOF_A and not self._terminals):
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
            self.suspicion.clear()
            if used != self._last_used or self.in_doubt:
                self._last_used, self.in_doubt = used, False
                self._recount()
        return top_a

    def review(self, has_stopped: bool) -> bool:
        """Says whether it now counts on other terminals."""
        in_doubt = bool(self.suspicion) and (has_stopped or self.in_doubt)
        if in_doubt == self.in_doubt:
            return False
        self.in_doubt = in_doubt
        self._recount()
        return True

    def see_power(self, power_kw: float, offered_a: int) -> float:
        """Returns the likely current. A car is taken for a one-phase one until it draws more."""
        if not self.known and power_kw > DRAWING_A * self.narrowest.kw_per_a:
            one_phase_kw = (offered_a + 1) * self.narrowest.kw_per_a
            self._uses_several |= power_kw > one_phase_kw * (1 + POWER_TOLERANCE / 2)
            self.likely = self.counted if self._uses_several else self.narrowest
        return power_kw / self.likely.kw_per_a

    def range_a(self, draw_a: float) -> tuple[float, float]:
        """What a likely current proves of the real one, at the least and at the most."""
        if self.known:
            return draw_a, draw_a
        power_kw = draw_a * self.likely.kw_per_a
        return power_kw / self.counted.kw_per_a, power_kw / self.narrowest.kw_per_a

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
        seen_kw = top_a * self._wiring.footprint(self._outlet, frozenset(used)).kw_per_a
        if reading.power_kw > seen_kw * (1 + POWER_TOLERANCE):
            return set(range(len(currents_a)))
        # A phase that is not reported may be in use, unless the power rules that out.
        return used if reading.power_kw >= seen_kw * (1 - POWER_TOLERANCE) else used | unreported
