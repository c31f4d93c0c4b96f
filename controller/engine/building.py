"""Other load: what each circuit carries besides the chargers."""

from dataclasses import dataclass, field
from math import inf

from controller.domain.events import MeterRead
from controller.domain.series import Forecast
from controller.domain.wiring import CONTRACT, PHASES, Wiring


@dataclass(slots=True)
class Draw:
    """What the chargers take from each bound. Their readings lag, so it is a range."""

    least: list[float]
    most: list[float]

    def rest(self, bound: int, total: float, before: float) -> float:
        """The rest of a meter's total: as before, unless the range rules that out.

        Otherwise a car that is slow to follow a decrease would look like more building load.
        """
        return min(max(before, total - self.most[bound]), total - self.least[bound])


@dataclass(slots=True)
class _Reading:
    fresh_until: float
    other_a: list[float] = field(default_factory=lambda: [0.0] * len(PHASES))
    other_kw: float = 0
    total_kw: float = 0
    pv_kw: float | None = None
    heard: bool = False


class Building:
    def __init__(self, wiring: Wiring, now: float) -> None:
        self._wiring = wiring
        self._grid = wiring.site.grid.id
        self._kw_per_a = wiring.kw_per_line_a * len(PHASES)
        self._reserve_kw = wiring.reserves_a()[self._grid] * self._kw_per_a
        self._readings = {
            circuit.id: _Reading(now + circuit.meter.max_age_s)
            for circuit in wiring.site.circuits
            if circuit.meter
        }
        self.forecast = Forecast()

    def read(self, event: MeterRead, draw: Draw, now: float) -> None:
        meter = self._wiring.circuits[event.circuit].meter
        reading = self._readings.setdefault(event.circuit, _Reading(inf))
        bounds = self._wiring.bounds[event.circuit]
        # With nothing to go on, all that the chargers have not owned up to is other load.
        known = self._fresh(event.circuit, now) is not None
        reading.other_a = [
            draw.rest(bound, total_a, before_a if known else inf)
            for bound, total_a, before_a in zip(
                bounds, event.current_a, reading.other_a, strict=True
            )
        ]
        if event.power_kw is None:
            reading.other_kw = sum(reading.other_a) * self._wiring.kw_per_line_a
        elif event.circuit == self._grid:
            reading.other_kw = draw.rest(
                CONTRACT, event.power_kw, reading.other_kw if known else inf
            )
        line_kw = sum(event.current_a) * self._wiring.kw_per_line_a
        reading.total_kw = line_kw if event.power_kw is None else event.power_kw
        reading.pv_kw, reading.heard = event.pv_kw, True
        reading.fresh_until = now + meter.max_age_s if meter else inf

    def is_metered(self, now: float) -> bool:
        return self._fresh(self._grid, now) is not None

    def stale(self, now: float) -> list[str]:
        return [id for id, reading in self._readings.items() if now >= reading.fresh_until]

    def next_change(self, now: float) -> float:
        return min(
            (r.fresh_until for r in self._readings.values() if r.fresh_until > now), default=inf
        )

    def pv_kw(self, now: float) -> float | None:
        reading = self._fresh(self._grid, now)
        return reading.pv_kw if reading else None

    def polled_grid_kw(self, now: float) -> float | None:
        """The grid meter's own figure, where it comes often enough to add up to energy."""
        reading = self._fresh(self._grid, now)
        return reading.total_kw if reading and reading.fresh_until < inf else None

    def other_kw(self, now: float) -> float:
        """Load less PV. Without a meter, PV is not counted on."""
        if reading := self._fresh(self._grid, now):
            return reading.other_kw
        return max(self._reserve_kw, self.forecast.load_kw.at(now) or 0)

    @property
    def reserve_kw(self) -> float:
        return self._reserve_kw

    def other_a(self, now: float) -> list[float]:
        """By bound. PV lends a fuse no room, since a cloud takes it back at once."""
        other_a = [0.0] * len(self._wiring.names)
        for circuit in self._wiring.leaves_first:
            reading = self._fresh(circuit.id, now)
            for phase, bound in enumerate(self._wiring.bounds[circuit.id]):
                if reading:
                    pv_a = (reading.pv_kw or 0) / self._kw_per_a
                    other_a[bound] = max(0, reading.other_a[phase] + pv_a)
                else:
                    other_a[bound] = max(other_a[bound], circuit.reserve_a)
                if circuit.parent is not None:
                    other_a[self._wiring.bounds[circuit.parent][phase]] += other_a[bound]
        return other_a

    def room_a(self, now: float) -> list[float]:
        """By bound; the contract's place is left at zero."""
        room_a = self.other_a(now)
        for id, bounds in self._wiring.bounds.items():
            for bound in bounds:
                room_a[bound] = self._wiring.circuits[id].limit_a - room_a[bound]
        return room_a

    def _fresh(self, circuit: str, now: float) -> _Reading | None:
        reading = self._readings.get(circuit)
        return reading if reading and reading.heard and now < reading.fresh_until else None
