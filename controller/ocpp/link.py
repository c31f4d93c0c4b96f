"""The conversation with one charger, for the life of one socket."""

import asyncio
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import structlog
from ocpp.exceptions import InternalError, OCPPError
from ocpp.messages import Call, CallResult
from websockets.exceptions import ConnectionClosed

from controller.model.commands import SetLease
from controller.model.events import (
    ChargerOffline,
    ChargerOnline,
    Event,
    Outcome,
    StatusChanged,
)
from controller.model.orders import Order, OrderResult
from controller.model.reports import Boot, CarNeeds, NotStoredError, Receipt, Report, StatusReport
from controller.ocpp import frames
from controller.ocpp.dialect import Answer, Dialect, Inventory, Plugs, Request, Said
from controller.ocpp.dossier import Host
from controller.ocpp.errands import Errands
from controller.ocpp.limits import Limit
from controller.ocpp.metering import Metering
from controller.ocpp.meters import Meters
from controller.ocpp.pace import Pace
from controller.ocpp.plugs import PlugBoard
from controller.ocpp.skew import stamp_of
from controller.ocpp.speaker import Coming, Speaker
from controller.ocpp.tasks import Tasks
from controller.ocpp.two_way import TwoWay
from controller.ocpp.wire import Patience, Socket, Wire

__all__ = ["Host", "Limit", "Link"]

CLOCK_STEP_S = 2
"""A clock that moves further than this has moved the leases with it."""
CLOCK_CHECK_S = 5
CHECKED_FIRST, CHECKED_EVERY = 3, 100
"""Checking a frame against its schema costs more than reading it, and only gives a warning."""
MAX_WARNINGS = 50
"""Per socket, so that one charger cannot fill the log."""


class Link:
    def __init__(
        self,
        charger: str,
        socket: Socket,
        dialect: Dialect,
        host: Host,
        patience: Patience,
        pace: Pace,
    ) -> None:
        self._charger = charger
        self._dialect = dialect
        self._host = host
        self._patience = patience
        self._log = structlog.get_logger().bind(charger=charger)
        self._dossier = dossier = host.dossier(charger)
        self._tasks = Tasks(self._fail)
        self._wire = Wire(socket, dialect, dossier, patience, self._after_late_reply)
        self._speaker = Speaker(
            dossier, self._wire, dialect, host, pace, patience.setup_s, self._after_limit
        )
        self._errands = Errands(
            dossier, dialect, host, self._speaker, lambda: self._wire.timeout_s, self._warn_once
        )
        self._metering = Metering(dossier, dialect, host, self._speaker, self._tasks)
        self._meters = Meters()
        self._plugs = PlugBoard(dossier)
        self._two_way = TwoWay(dossier, dialect)
        self._booted = asyncio.Event()
        self._surveyed = bool(dossier.notes.abilities)
        self._online = False
        self._status_heard = False
        self._clock_seen = (dossier.skew.is_right, dossier.trusts_own_clock)
        self._shift_s = dossier.skew.shift_s
        self._set_up_timed_out = False
        self._calls: Counter[str] = Counter()
        self._warned: set[str] = set()
        self.closed = False

    @property
    def busy(self) -> bool:
        errand = self._tasks.any_named("set-up", "tags", "invite")
        return errand or self._speaker.busy or self._wire.turn.locked()

    async def run(self) -> None:
        self._tasks.spawn("speak", self._speak())
        self._tasks.spawn("watch", self._watch())
        with suppress(ConnectionClosed):
            while not self.closed:
                # Undecoded, because a text frame with bad UTF-8 would end the connection.
                await self._receive(await self._wire.socket.recv(decode=False))

    def send(self, command: Limit) -> None:
        self._speaker.send(command)

    async def order(self, order: Order) -> OrderResult:
        return await self._errands.carry_out(order)

    def sync_tags(self) -> None:
        self._tasks.spawn("tags", self._errands.sync_tags(self._speaker.ask))

    def configure(self) -> None:
        self._tasks.spawn("set-up", self._set_up())

    def observe(self, event: Event) -> None:
        """What the engine is about to hear of this charger. The dossier has not heard it yet."""
        self._status_heard |= isinstance(event, StatusChanged)
        self._metering.observe(event)

    def close(self, cause: str) -> None:
        """End the link at once. A report on its way to the ledger still reaches the engine."""
        if self.closed:
            return
        self.closed = True
        self._log.info("charger disconnected", cause=cause)
        self._tasks.close()
        self._wire.close()
        if self._online:
            self._host.emit(ChargerOffline(self._charger))
        self._speaker.close()

    def cut(self, cause: str) -> None:
        """Close without a farewell, which a dead peer would never answer."""
        self.close(cause)
        self._wire.socket.transport.abort()

    def _fail(self, error: BaseException) -> None:
        self._log.error("link failed", exc_info=error)
        self.cut("an internal error")

    def _warn_once(self, kind: str, event: str, **details: object) -> None:
        if kind not in self._warned and len(self._warned) < MAX_WARNINGS:
            self._warned.add(kind)
            self._log.warning(event, **details)

    # What the charger says.

    async def _receive(self, data: bytes) -> None:
        try:
            message = frames.parse(data, one_way=self._dialect.has_one_way_frames)
        except frames.UnreadableError as bad:
            cause = bad.error.description
            self._warn_once(cause, "unreadable frame", cause=cause)
            if bad.reply_to is not None:
                error = self._dialect.spelt(bad.error)
                await self._wire.socket.send(frames.refusal(bad.reply_to, error))
            return
        if isinstance(message, Call):
            async with self._wire.turn:
                if not self.closed:
                    await self._wire.socket.send(await self._answer(message))
        else:
            self._wire.deliver(message)

    async def _answer(self, call: Call) -> str:
        try:
            said = self._dialect.read(call, self._meters)
            self._check(call)
            receipt = await self._hear(said)
            payload = self._dialect.reply(call, receipt, self._time_to_tell())
            return str(CallResult(call.unique_id, payload).to_json())
        except OCPPError as error:
            self._warn_once(error.description, "call refused", cause=error.description)
            return frames.refusal(call.unique_id, error)
        except NotStoredError as error:
            return frames.refusal(call.unique_id, InternalError(f"not stored: {error}"))
        except Exception:
            self._warn_once("failed", "call failed", action=call.action[:40], exc_info=True)
            return frames.refusal(call.unique_id, InternalError("see the central system's log"))

    def _check(self, call: Call) -> None:
        action = str(self._dialect.action(call))
        count = self._calls[action] = self._calls[action] + 1
        due = count <= CHECKED_FIRST or count % CHECKED_EVERY == 0
        if due and action not in self._warned and (flaw := self._dialect.flaw(call)):
            self._warn_once(action, "frame off the schema", action=action, cause=flaw)

    async def _hear(self, said: Said) -> Receipt:
        if isinstance(said, Boot):
            self._log.info(
                "charger booted", vendor=said.vendor, model=said.model, firmware=said.firmware
            )
            self._dossier.skew.doubt()
            self._dossier.configured = None
            self._surveyed = False
            self._booted.set()
        if isinstance(said, Boot) or not self._online:
            self._greet(booted=isinstance(said, Boot))
        receipt = Receipt()
        if isinstance(said, Inventory):
            self._errands.settings.take(said)
        elif said:
            for report in self._plugs.reports(said) if isinstance(said, Plugs) else [said]:
                self._note_clock(report)
                self._two_way.hear(report)
                receipt = await self._host.report(self._charger, report)
        if isinstance(said, CarNeeds) and said.discharge_kw is not None:
            self._after_needs(said)
        return replace(receipt, may_discharge=True) if self._two_way.allowed else receipt

    def _after_needs(self, needs: CarNeeds) -> None:
        """In OCPP 2.1, a station whose car's needs were accepted awaits a profile."""
        number = needs.connector or 1
        self._speaker.repeat(number)
        if request := self._two_way.invitation(needs, number):
            self._tasks.spawn(f"invite {number}", self._speaker.ask(request))

    def _greet(self, *, booted: bool) -> None:
        """The limits that this brings from the engine wait until `_speak` may send them.

        A boot that comes after other frames is announced again, and then not as a mere redial.
        """
        self._online, self._status_heard = True, False
        self._two_way.greet()
        if not self._dossier.notes.released:
            self.configure()
            # The profiles of a charger that is not yet adopted are about to be cleared.
            kept_profiles = not booted and self._host.is_adopted(self._charger)
            self._host.emit(ChargerOnline(self._charger, only_redialled=kept_profiles))

    def _note_clock(self, report: Report) -> None:
        dossier, stamp = self._dossier, stamp_of(report)
        if stamp is None:
            return
        dossier.skew.note(stamp, self._host.clock.now())
        moved = abs(dossier.skew.shift_s - self._shift_s) > CLOCK_STEP_S
        seen = dossier.skew.is_right, dossier.trusts_own_clock
        if moved or seen != self._clock_seen or isinstance(report, StatusReport):
            self._clock_seen = seen
            dossier.review()
        if moved:
            self._shift_s = dossier.skew.shift_s
            self._speaker.repeat()
            if self._shift_s and dossier.detected.keeps_rota and "clock" not in self._tasks:
                self._tasks.spawn("clock", self._judge_clock())

    def _time_to_tell(self) -> float:
        """Ours may have lost the hours of a power cut, and must not set a better clock back."""
        now, dossier = self._host.clock.now(), self._dossier
        return now if dossier.trusts_own_clock else now + max(0, dossier.skew.shift_s + 0.5)

    # What we say.

    async def _speak(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(self._patience.boot_s):
                await self._booted.wait()
        if not self._online:
            self._greet(booted=False)
        # At first contact, limits wait for a moment: some chargers accept what they cannot read.
        if not self._host.is_adopted(self._charger) and await self._adopt():
            with suppress(TimeoutError):
                async with asyncio.timeout(self._patience.setup_s):
                    survey = self._errands.settings.survey(self._dossier, self._speaker.ask_now)
                    self._surveyed = await survey
        await self._speaker.run()

    async def _adopt(self) -> bool:
        """Clear other systems' profiles. Returns whether the charger replied to that in time.

        Every clearing is sent before the first limit, which it would otherwise remove.
        """
        answers: list[Coming] = []
        for request in self._dialect.clear_profiles():
            in_time = all(each.done() and each.result() for each in answers)
            answers.append(await (self._speaker.send_now if in_time else self._wire.send)(request))
        if all(each.done() for each in answers):
            return bool(self._errands.judge_clearing([each.result() for each in answers]))
        self._tasks.spawn("set-up of adoption", self._finish_adoption(answers))
        return False

    async def _finish_adoption(self, answers: list[Coming]) -> None:
        cleared = self._errands.judge_clearing([await each for each in answers])
        if cleared and self._speaker.limits_answered:
            # The replies came out of order, so the clearing may have removed a limit of ours.
            self._host.emit(ChargerOnline(self._charger))

    async def _ask_for_set_up(self, request: Request) -> Answer | None:
        answer = await self._speaker.ask(request)
        self._set_up_timed_out |= answer is None
        return answer

    def _after_late_reply(self) -> None:
        """The timeout has just grown, so the calls that it cut short are worth making again."""
        if self._set_up_timed_out:
            self.configure()

    async def _set_up(self) -> None:
        dossier, ask, settings = self._dossier, self._ask_for_set_up, self._errands.settings
        self._set_up_timed_out = False
        await self._errands.configure(ask)
        if not self._status_heard:
            for request in self._dialect.ask_statuses(dossier.charger.connectors):
                await ask(request)
        if not self._surveyed:
            before = dossier.traits
            self._surveyed = await settings.survey(dossier, ask)
            after = dossier.traits
            if (before.unit, before.single_period) != (after.unit, after.single_period):
                self._host.emit(ChargerOnline(self._charger))
        await self._two_way.survey(settings, ask)
        await settings.survey_maxima(dossier, ask)
        await self._errands.sync_tags(ask)
        dossier.review()
        if dossier.could_keep_rota and not dossier.skew.is_right:
            self._tasks.spawn("clock", self._judge_clock())

    async def _judge_clock(self) -> None:
        """A reading made on request is live, as a frame from the charger's queue is not."""
        await self._speaker.ask(self._dialect.ask_reading(1, in_session=False))
        await self._host.clock.sleep(CLOCK_CHECK_S)
        self._dossier.review(judge_clock=True)

    def _after_limit(self, command: Limit, outcome: Outcome) -> None:
        number = command.connector.number
        if outcome is not Outcome.ACCEPTED:
            kind = f"{type(command).__name__} {outcome}"
            self._warn_once(kind, "limit not accepted", connector=number, cause=kind)
        if isinstance(command, SetLease):
            self._metering.after_lease(command, outcome)

    async def _watch(self) -> None:
        quiet_s = self._patience.quiet_s
        while not self._wire.dead:
            if self._online:
                self._metering.read_overdue()
            if self._wire.silent_s >= quiet_s:
                await self._wire.ping()
            if self._wire.silent_s >= 2 * quiet_s and "heartbeat" not in self._tasks:
                self._tasks.spawn("heartbeat", self._speaker.ask(self._dialect.ask_heartbeat()))
            await asyncio.sleep(quiet_s - self._wire.silent_s % quiet_s)
        self.cut(f"silent for {self._wire.silent_s:.0f} s")
