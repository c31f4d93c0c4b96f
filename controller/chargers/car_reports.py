"""What each parked car has said of itself. It says so once, so that is kept over a restart."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from controller.model.events import (
    CarReported,
    ConnectorId,
    ConnectorRead,
    Event,
    SessionEnded,
    SessionStarted,
)
from controller.model.reports import CarNeeds
from controller.ocpp.dossier import Host
from controller.ocpp.v21_reading import EFFICIENCY, capacity_of

KIND = "car"


def event_of(place: ConnectorId, needs: CarNeeds) -> CarReported:
    plain = (needs.energy_kwh, needs.departure, needs.min_a, needs.max_a, needs.soc)
    return CarReported(place, *plain, needs.capacity_kwh, needs.discharge_kw, needs.min_soc)


@dataclass(slots=True)
class _Stay:
    session: int
    in_kwh: float
    out_kwh: float = 0
    needs: CarNeeds | None = None
    said_at_kwh: float = 0
    """`stored_kwh` when `needs` were true."""

    @property
    def stored_kwh(self) -> float:
        return self.in_kwh * EFFICIENCY - self.out_kwh / EFFICIENCY

    def needs_now(self, needs: CarNeeds) -> CarNeeds:
        gain_kwh = self.stored_kwh - self.said_at_kwh
        energy_kwh, soc, size_kwh = needs.energy_kwh, needs.soc, needs.capacity_kwh
        return replace(
            needs,
            energy_kwh=None if energy_kwh is None else max(energy_kwh - gain_kwh / EFFICIENCY, 0),
            soc=min(max(soc + gain_kwh / size_kwh, 0), 1) if size_kwh and soc is not None else None,
            room_kwh=None if needs.room_kwh is None else needs.room_kwh - gain_kwh,
            spare_kwh=None if needs.spare_kwh is None else needs.spare_kwh + gain_kwh,
        )


class CarReports:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._stays: dict[ConnectorId, _Stay] = {}

    def resume(self, events: list[Event], memory: dict[str, Any]) -> list[Event]:
        """What to tell the engine after the events that resume the open sessions."""
        for event in events:
            self.observe(event)
        told: list[Event] = []
        for place, stay in self._stays.items():
            record = memory.get(str(place), {})
            if record.get("session") == stay.session:
                names = {each.name for each in fields(CarNeeds)}
                stay.needs = CarNeeds(**{k: v for k, v in record["needs"].items() if k in names})
                stay.said_at_kwh = record["said_at_kwh"]
                told.append(event_of(place, stay.needs_now(stay.needs)))
        return told

    def hear(self, place: ConnectorId, needs: CarNeeds) -> None:
        if stay := self._stays.get(place):
            stay.needs, stay.said_at_kwh = needs, stay.stored_kwh
            record = {"session": stay.session, "said_at_kwh": stay.said_at_kwh}
            self._host.remember(KIND, str(place), record | {"needs": asdict(needs)})

    def observe(self, event: Event) -> CarReported | None:
        """A fuller report, if this event completes one."""
        match event:
            case SessionStarted():
                self._stays[event.connector] = _Stay(event.session, event.energy_kwh)
            case SessionEnded():
                self._stays.pop(event.connector, None)
            case ConnectorRead() if stay := self._stays.get(event.connector):
                stay.in_kwh = event.energy_kwh or stay.in_kwh
                stay.out_kwh = event.discharged_kwh or stay.out_kwh
                if event.soc is not None and stay.needs and not stay.needs.capacity_kwh:
                    return self._sized(event.connector, stay.needs_now(stay.needs), event.soc)
        return None

    def _sized(self, place: ConnectorId, needs: CarNeeds, soc: float) -> CarReported | None:
        """A car that wants to be full tells only its room. A state of charge gives the rest."""
        capacity_kwh = needs.room_kwh and capacity_of(needs.room_kwh, soc)
        if not capacity_kwh:
            return None
        needs = replace(needs, soc=soc, capacity_kwh=capacity_kwh)
        self.hear(place, needs)
        return event_of(place, needs)
