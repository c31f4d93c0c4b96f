import json
from contextlib import closing
from datetime import date
from itertools import pairwise, product
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.ledger import learning_data, schema
from controller.model.history import Quarter
from controller.model.site.read_options import ReadOptions
from controller.model.times import DAY_S, HOUR_S, QUARTER_S, format_time, parse_time
from simulators.replay.options import Strategy
from simulators.replay.run import play
from simulators.studies.capacity.cheaper_contracts import ladder
from simulators.studies.capacity.contract_terms import ContractTerms
from simulators.studies.capacity.demand import demand_of
from simulators.studies.capacity.fleets import Fleets
from simulators.studies.capacity.foresight import Foresight
from simulators.studies.capacity.scenario import Drivers, Garage, Scenario, faults
from simulators.studies.scenario import read_scenario
from tests.support import books
from tests.support.operated import command

MADRID = ZoneInfo("Europe/Madrid")
MONDAY = parse_time("2026-01-12T00:00:00+01:00")
EXAMPLE = Path(__file__).parents[2] / "config/studies/capacity.toml"


async def study(*flags):
    status, out, error = await command("study", "capacity", "--json", *flags)
    assert status == 0, error
    return json.loads(out)


def write(folder, name, *lines):
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name


def at(hour):
    return format_time(MONDAY + hour * HOUR_S, MADRID)


def garage(folder, stays, scenario="", site="contracted_kw = 20", prices="", load=lambda hour: 5):
    """Two 7.36 kW chargers, a flat price, and stays of (charger, from, to, kWh) in hours."""
    hours = range(-24, int(max(stay[2] for stay in stays)) + 72)
    rows = (f"{at(hour)},{load(hour)},{load(hour)}" for hour in hours)
    write(folder, "series.csv", "time,load_kw,load_forecast_kw", *rows)
    write(
        folder,
        "site.toml",
        f'[site]\nname = "g"\ntimezone = "Europe/Madrid"\n{site}',
        f'[prices]\nimport_price = 0.2\n{prices}\n[series]\nfile = "series.csv"',
        '[[circuit]]\nid = "main"\nlimit_a = 100',
        *(
            f'[[charger]]\nid = "CP{n}"\ncircuit = "main"\nphases = ["L{n}"]\nmax_a = 32'
            for n in (1, 2)
        ),
    )
    rows = (f"{n},R{c},CP{c},{at(a)},{at(b)},{kwh}" for n, (c, a, b, kwh) in enumerate(stays))
    write(folder, "sessions.csv", "session,resident,charger,arrival,departure,energy_kwh", *rows)
    return write(folder, "s.toml", 'site = "site.toml"\nsessions = "sessions.csv"', scenario)


def loaded(path):
    scenario = read_scenario(path, Scenario, faults)
    return scenario, demand_of(scenario, ReadOptions(), 0).replay


NIGHT = [(1, 20, 30, 27), (2, 20, 30, 27)]


@pytest.mark.parametrize("start", ["2026-03-28T00:00:00+01:00", "2026-10-24T00:00:00+02:00"])
async def test_daily_matches_a_count_across_a_clock_change(tmp_path, start):
    times = [format_time(parse_time(start) + n * HOUR_S, MADRID) for n in range(1, 80)]
    prices = dict(zip(times, np.random.default_rng(2).uniform(-0.02, 0.15, 79), strict=True))
    path = write(tmp_path, "p.csv", "time,import_price", *(f"{t},{p}" for t, p in prices.items()))
    found = await study("--daily", "--prices", path)
    assert len(found["by_day"]) == 3
    for row in found["by_day"]:
        home = [t for t in times if t[:10] == row["day"] and not 8 <= int(t[11:13]) < 21]
        cost = np.sort([prices[t] for t in home]).cumsum() + 42 / 365
        assert row["kw"] == pytest.approx(7.56 / ((cost / range(1, len(home) + 1)).argmin() + 1))
    assert found["mean_kw"] == pytest.approx(np.mean([row["kw"] for row in found["by_day"]]))


async def test_a_night_worked_out_by_hand(tmp_path):
    # 54 kWh in 10 hours take 5.4 kW beside the building's 5, and 14.72 kW if uncontrolled.
    found = await study("--scenario", garage(tmp_path, NIGHT), "--report", tmp_path / "r.html")
    assert (found["contracted_kw"], found["basis"], found["uncontrolled_kw"]) == (
        11,
        "replay",
        19.8,
    )
    assert found["yearly_saving"] == pytest.approx(42 * (19.8 - 11), abs=0.1)
    assert found["energy_cost"] == pytest.approx(365 * 54 * 0.2)
    assert found["saving_on_present"] == pytest.approx(42 * 9, abs=0.1)
    # The present 20 kW leave 150 kWh a night.
    assert (found["cars"], found["cars_fit"], found["cars_fit_basis"]) == (2, 5, "replay")
    assert "Yearly cost against cars ready" in (tmp_path / "r.html").read_text()

    site, sessions = tmp_path / "site.toml", tmp_path / "sessions.csv"
    for kw, delivers in ((11, True), (10, False)):
        flags = "--sessions", sessions, "--contracted-kw", str(kw), "--json"
        share = json.loads((await command("replay", site, *flags))[1])["delivered_share"]
        assert (share >= 0.995) == delivers
        assert not delivers or share == found["delivered_share"]


async def test_a_contract_too_small_for_any_car_still_prices_their_need(tmp_path):
    # The 1 kW that 6 kW leave is under a car's least current.
    found = await study("--scenario", garage(tmp_path, [(1, 20, 30, 5)]))
    (row,) = (each for each in found["by_contract"] if each["contracted_kw"] == 6)
    assert (row["basis"], row["delivered_share"]) == ("replay", 0)
    assert row["energy_cost"] == pytest.approx(365 * 5 * 0.2)


async def test_power_is_bought_in_the_cheap_period(tmp_path):
    scenario = "capacity_price = { P1 = 30, P3 = 2 }"
    site = "contracted_kw = { P1 = 7, P3 = 9 }"
    found = await study("--scenario", garage(tmp_path, NIGHT, scenario, site, 'tariff = "2.0TD"'))
    # From midnight, 54 kWh in 6 hours take 9 kW.
    assert found["contracted_kw"] == {"P1": 5, "P2": 14}
    assert found["capacity_cost"] == 5 * 30 + 14 * 2
    assert [row["present_kw"] for row in found["by_period"]] == [7, 9]


async def test_cheap_hours_do_not_buy_more_power_than_the_tariff_allows(tmp_path):
    scenario = "capacity_price = { P1 = 30, P3 = 2 }"
    path = garage(tmp_path, NIGHT, scenario, prices='tariff = "2.0TD"')
    # 54 kWh fit in the four cheap hours only on 18.5 kW, and in the night's six on 14.
    rows = (f"{at(h)},5,5,{0.05 if h % 24 < 4 else 0.2}" for h in range(-24, 102))
    write(tmp_path, "series.csv", "time,load_kw,load_forecast_kw,import_price", *rows)
    found = await study("--scenario", path)
    assert (found["contracted_kw"], found["basis"]) == ({"P1": 5, "P2": 15}, "replay")
    assert not [note for note in found["notes"] if "3.0TD" in note]


@pytest.mark.parametrize(
    ("scenario", "kw", "excess_cost"),
    [("", 16, 0), ("excess_price = 4", 16, 0), ("excess_price = 1", 11, 12 * (16 - 11))],
)
async def test_the_building_passes_the_contract_only_where_that_is_cheaper(
    tmp_path, scenario, kw, excess_cost
):
    path = garage(
        tmp_path, NIGHT, scenario, "contracted_kw = 8", load=lambda h: 16 if h == 21 else 5
    )
    found = await study("--scenario", path)
    assert (found["contracted_kw"], found["excess_cost"]) == (kw, pytest.approx(excess_cost))


async def test_the_tightest_week_sets_the_contract_and_the_whole_span_confirms_it(tmp_path):
    stays = [(1, 20, 24, 5), *((c, 188, 198, 27) for c, *_ in NIGHT), (2, 480, 484, 5)]
    path = garage(tmp_path, stays, "tight_weeks = 1", "contracted_kw = 12")
    status, out, error = await command("study", "capacity", "--json", "--scenario", path)
    found = json.loads(out)
    assert (status, found["contracted_kw"], found["basis"]) == (0, 11, "replay")
    assert found["cars_fit_basis"] == "tightest weeks"
    assert "Replaying 11 kW in the tightest weeks" in error


async def test_a_target_that_no_contract_reaches_is_said_so(tmp_path):
    found = await study("--scenario", garage(tmp_path, [(1, 20, 22, 30)], site=""))
    assert found["answer"].startswith("No contract delivers 99.50 %")
    assert (found["reaches_target"], found["contracted_kw"]) == (False, 13)
    assert found["delivered_share"] == pytest.approx(2 * 7.36 / 30, abs=0.005)


def test_the_ladder_holds_a_contract_as_cheap_as_any(tmp_path):
    stays = [(1, 9, 16, 30), (2, 14, 20, 20), (1, 19, 27, 35), (2, 22, 31, 20)]
    scenario, replay = loaded(garage(tmp_path, stays, 'tariff = "3.0TD"'))
    terms = ContractTerms(scenario, replay)
    foresight = Foresight(replay, terms)

    def judge(contract):
        return foresight.outcome(contract).short_kwh.sum(), terms.capacity_cost(contract)

    rungs = list(ladder(terms, (20,) * 6, judge, 5))
    assert all(list(rung) == sorted(rung) and rung[1] == rung[4] for rung in rungs)
    assert all(judge(a)[1] > judge(b)[1] for a, b in pairwise(rungs))
    every = [(a, b, b, b, b, c) for a, b, c in product(range(5, 21), repeat=3) if a <= b <= c]
    best, found = (
        min(c for short, c in map(judge, some) if short < 0.5) for some in (every, rungs)
    )
    assert found == pytest.approx(best, rel=0.05)


def test_the_ledger_gives_the_sessions_the_building_and_the_prices(tmp_path):
    site = '[site]\nname = "g"\n[prices]\nsource = "omie"\nmargin = 0.05'
    wiring = '[[circuit]]\nid = "main"\nlimit_a = 32\n[[charger]]\nid = "CP1"\ncircuit = "main"'
    write(tmp_path, "site.toml", site, wiring)
    (tmp_path / "state").mkdir()
    book = books.Garage(tmp_path / "state" / schema.FILE_NAME)
    with closing(book.db):
        transaction = book.start(1000)
        book.now += 3 * HOUR_S
        book.stop(transaction, 13_000)
        book.start(13_000)
        day = b""
        for n in range(16):
            quarter = Quarter("main", books.NOON + n * QUARTER_S, 9, 0, 4, 2, n != 5, 0.3)
            day = learning_data.with_quarter(day, quarter)
        book.book.learning.store([], {learning_data.key_of(quarter): day})
    _, replay = loaded(write(tmp_path, "s.toml", 'site = "site.toml"'))
    assert [visit.record.energy_kwh for visit in replay.visits] == [12]
    actual, noon = replay.actual, books.NOON
    assert (actual.load_kw.at(noon), actual.pv_kw.at(noon)) == (7, 2)
    assert actual.load_kw.at(noon + 5 * QUARTER_S) is None
    assert actual.import_price.at(noon) == 0.3


def test_made_up_drivers_are_seeded_and_added_cars_are_like_them():
    scenario = Scenario(drivers=Drivers(count=12), first_day=date(2026, 1, 5), days=60)
    one, again, other = (demand_of(scenario, ReadOptions(), seed) for seed in (0, 0, 1))
    assert one.replay.visits == again.replay.visits != other.replay.visits
    assert all(each.made_up for each in one.inputs)
    charges = play(one.replay, Strategy.UNCONTROLLED)
    own_kwh = sum(charge.delivered_kwh for charge in charges)
    assert own_kwh == pytest.approx(12 * 60 * 40 * 0.19, rel=0.25)

    fleets = Fleets(one.replay, 0)
    records = np.array([visit.record for visit in fleets.replay.visits])
    assert set(records[fleets.present(12)]) == {visit.record for visit in one.replay.visits}
    kwh = sum(record.energy_kwh for record in records[fleets.present(36)])
    assert kwh == pytest.approx(3 * own_kwh, rel=0.04)
    assert len({(r.arrival, r.energy_kwh) for r in records}) == len(records)
    added = [record for record in records if record.charger == "added car 20"]
    assert all(a.departure <= b.arrival < a.arrival + 14 * DAY_S for a, b in pairwise(added))


def test_sessions_alone_get_a_made_up_building(tmp_path):
    garage(tmp_path, NIGHT)
    scenario = Scenario(sessions=tmp_path / "sessions.csv", garage=Garage(homes=3))
    demand = demand_of(scenario, ReadOptions(), 0)
    assert [charger.id for charger in demand.replay.site.chargers] == ["CP1", "CP2"]
    assert [each.made_up for each in demand.inputs] == [True, False]
    assert demand.replay.actual.load_kw.at(demand.replay.end) > 0


def test_the_example_loads():
    scenario, replay = loaded(EXAMPLE)
    assert ContractTerms(scenario, replay).price.sum() == 42.5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("capacity_prize = 4", "capacity_prize"),
        ("capacity_price = -1", "capacity_price"),
        ("capacity_price = { P1 = 3 }", "capacity_price: is by period"),
        ('tariff = "3.0TD"\nexcess_price = { P1 = 3 }', "excess_price: must give P1, P2, P3"),
        ("delivered_share = 99.5", "delivered_share"),
        ("days = 3", "days: needs first_day"),
        ("first_day = 2030-01-01", "first_day"),
        ("[drivers]", "drivers"),
        ("[garage]", "garage"),
        ("[daily]\nmax_kw = 0.5", "daily.max_kw"),
    ],
)
async def test_a_bad_scenario_names_its_key(tmp_path, text, words):
    status, _, error = await command(
        "study", "capacity", "--scenario", garage(tmp_path, NIGHT, text)
    )
    assert status == 2
    assert words in error
    assert error.startswith(str(tmp_path))


async def test_flags_that_lead_nowhere_are_refused(tmp_path):
    garage(tmp_path, NIGHT)
    for flags, words in (
        (["--site", tmp_path / "site.toml"], "has no ended session"),
        (["--prices", "p.csv"], "needs --daily"),
        (["--daily", "--sessions", "s.csv"], "has no use"),
        (["--timezone", "UTC"], "needs --sessions"),
    ):
        status, _, error = await command("study", "capacity", *flags)
        assert (status, words in error) == (2, True), error
    assert not (tmp_path / "state").exists()
