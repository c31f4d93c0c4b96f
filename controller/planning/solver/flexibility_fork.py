"""Works out the flexibility in a low-priority fork of the solver process.

A fork shares the loaded libraries, so it needs little memory, and the next plan does not wait.
"""

import os
import pickle
import signal
from collections.abc import Callable
from contextlib import suppress
from dataclasses import astuple

import numpy as np

from controller.model.problem import Problem
from controller.model.series import Series
from controller.planning.flexibility import flexibility
from controller.planning.planner import Planner
from controller.planning.solver.pipe import OFFERS_FD, OFFERS_TIMEOUT_S, OffersWanted

LOWEST_PRIORITY = 19


def offer_aside(planner: Planner, wanted: OffersWanted, let_go: Callable[[], None]) -> None:
    """Returns at once. `let_go` runs in the fork, to close what only the solver may hold."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # So that no fork has to be waited for.
    try:
        if os.fork():
            return
    except OSError as error:
        _answer(wanted, f"no process to work in: {error.strerror}")
        return
    try:
        let_go()
        signal.alarm(OFFERS_TIMEOUT_S)
        with suppress(OSError):
            os.nice(LOWEST_PRIORITY)
        _answer(wanted, _hours(planner, wanted.problem))
    except Exception as error:
        _answer(wanted, f"{type(error).__name__}: {error}"[:500])
    finally:
        os._exit(0)


def _hours(planner: Planner, problem: Problem) -> list[tuple[float, ...]]:
    """Each offer's fields, and then the planned grid power that it starts from."""
    edges, offers = problem.edges, flexibility(planner, problem)
    planned = Series(edges[:-1], edges[1:], np.sum(planner.solve(problem).grid_kw, axis=0))
    grid_kw = planned.means(np.array([edges[0], *(offer.end for offer in offers)])).tolist()
    return [(*astuple(offer), kw) for offer, kw in zip(offers, grid_kw, strict=True)]


def _answer(wanted: OffersWanted, answer: list[tuple[float, ...]] | str) -> None:
    with suppress(OSError):
        os.write(int(os.environ[OFFERS_FD]), pickle.dumps((wanted.number, answer)))
