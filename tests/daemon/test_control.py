"""The control loop alone, with the test in the place of the chargers."""

import asyncio

import pytest

from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.daemon.control import ControlLoop
from controller.model import events
from controller.model.commands import SetLease, Solve
from controller.model.events import ConnectorId, Outcome
from controller.snapshot.snapshot import Snapshot
from tests.support.books import Garage
from tests.support.live import SettableClock, until, write_site

FIRST, SECOND = ConnectorId("CP01", 1), ConnectorId("CP02", 1)
SECOND_CHARGER = '[[charger]]\nid = "CP02"\ncircuit = "main"\npassword = "another-password"'


@pytest.mark.parametrize("step_s", [-1800, 1800])
async def test_a_step_of_the_clock_frees_no_current_that_a_charger_still_holds(tmp_path, step_s):
    # 20 A for two: each falls back to 10 A, and beside a lease of 16 A there is no room for 6.
    site = load_site(write_site(tmp_path, SECOND_CHARGER, main="reserve_a = 12"))
    clock, limits = SettableClock(), {}
    loop = ControlLoop(site, clock, Snapshot(Garage().writes, site))
    loop.start()

    def send(command):
        if isinstance(command, Solve):
            return
        if isinstance(command, SetLease):
            limits[command.connector] = command.lease.limit_a
        answer = events.CommandAnswered(command.connector, command.id, Outcome.ACCEPTED)
        asyncio.get_running_loop().call_soon(loop.emit, answer)

    def plug_in(connector, session):
        loop.emit(events.SessionStarted(connector, session, str(session), "1A", clock.now()))

    task = asyncio.create_task(loop.run(send))
    for connector in (FIRST, SECOND):
        loop.emit(events.ChargerOnline(connector.charger))
    plug_in(FIRST, 1)
    await until(lambda: limits.get(FIRST) == 16 and not loop.busy)
    loop.emit(events.ChargerOffline(FIRST.charger))

    clock.error_s = step_s
    plug_in(SECOND, 2)
    await until(lambda: SECOND in limits and not loop.busy)
    task.cancel()
    assert limits == {FIRST: 16, SECOND: 0}


def test_only_a_real_step_is_reported_and_only_once():
    assert SystemClock().take_step_s() == 0
    clock = SettableClock()
    clock.error_s = 0.5
    assert clock.take_step_s() == 0
    clock.error_s = -3600
    assert clock.take_step_s() == pytest.approx(-3600, abs=30)
    assert clock.take_step_s() == 0
