"""Spares a daemon in the test's own process the imports of its solver and of its file readers.

Each of those is a new Python, which loads its libraries for a third of a second, and the suite
starts hundreds. Here the daemon starts a small stand-in instead, which has the same code run in a
fork of a server that has the libraries loaded. The pipes are the same, and killing the stand-in
kills the fork. A daemon that is started as a command uses none of this.
"""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from controller.planning.solver import client
from controller.planning.solver.pipe import OFFERS_FD
from controller.system import subprocesses

HERE = Path(__file__).parent
SOLVER, READER = client.WORKER, subprocesses.PROGRAM


@pytest.fixture(scope="session", autouse=True)
def forked_processes(tmp_path_factory):
    address = str(tmp_path_factory.mktemp("forks") / "socket")
    stand_in = (sys.executable, "-I", "-S", HERE / "stand_in.py", address)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(address)
        listener.listen()
        server = subprocess.Popen(
            [sys.executable, "-P", HERE / "server.py", str(listener.fileno())],
            stdin=subprocess.PIPE,
            pass_fds=[listener.fileno()],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # A fork takes only one thread.
        )
    with server, pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "WORKER", (*stand_in, SOLVER[-1], OFFERS_FD))
        patch.setattr(subprocesses, "PROGRAM", (*stand_in, READER[-1]))
        yield


@pytest.fixture
def own_processes(monkeypatch):
    """For a test of those processes themselves: they start as they do outside the tests."""
    monkeypatch.setattr(client, "WORKER", SOLVER)
    monkeypatch.setattr(subprocesses, "PROGRAM", READER)
