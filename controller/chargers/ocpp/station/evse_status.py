"""One status for an EVSE, from those of its plugs."""

from collections.abc import Iterator

from controller.chargers.ocpp.messages.dialect import Plugs
from controller.chargers.ocpp.station.state import StationState
from controller.model.events import IN_USE, Status
from controller.model.reports import StatusReport

MAX_PLUGS = 8
OUTRANKING = (*IN_USE, Status.PREPARING, Status.AVAILABLE)
"""An EVSE serves one car at a time, and what its spare plugs say must not end that session."""


class EvseStatuses:
    def __init__(self, station: StationState) -> None:
        self._station = station
        self._statuses: dict[int, dict[int, Status]] = {}
        self._problems: dict[int, str | None] = {}

    def reports(self, incoming: Plugs) -> Iterator[StatusReport]:
        station = self._station
        # The event with a fault's code may come before the status, or after it.
        for evse, code in incoming.problems:
            for each in range(1, station.charger.connectors + 1):
                if evse in (None, 0, each):
                    self._problems[each] = code
                    if code and station.statuses.get(each) is Status.FAULTED:
                        yield StatusReport(each, Status.FAULTED, None, code)
        for connector, number, status, stamp in incoming.plugs:
            if connector == 0:
                codes = (code for evse, code in incoming.problems if not evse)
                yield StatusReport(0, status, stamp, next(codes, None))
            if connector is None and station.charger.connectors == 1:
                connector = 1
            listed = connector and connector <= station.charger.connectors and number <= MAX_PLUGS
            if not connector or not listed or status is Status.UNKNOWN:
                continue
            plugs = self._statuses.setdefault(connector, {})
            plugs[number] = status
            status = next((each for each in OUTRANKING if each in plugs.values()), status)
            # The transaction's own state is more exact than Occupied, so it is kept.
            in_use = connector in station.sessions and station.statuses.get(connector) in IN_USE
            if status is not Status.FAULTED:
                self._problems.pop(connector, None)
            if not (in_use and status is Status.PREPARING):
                yield StatusReport(connector, status, stamp, self._problems.get(connector))
