"""A station's link to a central system: the socket, the framing and reconnecting."""

import asyncio
import itertools
import random
from collections import Counter, deque
from collections.abc import Callable
from enum import Enum, auto

from ocpp.messages import Call, CallError, CallResult
from websockets.asyncio.client import ClientConnection
from websockets.exceptions import InvalidStatus, WebSocketException

from controller.model.times import Clock
from simulators.chargepoint import frames, notices
from simulators.chargepoint.alarm import Alarm
from simulators.chargepoint.conversation import Request, Talk
from simulators.chargepoint.dial import Address, dial

REPLY_TIMEOUT_S = 30
"""In real time on any clock: a fast one stands still while a call is in flight."""
FIRST_BACKOFF_S = 1
LONGEST_BACKOFF_S = 30
SETUP_ACTIONS = frozenset(
    {
        *("GetConfiguration", "ChangeConfiguration", "GetVariables", "SetVariables"),
        *("GetBaseReport", "TriggerMessage", "GetCompositeSchedule", "SendLocalList"),
        "GetLocalListVersion",
    }
)
BROKEN_ID = "broken"
SECOND_SOCKET_AFTER_S = 30


class Parting(Enum):
    CLOSE = auto()
    RESET = auto()
    """TCP ends, with no close frame."""
    SILENCE = auto()
    """Nothing more is sent or read, as when the Wi-Fi goes."""
    REDIAL = auto()
    """The old socket stays open beside the next."""


class Client:
    def __init__(
        self, address: Address, talk: Talk, clock: Clock, catch_up: Callable[[], float]
    ) -> None:
        """`catch_up` brings the world around the station to the present, and returns the time."""
        self.address = address
        self.talk = talk
        self.trouble: str | None = "connecting"
        """Why there is no link; None while there is one."""
        self.accepted = False
        """It has been let in and booted, now or before."""
        self.frames_received = 0
        self.calls: Counter[str] = Counter()
        """Those received, by action."""
        self.invalid_frames = 0
        self.last_invalid: deque[str] = deque(maxlen=5)
        self._clock = clock
        self._catch_up = catch_up
        self._alarm = Alarm(clock)
        self._ids = itertools.count(1)
        self._pending: tuple[str, Request] | None = None
        self._answered = asyncio.Event()
        self._version = frames.VERSIONS[talk.subprotocol]
        self._cut = False
        self._linked_at = 0.0
        self._parting = Parting.CLOSE
        self._parted = asyncio.Event()
        self._left_open: deque[ClientConnection] = deque()
        talk.station.listeners.append(self._hear)

    @property
    def busy(self) -> bool:
        """Something is in flight, or about to be."""
        return not self._alarm.asleep

    def cut(self, parting: Parting) -> None:
        """Lose the link, and get no other until `mend`."""
        self._cut = True
        self._part(parting)

    def mend(self) -> None:
        self._cut = False

    async def run(self) -> None:
        """Keep a link until cancelled."""
        try:
            await self._keep_dialling()
        finally:
            for socket in self._left_open:
                socket.transport.abort()

    async def _keep_dialling(self) -> None:
        jitter = random.Random(self.address.charger)
        backoff_s: float = FIRST_BACKOFF_S
        while True:
            heard = self.frames_received
            self._parting = Parting.CLOSE
            try:
                await self._connect()
            except* (OSError, WebSocketException) as errors:
                self.trouble = _explain(errors.exceptions[0])
            # A task group that ends with an error swallows a cancellation that comes meanwhile.
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError
            if self.frames_received > heard:
                backoff_s = self.talk.manners.link.first_dial_s
            if self._parting is not Parting.REDIAL:
                await self._alarm.wait(self._clock.now() + backoff_s * jitter.uniform(0.5, 1))
            backoff_s = min(2 * backoff_s, LONGEST_BACKOFF_S)

    async def _connect(self) -> None:
        connectors = self.talk.station.connectors.values()
        away = self.talk.manners.link.offline_in_session and any(c.vehicle for c in connectors)
        if self._cut or away:
            raise ConnectionError("link cut")
        self._parted.clear()
        socket = await dial(self.address, self.talk.subprotocol, self.talk.manners)
        self.trouble, self._linked_at = None, self._catch_up()
        self.talk.connected(self._linked_at)
        try:
            async with asyncio.TaskGroup() as tasks:
                backlog: asyncio.Queue[Call] = asyncio.Queue()
                tasks.create_task(self._listen(socket, backlog))
                if any(self.talk.manners.replies.reply_s):
                    tasks.create_task(self._serve_slowly(socket, backlog))
                tasks.create_task(self._speak(socket))
                await self._parted.wait()
                raise ConnectionError("link closed")
        finally:
            self.trouble, self._pending = "link closed", None
            self.talk.disconnected(self._catch_up())
            await self._leave(socket)

    async def _leave(self, socket: ClientConnection) -> None:
        if self._parting is Parting.CLOSE:
            await socket.close()
        elif self._parting is Parting.RESET:
            socket.transport.abort()
        else:
            if self._parting is Parting.SILENCE:
                socket.transport.pause_reading()
            self._left_open.append(socket)
            if len(self._left_open) > 1:
                self._left_open.popleft().transport.abort()

    def _part(self, parting: Parting) -> None:
        self._parting = parting
        self._parted.set()
        self._nudge()

    def _hear(self, notice: notices.Notice) -> None:
        manners = self.talk.manners
        match notice:
            case notices.Rebooted():
                self._part(Parting.RESET)
            case notices.TagPresented() if manners.link.offline_in_session:
                self._part(Parting.RESET)
            case notices.Sampled(transaction, reading) if manners.link.second_socket:
                if self._linked_at < transaction.start < reading.time - SECOND_SOCKET_AFTER_S:
                    self._part(Parting.REDIAL)
        self._nudge()

    def _nudge(self) -> None:
        if self.trouble is None:
            self._alarm.ring()

    async def _speak(self, socket: ClientConnection) -> None:
        manners = self.talk.manners
        while not self._parted.is_set():
            request = self.talk.next_request(self._clock.now())
            if request is None:
                await self._alarm.wait(self.talk.due)
                continue
            uid = str(next(self._ids))
            self._pending = uid, request
            self._answered.clear()
            async with asyncio.timeout(REPLY_TIMEOUT_S):
                payload = (
                    manners.frames.garble(request.payload)
                    if manners.frames.garble
                    else request.payload
                )
                if manners.frames.broken_json and request.action == "StatusNotification":
                    await socket.send(frames.call(BROKEN_ID, request.action, payload)[:-9])
                await socket.send(frames.call(uid, request.action, payload))
                await self._answered.wait()

    async def _listen(self, socket: ClientConnection, backlog: asyncio.Queue[Call]) -> None:
        while True:
            text = await socket.recv()
            self.frames_received += 1
            try:
                frame = frames.read(text, self._version)
                if isinstance(frame, Call):
                    if any(self.talk.manners.replies.reply_s):
                        backlog.put_nowait(frame)
                    elif reply := self._serve(frame):
                        await socket.send(reply)
                elif not self._is_about_broken(frame):
                    self._take_reply(frame)
            except frames.InvalidFrame as error:
                self._count(error)
            self._nudge()

    async def _serve_slowly(self, socket: ClientConnection, backlog: asyncio.Queue[Call]) -> None:
        """One call at a time, in real time: a fast clock stands still while a call is in flight."""
        delays = random.Random(f"{self.address.charger} {self.frames_received}")
        while True:
            call = await backlog.get()
            await asyncio.sleep(delays.uniform(*self.talk.manners.replies.reply_s))
            if reply := self._serve(call):
                await socket.send(reply)
            self._nudge()

    def _is_about_broken(self, reply: CallResult | CallError) -> bool:
        """-1 is the id for a frame whose own could not be read."""
        return self.talk.manners.frames.broken_json and reply.unique_id in (BROKEN_ID, "-1")

    def _serve(self, call: Call) -> str | None:
        uid, version, manners = call.unique_id, self._version, self.talk.manners
        known = call.action in version.actions
        try:
            if not known:
                raise frames.InvalidFrame(f"{call.action[:40]!r} is no action of this version")
            frames.validate(call.action, call.payload, version)
        except frames.InvalidFrame as error:
            self._count(error)
            return frames.error(
                uid, version.format_error if known else "NotImplemented", str(error)
            )
        self.calls[call.action] += 1
        if call.action in SETUP_ACTIONS and manners.replies.setup != "answers":
            return (
                frames.error(uid, "InternalError", "") if manners.replies.setup == "fails" else None
            )
        handler = self.talk.handlers.get(call.action)
        if handler is None:
            return frames.error(uid, "NotSupported", f"{call.action} is not simulated")
        reply = handler(call.payload, self._catch_up())
        return frames.result(
            uid, manners.frames.garble_reply(reply) if manners.frames.garble_reply else reply
        )

    def _take_reply(self, reply: CallResult | CallError) -> None:
        """Applied before the next frame is read, which may name the transaction that it starts."""
        if self._pending is None or reply.unique_id != self._pending[0]:
            raise frames.InvalidFrame(f"a reply to {reply.unique_id!r}, which is not awaited")
        request, self._pending = self._pending[1], None
        self._answered.set()
        now = self._catch_up()
        if isinstance(reply, CallError):
            self.talk.failed(request, now)
            return
        try:
            frames.validate(f"{request.action}Response", reply.payload, self._version)
        except frames.InvalidFrame:
            self.talk.failed(request, now)
            raise
        self.talk.answered(request, reply.payload, now)
        self.accepted |= self.talk.booted

    def _count(self, error: frames.InvalidFrame) -> None:
        self.invalid_frames += 1
        self.last_invalid.append(str(error))


def _explain(error: BaseException) -> str:
    match error:
        case ExceptionGroup():
            return _explain(error.exceptions[0])
        case InvalidStatus():
            return f"refused with HTTP {error.response.status_code}"
        case ConnectionRefusedError():
            return "nothing is listening"
        case TimeoutError():
            return "no reply"
    return str(error)
