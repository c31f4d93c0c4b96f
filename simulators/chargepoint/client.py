"""A station's link to a central system: the socket, the framing and reconnecting."""

import asyncio
import itertools
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import quote

from ocpp.messages import Call, CallError, CallResult
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.headers import build_authorization_basic
from websockets.typing import Subprotocol

from controller.domain.times import Clock
from simulators.chargepoint import frames
from simulators.chargepoint.alarm import Alarm
from simulators.chargepoint.v16 import Conversation, Request

REPLY_TIMEOUT_S = 30
"""In real time on any clock: a fast one stands still while a call is in flight."""
FIRST_BACKOFF_S = 1
LONGEST_BACKOFF_S = 30


@dataclass(frozen=True, slots=True)
class Address:
    url: str
    charger: str
    password: str | None = None


class Client:
    def __init__(
        self, address: Address, talk: Conversation, clock: Clock, catch_up: Callable[[], float]
    ) -> None:
        """`catch_up` brings the world around the station to the present, and returns the time."""
        self.address = address
        self.talk = talk
        self.trouble: str | None = "connecting"
        """Why there is no link; None while there is one."""
        self.frames_received = 0
        self.invalid_frames = 0
        self.last_invalid: deque[str] = deque(maxlen=5)
        self._clock = clock
        self._catch_up = catch_up
        self._alarm = Alarm(clock)
        self._ids = itertools.count(1)
        self._pending: tuple[str, Request] | None = None
        self._answered = asyncio.Event()
        talk.station.listeners.append(lambda _: self._nudge())

    @property
    def busy(self) -> bool:
        """Something is in flight, or about to be."""
        return not self._alarm.asleep

    async def run(self) -> None:
        """Keep a link until cancelled."""
        jitter = random.Random(self.address.charger)
        backoff_s = FIRST_BACKOFF_S
        while True:
            heard = self.frames_received
            try:
                await self._connect()
            except* (OSError, WebSocketException) as errors:
                self.trouble = _explain(errors.exceptions[0])
            if self.frames_received > heard:
                backoff_s = FIRST_BACKOFF_S
            await self._alarm.wait(self._clock.now() + backoff_s * jitter.uniform(0.5, 1))
            backoff_s = min(2 * backoff_s, LONGEST_BACKOFF_S)

    async def _connect(self) -> None:
        address = self.address
        name = quote(address.charger, safe="")
        headers = {}
        if address.password is not None:
            # Basic authentication cannot carry a colon in the user's name.
            user = name if ":" in address.charger else address.charger
            headers["Authorization"] = build_authorization_basic(user, address.password)
        async with connect(
            f"{address.url.rstrip('/')}/{name}",
            subprotocols=[Subprotocol(self.talk.subprotocol)],
            additional_headers=headers,
            compression=None,
            proxy=None,
            close_timeout=1,
        ) as socket:
            self.trouble = None
            self.talk.connected(self._catch_up())
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._listen(socket))
                    tasks.create_task(self._speak(socket))
            finally:
                self.trouble, self._pending = "link closed", None
                self.talk.disconnected(self._catch_up())
                await socket.close()

    def _nudge(self) -> None:
        if self.trouble is None:
            self._alarm.ring()

    async def _speak(self, socket: ClientConnection) -> None:
        while True:
            request = self.talk.next_request(self._clock.now())
            if request is None:
                await self._alarm.wait(self.talk.due)
                continue
            uid = str(next(self._ids))
            self._pending = uid, request
            self._answered.clear()
            async with asyncio.timeout(REPLY_TIMEOUT_S):
                await socket.send(frames.call(uid, request.action, request.payload))
                await self._answered.wait()

    async def _listen(self, socket: ClientConnection) -> None:
        while True:
            text = await socket.recv()
            self.frames_received += 1
            try:
                frame = frames.read(text)
                if isinstance(frame, Call):
                    await socket.send(self._serve(frame))
                else:
                    self._take_reply(frame)
            except frames.InvalidFrame as error:
                self._count(error)
            self._nudge()

    def _serve(self, call: Call) -> str:
        try:
            if call.action not in frames.ACTIONS:
                raise frames.InvalidFrame(f"{call.action[:40]!r} is no OCPP 1.6 action")
            frames.validate(call.action, call.payload)
        except frames.InvalidFrame as error:
            self._count(error)
            code = "FormationViolation" if call.action in frames.ACTIONS else "NotImplemented"
            return frames.error(call.unique_id, code, str(error))
        handler = self.talk.handlers.get(call.action)
        if handler is None:
            return frames.error(call.unique_id, "NotSupported", f"{call.action} is not simulated")
        return frames.result(call.unique_id, handler(call.payload, self._catch_up()))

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
            frames.validate(f"{request.action}Response", reply.payload)
        except frames.InvalidFrame:
            self.talk.failed(request, now)
            raise
        self.talk.answered(request, reply.payload, now)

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
