"""The limit on a supply point's import: the contracted quarter-hour mean, and temporary caps."""

from controller.model.cap_timetable import CapTimetable
from controller.model.contracted_power import ContractedPower
from controller.model.events import CapSet
from controller.model.series import Floats
from controller.model.times import QUARTER_S, quarter_start

MIN_CORRECTION_S = 30
"""Making up for an excess in less time than this would only pause cars to no effect."""
FINISH_EARLY_S = 60
CAP_LEAD_S = 30
"""A cap that is known ahead is obeyed this much early, since cars take time to slow down."""


class Contract:
    def __init__(
        self, contracted: ContractedPower, lease_span_s: float, timetable: CapTimetable
    ) -> None:
        self.contracted, self.timetable = contracted, timetable
        self._lease_span_s = lease_span_s
        self._caps: dict[str, CapSet] = {}
        self._reviewed: list[CapSet] = []

    def set_cap(self, cap: CapSet, now: float) -> None:
        self._caps = {source: each for source, each in self._caps.items() if each.until > now}
        self._caps[cap.source] = cap
        self.review_caps(now)

    def review_caps(self, now: float) -> bool:
        """Whether a cap has started or ended since the last call."""
        before, self._reviewed = self._reviewed, self._holding(now)
        return before != self._reviewed

    def cap(self, now: float) -> CapSet | None:
        """The cap in force, if it is below the contract."""
        lowest = min(self._holding(now), key=lambda cap: cap.kw, default=None)
        return lowest if lowest and lowest.kw < self.contracted.at(now) else None

    def allowed_kw(self, drawn_kwh: float, now: float) -> float:
        """The most to import now, given the energy imported so far in this quarter-hour.

        The contract limits the mean, so an excess is made up for in the rest of the quarter-hour.
        """
        # A lease sent now may last into a period with a lower contracted power.
        allowed_kw = self.contracted.lowest_kw(now, now + self._lease_span_s)
        if (excess_kws := self._excess_kws(drawn_kwh, now)) > 0:
            left_s = quarter_start(now) + QUARTER_S - FINISH_EARLY_S - now
            making_up_kw = self.contracted.at(now) - excess_kws / max(left_s, MIN_CORRECTION_S)
            allowed_kw = min(allowed_kw, making_up_kw)
        return min([allowed_kw, *(cap.kw for cap in self._holding(now))])

    def next_change(self, drawn_kwh: float, import_kw: float, now: float) -> float:
        instants = [self.timetable.renew_at(now)]
        for cap in self._known(now):
            instants.append(cap.until if cap.start - CAP_LEAD_S <= now else cap.start - CAP_LEAD_S)
        is_over = self._excess_kws(drawn_kwh, now) > 0 or import_kw > self.contracted.at(now) + 1e-6
        if is_over or self.contracted.varies:
            instants.append(quarter_start(now) + QUARTER_S)
        if self.contracted.varies:
            span_s = self._lease_span_s
            instants.append(quarter_start(now + span_s) + QUARTER_S - span_s)
        return min(instants)

    def planned_kw(self, edges: Floats) -> Floats:
        allowed_kw = self.contracted.over(edges).copy()
        for cap in self._known(float(edges[0])):
            capped = (edges[:-1] < cap.until) & (edges[1:] > cap.start)
            allowed_kw[capped] = allowed_kw[capped].clip(None, cap.kw)
        return allowed_kw

    def _known(self, now: float) -> list[CapSet]:
        return [*(cap for cap in self._caps.values() if cap.until > now), *self.timetable.caps(now)]

    def _holding(self, now: float) -> list[CapSet]:
        return [cap for cap in self._known(now) if cap.start - CAP_LEAD_S <= now]

    def _excess_kws(self, drawn_kwh: float, now: float) -> float:
        elapsed_s = now - quarter_start(now)
        # The small addition absorbs rounding errors in the sum.
        return elapsed_s and drawn_kwh * 3600 - (self.contracted.at(now) + 1e-6) * elapsed_s
