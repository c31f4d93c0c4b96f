"""The publishers' own files, each against a calculation that shares no code with its reader."""

import csv
import json
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.model.site.read_options import ReadOptions
from controller.prices.files.reading import read_with_notes
from controller.prices.formats.parsed import ErrorReply
from tests.support.outside import shared_data


def at(text):
    return datetime.fromisoformat(text).timestamp()


def midnight(year, month, day):
    return datetime(int(year), int(month), int(day), tzinfo=ZoneInfo("Europe/Madrid")).timestamp()


def files(pattern):
    found = sorted(shared_data("samples").glob(pattern))
    assert found
    return found


def read(path, column="import_price", **options):
    table = read_with_notes(path, None, ReadOptions(**options)).table
    assert list(table) == [column]
    return table[column]


def check(series, start, step_s, values, scale=0.001):
    assert series.starts.tolist() == [start + n * step_s for n in range(len(values))]
    assert set(series.ends - series.starts) == {step_s}
    assert series.values == pytest.approx(np.array(values, dtype=float) * scale)


def test_esios_archive():
    for path in files("esios_archive70/*"):
        rows = json.loads(path.read_text())["PVPC"]
        values = [(row.get("PCB") or row["GEN"]).replace(",", ".") for row in rows]
        check(read(path), midnight(*path.stem.split("_")[-3:]), 3600, values)


def test_esios_indicators():
    for path in files("esios_indicator/*.json"):
        rows = json.loads(path.read_text())["indicator"]["values"]
        column = "export_price" if "1739" in path.name else "import_price"
        for area, geo in ((None, "Península"), ("Melilla", "Melilla")):
            values = [row["value"] for row in rows if row["geo_name"] in (geo, "España")]
            check(read(path, column, area=area), midnight(*path.stem.split("_")[-3:]), 3600, values)
    (path,) = files("esios_indicator/*.csv")
    values = [line.split(";")[4] for line in path.read_text().splitlines()[1:]]
    check(read(path), midnight(2023, 1, 1), 3600, values)


def test_redata():
    for path in files("redata/*"):
        for each in json.loads(path.read_text())["included"]:
            column = {} if each["id"] == "1001" else {"import_price": "600"}
            series = read_with_notes(path, None, ReadOptions(column=column)).table["import_price"]
            values = [row["value"] for row in each["attributes"]["values"]]
            check(series, midnight(*path.stem.split("_")[2:5]), 3600, values)


def test_omie():
    for path in files("omie/*"):
        rows = [line.split(";") for line in path.read_text().splitlines()[1:-1]]
        step_s = 900 if len(rows) > 90 else 3600
        check(read(path), midnight(*rows[0][:3]), step_s, [row[5] for row in rows])


def test_entsoe():
    for path in files("entsoe/*"):
        expected = []
        for series in path.read_text().split("<TimeSeries>")[1:]:
            for period in series.split("<Period>")[1:] if "position>2</class" not in series else ():
                start, end = map(at, re.findall(r"<(?:start|end)>(.*?)<", period))
                step_s = int(re.search(r"PT(\d+)M", period)[1]) * 60
                points = re.findall(r"<position>(\d+)<.*?amount>(.*?)<", period, re.S)
                for t in range(int(start), int(end), step_s):
                    begun = [p for n, p in points if start + (int(n) - 1) * step_s <= t]
                    expected.append((t, t + step_s, round(float(begun[-1]) / 1000, 9)))
        got = read(path)
        assert list(zip(got.starts, got.ends, got.values, strict=True)) == expected


def test_entsoe_and_omie_agree_on_spain():
    entsoe = read(*files("entsoe/ES*"))
    for path in [*files("omie/*20250930*"), *files("omie/*202510*")]:
        omie = read(path)
        assert entsoe.between(omie.starts[0], omie.ends[-1]) == omie


def test_nord_pool_and_energy_charts():
    (path,) = files("other/nordpool*")
    values = [
        row["entryPerArea"]["SE3"] for row in json.loads(path.read_text())["multiAreaEntries"]
    ]
    check(read(path), midnight(2024, 11, 5), 3600, values)
    (path,) = files("other/energycharts*")
    check(read(path), midnight(2024, 12, 10), 3600, json.loads(path.read_text())["price"])


def test_day_ahead_years():
    for path in sorted(shared_data("prices").glob("*.csv")):
        rows = list(csv.reader(path.read_text().splitlines()))[1:]
        series = read(path)
        assert series.starts.tolist() == [at(row[0]) for row in rows]
        assert series.values.tolist() == [float(row[1]) for row in rows]
        assert set(series.ends - series.starts) == {3600}


def test_forecast_solar_gives_each_days_energy():
    for path in files("forecast_solar/forecast*"):
        series = read(path, "pv_forecast_kw")
        for day, wh in json.loads(path.read_text())["result"]["watt_hours_day"].items():
            edges = at(f"{day}T00:00+02:00") + np.array([0, 86400])
            assert series.means(edges)[0] * 24_000 == pytest.approx(wh, abs=1)
    series = read(*files("forecast_solar/forecast.json"), "pv_forecast_kw")
    assert series.at(at("2024-04-26T07:30+02:00")) == 0.376
    with pytest.raises(ErrorReply) as caught:
        read(*files("forecast_solar/ratelimit.json"))
    assert caught.value.retry_at == at("2024-04-27T02:48:53+02:00")


def test_solcast():
    (path,) = files("solcast/*")
    values = [row["pv_estimate"] for row in json.loads(path.read_text())["forecasts"]]
    check(read(path, "pv_forecast_kw"), at("2022-10-24T20:30Z"), 1800, values, 1)


def flat_kw(w_m2, air_c):
    """Of 1 kWp lying flat, by Faiman's and PVWatts' formulas."""
    w_m2, air_c = np.array(w_m2, dtype=float), np.array(air_c, dtype=float)
    return w_m2 / 1000 * (1 - 0.004 * (air_c + w_m2 / 31.84 - 25)) * 0.86


def test_open_meteo():
    (path,) = files("open_meteo/hourly.json")
    block, series = (
        json.loads(path.read_text())["hourly"],
        read(path, "pv_forecast_kw", kwp=1, tilt_deg=0),
    )
    assert series.ends.tolist() == [at(f"{time}+01:00") for time in block["time"]]
    expected = flat_kw(block["shortwave_radiation"], block["temperature_2m"])
    assert series.values == pytest.approx(expected, abs=0.01)

    (path,) = files("open_meteo/minutely*")
    block = json.loads(path.read_text())["minutely_15"]
    series = read(path, "pv_forecast_kw", kwp=1, tilt_deg=0)
    assert series.starts.tolist() == [at(f"{time}+01:00") for time in block["time"][:-1]]
    points = flat_kw(block["shortwave_radiation_instant"], block["temperature_2m"])
    assert series.values == pytest.approx((points[:-1] + points[1:]) / 2, abs=0.01)


def test_pvgis():
    (path,) = files("pvgis/*.json")
    values = [row["P"] for row in json.loads(path.read_text())["outputs"]["hourly"]]
    check(read(path, "pv_kw"), at("2013-01-01T00:00Z"), 3600, values)

    (path,) = files("pvgis/*2016.csv")
    rows = np.array(
        [x.split(",")[1:] for x in path.read_text().split("\n") if x[:4] == "2016"], float
    )
    series = read(path, "pv_kw", kwp=1)
    assert series.starts[0] == at("2016-01-01T00:00Z")
    assert series.values == pytest.approx(flat_kw(rows[:, :3].sum(1), rows[:, 4]), abs=1e-5)


def test_pvgis_on_a_tilted_plane_agrees_with_the_reference_year():
    ours = read(*files("pvgis/*2023.csv"), "pv_kw", kwp=36.8, tilt_deg=20)
    theirs = read_with_notes(shared_data("garage_2023/series.csv"), None).table["pv_kw"]
    assert (ours.starts[:-1] == theirs.starts[1:]).all()
    assert np.corrcoef(ours.values[:-1], theirs.values[1:])[0, 1] > 0.995
    assert ours.values.sum() == pytest.approx(theirs.values.sum(), rel=0.05)


def test_load():
    (path,) = files("load/PERFF*")
    values = [line.split(";")[5] for line in path.read_text("latin-1").splitlines()[1:]]
    check(read(path, "load_kw", annual_kwh=3487), midnight(2021, 7, 1), 3600, values, 3487)
    (path,) = files("load/distributor*")
    values = [line.split(";")[3].replace(",", ".") for line in path.read_text().splitlines()[1:]]
    check(read(path, "load_kw"), midnight(2023, 10, 28), 3600, values, 1)
