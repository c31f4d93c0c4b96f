"""Series by file and by MQTT, and which source wins."""

import json

import pytest

from controller.model.errors import InputError
from controller.model.times import DAY_S, HOUR_S, format_time
from controller.mqtt import series
from tests.support.services import NOON, on_bench, per_mwh

HOUR = NOON // HOUR_S * HOUR_S
FIXED = "[prices]\nimport_price = 0.2\n"


@pytest.fixture
async def bench(tmp_path):
    async with on_bench(tmp_path) as bench:
        yield bench


def interval(start_h, end_h, value):
    start, end = (format_time(HOUR + hours * HOUR_S) for hours in (start_h, end_h))
    return {"start": start, "end": end, "value": value}


def read(column, unit, *intervals, now=NOON):
    payload = json.dumps({"unit": unit, "intervals": intervals}).encode()
    return series.read(f"fairamp/garage/series/{column}/set", series.read_fields(payload), now)


def hourly(values, count):
    return [values.at(HOUR + n * HOUR_S) for n in range(count)]


@pytest.mark.parametrize(
    ("column", "unit", "given", "kept_as", "value"),
    [
        ("import_price", "EUR/MWh", -116.33, "import_price", -0.11633),
        ("export_price", "ct/kWh", 5, "export_price", 0.05),
        ("pv_kw", "W", 1500, "pv_forecast_kw", 1.5),
        ("load_forecast_kw", "kWh", 3, "load_forecast_kw", 6),
        ("co2_g_per_kwh", "kg/kWh", 0.2, "co2_g_per_kwh", 200),
        ("renewable_share", "%", 40, "renewable_share", 0.4),
    ],
)
def test_units_become_ours(column, unit, given, kept_as, value):
    name, values = read(column, unit, interval(1, 2, 0), interval(0, 0.5, given))
    assert (name, values.at(HOUR)) == (kept_as, value)


@pytest.mark.parametrize(
    ("column", "unit", "intervals", "error"),
    [
        ("price", "EUR/kWh", [interval(0, 1, 1)], "topic: .*import_price"),
        ("import_price", None, [interval(0, 1, 1)], "unit: must be given"),
        ("import_price", "kW", [interval(0, 1, 1)], "unit: .*not a unit"),
        ("load_kw", "kWh-register", [interval(0, 1, 1)], "unit: .*register"),
        ("renewable_share", "fraction", [interval(0, 1, 40)], r"\[0\].value: .* 0 to 1"),
        ("pv_kw", "kW", [interval(0, 1, float("nan"))], "not nan"),
        ("pv_kw", "kW", [interval(0, 1, True)], "must be a number"),
        ("pv_kw", "kW", [interval(0, 2, 1), interval(1, 3, 1)], "overlap at 2026-06-10T11:00"),
        ("pv_kw", "kW", [interval(1, 0, 1)], "at least 60 s"),
        ("pv_kw", "kW", [interval(0, 9000, 1)], "31 days ahead"),
        ("pv_kw", "kW", [interval(0, 1, 1) | {"start": "2026-06-10 12:00"}], "start: .*offset"),
        ("pv_kw", "kW", [interval(0, 1, 1) | {"val": 1}], "'val' is unknown"),
        ("pv_kw", "kW", [3], "must be an object"),
        ("pv_kw", "kW", [3] * 2001, "the most is 2000"),
        ("pv_kw", "kW", [interval(0, 1, 1)] * 4000, "payload: .*bytes"),
    ],
)
def test_a_bad_series_is_refused_with_its_place(column, unit, intervals, error):
    with pytest.raises(InputError, match=error):
        read(column, unit, *intervals)


async def test_mqtt_wins_over_later_files_over_earlier_ones_over_the_service(bench):
    for name, hours, price in (("a.csv", 3, 0.3), ("b.csv", 2, 0.4)):
        rows = [f"{format_time(HOUR + n * HOUR_S)},{price}" for n in range(hours)]
        (bench.folder / name).write_text("\n".join(["time,import_price", *rows]))
    files = '[series]\nfile = "a.csv"\n[[series.more]]\nfile = "b.csv"\n'
    await bench.start('[prices]\nsource = "omie"\nURL\n' + files)
    await bench.forecasts.push(
        *read("import_price", "EUR/kWh", interval(0, 1, 0.5)),
    )
    live = per_mwh(HOUR + 3 * HOUR_S) / 1000
    assert hourly(bench.forecast.import_price, 4) == pytest.approx([0.5, 0.4, 0.3, live])
    for origin in ("mqtt", "b.csv", "a.csv", "omie"):
        assert bench.forecast.origins["import_price"] == origin
        await bench.after(HOUR_S)


async def test_a_file_may_be_a_publishers_with_options_of_its_own(bench):
    rows = [f"2026;06;10;{n};50.00;70.00;" for n in range(1, 97)]
    (bench.folder / "day.1").write_text("\r\n".join(["MARGINALPDBC;", *rows, "*"]))
    await bench.start('[series]\nfile = "day.1"\narea = "portugal"')
    assert bench.forecast.import_price.at(NOON) == 0.05


async def test_what_was_sent_is_kept_over_a_restart_until_it_is_withdrawn(bench):
    await bench.start(FIXED)
    await bench.forecasts.push(*read("co2_g_per_kwh", "g/kWh", interval(0, 3, 100)))
    await bench.forecasts.push(*read("co2_g_per_kwh", "g/kWh", interval(1, 2, 200)))
    await bench.start(FIXED)
    assert hourly(bench.forecast.co2_g_per_kwh, 4) == [100, 200, 100, None]
    assert not bench.alarms
    await bench.after(3 * HOUR_S)
    ended = "it ended at 2026-06-10 13:00; plans use an estimate from mqtt"
    assert bench.alarms == {"mqtt co2_g_per_kwh": ended}
    await bench.forecasts.push(*read("co2_g_per_kwh", None))
    assert not bench.alarms
    await bench.start(FIXED)
    assert not len(bench.forecast.co2_g_per_kwh)


async def test_a_series_that_cannot_be_kept_is_refused(bench):
    await bench.start(FIXED)
    (bench.folder / "state").write_text("in the way")
    with pytest.raises(InputError, match="cannot be written"):
        await bench.forecasts.push(*read("import_price", "EUR/kWh", interval(0, 1, 9)))
    await bench.after(0)
    assert bench.forecast.import_price.at(NOON) == 0.2


async def test_what_is_kept_is_bounded(bench):
    await bench.start(FIXED)
    with pytest.raises(InputError, match="over 10000"):
        for first in range(0, 12_000, 2000):
            minutes = [interval(n / 32, (n + 1) / 32, 1) for n in range(first, first + 2000)]
            await bench.forecasts.push(*read("load_kw", "kW", *minutes))
    assert len(bench.forecast.load_kw) > 0


async def test_time_of_use_prices_never_run_out(bench):
    await bench.start('[prices]\ntariff = "2.0TD"\nimport_price = { P1 = 0.3, P2 = 0.2, P3 = 0.1 }')
    await bench.after(HOUR_S)
    assert len(bench.changes) == 1
    await bench.after(3 * 364 * DAY_S - HOUR_S)
    prices, now = bench.forecast.import_price, bench.clock.now()
    assert [prices.at(now + days * DAY_S) for days in (-7, 0, 3, 7)] == [0.3, 0.3, 0.1, 0.3]
    assert len(prices) < 200
    assert bench.forecast.origins["import_price"] == "tariff"
