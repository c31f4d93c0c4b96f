"""Finding out whether a charger can discharge cars, and allowing it to."""

from controller.chargers.ocpp.connection.settings import SettingsReader
from controller.chargers.ocpp.messages.dialect import Dialect, Request
from controller.chargers.ocpp.messages.v21 import V2X, Ocpp21
from controller.chargers.ocpp.station.profile_installer import Ask
from controller.chargers.ocpp.station.state import StationState
from controller.model.reports import CarNeeds, Metered, Report, Transaction

MAX_TRANSACTION_LENGTH = 36


class BidirectionalSupport:
    """There is one for each socket. It only acts in OCPP 2.1."""

    def __init__(self, station: StationState, dialect: Dialect) -> None:
        self._station = station
        self._dialect = dialect if isinstance(dialect, Ocpp21) else None
        self._invited: dict[int, str] = {}

    @property
    def allowed(self) -> bool:
        return self._dialect is not None and self._station.charger.max_discharge_a > 0

    def note_online(self) -> None:
        if self._dialect is None:
            self._station.note(takes_setpoints=False, meters_export=False)

    def hear(self, report: Report) -> None:
        if self._dialect is None:
            return
        if isinstance(report, Metered | Transaction):
            if any(each.has_export for each in report.readings):
                self._station.note(meters_export=True)
        elif isinstance(report, CarNeeds):
            self._station.by_line[report.connector or 1] = report.by_line
            if report.discharge_kw:
                # A station that agrees to both directions with a car must take central setpoints.
                self._station.note(takes_setpoints=True)

    def invitation(self, needs: CarNeeds, connector: int) -> Request | None:
        """Returns the call that allows discharging, for a session that has not been told so."""
        session = self._station.sessions.get(connector)
        if not (self._dialect and self.allowed and needs.could_discharge and session):
            return None
        name = session.transaction
        if self._invited.get(connector) == name or len(name) > MAX_TRANSACTION_LENGTH:
            return None
        self._invited[connector] = name
        return self._dialect.allow_both_ways(name)

    async def read_capabilities(self, settings: SettingsReader, ask: Ask) -> None:
        """If the station does not answer, what is known of it stays as it is."""
        if not self.allowed:
            return
        evses = range(1, self._station.charger.connectors + 1)
        _, found = await settings.read([f"{V2X}@{n}.SupportedOperationModes" for n in evses], ask)
        if modes := [each.lower() for each in found.values() if each]:
            self._station.note(takes_setpoints=any("centralsetpoint" in each for each in modes))
