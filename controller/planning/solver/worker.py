"""The solver process. It answers each Problem with a Plan, or with the cause of failure as text."""

import ctypes
import gc
import os
import pickle
import signal
import sys
from contextlib import suppress

import numpy as np

from controller.model.problem import Plan, Problem, SupplyPoint, Vehicle
from controller.model.times import HOUR_S
from controller.planning.planner import Planner
from controller.planning.program import new_solver
from controller.planning.solver.flexibility_fork import offer_aside
from controller.planning.solver.pipe import LENGTH, OffersWanted, pack

PR_SET_PDEATHSIG = 1


def main() -> None:
    _end_with_parent()
    # Whatever a library prints must not get among the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    # The first run fixes the number of threads for good, and a fork would lack all but one.
    new_solver({"threads": 1}).run()
    Planner().solve(_warm_up())
    gc.collect()
    gc.freeze()
    planner = Planner()

    def let_go() -> None:
        _end_with_parent()
        os.close(answers.fileno())

    with suppress(BrokenPipeError, EOFError), answers:
        while True:
            problem = pickle.loads(_read(*LENGTH.unpack(_read(LENGTH.size))))
            if isinstance(problem, OffersWanted):
                offer_aside(planner, problem, let_go)
                continue
            answer: Plan | str
            try:
                answer = planner.solve(problem)
            except Exception as error:
                answer = f"{type(error).__name__}: {error}"
                planner = Planner()  # The old one may be half updated.
            answers.write(pack(answer))
            answers.flush()


def _end_with_parent() -> None:
    # The end of the input also ends this process, but goes unseen in the middle of a solve.
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def _read(size: int) -> bytes:
    data = sys.stdin.buffer.read(size)
    if len(data) < size:
        raise EOFError
    return data


def _warm_up() -> Problem:
    """Solve a small problem, so that the libraries have loaded before a car is waiting."""
    ones, zeros = np.ones(2), np.zeros(2)
    meter = SupplyPoint("grid", ones, zeros, zeros, zeros, contracted_kw=ones)
    car = Vehicle("car", arrival=0, departure=2 * HOUR_S, energy_kwh=1, max_kw=1)
    return Problem(np.arange(3.0) * HOUR_S, "cost", (car,), (meter,))


if __name__ == "__main__":
    main()
