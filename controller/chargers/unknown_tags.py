"""An alarm for a charger that keeps showing a tag that nobody holds, which may be its own."""

from dataclasses import dataclass

import structlog

from controller.chargers.ocpp.connection.tasks import Tasks
from controller.chargers.ocpp.station.state import Host
from controller.model.access import MAKERS_TAGS
from controller.model.events import AlarmChanged, Status
from controller.model.reports import Start, TagShown, Transaction
from controller.model.residents import tail_of
from controller.model.times import DAY_S

CODE = "unknown_tag_repeated"
SHOWINGS, SHOWINGS_WITH_CAR = 3, 2
"""A new card is often swiped twice to enter it, and then no car is plugged in."""
MEMORY_S = 7 * DAY_S
"""A car may be plugged in only once a week."""
ALARM_S = DAY_S
MOST_TAGS = 8

log = structlog.get_logger()


@dataclass(slots=True)
class _Showings:
    count: int = 0
    at: float = 0


class UnknownTags:
    def __init__(self, host: Host) -> None:
        self._host, self._clock, self._emit = host, host.clock, host.emit
        self._tasks = Tasks(lambda error: log.error("alarm not closed", exc_info=error))
        self._seen: dict[str, dict[str, _Showings]] = {}
        """By charger and tag, the latest last."""
        self._alarmed: dict[str, str] = {}
        """By charger, the tag that its alarm is about."""

    def close(self) -> None:
        self._tasks.close()

    def note(self, charger: str, refused: TagShown | Start | Transaction) -> None:
        # OCPP 2 may repeat the tag in every event of one transaction.
        is_repeat = isinstance(refused, Transaction) and (refused.sequence or 0) > 1
        if not (tag := refused.tag) or is_repeat or self._is_known(charger, tag):
            return
        statuses = self._host.station_state(charger).statuses.values()
        has_car = not isinstance(refused, TagShown) or Status.PREPARING in statuses
        now, seen = self._clock.now(), self._seen.setdefault(charger, {})
        before = seen.pop(tag, None)
        count = 1 + (before.count if before and now < before.at + MEMORY_S else 0)
        seen[tag] = _Showings(count, now)
        if len(seen) > MOST_TAGS:
            del seen[next(iter(seen))]
        if tag in MAKERS_TAGS or count >= (SHOWINGS_WITH_CAR if has_car else SHOWINGS):
            self._alarmed[charger] = tag
            self._emit(AlarmChanged(CODE, charger, f"...{tail_of(tag).upper()}"))
            self._tasks.spawn(charger, self._close_later(charger))

    def review(self) -> None:
        """Call after a reload, which may have given the tag a holder or a meaning."""
        for charger, tag in list(self._alarmed.items()):
            if self._is_known(charger, tag):
                self._close(charger)

    def _is_known(self, charger: str, tag: str) -> bool:
        return self._host.access.is_held(tag) or self._host.access.stands_for_space(charger, tag)

    async def _close_later(self, charger: str) -> None:
        await self._clock.sleep(ALARM_S)
        self._close(charger)

    def _close(self, charger: str) -> None:
        if self._alarmed.pop(charger, None):
            self._emit(AlarmChanged(CODE, charger, None))
