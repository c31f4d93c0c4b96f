import asyncio
import signal
from dataclasses import replace

import numpy as np
import pytest

from controller.model.commands import Solve
from controller.model.events import PlanFailed
from controller.model.problem import Problem, SupplyPoint, Vehicle
from controller.planning.solver import client as solver_module
from controller.planning.solver.client import Solver
from tests.support.live import is_running, until

ZEROS = np.zeros(2)
PROBLEM = Problem(
    np.array([0.0, 3600, 7200]),
    "cost",
    (Vehicle("car", 0, 7200, energy_kwh=5, max_kw=11),),
    (SupplyPoint("grid", np.array([0.3, 0.1]), ZEROS, ZEROS, ZEROS, np.full(2, 20.0)),),
)


class Bench:
    def __init__(self):
        self.answers = asyncio.Queue()
        self.solver = Solver(self.answers.put_nowait)
        self.task = asyncio.create_task(self.solver.run())

    async def solve(self, problem=PROBLEM):
        self.solver.submit(Solve(7, problem, "test"))
        assert self.solver.busy
        answer = await self.answers.get()
        assert not self.solver.busy
        return answer

    async def assert_solves(self):
        answer = await self.solve()
        assert answer.request == 7
        assert answer.plan.cost == pytest.approx(0.5)


@pytest.fixture
async def bench(own_processes):
    running = Bench()
    yield running
    running.task.cancel()
    await asyncio.wait([running.task])


async def test_one_process_serves_on_after_an_error_and_ends_with_us(bench):
    await bench.assert_solves()
    pid = bench.solver._process.pid
    assert isinstance(await bench.solve(replace(PROBLEM, meters=None)), PlanFailed)
    await bench.assert_solves()
    assert bench.solver._process.pid == pid
    bench.task.cancel()
    await asyncio.wait([bench.task])
    assert not is_running(pid)


async def test_a_process_that_hangs_or_dies_is_replaced(bench, monkeypatch):
    hung = await until(lambda: bench.solver._process)
    hung.send_signal(signal.SIGSTOP)
    with monkeypatch.context() as patch:
        patch.setattr(solver_module, "TIMEOUT_S", 0.1)
        assert await bench.solve() == PlanFailed(7, "the solver gave no answer in 0.1 s")
    assert not is_running(hung.pid)

    doomed = await until(lambda: bench.solver._process)
    doomed.send_signal(signal.SIGSTOP)
    asyncio.get_running_loop().call_later(0.1, doomed.kill)
    assert await bench.solve() == PlanFailed(7, "the solver process died")

    idle = await until(lambda: bench.solver._process)
    idle.kill()
    await idle.wait()
    await bench.assert_solves()


async def test_a_process_that_cannot_start_fails_the_plan(bench, monkeypatch, tmp_path):
    await until(lambda: bench.solver._process)
    monkeypatch.setattr(solver_module, "WORKER", [tmp_path / "absent"])
    await bench.solver._kill()
    assert "cannot start" in (await bench.solve()).cause
