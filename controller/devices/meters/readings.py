"""Turns a meter's raw values into an event for the engine, whichever protocol brought them.

The values are scaled, put on the site's phases and corrected for reversed clamps. Many meters give
currents without a sign. A current is called export only when the powers prove it, because import
mistaken for export would offer the cars room that does not exist.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from controller.model.errors import InputError
from controller.model.events import AlarmChanged, Event, MeterRead, PvRead
from controller.model.json_text import encodable
from controller.model.site import Site
from controller.model.site.meters import ALL_PHASES, MeterSection
from controller.model.wiring import Wiring

MAX_A = 100_000
MAX_KW = 100_000
HIGH_VOLTAGE = 1.1
"""The most that a supply may stand above its nominal voltage."""
EXPORT_POWER_FACTOR = 0.5
"""Below this, a current is mostly reactive, and a car's current would add to it."""
WRONG_UNIT = 20
"""Power this many times above what the currents can carry must be watts read as kW."""

Figures = Sequence[float | None]
Values = Mapping[str, Figures]
"""Figures by the field names of Places: one, or one for each input. None means unknown."""
Outcome = Values | Exception
"""Of asking a meter once."""
Note = Callable[["ReadingConverter", Outcome], None]


@dataclass(frozen=True, slots=True)
class ReadingConverter:
    circuit: str | None
    """It is None for the PV meter."""
    section: MeterSection
    kw_per_line_a: float

    def event(self, values: Values) -> MeterRead | PvRead:
        """Raises InputError if the values are impossible, or of no use."""
        currents, powers, total_kw = self.by_phase(values)
        pv_kw = _first(self._scaled("pv_kw", values.get("pv_kw", ())))
        wired = [powers[ALL_PHASES.index(phase)] for phase in self.section.phases]
        if total_kw is None and None not in wired:
            total_kw = _sum(wired)
        self._check_unit(currents, total_kw)
        if self.circuit is None:
            return self._pv((pv_kw, total_kw, _sum(powers)), currents)
        l1, l2, l3 = (self._current(n, currents, powers[n], total_kw) for n in range(3))
        if (l1, l2, l3, total_kw) == (None,) * 4:
            raise InputError("reading", "holds no current and no power")
        return MeterRead(self.circuit, (l1, l2, l3), total_kw, pv_kw)

    def by_phase(self, values: Values) -> tuple[Figures, Figures, float | None]:
        """The currents and the powers on the site's phases, and the total if the meter gives it."""
        known = {name: self._scaled(name, figures) for name, figures in values.items()}
        currents = self._on_site_phases(known.get("current_a", ()))
        powers = self._on_site_phases(_net(known, "phase_power_kw", "phase_export_kw"))
        return self._turned(currents, powers, _first(_net(known, "power_kw", "export_kw")))

    def _scaled(self, name: str, figures: Figures) -> Figures:
        amperes = name == "current_a"
        scale = self.section.current_scale if amperes else self.section.power_scale
        scaled = [None if figure is None else figure * scale for figure in figures]
        for figure in scaled:
            # NaN fails every comparison.
            if figure is not None and not abs(figure) <= (MAX_A if amperes else MAX_KW):
                raise InputError(name, f"{figure:g} is not a possible reading")
        return scaled

    def _on_site_phases(self, figures: Figures) -> Figures:
        by_phase = dict(zip(self.section.phases, figures, strict=False))
        return [by_phase.get(phase) for phase in ALL_PHASES]

    def _turned(
        self, currents: Figures, powers: Figures, total_kw: float | None
    ) -> tuple[Figures, Figures, float | None]:
        """Undo reversed clamps."""
        currents, powers = list(currents), list(powers)
        turned = set(self.section.reversed) & set(self.section.phases)
        for n in map(ALL_PHASES.index, turned):
            # The current is not negated. If the meter gives no sign, that would turn import into
            # export.
            currents[n] = None if (current := currents[n]) is None else abs(current)
            powers[n] = None if (power := powers[n]) is None else -power
        if turned and total_kw is not None:
            total_kw = -total_kw if len(turned) == len(self.section.phases) else None
        return currents, powers, total_kw

    def _check_unit(self, currents: Figures, total_kw: float | None) -> None:
        if total_kw is None or None in currents:
            return
        # Some meters give only whole amperes.
        most_kw = sum(abs(current or 0) + 1 for current in currents) * self.kw_per_line_a
        if abs(total_kw) > WRONG_UNIT * most_kw:
            cause = f"{total_kw:g} kW is far more than its currents carry; check power_scale"
            raise InputError("power_kw", cause)

    def _current(
        self, n: int, currents: Figures, power_kw: float | None, total_kw: float | None
    ) -> float | None:
        """One phase's current, negative only where export is certain."""
        current = currents[n]
        if current is None:
            return None if power_kw is None else power_kw / self.kw_per_line_a
        if power_kw is None:
            if current < 0 or total_kw is None or None in currents:
                return current
            # The most that this phase can be importing: the others export all that they can.
            others_a = sum(abs(each or 0) for each in currents) - current
            power_kw = total_kw + others_a * self.kw_per_line_a * HIGH_VOLTAGE
        exports = -power_kw > abs(current) * self.kw_per_line_a * EXPORT_POWER_FACTOR
        return -abs(current) if exports else abs(current)

    def _pv(self, powers_kw: Figures, currents: Figures) -> PvRead:
        line_a = _sum(currents)
        for power_kw in (*powers_kw, None if line_a is None else line_a * self.kw_per_line_a):
            if power_kw is not None:
                # An inverter calls production positive, and a meter before it negative.
                return PvRead(abs(power_kw))
        raise InputError("reading", "holds no current and no power")


def meters_of(site: Site, *sources: str) -> list[ReadingConverter]:
    sections: list[tuple[str | None, MeterSection | None]] = [
        *((circuit.id, circuit.meter) for circuit in site.circuits),
        (None, site.pv.meter if site.pv else None),
    ]
    kw_per_line_a = Wiring(site).kw_per_line_a
    return [
        ReadingConverter(circuit, section, kw_per_line_a)
        for circuit, section in sections
        if section and section.source in sources
    ]


class MeterReporter:
    """Passes one meter's readings on, and keeps its one alarm."""

    def __init__(
        self, meter: ReadingConverter, emit: Callable[[Event], None], note: Note | None = None
    ) -> None:
        """`note` hears the raw values, even impossible ones, or else why there are none."""
        self._note = note
        self._impossible: InputError | None = None
        self._meter = meter
        self._emit = emit
        self._subject = meter.circuit or "pv"
        self._open: tuple[str, str] | None = None

    def read(self, values: Values) -> None:
        """Raises InputError."""
        self.note(values)
        try:
            event = self._meter.event(values)
        except InputError as error:
            self._impossible = error
            raise
        self._emit(event)
        self.clear()

    def note(self, outcome: Outcome) -> None:
        if self._note and outcome is not self._impossible:
            self._note(self._meter, outcome)

    def refuse(self, origin: str, error: InputError) -> None:
        self.note(error)
        # The alarm is keyed by place, or each new bad figure would add a line to the log.
        self._raise("meter_payload", error.place, f"{origin}: {error}")

    def miss(self, origin: str, cause: str) -> None:
        self._raise("meter_link", cause, f"{origin}: {cause}")

    def clear(self) -> None:
        if self._open:
            self._emit(AlarmChanged(self._open[0], self._subject, None))
        self._open = None

    def _raise(self, kind: str, what: str, message: str) -> None:
        if self._open == (kind, what):
            return
        if self._open and self._open[0] != kind:
            self.clear()
        self._open = (kind, what)
        self._emit(AlarmChanged(kind, self._subject, encodable(message)))


def _net(values: Values, imported: str, exported: str) -> Figures:
    """Import less export. An unknown export counts as zero, which errs toward more load."""
    exports = dict(enumerate(values.get(exported, ())))
    return [
        None if figure is None else figure - abs(exports.get(n) or 0)
        for n, figure in enumerate(values.get(imported, ()))
    ]


def _first(figures: Figures) -> float | None:
    return figures[0] if figures else None


def _sum(figures: Figures) -> float | None:
    known = [figure for figure in figures if figure is not None]
    return sum(known) if known else None
