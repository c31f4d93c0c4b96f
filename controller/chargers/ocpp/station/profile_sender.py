"""Offering one profile in several forms, no faster than the charger allows."""

from collections.abc import Awaitable, Callable, Iterable
from typing import NamedTuple

import structlog

from controller.chargers.ocpp.messages.dialect import Answer, Dialect, Request
from controller.chargers.ocpp.messages.profiles import Profile, ProfileForm
from controller.chargers.ocpp.messages.refusals import Refusal, reason_code, refusal_of
from controller.chargers.ocpp.station.state import StationState
from controller.model.events import Outcome
from controller.model.times import Clock

TOO_SOON_TRIES = 5

Ask = Callable[[Request], Awaitable[Answer | None]]
"""Sends a call, and returns its answer or None if no reply came."""
Pause = Callable[[float], Awaitable[None]]
"""Lets so many seconds pass."""

log = structlog.get_logger()


class Written(NamedTuple):
    outcome: Outcome
    form: ProfileForm | None = None
    """The one that was accepted, as `profile`."""
    profile: Profile | None = None
    refusal: Refusal = Refusal.UNEXPLAINED
    """Of the last form that was tried."""


class Offer(NamedTuple):
    """A profile that is yet to be given its form."""

    build: Callable[[ProfileForm], Profile]
    ask: Ask
    is_lease: bool = False
    is_wanted: Callable[[], bool] = lambda: True


def is_cleared(answer: Answer | None) -> bool:
    """The status Unknown means that there was nothing to clear."""
    return answer is not None and answer.word.lower() in ("accepted", "unknown")


class ProfileSender:
    def __init__(self, station: StationState, dialect: Dialect, clock: Clock, pause: Pause) -> None:
        self._station = station
        self._dialect = dialect
        self._clock = clock
        self._pause = pause
        self._logged: set[str] = set()

    def wait_s(self, *, is_lease: bool) -> float:
        return self._station.update_rate.wait_s(is_lease=is_lease, now=self._clock.now())

    async def wait(self, *, is_lease: bool) -> None:
        if wait_s := self.wait_s(is_lease=is_lease):
            await self._pause(wait_s)

    async def first_taken(self, offer: Offer, forms: Iterable[ProfileForm]) -> Written:
        """The outcome is REJECTED only if certainly nothing was installed."""
        written, left = Written(Outcome.REJECTED), list(forms)
        while left:
            form = left.pop(0)
            profile, answer = await self.send(offer, form)
            if answer and answer.outcome is Outcome.ACCEPTED:
                return Written(Outcome.ACCEPTED, form, profile)
            if answer is None or answer.outcome is Outcome.UNANSWERED:
                written = Written(Outcome.UNANSWERED)
                # Some firmware refuses with InternalError. Silence or nonsense is no refusal.
                if answer is None or not answer.is_error:
                    break
            refusal = refusal_of(answer) if offer.is_wanted() else Refusal.NO_TRANSACTION
            written = written._replace(refusal=refusal)
            left = [each for each in left if not refusal.rules_out(form, each)]
        return written

    async def send(self, offer: Offer, form: ProfileForm) -> tuple[Profile, Answer | None]:
        rate, is_lease = self._station.update_rate, offer.is_lease
        for _ in range(TOO_SOON_TRIES):
            await self.wait(is_lease=is_lease)
            profile, was_first = offer.build(form), not rate.has_sent(is_lease=is_lease)
            answer = await offer.ask(self._dialect.set_profile(profile))
            rate.note_sent(is_lease=is_lease, now=self._clock.now())
            if answer is None or answer.outcome is not Outcome.REJECTED:
                break
            if (code := reason_code(answer)) and code not in self._logged:
                self._logged.add(code)
                log.info("profile refused", charger=self._station.charger.id, reason_code=code)
            if refusal_of(answer) is not Refusal.TOO_SOON:
                break
            rate.note_too_soon(was_first=was_first)
        return profile, answer
