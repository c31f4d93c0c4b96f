"""The checks of what a charger does while fairamp is down, made while fairamp keeps room for it.

Each begins with the car at its lowest current. `lease_trial` says why the first two are safe.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import replace

from controller.chargers.guided_test_checks import Check, failed, not_checked, passed
from controller.chargers.guided_test_report import MOVED_A, OVER_A
from controller.chargers.guided_test_watch import POLL_S, Watch
from controller.chargers.hub import ChargerHub
from controller.chargers.lease_trial import LeaseTrial
from controller.control import queries
from controller.model import orders
from controller.model.commands import Lease
from controller.model.events import CapabilitiesLearned, ChargerOnline, Event
from controller.model.orders import Verdict
from controller.texts import N_, Text

FOLLOW_S = 10
"""With two meter intervals, the time in which a reading shows that a running car has followed."""
OFFLINE_S = 120
RETURN_S = 300
BACKLOG_S = 15

NO_LEASE = Text("This charger takes no lease, so its last limit holds while fairamp is down.")
NO_ROOM = Text("The fuses had no room for all that it might then draw. Test when more is free.")
TOO_CLOSE = Text("This car draws much the same on the fallback as off it, so nothing would show.")
DISTURBED = Text("The guard had to change the limit meanwhile. Test again.")
LEASE_ENDED = N_("When its lease ended, it went to {a} A by itself.")
LEASE_OUTLIVED = N_(
    "After its lease had ended, the car drew {draw:g} A, and not the fallback of {a} A. If fairamp "
    "stops, this charger may keep its last limit. Check its clock, and try its quirks."
)
DEFAULT_KEPT = N_("With no lease, it kept to its fallback of {a} A.")
DEFAULT_MISSED = N_(
    "With no lease, the car drew {draw:g} A, and not the fallback of {a} A. A car that plugs in "
    "while fairamp is down may do the same. Clear its profiles, and try its quirks."
)


class Unattended:
    def __init__(self, watch: Watch, hub: ChargerHub, low_a: int, top_a: float) -> None:
        """`top_a` is the most that the car has been seen to draw."""
        self._watch, self._hub, self._low_a, self._top_a = watch, hub, low_a, top_a
        self._clock, self._charger = watch.clock, watch.place.charger
        self._follow_s = FOLLOW_S + 2 * hub.station_state(self._charger).meter_interval_s
        self._is_rewritten = False

    async def lease_end(self) -> Check:
        """Writes a short lease, and sees the car go to the fallback with no further word."""
        watch, single = self._watch, self._hub.capabilities(self._charger).single_period
        if why := self._obstacle():
            return not_checked(why)
        # With a single period, the default takes over, and that may be missing.
        async with self._trial(self._follow_s, watch.outlet.max_a if single else 0) as trial:
            if why := await self._set_up(trial):
                return not_checked(why)
            assert trial.lease
            await watch.until(lambda: trial.is_over, trial.lease.until)
            end = trial.lease.until + trial.lease.gap_s + watch.patience_s
            return await self._judge(trial, trial.lease, end, LEASE_ENDED, LEASE_OUTLIVED)

    async def fallback(self) -> Check:
        """Clears the lease, which leaves the default profile, as for a car that has just come."""
        watch = self._watch
        if why := self._obstacle():
            return not_checked(why)
        async with self._trial(3 * watch.patience_s, watch.outlet.max_a) as trial:
            if why := await self._set_up(trial):
                return not_checked(why)
            assert trial.lease
            # The lease's own end must not pass for the default.
            if trial.is_over or self._clock.now() + self._follow_s > trial.lease.until:
                return not_checked(DISTURBED)
            order = orders.ClearLease(watch.place.number)
            result = await self._hub.order(self._charger, order)
            if result.verdict is not Verdict.ACCEPTED:
                return not_checked(Text("The charger would not give up its lease."))
            end = min(trial.lease.until, self._clock.now() + watch.patience_s)
            return await self._judge(trial, trial.lease, end, DEFAULT_KEPT, DEFAULT_MISSED)

    async def offline_settings(self) -> Check:
        """Settings can show that a start would fail, but never that it would work."""
        result = await self._hub.order(self._charger, orders.ReadOfflineStart())
        if off := [key for key, value in result.settings.items() if value == "false"]:
            told = Text(
                "It has {keys} switched off, so no card starts it while fairamp is down. "
                "Send it the tags, and test again.",
                keys=", ".join(off),
            )
            return failed(told)
        if result.verdict is Verdict.ACCEPTED:
            return not_checked(
                Text("Its settings allow it, and it holds our list of tags, but it was not tried.")
            )
        return not_checked(Text("It was not tried, and its settings do not show that it works."))

    def has_full_room(self) -> bool:
        """Whether the guard has granted the charger's maximum, and can be made to keep it."""
        quirks = self._hub.station_state(self._charger).charger.quirks
        is_granted = self._watch.connector.limit_a >= self._watch.outlet.max_a
        return is_granted and quirks.ignores_limits is not False

    async def offline_start(self) -> Check:
        """Keeps the charger out while a person starts a new session."""
        watch, clock, began = self._watch, self._clock, self._clock.now()
        if not self.has_full_room():
            return not_checked(NO_ROOM)
        with self._counted_in_full(), self._hub.keeping_out(self._charger):
            await self._sleep(OFFLINE_S, lambda: False)
        ended = clock.now()
        await self._sleep(RETURN_S, lambda: watch.connector.online)
        if not watch.connector.online:
            return failed(Text("It had not connected again after {s} s.", s=RETURN_S))
        await self._sleep(BACKLOG_S, lambda: self._new_start() is not None)
        start = self._new_start()
        if queries.session_id(watch.engine, watch.place) == watch.session_id:
            return not_checked(Text("Nobody unplugged the car while the charger was offline."))
        if start is not None and began - BACKLOG_S <= start <= ended:
            return passed(Text("It started a resident's session offline, and reported it later."))
        return failed(Text("No resident's session began while the charger was offline."))

    def _new_start(self) -> float | None:
        session = self._watch.session
        is_new = session and session.id != self._watch.session_id and session.resident
        return session.start if session and is_new else None

    def _obstacle(self) -> Text | None:
        takes = self._hub.capabilities(self._charger)
        fallback_a = self._watch.connector.fallback_a
        if takes.default_only or takes.no_profiles:
            return NO_LEASE
        is_lower = self._top_a - fallback_a >= MOVED_A
        is_higher = min(self._top_a, fallback_a) - self._low_a >= MOVED_A
        return None if is_lower or is_higher else TOO_CLOSE

    @asynccontextmanager
    async def _trial(self, lasts_s: float, room_a: int) -> AsyncIterator[LeaseTrial]:
        """The guard's next lease ends it. If the test is cut short, all is written afresh."""
        watch = self._watch

        def hear(event: Event) -> None:
            self._is_rewritten |= (
                isinstance(event, ChargerOnline) and event.charger == self._charger
            )

        def is_valid() -> bool:
            return not self._is_rewritten and watch.interruption() is None

        falls = self._top_a - watch.connector.fallback_a >= MOVED_A
        trial = LeaseTrial(watch.place, None if falls else self._low_a, lasts_s, room_a, is_valid)
        self._hub.trial, self._is_rewritten = trial, False
        watch.control.listeners.append(hear)
        try:
            yield trial
            await watch.pin(self._low_a)
            watch.readings.clear()
            await watch.until(lambda: watch.is_at(watch.connector.limit_a))
        finally:
            watch.control.listeners.remove(hear)
            self._hub.trial = None
            if trial.holds and watch.connector.online:
                watch.control.emit(ChargerOnline(self._charger))

    async def _set_up(self, trial: LeaseTrial) -> Text | None:
        """Has the trial's lease written, and waits until the car draws by it."""
        watch = self._watch
        await watch.pin(watch.outlet.max_a)
        if trial.lease is None:
            return NO_ROOM
        fallback_a = trial.lease.fallback.written_at(trial.lease.until)
        watch.readings.clear()

        def is_apart() -> bool:
            assert trial.lease
            away_a = 0 if watch.draw_a is None else watch.draw_a - fallback_a
            return (away_a if trial.lease.limit_a > fallback_a else -away_a) > 2 * OVER_A

        end = min(trial.lease.until, self._clock.now() + watch.patience_s)
        await watch.until(lambda: trial.is_over or is_apart(), end)
        return DISTURBED if trial.is_over else None if is_apart() else TOO_CLOSE

    async def _judge(
        self, trial: LeaseTrial, lease: Lease, end: float, good: str, bad: str
    ) -> Check:
        """Whether the car goes from the lease to the fallback in time."""
        watch, now = self._watch, self._clock.now()
        fallback_a = lease.fallback.written_at(now)
        expected_a = round(min(fallback_a, self._top_a))
        watch.readings.clear()

        def has_gone() -> bool:
            is_off_lease = abs((watch.draw_a or 0) - lease.limit_a) > OVER_A
            return watch.is_at(expected_a) and is_off_lease

        def is_above_both() -> bool:
            return (watch.draw_a or 0) > max(fallback_a, lease.limit_a) + OVER_A

        await watch.until(lambda: trial.is_over or has_gone() or is_above_both(), end)
        if trial.is_over or lease.fallback.written_at(self._clock.now()) != fallback_a:
            return not_checked(DISTURBED)
        if watch.draw_a is None:
            return not_checked(Text("No reading came."))
        if has_gone():
            return passed(Text(good, a=fallback_a))
        return failed(Text(bad, draw=round(watch.draw_a, 1), a=fallback_a))

    @contextmanager
    def _counted_in_full(self) -> Iterator[None]:
        """Some chargers drop their profiles with the link, so it counts so until it is back."""
        control, hub, charger = self._watch.control, self._hub, self._charger

        def restore() -> None:
            if hear in control.listeners:
                control.listeners.remove(hear)
                control.emit(CapabilitiesLearned(charger, hub.capabilities(charger)))

        def hear(event: Event) -> None:
            if isinstance(event, ChargerOnline) and event.charger == charger:
                asyncio.get_running_loop().call_soon(restore)

        unlimited = replace(hub.capabilities(charger), ignores_limits=True)
        control.emit(CapabilitiesLearned(charger, unlimited))
        try:
            yield
        finally:
            control.listeners.append(hear)

    async def _sleep(self, seconds: float, is_done: Callable[[], bool]) -> None:
        """Unlike `Watch.until`, it goes on when the link and the session end."""
        end = self._clock.now() + seconds
        while self._clock.now() < end and not is_done():
            if cause := self._watch.interruption(only_engine=True):
                raise self._watch.cut_short(cause)
            await self._clock.sleep(10 * POLL_S)
