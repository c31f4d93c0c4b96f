"""The daemon with its solver, a charger on a socket, and mosquitto."""

import asyncio
import os
import signal
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from controller.config.loading import load_site
from controller.daemon.service import Daemon
from controller.model.commands import Solve
from controller.model.problem import Problem, SupplyPoint, Vehicle
from controller.model.times import HOUR_S, format_time, parse_time
from controller.people import needs
from controller.planning.solver.client import Solver
from controller.signals import flexibility as signals_offers
from tests.support.broker import Broker
from tests.support.live import ManualClock, bare_charger, get, is_running, until, write_site
from tests.support.plans import meter, problem

ROOT = "fairamp/garage"
NOON = parse_time("2030-01-15T12:00:00Z")
PRICES = [0.3, 0.1, 0.2, 0.4, *[0.5] * 40]


def at(hours):
    return format_time(NOON + hours * HOUR_S)


def hourly_kw(plan):
    return np.reshape(plan["vehicles"][0]["kw"][:16], (4, 4)).mean(axis=1).tolist()


async def test_signals_over_mqtt_move_the_plan_and_the_flexibility(tmp_path, monkeypatch):
    monkeypatch.setattr(needs, "PLAN_WAIT_S", 50)
    monkeypatch.setattr(signals_offers, "CHECK_S", 0.05)
    monkeypatch.setattr(signals_offers, "WAIT_S", 60)
    monkeypatch.setattr(signals_offers, "LEAST_REST_S", 0)
    monkeypatch.setattr(signals_offers, "REST_PER_WORK", 0)
    rows = [f"{at(n)},{price}\n" for n, price in enumerate(PRICES)]
    (tmp_path / "series.csv").write_text("".join(["time,import_price\n", *rows]))
    async with Broker(tmp_path) as broker:
        extra = f'[mqtt]\nport = {broker.port}\n[series]\nfile = "series.csv"'
        site = load_site(write_site(tmp_path, f"{extra}\n[planner]\nready_margin_s = 0"))
        async with (
            Daemon(site, ManualClock(NOON)) as daemon,
            broker.watch() as watcher,
            bare_charger(daemon.ocpp_port) as charger,
        ):

            def planned_for(trigger):
                plan = watcher.last(f"{ROOT}/plan")
                return plan and plan["trigger"] == trigger and plan

            await charger.boot()
            await charger.plug_in()
            await until(lambda: watcher.last(f"{ROOT}/status") == "online")
            await watcher.ask(f"{ROOT}/charger/CP01/1/need", {"energy_kwh": 10, "departure": at(4)})

            offer = (await get(daemon.http_port, "/api/flexibility")).json()
            assert [each["start"] for each in offer["hours"]] == [at(n) for n in range(24)]
            assert [list(each.values())[2:] for each in offer["hours"][:5]] == [
                [0, 0, 0, 10, 2],
                [10, 10, 1, 0, 0],
                [0, 0, 0, 10, 1],
                [0, 0, 0, 10, 3],
                [0, 0, 0, 0, 0],
            ]
            await until(lambda: watcher.last(f"{ROOT}/flexibility") == offer)

            # Taking the offer of the second hour costs what was published.
            before = daemon.engine.plans.current.plan.cost
            await watcher.ask(f"{ROOT}/limit", {"kw": 0, "from": at(1), "until": at(2)})
            plan = await until(lambda: planned_for("cap"))
            assert hourly_kw(plan) == pytest.approx([0, 0, 10, 0], abs=0.01)
            assert plan["cost"] - before == pytest.approx(offer["hours"][1]["shed_cost"])
            await until(lambda: watcher.last(f"{ROOT}/flexibility")["hours"][2]["shed_kw"] == 10)

            purchase = {"start": at(0), "step_minutes": 60, "bought_kw": [7, 0, 0, 3]}
            refusal = await watcher.ask(f"{ROOT}/purchase", purchase)
            assert refusal == {"ok": False, "error": "deviation_price: is missing"}
            assert (await watcher.ask(f"{ROOT}/purchase", purchase | {"deviation_price": 1}))["ok"]
            plan = await until(lambda: planned_for("purchase"))
            assert hourly_kw(plan) == pytest.approx([7, 0, 0, 3], abs=0.01)
            found = (await get(daemon.http_port, "/api/signals")).json()
            assert [(each["kind"], each["road"]) for each in found] == [
                ("cap", "mqtt"),
                ("purchase", "mqtt"),
            ]


def test_an_empty_garage_shows_the_power_of_all_its_meters():
    meters = meter([1, 1], load=[3, 4], pv=[1, 0]), meter([1, 1], load=5)
    hours = signals_offers._nothing(replace(problem([1, 1]), meters=meters))
    assert [hour[-1] for hour in hours[:2]] == [7, 9]


def problem_of(cars):
    edges, zeros = np.arange(145) * 900.0, np.zeros(144)
    price = np.random.default_rng(0).uniform(0.1, 0.3, 144)
    vehicles = tuple(Vehicle(str(n), 0, (20 + n % 16) * HOUR_S, 30, 11) for n in range(cars))
    return Problem(
        edges, "cost", vehicles, (SupplyPoint("g", price, zeros, zeros, zeros, zeros + 400),)
    )


def threads_of(pid):
    return len(list(Path(f"/proc/{pid}/task").iterdir()))


def child_of(pid):
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            if stat.read_text().rpartition(") ")[2].split()[1] == str(pid):
                return int(stat.parent.name)
    return None


async def test_no_plan_waits_for_the_flexibility_and_its_process_ends_with_the_solver(
    own_processes,
):
    answers = asyncio.Queue()
    solver = Solver(answers.put_nowait)
    serving = asyncio.create_task(solver.run())
    pid = (await until(lambda: solver._process)).pid
    try:
        assert "AttributeError" in await solver.offers(None)
        await until(lambda: not child_of(pid))
        offers = asyncio.create_task(solver.offers(problem_of(200)))
        fork = await until(lambda: child_of(pid))
        await until(lambda: os.getpriority(os.PRIO_PROCESS, fork) == 19)
        os.kill(fork, signal.SIGSTOP)
        solver.submit(Solve(7, problem_of(1), "test"))
        assert (await answers.get()).plan.shortfall_kwh == (0,)
        assert not offers.done()
        assert threads_of(pid) == 1, "a fork takes only one thread"
        offers.cancel()
        await asyncio.wait([offers])
    finally:
        serving.cancel()
        await asyncio.wait([serving])
    await until(lambda: not is_running(fork))
