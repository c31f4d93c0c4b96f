import json
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks
import pytest
from typer.testing import CliRunner

from controller.config.loading import load_site
from controller.daemon.clock import SystemClock
from controller.model.errors import InputError
from controller.model.events import ForecastChanged
from controller.model.times import parse_time
from controller.prices.service import ForecastService
from simulators.cli.study import study
from simulators.studies.local_pricing.command import command
from simulators.studies.local_pricing.commuting import Run
from simulators.studies.local_pricing.drivers import Driver, Roads, Trip, draw_drivers, draw_trips
from simulators.studies.local_pricing.grid import Network
from simulators.studies.local_pricing.report import interval
from simulators.studies.local_pricing.scenario import PUBLISHED_CARS, Grid, Scenario, faults
from simulators.studies.local_pricing.study import figures_of, runs_of, town_of
from simulators.studies.local_pricing.tariff import station_price
from simulators.studies.local_pricing.town import timeline_of
from simulators.studies.scenario import read_scenario
from tests.support.live import write_site
from tests.support.outside import fairamp

EXAMPLE = Path(__file__).parents[2] / "config/studies/local-pricing.toml"
SMALL = """
days = 4
seeds = 3
grid = {name = "case33bw", peak_load = 0.3}
stations.count = 2
drivers.count = 15
"""


@pytest.fixture(scope="module")
def small(grids):
    """A weak feeder with too few points, over the night on which the clocks go forward."""
    scenario = Scenario(
        days=6,
        first_day=date(2026, 3, 27),
        grid={"name": "case33bw"},
        stations={"count": 4, "points": 1},
        drivers={"count": 40},
    )
    return town_of(scenario, 0)


@pytest.fixture(scope="module")
def exported(tmp_path_factory, grids):
    folder = tmp_path_factory.mktemp("local_pricing")
    (folder / "scenario.toml").write_text(f"first_day = {datetime.now(UTC):%F}\n{SMALL}")
    files = {"--scenario": "scenario.toml", "--export": "series.csv", "--report": "report.html"}
    arguments = [str(each) for flag, name in files.items() for each in (flag, folder / name)]
    result = CliRunner().invoke(study, ["local-pricing", "--json", "--station", "2", *arguments])
    return folder, json.loads(result.stdout)


def commuter(soc):
    return Driver(PUBLISHED_CARS[0], 0, 1, 7.5, 0.4, 0.9, 0.5, 0.6, soc)


@pytest.mark.parametrize(
    ("system", "markup", "price"),
    [(200, 0.006, 4.5), (200, 0.015, 7.5), (300, 0, 3.75), (400, 2, 10), (-50, 0, 0)],
)
def test_station_prices(system, markup, price):
    assert station_price(system, markup, 400, 10) == pytest.approx(price)


def test_a_score_weighs_charge_detour_and_price():
    detour, share = np.array([0, 0.25, 0.9]), np.array([0.45, 0, 0.5])
    assert commuter(0).scores(0.3, detour, share) == pytest.approx([0.82, 0.7, 0.2])
    assert commuter(0).scores(0.65, detour, share) == pytest.approx([0.41, 0.35, 0.1])
    assert not commuter(0).scores(0.95, detour, share).any()


@pytest.mark.filterwarnings("ignore:tap_dependency_table")
def test_a_markup_is_what_a_plain_power_flow_loses_on_one_more_kw(grids):
    network = Network(Grid(), 15)
    markup = network.flow(1, np.zeros(15)).markup
    net = pandapower.networks.mv_oberrhein()
    extra = pandapower.create_load(net, network.station_buses[markup.argmax()], 0)
    supplied_mw = []
    for mw in (-0.01, 0.01):
        net.load.loc[extra, "p_mw"] = mw
        pandapower.runpp(net, numba=False)
        supplied_mw.append(net.res_ext_grid.p_mw.sum())
    assert markup.max() == pytest.approx(np.diff(supplied_mw)[0] / 0.02 - 1, abs=1e-4)
    assert 0 < markup.min() < markup.max() / 2


def test_fitted_markups_follow_the_cars_as_the_full_flow_does(small):
    town, _ = small
    slot, station_kw = (
        int(np.abs(town.timeline.levels - 0.55).argmin()),
        np.array([150.0, 0, 50, 0]),
    )
    exact = town.markups.exact(slot, station_kw)
    moved = np.abs(exact - town.markups.without_cars()[slot]).max()
    assert moved > 0.003
    assert town.markups.at(slot, station_kw) == pytest.approx(exact, abs=moved / 10)


def test_past_a_limit_the_price_is_that_of_relief(small):
    town, _ = small
    peak, before = int(town.timeline.levels.argmax()), town.markups.congested_flows
    markup = town.markups.at(peak, np.full(4, 400.0))
    assert markup.max() == pytest.approx(2, abs=1e-3)
    assert town.station_price(peak, markup).max() == 10
    assert town.markups.at(peak, np.full(4, 401.0)) is markup
    assert town.markups.congested_flows == before + 1
    assert town.network.flow(1, np.full(4, 400.0), limited=False).markup.max() < 1


def test_each_strategy_follows_its_rule(small):
    town, roads = small
    home, work = roads.commute(30)
    markup = town.markups.without_cars()[28]
    via_km = roads.station_km[home] + roads.station_km[work]
    shares = town.station_price(28, markup) / 10
    scores = commuter(0).scores(0.6, via_km / roads.km[home, work] - 1, shares)

    def stations(strategy, soc, draw=0.99, cars=1):
        trips = [Trip(7, number, home, work, draw) for number in range(cars)]
        run = Run(town, roads, [commuter(soc)] * cars, trips, strategy)
        return [stop.station for stop in run.stops]

    assert via_km.argmin() != markup.argmin()
    assert stations("uncontrolled", 0.39, cars=2) == via_km.argsort()[:2].tolist()
    assert stations("central", 0.39) == [markup.argmin()]
    assert stations("uncontrolled", 0.41, 0) == stations("central", 0.41, 0) == []
    assert stations("local_pricing", 0.6, scores.max() - 0.001) == [scores.argmax()]
    assert stations("local_pricing", 0.6, scores.max() + 0.001) == []


@pytest.mark.parametrize("strategy", ["uncontrolled", "central", "local_pricing"])
def test_energy_adds_up_no_point_is_shared_and_nobody_is_stranded(small, strategy):
    (town, roads), random = small, np.random.default_rng(3)
    drivers = draw_drivers(town.scenario, roads, random)
    trips = draw_trips(drivers, 8, roads, town.timeline.slots, random)
    run = Run(town, roads, drivers, trips, strategy)
    for number, driver in enumerate(drivers):
        stops = [stop for stop in run.stops if stop.driver == number]
        km = 12 * roads.km[driver.home, driver.work] + sum(stop.detour_km for stop in stops)
        gained_kwh = run.held_kwh[number] - driver.soc * driver.car.battery_kwh
        assert sum(stop.kwh for stop in stops) == pytest.approx(
            km * driver.car.kwh_per_km + gained_kwh
        )
        assert run.held_kwh[number] > 0
        assert all(0 < stop.kwh <= driver.max_soc * driver.car.battery_kwh for stop in stops)
    for station in range(4):
        times = sorted((stop.start_h, stop.end_h) for stop in run.stops if stop.station == station)
        assert (np.diff(np.ravel(times)) >= 0).all()
    assert figures_of(town, run)["energy_kwh"] == pytest.approx(sum(s.kwh for s in run.stops))


def test_work_keeps_its_time_when_the_clocks_change(small):
    town, roads = small
    trips = draw_trips([commuter(1)], 8, roads, town.timeline.slots, np.random.default_rng(0))
    assert {town.timeline.slots.hour[int(4 * trip.leaves_h)] for trip in trips[1::2]} == {15.5}


def test_runs_repeat_with_their_seed(small):
    first, again, other = (runs_of(*small, seed, 0)["local_pricing"].stops for seed in (0, 0, 1))
    assert first == again != other


def test_an_interval_is_students():
    assert interval(np.array([1, 2, 3, np.nan])) == pytest.approx((2, 4.302653 / 3**0.5))


def test_the_command_compares_the_strategies(exported):
    folder, found = exported
    uncontrolled, central, local = found["strategies"]
    assert central["markup_per_mwh"] < uncontrolled["markup_per_mwh"]
    assert central["driver_price"] == uncontrolled["driver_price"]
    assert local["grid_cost_per_mwh_ci"] > 0
    assert found["markup_error"] < found["markup_error_without_cars"] / 5
    assert [each["made_up"] for each in found["inputs"]] == [False, True, True, True]
    assert found["answer"] in (folder / "report.html").read_text()


async def test_the_series_command_and_the_daemon_read_the_export(exported):
    folder, found = exported
    read = json.loads(fairamp("series", folder / "series.csv", "--json").stdout)
    rows = read["columns"]["import_price"]
    mean = np.mean([row["value"] for row in rows])
    assert mean == pytest.approx(found["stations"][1]["mean_price"], abs=1e-4)

    events, site = [], load_site(write_site(folder, '[series]\nfile = "series.csv"'))
    await ForecastService(site, events.append, SystemClock()).load()
    (forecast,) = [each.forecast for each in events if isinstance(each, ForecastChanged)]
    assert forecast.import_price.at(parse_time(rows[-9]["start"])) == rows[-9]["value"]


def test_prices_and_load_come_from_files(tmp_path):
    rows = [f"2026-02-03T{hour:02}:00:00+01:00,{hour / 100},{hour + 2}" for hour in range(24)]
    (tmp_path / "day.csv").write_text("\n".join(["time,import_price,load_kw", *rows]))
    file = {"file": tmp_path / "day.csv"}
    timeline = timeline_of(Scenario(days=1, prices=file, load=file, grid={"peak_load": 0.5}), 0)
    assert timeline.system_price[[0, 4, 95]] == pytest.approx([0, 0.01, 0.23])
    assert timeline.levels[[0, 95]] == pytest.approx([0.04, 0.5])
    assert not any(each.made_up for each in timeline.inputs)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("seeds = 1", "seeds"),
        ('grid.name = "mine"', "grid.name"),
        ("drivers.daily_km = [45, 15]", "drivers.daily_km"),
        ("drivers.daily_km = [45]", "drivers.daily_km"),
        ("drivers.min_soc = [0.2, 0.9]", "drivers.min_soc"),
        ("drivers.stay_h = 18", "drivers.stay_h"),
    ],
)
def test_a_bad_scenario_names_the_key(tmp_path, text, words):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        command(tmp_path / "bad.toml")


def test_drivers_must_fit_the_town():
    roads = Roads(np.array([[0.0, 0], [20, 0]]), np.array([0]))
    with pytest.raises(InputError, match=r"drivers\.daily_km: .* 52 km"):
        roads.check(Scenario(drivers={"daily_km": (15, 60)}))
    with pytest.raises(InputError, match="car 1: battery_kwh"):
        roads.check(Scenario(car=[{"battery_kwh": 5, "kwh_per_km": 0.2, "charge_kw": 50}]))


def test_an_export_is_checked_before_any_work(tmp_path):
    with pytest.raises(InputError, match="--station: must be 15 or less"):
        command(export=tmp_path / "series.csv", station=16)
    with pytest.raises(InputError, match="cannot be written"):
        command(export=tmp_path / "missing" / "series.csv")


def test_the_example_is_the_built_in_scenario():
    assert read_scenario(EXAMPLE, Scenario, faults).model_dump() == Scenario().model_dump()
