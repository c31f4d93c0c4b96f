from zoneinfo import ZoneInfo

import pytest

from controller.model.errors import InputError
from controller.model.times import parse_time
from controller.prices.files.reading import read_series

MADRID = ZoneInfo("Europe/Madrid")
NOON = parse_time("2026-01-15T12:00:00+01:00")
PLAIN = "time,load_kw\n2026-01-15T12:00:00+01:00,1.5\n2026-01-15T13:00:00+01:00,2.125\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "series.csv").write_bytes(text.encode(encoding))
        return read_series(tmp_path / "series.csv", MADRID)

    return read


def spans(series):
    """As (minutes after noon, minutes after noon, value)."""
    starts, ends = (series.starts - NOON) / 60, (series.ends - NOON) / 60
    return list(zip(starts, ends, series.values, strict=True))


def rows(*minutes):
    times = (f"2026-01-15 {12 + m // 60}:{m % 60:02}" for m in minutes)
    return "time,load_kw\n" + "".join(f"{time},1\n" for time in times)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("1.5", '"1,5"').replace("2.125", '"2,125"'),
        PLAIN.replace("time,load_kw", "Time , Load (kW)"),
        PLAIN.replace("\n", ",,\n"),
        PLAIN.replace("+01:00", "").replace("T", " "),
        PLAIN.replace("12:00:00+01:00", "11:00Z"),
        PLAIN.replace("2026-01-15T", "15/01/2026 ").replace(":00+01:00", ""),
        "time,load_kw\n1/15/2026 12:00 PM,1.5\n1/15/2026 1:00 PM,2.125",
        "Our building, January\n\n" + PLAIN.replace("\n", "\n\n,\n") + "# the end",
        "note,load_kw,time\nb,2.125,2026-01-15 13:00\na,1.5,2026-01-15 12:00",
        PLAIN + PLAIN,
    ],
)
def test_every_way_of_saving_reads_the_same(read, text):
    assert spans(read(text)["load_kw"]) == [(0, 60, 1.5), (60, 120, 2.125)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert read("Año 2026\n" + PLAIN, encoding) == read(PLAIN)


@pytest.mark.parametrize(
    ("starts", "ends"),
    [
        ([0], [60]),
        ([0, 30, 60], [30, 60, 90]),
        ([0, 15, 30, 90, 105], [15, 30, 45, 105, 120]),
        ([0, 60, 75, 90], [15, 75, 90, 105]),
        ([0, 60, 120, 135, 150], [60, 120, 135, 150, 165]),
        ([0, 60, 180, 300], [60, 120, 240, 360]),
    ],
)
def test_a_row_holds_for_one_step_and_never_across_a_gap(read, starts, ends):
    assert [end for _, end, _ in spans(read(rows(*starts))["load_kw"])] == ends


def test_an_empty_cell_is_unknown(read):
    assert spans(read(PLAIN.replace("1.5", ""))["load_kw"]) == [(60, 120, 2.125)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "series.csv: is empty"),
        ("a,b\n1,2", "line 1: no header row found"),
        ("time,load_kw\n", "has a header but no rows"),
        ("time,wind\n2026-01-15 12:00,1", "has none of the columns"),
        ("time,pv_kw,pv_kw\n", '"pv_kw" appears twice'),
        ("time,pv_kw,laod_kw\n", 'did you mean "load_kw"?'),
        (PLAIN.replace("1.5", "lots"), 'line 2, column load_kw: "lots" is not a number'),
        (PLAIN.replace("1.5", "inf"), "is not a number"),
        (PLAIN.replace("1.5", "1e999"), "is too large"),
        (PLAIN.replace("1.5", "1,5"), "line 2: the header has 2 cells, but this row has 3"),
        (PLAIN.replace(",1.5", ""), "line 2: the header has 2 cells, but this row has 1"),
        (PLAIN.replace("1.5", '"1.5'), "line 2: is not CSV"),
        (PLAIN.replace("1.5", '"1,500"'), '"1,500" can be read in two ways'),
        (PLAIN.replace(",", ";").replace("1.5", "1,5"), '"2.125" can be read in two ways'),
        (PLAIN.replace("T13", "T12"), "line 3, column load_kw: line 2 gives another value"),
        (PLAIN.replace("load_kw", "renewable_share"), "must be from 0 to 1"),
        ("time,load_kw\n01/02/2026 10:00,1", "may have the day or the month first"),
        ("time,load_kw\n2026-02-30 10:00,1", "line 2, column time"),
        ("time,load_kw\n2026-02-03,1", "has no time of day"),
        ("time,load_kw\n2026-10-25 02:30,1", "happens twice in Europe/Madrid"),
        ("time,load_kw\n2026-03-29 02:30,1", "does not exist in Europe/Madrid"),
        (rows(0, 120, 420), "unevenly spaced"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, expected):
    with pytest.raises(InputError) as caught:
        read(text)
    assert expected in str(caught.value)
