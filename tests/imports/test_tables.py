"""Units, hour columns, clock changes and workbooks, and the options that settle them."""

import zipfile
from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

from controller.imports.tables import rows
from controller.model.errors import InputError
from controller.model.site.read_options import ReadOptions
from controller.prices.files.reading import read_series, read_with_notes

MADRID = ZoneInfo("Europe/Madrid")
NOON = datetime(2026, 1, 2, 12, tzinfo=MADRID).timestamp()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"


def read(path, text=None, zone=MADRID, **options):
    if text:
        path.write_text(text)
    (series,) = read_with_notes(path, zone, ReadOptions(**options)).table.values()
    return series


def two(header, a, b, first="2026-01-02 12:00", second="2026-01-02 12:30"):
    return f"{header}\n{first};{a}\n{second};{b}\n"


def is_expected(series):
    spans = (series.starts - NOON).tolist(), (series.ends - NOON).tolist()
    return spans == ([0, 1800], [1800, 3600]) and series.values.tolist() == [1.5, 2]


@pytest.mark.parametrize(
    "text",
    [
        two("Time;Load (W)", 1500, 2000),
        two("Fecha y hora;Consumo [kWh]", "0,75", 1),
        two("time;pv\n;Wh", 750, 1000),
        two("timestamp;Price (EUR/MWh)", "1.500,0", 2000),
        two("time;import_price\n;€", "1,50 €", "€2"),
        two("time;Load (kW·h)", 0.75, 1),
        two("time;Load K Wh", 0.75, 1),
        two("time;Load (kWh/h)", 1.5, 2),
        two("Zeit;Preis in ct/kWh", 150, 200),
        two("time;CO2 (kg/kWh)", 0.0015, 0.002),
        two("time (UTC);load_kw", 1.5, 2, "2026-01-02 11:00", "2026-01-02 11:30"),
        two("period_end;load_kw", 1.5, 2, "2026-01-02 12:30", "2026-01-02 13:00"),
        two("date;time;load_kw", 1.5, 2, "02.01.2026;12:00", "02.01.2026;12:30"),
        two("time;load_kw", 1.5, 2, "46024,5", "46024,520833"),
        two("time;load_kw", 1.5, 2, int(NOON), int(NOON) + 1800),
        two("time;load_kw", 1.5, 2, "2 Jan 2026 12:00", "Fri, January 2, 2026 12:30 PM"),
        two("time;load_kw", 1.5, 2) + "Total;3.5",
    ],
)
def test_what_needs_no_option(path, text):
    assert is_expected(read(path, text))


@pytest.mark.parametrize(
    ("text", "option", "value"),
    [
        (two("time;load", 1500, 2000), "unit", {"load_kw": "W"}),
        (two("time;import_price", 1500, 2000), "unit", {"import_price": "EUR/MWh"}),
        (two("time;Main (kW)", 1.5, 2), "column", {"load_kw": "main (kw)"}),
        (two("time;load_w", "1.500", "2.000"), "decimal", "comma"),
        (two("time;pv_kw", 1.5, 2, "02/01/2026 12:00", "02/01/2026 12:30"), "dates", "day-first"),
        (two("time;pv_kw", 1.5, 2, "01/02/2026 12:00", "01/02/2026 12:30"), "dates", "month-first"),
        (
            two("time;load_kwh", 900, 900.75) + "2026-01-02 13:00;901.75",
            "unit",
            {"load_kw": "kWh-register"},
        ),
    ],
)
def test_the_message_names_the_option_that_settles_it(path, text, option, value):
    with pytest.raises(InputError, match=f"--{option}"):
        read(path, text)
    assert is_expected(read(path, **{option: value}))


def test_a_time_without_an_offset_needs_a_zone(path):
    with pytest.raises(InputError, match="--timezone"):
        read(path, two("time;load_kw", 1.5, 2), zone=None)
    assert is_expected(read(path, zone=None, timezone="Europe/Madrid"))


def test_a_gap_is_reported_until_an_option_settles_it(path):
    path.write_text(two("time;load_kw", 1, 2) + "2026-01-02 14:00;3")
    assert "--gaps" in read_with_notes(path, MADRID).warnings[0]
    assert not read_with_notes(path, MADRID, ReadOptions(gaps="keep")).warnings
    filled = [read(path, gaps=how).at(NOON + 5400) for how in ("keep", "hold", "zero")]
    assert filled == [None, 2, 0]


@pytest.mark.parametrize(
    ("month", "day", "labels"),
    [
        (10, 25, range(1, 26)),
        (10, 25, range(1, 101)),
        (10, 25, [0, 1, 2, *range(2, 24)]),
        (10, 25, [f"{h}:00" for h in (0, 1, 2, *range(2, 24))]),
        (10, 25, [f"{h}:00" for h in (1, 2, *range(2, 25))]),
        (10, 25, [*range(1, 13), *range(9, 97)]),
        (10, 25, [f"{h:02}:00" for h in range(1, 26)]),
        (10, 25, [f"{h:02}:00" for h in (1, 2, 3, *range(3, 25))]),
        (10, 25, [f"{n // 4}:{n % 4 * 15:02}" for n in range(1, 101)]),
        (10, 25, [f"{n // 4}:{n % 4 * 15:02}" for n in (*range(1, 13), *range(9, 97))]),
        (3, 29, [f"{h:02}:00" for h in range(1, 24)]),
        (3, 29, [f"{n // 4}:{n % 4 * 15:02}" for n in range(1, 93)]),
        (3, 29, range(1, 24)),
        (3, 29, [f"{h}.0" for h in range(1, 24)]),
        (3, 29, [1, 2, *range(4, 25)]),
        (3, 29, [f"{h:02}-{h + 1:02}" for h in (0, 1, *range(3, 24))]),
        (3, 29, [f"{h}:00" for h in (0, 1, *range(3, 24))]),
        (3, 29, [f"{h}:00" for h in (1, 2, *range(4, 25))]),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_days_of_23_and_25_hours(path, month, day, labels, order):
    lines = [f"ES1;{day}/{month}/2026;{label};{n}" for n, label in enumerate(labels)][::order]
    series = read(path, "\n".join(["CUPS;Fecha;Hora;load_kw", *lines]))
    assert series.values.tolist() == list(range(len(labels)))
    assert series.starts[0] == datetime(2026, month, day, tzinfo=MADRID).timestamp()
    assert series.ends[-1] == datetime(2026, month, day + 1, tzinfo=MADRID).timestamp()
    assert (series.starts[1:] == series.ends[:-1]).all()


@pytest.mark.parametrize(
    ("header", "hours", "options", "first_start_h"),
    [
        ("FECHA-HORA", range(1, 25), {}, 0),
        ("FECHA-HORA", range(24, 0, -1), {}, 0),
        ("FECHA-HORA", range(9, 12), {}, 8),
        ("FECHA-HORA", range(24), {}, -1),
        ("FECHA-HORA", range(1, 25), {"stamps": "start"}, 1),
        ("Start", range(9, 12), {}, 9),
    ],
)
def test_a_distributor_names_an_hour_by_its_end(path, header, hours, options, first_start_h):
    lines = [f"ES1;2026/01/{2 + h // 24:02} {h % 24:02}:00;0;{h % 5}000;" for h in hours]
    path.write_text("\n".join([f"CUPS;{header};INV / VER;CONSUMO Wh;", *lines]))
    parsed = read_with_notes(path, None, ReadOptions(**options))
    series = parsed.table["load_kw"]
    assert (series.starts[0] - NOON) / 3600 + 12 == first_start_h
    assert (series.values.tolist(), parsed.warnings) == ([h % 5 for h in sorted(hours)], [])


def test_a_profile_tells_the_repeated_hour_by_its_flag_and_a_site_must_scale_it(path):
    header = "AÑO;MES;DIA;HORA;VERANO(1)/INVIERNO(0);COEF. PERFIL P2.0TD;\n"
    text = header + "2026;10;25;2;1;0.001;\n2026;10;25;2;0;0.002;\n"
    series = read(path, text, annual_kwh=1000)
    assert (series.values.tolist(), (series.starts % 86400 / 3600).tolist()) == ([1, 2], [23, 0])
    with pytest.raises(InputError, match=r"--annual-kwh .*\[series\]"):
        read_series(path, MADRID)


def test_a_workbook(path):
    book = Workbook()
    book.active.append(["About this export"])
    sheet = book.create_sheet("Data")
    for row in (["Load"], [], ["Date", "Time", "Load (MW)"]):
        sheet.append(row)
    sheet.append([datetime.fromisoformat("2026-01-02"), time(12), 0.0015])
    sheet.append([datetime.fromisoformat("2026-01-02"), time(12, 30), "0.002"])
    book.save(path)
    assert is_expected(read(path))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        read(path)
    assert is_expected(read(path, sheet="data"))


def test_size_limits_and_damage(path, monkeypatch):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2 * 10**6))
    with pytest.raises(InputError, match="not a readable xlsx"):
        read(path)
    monkeypatch.setattr(rows, "MOST_WHOLE_PART_MB", 1)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read(path)
    monkeypatch.setattr(rows, "MOST_ROWS", 2)
    with pytest.raises(InputError, match="more than 2 rows"):
        read(path, two("time;load_kw", 1, 2))
