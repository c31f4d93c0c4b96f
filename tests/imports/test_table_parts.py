"""Times and units that a table spreads over columns, titles and cell formats."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

from controller.model.errors import InputError
from controller.model.site.read_options import ReadOptions
from controller.prices.files.reading import read_with_notes
from simulators.replay.sessions_file import understand_sessions

MADRID = ZoneInfo("Europe/Madrid")
DAY = "2026-07-15"
MIDNIGHT = datetime(2026, 7, 15, tzinfo=UTC).timestamp()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


def read(path, *lines, **options):
    if lines:
        path.write_text("\n".join(lines))
    (series,) = read_with_notes(path, MADRID, ReadOptions(**options)).table.values()
    return series


def utc_hours(series):
    return ((series.starts - MIDNIGHT) / 3600).tolist()


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Date,Hour,Minute", ",13,0", ",13,15"),
        ("Date,Time,Minute", ",13:00,0", ",13:00,15"),
        ("Date,Time,Min", ",13:00,7", ",13:15,2"),
        ("Date,Time,AM/PM", ",1:00,PM", ",1:15,PM"),
        ("Date,Hour,Min,", ",1,0,p.m.", ",1,15,p.m."),
        ("Date,Time", ",13.00", ",13.15"),
        ("Date,Time", ",1300", ",1315"),
        ("Date,Time", ",0.541667", ",0.552083"),
        ("time", " 13.00", " 13.15"),
        ("time,timezone", " 11:00,UTC", " 11:15,UTC"),
        ("time,Zone", " 12:00,Europe/London", " 12:15,Europe/London"),
        ("time,Zone", " 13:00,ES", " 13:15,ES"),
        ("time,utc_offset", " 06:00,-5", " 16:45,+05:30"),
        ("time,tz", " 12:00,CET", " 13:15,CEST"),
        ("time,tz", " 11:00Z,EST", " 11:15Z,EST"),
        ("Date (UTC),Time", ",11:00", ",11:15"),
        ("time (EET)", " 14:00", " 14:15"),
        ("time (CET)", " 13:00", " 13:15"),
        ("All times in UTC\ntime", " 11:00", " 11:15"),
        ("Time zone:,Atlantic/Canary\ntime", " 12:00", " 12:15"),
        ("Saved 2026-08-01 10:00 UTC\ntime", " 13:00", " 13:15"),
        ("Wet room\ntime", " 13:00", " 13:15"),
    ],
)
def test_every_part_of_a_time_counts(path, header, first, second):
    series = read(path, f"{header},Load (kWh)", f"{DAY}{first},1", f"{DAY}{second},1")
    assert (utc_hours(series), series.values.tolist()) == ([11, 11.25], [4, 4])


@pytest.mark.parametrize(
    ("header", "first", "second", "cause"),
    [
        ("Date,Hour,Minute", ",13,30", ",13,60", "not a minute"),
        ("Date,Hour,Quarter", ",0,1", ",0,2", "differ only in Quarter"),
        ("Date,Time,AM/PM", ",1:00,PM", ",1:15,", "neither AM nor PM"),
        ("Date,Start,End,AM/PM", ",1:00,2:00,PM", ",2:00,3:00,PM", "write AM or PM"),
        ("Date,Time", ",13.00", ",13.50", "13.00"),
        ("time,timezone", " 11:00,EST", " 11:15,EST", "--timezone"),
        ("Time zone: Eastern\ntime", " 11:00", " 11:15", "--timezone"),
        ("(UTC+01:00) Madrid\ntime", " 11:00", " 11:15", "--timezone"),
        ("time,Unit", " 11:00,Wh", " 11:15,kWh", "changes from"),
    ],
)
def test_a_part_that_cannot_be_used_is_refused(path, header, first, second, cause):
    with pytest.raises(InputError, match=cause):
        read(path, f"{header},Load (kWh)", f"{DAY}{first},1", f"{DAY}{second},1")


def test_the_option_settles_an_unclear_zone(path):
    series = read(path, "time (EST),load_kw", f"{DAY} 07:00,1", timezone="America/New_York")
    assert utc_hours(series) == [11]


def test_each_time_of_a_session_has_its_own_half_and_both_have_the_zone(path):
    header = "arrival,AM/PM,departure,AM/PM,energy_kwh,Time zone"
    path.write_text(f"{header}\n{DAY} 7:00,AM,{DAY} 9:00,PM,5,UTC")
    (record,) = understand_sessions(path, MADRID).records
    assert (record.arrival - MIDNIGHT, record.departure - MIDNIGHT) == (7 * 3600, 21 * 3600)


@pytest.mark.parametrize(
    "header",
    [
        "Solar (W/m2)",
        "Solar (Wh/m²)",
        "PV (kW/kWp)",
        "Load (kWh/day)",
        "Load (kW x 1000)",
        "Consumption (EUR/kWh)",
        "Price (EUR/kW)",
        "Renewables (MW)",
    ],
)
def test_a_unit_of_another_quantity_is_refused(path, header):
    with pytest.raises(InputError, match="does not fit"):
        read(path, f"time,{header}", f"{DAY} 13:00,0.5")


def test_a_column_of_units(path):
    assert read(path, "time,Price,Unit", f"{DAY} 13:00,1.2,ct/kWh").values.tolist() == [0.012]


@pytest.mark.parametrize("header", ["Renewable share (%)", "renewable_share"])
@pytest.mark.parametrize(("value", "form"), [(0.45, "0%"), (45, '0"%"'), ("45 %", "General")])
def test_a_percentage_is_what_the_cell_shows(path, header, value, form):
    book = Workbook()
    book.active.append(["time", header])
    book.active.append([f"{DAY} 13:00", value])
    book.active["B2"].number_format = form
    book.save(path)
    assert read(path).values.tolist() == [0.45]


def test_a_percentage_is_no_power(path):
    with pytest.raises(InputError, match="percentage"):
        read(path, "time,load_kw", f"{DAY} 13:00,45%")


def test_a_step_that_grows_for_a_while_may_be_missing_rows(path):
    rows = [f"{DAY} {n // 4:02}:{n % 4 * 15:02},1" for n in (0, 1, 2, 4, 6, 7, 8)]
    read(path, "time,Load (kWh)", *rows)
    assert "--step-minutes 15" in read_with_notes(path, MADRID).warnings[0]
    assert read(path, step_minutes=15).values.tolist() == [4] * 7
