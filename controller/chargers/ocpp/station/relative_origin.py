"""From when a charger counts a Relative lease: the start of the transaction, or its receipt.

OCPP 1.6 leaves that open. A lease that is written for the start and counted from its receipt ends
late by the whole age of the session. So until the origin is known, a lease is written to be safe
with either, and the charger is asked for its composite schedule to see where the lease ends.
"""

from collections.abc import Awaitable, Callable
from typing import Literal

from controller.chargers.ocpp.messages.composite import Composite, read_composite
from controller.chargers.ocpp.messages.dialect import Dialect
from controller.chargers.ocpp.messages.profiles import Profile
from controller.chargers.ocpp.station.profile_sender import Ask, Written
from controller.chargers.ocpp.station.state import StationState
from controller.model.events import Outcome
from controller.model.times import Clock

LEAST_AGE_S = 10
"""In a younger session, the two origins cannot be told apart."""
SLACK_S = 3
BEYOND_S = 60

Origin = Literal["start", "receipt"]


def origins(station: StationState, number: int, now: float) -> tuple[float, float]:
    """The earliest and the latest instant from which a lease that is sent now may be counted."""
    began, receipt = min(station.began(number, now), now), now + int(station.reply_time.slowest_s)
    known = "start" if number in station.origin_trials else station.capabilities.relative_from
    return now if known == "receipt" else began, began if known == "start" else receipt


class OriginCheck:
    def __init__(self, station: StationState, dialect: Dialect, clock: Clock) -> None:
        self._station = station
        self._dialect = dialect
        self._clock = clock

    async def verify(
        self, written: Written, rewrite: Callable[[], Awaitable[Written]], ask: Ask
    ) -> Written:
        """Call this with each accepted lease. Returns what came of the last write."""
        station, profile = self._station, written.profile
        if profile is None or not self._is_due(profile):
            return written
        number, seen = profile.connector, await self._composite(profile, ask)
        origin = self._judge(profile, seen)
        is_over = (_change_s(profile) or 0) <= self._age_s(number) + SLACK_S
        if origin is None and seen and is_over and seen.limit < profile.periods[0].limit:
            # It has ended already, if it counts from the start. One that is written so must not.
            station.origin_trials.add(number)
            try:
                written = await rewrite()
            finally:
                station.origin_trials.discard(number)
            if written.profile:
                origin = self._judge(written.profile, await self._composite(written.profile, ask))
        elif origin is None:
            return written
        if origin:
            station.learn_origin(origin)
        if origin == "start" and written.profile is not profile:
            return written
        again = await rewrite()
        return again if again.form else Written(Outcome.UNANSWERED)

    def _is_due(self, profile: Profile) -> bool:
        station, number = self._station, profile.connector
        return (
            profile.kind == "Relative"
            and station.capabilities.relative_from is None
            and number not in station.origin_trials
            and _change_s(profile) is not None
            and self._age_s(number) >= LEAST_AGE_S + 2 * station.reply_time.slowest_s
            and station.composite_tries.take(self._clock.now())
        )

    def _age_s(self, number: int) -> float:
        return self._clock.now() - self._station.began(number, self._clock.now())

    async def _composite(self, profile: Profile, ask: Ask) -> Composite | None:
        duration_s = (_change_s(profile) or 0) + BEYOND_S
        answer = await ask(self._dialect.get_composite(profile.connector, duration_s, profile.unit))
        return read_composite(answer, profile.unit)

    def _judge(self, profile: Profile, seen: Composite | None) -> Origin | None:
        if seen is None or seen.change_s is None:
            return None
        early_s = (_change_s(profile) or 0) - seen.change_s
        slack_s = SLACK_S + self._station.reply_time.slowest_s
        if abs(early_s) <= slack_s:
            return "receipt"
        return "start" if abs(early_s - self._age_s(profile.connector)) <= slack_s else None


def _change_s(profile: Profile) -> int | None:
    """The offset at which its first limit ends."""
    first, *rest = profile.periods
    return next((each.start_s for each in rest if each.limit != first.limit), profile.duration_s)
