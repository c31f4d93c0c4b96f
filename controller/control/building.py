"""Other load: what each circuit carries besides the chargers."""

from collections.abc import Collection, Iterator, Mapping
from datetime import datetime, tzinfo
from functools import lru_cache
from math import inf

from controller.control.meter import Draw, Meter
from controller.model.events import MeterRead
from controller.model.series import Forecast
from controller.model.times import QUARTER_S, quarter_start
from controller.model.wiring import CONTRACT, Wiring, own_reserve_a


@lru_cache(maxsize=512)
def _local_hour(quarter: float, zone: tzinfo) -> int:
    return datetime.fromtimestamp(quarter, zone).hour


class Building:
    def __init__(self, wiring: Wiring, lease_span_s: float, now: float) -> None:
        site = wiring.site
        self._wiring, self._zone, self._lease_span_s = wiring, site.zone, lease_span_s
        self.grid = site.grid.id
        self._limits = wiring.limits()
        self._present: tuple[float | None, list[float]] = None, []
        self._meters = {c.id: Meter(wiring, c, now) for c in site.circuits if c.meter}
        self.is_polled = bool(self._meters)
        self._pv_lends = site.pv is not None and site.pv.lends_headroom
        self._pv_max_age_s = site.pv.meter.max_age_s if site.pv and site.pv.meter else inf
        self._pv_kw: float | None = None
        self._pv_stale_at = now + self._pv_max_age_s
        self._distrusted: Collection[str] = ()
        self.forecast = Forecast()

    def distrust(self, circuits: Collection[str]) -> None:
        """A battery behind these is silent, and may hide load by a rule of its own."""
        if circuits != self._distrusted:
            self._distrusted, self._present = circuits, (None, [])

    def read(self, event: MeterRead, draw: Draw, now: float) -> None:
        if event.circuit not in self._meters:
            circuit = self._wiring.circuits[event.circuit]
            self._meters[event.circuit] = Meter(self._wiring, circuit, now)
        pv_kw = event.pv_kw
        if pv_kw is None:
            has_pv = self._wiring.site.pv is not None or len(self.forecast.pv_kw)
            pv_kw = self._own_pv_kw(now) if has_pv else 0
        self._meters[event.circuit].read(event, draw, pv_kw, now)
        self._present = None, []

    def latest_a(self, circuit: str) -> dict[int, float]:
        return self._meters[circuit].latest_a

    def reconsider(self, now: float) -> None:
        for meter in self._meters.values():
            meter.reconsider(now)

    def claim(self) -> None:
        for meter in self._meters.values():
            meter.claim()

    def review(self, now: float) -> None:
        for meter in self._meters.values():
            if now >= meter.claim_by:
                meter.count_unclaimed()
                self._present = None, []

    def lose(self, believed: Mapping[int, float], now: float) -> None:
        for meter in self._meters.values():
            meter.lose(believed, now)
        self._present = None, []

    def doubt(self, believed: Mapping[int, float], known: Mapping[int, float]) -> None:
        for meter in self._meters.values():
            meter.doubt(believed, known)

    def read_pv(self, power_kw: float, now: float) -> None:
        # A PV meter may be fitted either way round.
        self._pv_kw, self._pv_stale_at = abs(power_kw), now + self._pv_max_age_s
        self._present = None, []

    def troubles(self, now: float) -> Iterator[tuple[str, str, str]]:
        for circuit, meter in self._meters.items():
            if trouble := meter.trouble(now):
                yield trouble[0], circuit, trouble[1]
        if now >= self._pv_stale_at:
            yield "meter_stale", "pv", "no fresh reading, so at least the reserve is assumed"

    def next_change(self, now: float) -> float:
        instants = [self._pv_stale_at, *(meter.stale_at for meter in self._meters.values())]
        instants += [meter.claim_by for meter in self._meters.values()]
        if self._wiring.has_hourly_reserves:
            for ahead_s in (0, self._lease_span_s):
                instants.append(quarter_start(now + ahead_s) + QUARTER_S - ahead_s)
        return min((instant for instant in instants if instant > now), default=inf)

    def is_metered(self, circuit: str, now: float) -> bool:
        meter = self._usable(circuit, now)
        return meter is not None and meter.other_kw is not None

    def pv_kw(self, circuit: str, now: float) -> float | None:
        """The panels' own meter is taken to be behind the grid's, and no other."""
        meter = self._usable(circuit, now)
        if meter and meter.pv_kw is not None:
            return meter.pv_kw
        return self._own_pv_kw(now) if circuit == self.grid else None

    def polled_kw(self, circuit: str, now: float) -> float | None:
        """The meter's own figure, where it comes often enough to add up to energy."""
        meter = self._usable(circuit, now)
        return meter.total_kw if meter and meter.is_polled else None

    def other_kw(self, circuit: str, now: float) -> float:
        """Load less PV. Without a meter, PV is not counted on."""
        meter = self._usable(circuit, now)
        if meter and meter.other_kw is not None:
            return meter.other_kw
        forecast_kw = self.forecast.load_kw.at(now) if circuit == self.grid else None
        return max(self._wiring.other_kw(circuit, self.present_a(now)), forecast_kw or 0)

    def most_kw(self, circuit: str, now: float) -> float:
        """The same for a lease to rest on: with what a discharge may be hiding."""
        meter = self._usable(circuit, now)
        return self.other_kw(circuit, now) + (meter.masked[-1] if meter else 0)

    def least_kw(self, circuit: str, now: float) -> float:
        """The same for a discharge to rest on. Without a meter, no load is counted on."""
        meter = self._usable(circuit, now)
        least_kw, pv_kw = meter.least[-1] if meter else None, self._likely_pv_kw(circuit, now)
        if meter is None or least_kw is None or meter.other_kw is None:
            return -pv_kw
        return max(least_kw, min(-pv_kw, meter.other_kw))

    def backflow_room(self, now: float) -> list[float]:
        """By bound, what may be given back. A fuse counts on no load to take any of it up."""
        wiring, room = self._wiring, [0.0] * len(self._limits)
        for id, bounds in wiring.bounds.items():
            pv_a, meter = self._likely_pv_kw(id, now) / wiring.kw_per_a(id), self._usable(id, now)
            for line, bound in enumerate(bounds):
                export_a = -(meter.other_a[line] or 0) if meter else 0
                room[bound] = self._limits[bound] - max(pv_a, export_a)
        for bound in wiring.supplies.values():
            room[bound] = inf
        if (limit_kw := wiring.site.site.export_limit_kw) is not None:
            room[CONTRACT] = limit_kw + self.least_kw(self.grid, now)
        return room

    def hours(self, instant: float) -> frozenset[int]:
        """The local hours that a lease written at this instant may last into."""
        if not self._wiring.has_hourly_reserves:
            return frozenset({0})
        ends = (instant, instant + self._lease_span_s / 2, instant + self._lease_span_s)
        return frozenset(_local_hour(quarter_start(end), self._zone) for end in ends)

    def other_a(self, now: float, hours: Collection[int]) -> list[float]:
        """By bound: as measured now, or failing that the reserve in these hours."""
        measured_a = {
            circuit: self._measured_a(circuit, meter, hours, now)
            for circuit, meter in self._meters.items()
            if meter.is_fresh(now)
        }
        return self._wiring.other_a(hours, measured_a)

    def present_a(self, now: float) -> list[float]:
        """The same for the present. Every supply point asks, so it is kept for the instant."""
        if self._present[0] != now:
            self._present = now, self.other_a(now, self.hours(now))
        return self._present[1]

    def room_a(self, now: float) -> list[float]:
        """By bound. The places of those in kilowatts are for the supply points to fill."""
        return [limit - a for limit, a in zip(self._limits, self.present_a(now), strict=True)]

    def unsure_a(self, now: float) -> dict[int, float]:
        """By bound, the part of the room that a raise must not count on."""
        return {
            bound: amps
            for circuit, meter in self._meters.items()
            for bound, amps in zip(self._wiring.bounds[circuit], meter.unsure_a, strict=True)
            if amps and meter.is_fresh(now)
        }

    def _measured_a(
        self, circuit: str, meter: Meter, hours: Collection[int], now: float
    ) -> list[float | None]:
        pv_kw = self.pv_kw(circuit, now)
        hidden = pv_kw is None and circuit == self.grid and now >= self._pv_stale_at
        # PV lends a fuse no room, since a cloud takes it back at once.
        pv_a, least_a = (pv_kw or 0) / self._wiring.kw_per_a(circuit), 0.0
        if self._pv_lends:
            pv_a, least_a, hidden = 0, -inf, False
        if hidden or not meter.is_usable(now) or circuit in self._distrusted:
            # Even a meter in doubt is believed where it shows more than the reserve.
            least_a = own_reserve_a(self._wiring.circuits[circuit], hours)
        return [
            None if amps is None else max(least_a, amps + masked_a + pv_a)
            for amps, masked_a in zip(meter.other_a, meter.masked, strict=False)
        ]

    def _likely_pv_kw(self, circuit: str, now: float) -> float:
        pv_kw = self.pv_kw(circuit, now)
        if pv_kw is None and circuit == self.grid:
            pv_kw = self.forecast.pv_kw.at(now)
        return max(0, pv_kw or 0)

    def _own_pv_kw(self, now: float) -> float | None:
        return self._pv_kw if now < self._pv_stale_at else None

    def _usable(self, circuit: str, now: float) -> Meter | None:
        meter = self._meters.get(circuit)
        return meter if meter and meter.is_usable(now) else None
