"""A disk that is really full."""

import sqlite3
import subprocess
import sys
from types import SimpleNamespace

import pytest

from controller.ledger.ledger import RESERVE_BYTES, RESERVE_NAME, Ledger
from tests.support.books import Garage
from tests.support.outside import ROOT

LIMITED = """
import asyncio, pathlib, resource, sys
from contextlib import closing
from datetime import UTC
from controller.daemon.chargers.desk import Desk
from controller.model.reports import NotStoredError
from controller.model.reports import Start
from controller.model.reports import Stop
from controller.ledger.ledger import Ledger
from controller.ledger.listing import list_sessions
from tests.support.books import NOON
from tests.support.hub import make_site

async def main(state):
    desk, refused = Desk(make_site()), 0
    _, hard = resource.getrlimit(resource.RLIMIT_FSIZE)

    async def tell(report):
        nonlocal refused
        work = lambda book: desk.enter(book, "CP1", report, report.stamp)
        before = list_sessions(state, UTC), await ledger.submit(lambda book: dict(book.running))
        room = (state / "ledger.sqlite3-wal").stat().st_size + 2000
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, hard))
        try:
            await ledger.submit(work, durable=True)
        except NotStoredError:
            refused += 1
        running = await ledger.submit(lambda book: dict(book.running))
        assert (list_sessions(state, UTC), running) == before
        resource.setrlimit(resource.RLIMIT_FSIZE, (hard, hard))
        return await ledger.submit(work, durable=True)

    with closing(Ledger.open(state)) as ledger:
        for n in range(1, 4):
            entry = await tell(Start(1, "tag1", 1000 * n, NOON + 100 * n))
            await tell(Stop(entry.session.transaction_id, 1000 * n + 1000, NOON + 100 * n + 50))
    print(refused, [each["energy_kwh"] for each in list_sessions(state, UTC)])

asyncio.run(main(pathlib.Path(sys.argv[1])))
"""


def test_a_write_that_the_system_refuses_changes_nothing_and_works_later(tmp_path):
    command = [sys.executable, "-c", LIMITED, tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert done.stdout == "6 [1.0, 1.0, 1.0]\n", done.stderr


def test_a_full_file_leaves_memory_as_the_disk_is(tmp_path):
    garage = Garage(tmp_path / "ledger")
    garage.db.execute("PRAGMA max_page_count = 1")
    stored = 0
    with pytest.raises(sqlite3.OperationalError, match="full"):
        while True:
            garage.start(1000 + 100 * stored)
            stored += 1
    assert [session.id for session in garage.book.running.values()] == [stored]
    assert garage.rows("id", "session WHERE ended_at IS NULL") == [(stored,)]
    garage.db.execute("PRAGMA max_page_count = 100000")
    garage.start(1000 + 100 * stored)
    assert garage.listed() == [(100, 100)] * stored + [(0, 0)]


def test_the_reserve_is_given_up_to_start_on_a_full_disk(tmp_path, monkeypatch):
    Ledger.open(tmp_path).close()
    assert (tmp_path / RESERVE_NAME).stat().st_size == RESERVE_BYTES
    monkeypatch.setattr("shutil.disk_usage", lambda path: SimpleNamespace(free=0))
    Ledger.open(tmp_path).close()
    assert not (tmp_path / RESERVE_NAME).exists()
