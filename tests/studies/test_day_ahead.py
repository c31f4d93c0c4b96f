import json
from collections import defaultdict
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.config.loading import load_site
from controller.daemon.service import Daemon
from controller.model.events import ConnectorId, Need
from controller.model.times import HOUR_S, format_time, parse_time
from controller.signals.purchase_file import read_purchase_file
from tests.support.live import ManualClock, bare_charger, write_site
from tests.support.operated import command

MADRID = ZoneInfo("Europe/Madrid")


async def study(*flags):
    status, out, error = await command("study", "day-ahead", "--json", *flags)
    assert status == 0, error
    return json.loads(out)


def write_prices(folder, start, count, step_s=HOUR_S, zone=MADRID, skip=()):
    prices = np.random.default_rng(1).uniform(-0.03, 0.2, count).round(5)
    rows = [
        f"{format_time(parse_time(start) + n * step_s, zone)},{price}\n"
        for n, price in enumerate(prices)
        if n not in skip
    ]
    (folder / "prices.csv").write_text("".join(["time,import_price\n", *rows]))
    return folder / "prices.csv"


def write_scenario(folder, text):
    (folder / "scenario.toml").write_text(text)
    return folder / "scenario.toml"


def counted(path, step_h):
    """The commuter's cost by day, from the file's text alone."""
    days = defaultdict(list)
    for line in path.read_text().split()[1:]:
        if not 8 <= int(line[11:13]) < 20:
            days[line[:10]].append(float(line.split(",")[1]))
    need_kwh, most_kwh = 50 * 85 / 450, 3 * step_h
    return {
        day: sum(
            price * np.clip(need_kwh - n * most_kwh, 0, most_kwh) / 0.94
            for n, price in enumerate(sorted(prices))
        )
        for day, prices in days.items()
    }


async def test_the_published_three_cars():
    found = await study()
    assert found["mean_daily_cost"] == pytest.approx(0.01317, abs=5e-6)
    assert found["first_day"] == found["last_day"] == "2014-01-01"
    assert "3 cars costs 0.01317 EUR on 2014-01-01, against" in found["answer"]
    kwh = [each["mean_daily_kwh"] for each in found["by_car"]]
    assert kwh == pytest.approx([7.556, 5.667, 11.333], abs=1e-3)
    # The first car arrives at 21:00, where a kWh costs 0.02, 0.02 and 0.0086.
    on_arrival = found["by_car"][0]["on_arrival_daily_cost"]
    assert on_arrival == pytest.approx(6 * 0.02 + (kwh[0] - 6) * 0.0086)


@pytest.mark.parametrize(
    ("start", "count", "step_s", "zone"),
    [
        ("2022-03-26T01:00+01:00", 70, HOUR_S, MADRID),
        ("2022-10-29T00:00+02:00", 73, HOUR_S, MADRID),
        ("2025-10-25T00:00+02:00", 292, 900, MADRID),
        ("2022-11-05T00:00-04:00", 73, HOUR_S, ZoneInfo("America/New_York")),
    ],
)
async def test_clock_changes_and_a_missing_first_hour(tmp_path, start, count, step_s, zone):
    path = write_prices(tmp_path, start, count, step_s, zone)
    found, expected = await study("--prices", path), counted(path, step_s / HOUR_S)
    assert len(expected) == 3
    assert {each["day"]: each["cost"] for each in found["by_day"]} == pytest.approx(expected)
    assert found["mean_daily_cost"] == pytest.approx(np.mean(list(expected.values())))


async def test_a_day_with_a_long_gap_is_left_out_and_left_free(tmp_path):
    path = write_prices(tmp_path, "2030-01-14T23:00Z", 72, zone=ZoneInfo("UTC"), skip=range(26, 30))
    export = tmp_path / "bought.json"
    found = await study("--prices", path, "--timezone", "Europe/Madrid", "--export", export)
    assert [each["day"] for each in found["by_day"]] == ["2030-01-15", "2030-01-17"]
    assert found["notes"][0].startswith("2030-01-16: left out")
    free = [kw is None for kw in read_purchase_file(export).bought_kw]
    assert free == [False] * 24 + [True] * 24 + [False] * 24


async def test_a_fleet_keeps_to_its_limit_and_says_what_does_not_fit(tmp_path):
    found = await study("--scenario", Path(__file__).parents[2] / "config/studies/day-ahead.toml")
    assert (found["cars"], found["peak_kw"], found["shortfall_kwh"]) == (15, pytest.approx(60), 0)
    assert len(found["last_purchase"]) == 96
    found = await study("--scenario", write_scenario(tmp_path, "limit_kw = 1\n[[car]]\ncount = 2"))
    assert found["shortfall_kwh"] == pytest.approx(2 * 50 * 85 / 450 / 0.94 - 12)
    assert "8.1 kWh undelivered" in found["answer"]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[[car]]\nkm = 500", "km: 500 km take 94.4 kWh"),
        ('[[car]]\nconnected = ["7-7"]', "connected"),
        ('[[car]]\n[[car]]\nname = "car 1"', "name"),
        ("step_minutes = 5", "step_minutes"),
        ("first_day = 2020-01-01", "scenario.toml: first_day: 2020-01-01 has no prices"),
        ("limit = 3", "limit_kw"),
    ],
)
async def test_a_bad_scenario_names_its_key(tmp_path, text, said):
    path = write_scenario(tmp_path, text)
    status, _, error = await command("study", "day-ahead", "--json", "--scenario", path)
    assert (status, said in error) == (2, True), error


async def test_the_export_does_not_overwrite_the_prices(tmp_path):
    path = write_prices(tmp_path, "2030-01-15T00:00+01:00", 24)
    before = path.read_text()
    assert (await command("study", "day-ahead", "--prices", path, "--export", path))[0] == 2
    assert path.read_text() == before


async def test_the_daemon_follows_the_export(tmp_path):
    midnight = datetime(2030, 1, 15, tzinfo=MADRID).timestamp()
    prices = write_prices(tmp_path, format_time(midnight), 24)
    scenario = write_scenario(tmp_path, '[[car]]\nconnected = ["0-8"]\ncharge_kw = 5\nkm = 70')
    export = tmp_path / "bought.json"
    found = await study("--scenario", scenario, "--prices", prices, "--export", export)
    bought_kw = [each["bought_kw"] for each in found["last_purchase"][:8]]
    assert np.count_nonzero(bought_kw) == 3

    # Its own price is flat, so without the purchase it would charge at once, at 11 kW.
    extra = '[signals]\npurchase_file = "bought.json"\n[prices]\nimport_price = 0.2'
    site = load_site(write_site(tmp_path, extra))
    async with (
        Daemon(site, ManualClock(midnight)) as daemon,
        bare_charger(daemon.ocpp_port) as charger,
    ):
        await charger.boot()
        await charger.plug_in()
        need = Need(found["mean_daily_kwh"], midnight + 8.25 * HOUR_S)
        await daemon.declare_need(ConnectorId("CP01", 1), need)
        await daemon.planned()
        plan = daemon.engine.plans.current.plan
    assert plan.kw[0][:32] == pytest.approx(np.repeat(bought_kw, 4), abs=1e-3)
    assert plan.deviation_cost == pytest.approx(0, abs=1e-4)
