"""The daemon's side of the solver process."""

import asyncio
import os
import pickle
import socket
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Callable
from contextlib import suppress

from controller.model.commands import Solve
from controller.model.events import Event, PlanFailed, PlanSolved
from controller.model.problem import Plan, Problem
from controller.planning.solver.pipe import LENGTH, OFFERS_FD, OFFERS_TIMEOUT_S, OffersWanted, pack

TIMEOUT_S = 60.0
MOST_OFFERS_BYTES = 65_536
# -P keeps the working directory out of the import path.
WORKER = (sys.executable, "-P", "-m", "controller.planning.solver.worker")


class Solver:
    """Answers each Solve with one PlanSolved or PlanFailed."""

    def __init__(self, emit: Callable[[Event], None]) -> None:
        self._emit = emit
        self._requests: asyncio.Queue[Solve] = asyncio.Queue()
        self._unanswered = 0
        self._process: Process | None = None
        self._offers_asked = 0

    @property
    def busy(self) -> bool:
        return self._unanswered > 0

    def submit(self, request: Solve) -> None:
        self._unanswered += 1
        self._requests.put_nowait(request)

    async def offers(self, problem: Problem) -> list[tuple[float, ...]] | str:
        """The flexibility by hour, or the cause of failure as text. Ask for one at a time."""
        if (process := self._process) is None or process.stdin is None:
            return "the solver process is not running"
        self._offers_asked += 1
        process.stdin.write(pack(OffersWanted(self._offers_asked, problem)))
        loop, number = asyncio.get_running_loop(), 0
        answer: list[tuple[float, ...]] | str
        with suppress(TimeoutError):
            async with asyncio.timeout(OFFERS_TIMEOUT_S):
                while number != self._offers_asked:
                    number, answer = pickle.loads(
                        await loop.sock_recv(self._ours, MOST_OFFERS_BYTES)
                    )
                return answer
        return f"no answer in {OFFERS_TIMEOUT_S} s"

    async def run(self) -> None:
        self._ours, self._theirs = socket.socketpair(type=socket.SOCK_DGRAM)
        self._ours.setblocking(False)
        with self._ours, self._theirs:
            await self._serve()

    async def _serve(self) -> None:
        try:
            while True:
                # Warm up ahead of the request. If that fails, the request tries again and says why.
                with suppress(OSError):
                    await self._started()
                request = await self._requests.get()
                answer = await self._solve(request.problem)
                if isinstance(answer, Plan):
                    self._emit(PlanSolved(request.id, answer))
                else:
                    self._emit(PlanFailed(request.id, answer))
                self._unanswered -= 1
        finally:
            await self._kill()

    async def _solve(self, problem: Problem) -> Plan | str:
        try:
            async with asyncio.timeout(TIMEOUT_S):
                return await _ask(await self._started(), problem)
        except TimeoutError:
            cause = f"the solver gave no answer in {TIMEOUT_S:g} s"
        except (EOFError, ConnectionError):
            cause = "the solver process died"
        except OSError as error:
            cause = f"the solver process cannot start: {error}"
        await self._kill()
        return cause

    async def _started(self) -> Process:
        if self._process is None or self._process.returncode is not None:
            # A new program inherits no socket or lock, and its own session shields it from Ctrl-C.
            self._process = await asyncio.create_subprocess_exec(
                *WORKER,
                stdin=PIPE,
                stdout=PIPE,
                start_new_session=True,
                pass_fds=[self._theirs.fileno()],
                env=os.environ
                | {"OPENBLAS_NUM_THREADS": "1", OFFERS_FD: str(self._theirs.fileno())},
            )
        return self._process

    async def _kill(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()


async def _ask(process: Process, problem: Problem) -> Plan | str:
    assert process.stdin and process.stdout
    process.stdin.write(pack(problem))
    await process.stdin.drain()
    (size,) = LENGTH.unpack(await process.stdout.readexactly(LENGTH.size))
    answer: Plan | str = pickle.loads(await process.stdout.readexactly(size))
    return answer
