"""Finding out whether a charger can discharge cars, and letting it."""

from controller.model.reports import CarNeeds, Metered, Report, Transaction
from controller.ocpp.dialect import Dialect, Request
from controller.ocpp.dossier import Dossier
from controller.ocpp.limits import Ask
from controller.ocpp.settings import SettingsReader
from controller.ocpp.v21 import V2X, Ocpp21

MAX_TRANSACTION_LENGTH = 36


class TwoWay:
    """For the life of one socket."""

    def __init__(self, dossier: Dossier, dialect: Dialect) -> None:
        self._dossier = dossier
        self._dialect = dialect if isinstance(dialect, Ocpp21) else None
        self._invited: dict[int, str] = {}

    @property
    def allowed(self) -> bool:
        return self._dialect is not None and self._dossier.charger.max_discharge_a > 0

    def greet(self) -> None:
        if self._dialect is None:
            self._dossier.note(takes_setpoints=False, meters_export=False)

    def hear(self, report: Report) -> None:
        if self._dialect is None:
            return
        if isinstance(report, Metered | Transaction):
            if any(each.has_export for each in report.readings):
                self._dossier.note(meters_export=True)
        elif isinstance(report, CarNeeds):
            self._dossier.by_line[report.connector or 1] = report.by_line
            if report.discharge_kw:
                # A station that agrees to both directions with a car must take central setpoints.
                self._dossier.note(takes_setpoints=True)

    def invitation(self, needs: CarNeeds, connector: int) -> Request | None:
        """A session that began remotely or offline was never told what is allowed."""
        session = self._dossier.sessions.get(connector)
        if not (self._dialect and self.allowed and needs.could_discharge and session):
            return None
        name = session.transaction
        if self._invited.get(connector) == name or len(name) > MAX_TRANSACTION_LENGTH:
            return None
        self._invited[connector] = name
        return self._dialect.allow_both_ways(name)

    async def survey(self, settings: SettingsReader, ask: Ask) -> None:
        """A station that does not say keeps what is known of it."""
        if not self.allowed:
            return
        evses = range(1, self._dossier.charger.connectors + 1)
        _, found = await settings.read([f"{V2X}@{n}.SupportedOperationModes" for n in evses], ask)
        if modes := [each.lower() for each in found.values() if each]:
            self._dossier.note(takes_setpoints=any("centralsetpoint" in each for each in modes))
