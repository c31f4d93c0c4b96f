"""Keeps the zeros of a charger that has no meter from passing for a car that takes nothing.

A real meter's register leaves zero with the first watt-hour. So until a charger has shown any value
above zero, its zeros count as no reading, unless its statuses agree with them. If they go on while
it says Charging, it has no meter, and the engine estimates its energy. The first value above zero
ends that for good.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from controller.model.capabilities import BLANK_S
from controller.model.events import Status
from controller.model.reports import (
    NO_CURRENTS,
    Metered,
    Reading,
    Report,
    Start,
    StatusReport,
    Stop,
    Transaction,
)

if TYPE_CHECKING:
    from controller.chargers.ocpp.station.state import StationState


class BlankReadings:
    def __init__(self, station: "StationState") -> None:
        self._station = station
        self._charging_since: dict[int, float] = {}
        self._not_charging: set[int] = set()

    def hear(self, report: Report, now: float) -> Report:
        """The report without the readings that say nothing."""
        station = self._station
        if station.notes.has_meter and not station.capabilities.no_meter:
            return report
        if not isinstance(report, Start | Stop | Metered | Transaction | StatusReport):
            return report
        readings = getattr(report, "readings", ())
        if not station.charger.quirks.no_meter and (
            getattr(report, "register_wh", None) or any(map(_shows_something, readings))
        ):
            station.note(has_meter=True)
            station.detect(no_meter=False)
            return report
        is_zero = bool(readings) or (isinstance(report, Stop) and report.register_wh == 0)
        if is_zero and now >= min(self._charging_since.values(), default=now) + BLANK_S:
            station.detect(no_meter=True)
        self._follow_status(report, now)
        is_idle = len(self._not_charging) >= station.charger.connectors
        if isinstance(report, StatusReport) or (is_idle and not station.capabilities.no_meter):
            return report
        if isinstance(report, Start):
            return replace(report, register_wh=report.register_wh and 0)
        if getattr(report, "stage", None) == "started" and not station.charger.quirks.no_meter:
            # Should it have a meter after all, this is where its register began.
            bare = (replace(each, power_kw=None, current_a=NO_CURRENTS) for each in readings)
            return replace(report, readings=tuple(bare))
        kept = tuple(Reading(each.stamp, soc=each.soc) for each in readings if each.soc is not None)
        if isinstance(report, Stop):
            return replace(report, register_wh=report.register_wh and 0, readings=kept)
        return replace(report, readings=kept)

    def _follow_status(self, report: Report, now: float) -> None:
        if not isinstance(report, StatusReport | Transaction):
            return
        sessions, number = self._station.sessions, report.connector
        if isinstance(report, Transaction) and number is None:
            found = (n for n, each in sessions.items() if each.transaction == report.transaction)
            number = next(found, None)
        number = 1 if number is None else number
        if not 1 <= number <= self._station.charger.connectors:
            return
        if report.status is Status.CHARGING:
            self._charging_since.setdefault(number, now)
            self._not_charging.discard(number)
        elif report.status is not None or getattr(report, "stage", None) == "ended":
            self._charging_since.pop(number, None)
            self._not_charging.add(number)


def _shows_something(reading: Reading) -> bool:
    return any((reading.register_wh, reading.opening_wh, reading.power_kw, *reading.current_a))
