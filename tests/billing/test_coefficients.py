"""The official file, the site file's agreements, and the commands."""

import json
from datetime import datetime, timedelta
from itertools import count
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from controller.billing.rules.best_coefficients import PlantHistory, suggested
from controller.cli.main import build_app
from controller.config.loading import load_site
from controller.imports.coefficients import official_bytes, read_coefficients
from controller.model.coefficients import ONE, hour_numbers
from controller.model.errors import InputError
from tests.billing.block import (
    AGREED,
    FLAT_A,
    GARAGE,
    NAME,
    OUTSIDER,
    POOL,
    block,
    hourly_file,
    write_block,
)
from tests.billing.house import at

MADRID = ZoneInfo("Europe/Madrid")


def run(*args):
    command = ["community", *map(str, args), "--json"]
    result = CliRunner().invoke(build_app(), command, catch_exceptions=False)
    return json.loads(result.stdout)


def read(folder, text):
    (folder / NAME).write_text(text)
    return read_coefficients(folder / NAME)


def test_an_official_file_is_written_back_line_for_line(tmp_path):
    text = hourly_file(lambda hour: 0.135464 if hour == 523 else hour % 2)
    found, flaws = read(tmp_path, text)
    written = official_bytes(found).decode().split("\r\n")
    assert (sorted(written), flaws) == (sorted(text.split("\n")), [])
    assert written[522] == f"{GARAGE};523;0,135464"


def test_a_spreadsheet_becomes_the_official_file_and_adds_up_to_one(tmp_path):
    rows = [f'33.3333%,Piso,"{cups.lower()}"' for cups in (GARAGE, FLAT_A, OUTSIDER)]
    (tmp_path / "in.csv").write_text(
        "\n".join(["Reparto", "Coeficiente,Vivienda,CUPS", *rows, "Total,1"])
    )
    assert len(run("check", tmp_path / "in.csv", "--write", tmp_path / NAME)["flaws"]) == 3
    written = f"{GARAGE};0,333334\r\n{FLAT_A};0,333333\r\n{OUTSIDER};0,333333"
    assert (tmp_path / NAME).read_bytes() == written.encode()
    assert run("check", tmp_path / NAME)["flaws"] == []
    for name, cause in ((NAME, "exists"), ("out.txt", "must be named")):
        with pytest.raises(InputError, match=cause):
            run("check", tmp_path / NAME, "--write", tmp_path / name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "has no coefficients"),
        (f"{GARAGE};0,5\n{FLAT_A};0,49", "add up to 0.990000"),
        (f"{GARAGE};0,5\n{GARAGE[:20]};0,5", "line 2: repeats"),
        (f"{GARAGE};0,5\nES12;0,5", 'line 2: "ES12" is not a CUPS'),
        (f"{GARAGE};0,5\n{FLAT_A};1;0,5", "line 2: has 3 fields"),
        (f"CUPS;Coeficiente\nPiso;0,5\n{GARAGE};0,5", 'line 2: "Piso" is not a CUPS'),
        (f"{GARAGE};50", "not a coefficient"),
        (f"{GARAGE};nan", "not a coefficient"),
        (f"{GARAGE};0001;1", "lacks hour 2"),
        (f"{GARAGE};8761;1", "not an hour"),
    ],
)
def test_a_bad_file_names_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize("separator", "\t|")
def test_a_decimal_comma_is_not_taken_for_the_separator(tmp_path, separator):
    found, _ = read(tmp_path, f"{GARAGE};0,25\n{FLAT_A};0,75".replace(";", separator))
    assert found.millionths.tolist() == [[250_000], [750_000]]


def test_a_mistyped_cups_is_pointed_out(tmp_path):
    (flaw,) = read(tmp_path, f"{GARAGE.replace('1', '7')};1").flaws
    assert "check letters" in flaw


def test_hours_are_counted_as_they_pass_and_a_leap_day_repeats_the_day_before():
    times = ("2026-01-01", "2026-03-29T03:00", "2026-12-31T23:59", "2027-01-01T01:00")
    times += ("2028-02-28T10:00", "2028-02-29T10:00", "2028-03-01", "2028-12-31T23:00")
    numbers = hour_numbers(np.array([at(each) for each in times]), MADRID) + 1
    assert numbers.tolist() == [1, 2091, 8760, 2, 1403, 1403, 1417, 8760]


def test_an_agreement_holds_from_its_day_until_the_next(tmp_path):
    (tmp_path / "new.txt").write_text(f"{GARAGE[:20]};1")
    site = block(tmp_path, AGREED + '[[community.agreement]]\nfile = "new.txt"\nsince = 2026-06-01')
    times = np.array([at(t) for t in ("2025-12-31T23:59", "05-31T23:59", "06-01", "2030-01-01")])
    assert site.community.share("garage", times, MADRID).tolist() == [0, 0.4, 1, 1]


@pytest.mark.parametrize(
    ("table", "old", "new", "cause"),
    [
        (POOL, "0.9", "1.1", "loss_factor: must be 1 or less"),
        (POOL, "loss_factor = 0.9", f'cups = {{ a = "{FLAT_A}" }}', "has no use without"),
        (POOL, '"b", parent = "main"', '"b", parent = "a"', "one supply point behind another"),
        (AGREED, "{ garage =", "{ garaje =", 'did you mean "garage"'),
        (AGREED, f'"{GARAGE}"', '"ES1"', "is not a CUPS"),
        (AGREED, f'"{GARAGE}"', f'"{FLAT_A}"', "is in no agreement"),
        (AGREED, f'"{GARAGE}"', f'"{GARAGE}", a = "{GARAGE[:20]}"', "has the same CUPS"),
        (AGREED, "_2026", "_2027", "cannot be read"),
        (AGREED, "[pv]", "", "needs the plant's generation"),
        (AGREED, "[community]", POOL, "replaces the pool"),
        (AGREED, 'circuit = "a"', 'circuit = "main"', "must be behind a supply point"),
        (
            AGREED,
            "0.05 }",
            "0.05, peak = [{ price_per_kw = 3, interval_minutes = 15 }] }",
            "has a peak charge",
        ),
        (AGREED + f'[[community.agreement]]\nfile = "{NAME}"', "", "", "needs a later day"),
    ],
    ids=count(),
)
def test_a_bad_community_names_its_cause(tmp_path, table, old, new, cause):
    path = write_block(tmp_path, table)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_site(path)


@given(st.integers(0, 2**32), st.sampled_from([0.3, 1, 5]))
@settings(max_examples=25)
def test_no_other_constant_coefficients_do_better(seed, size):
    random = np.random.default_rng(seed)
    plant = random.integers(0, 5, 30) * size
    history = PlantHistory(
        3600 * np.arange(30.0), plant, random.integers(0, 3, (3, 30)) / 2, MADRID
    )
    shares = suggested(history, False, np.zeros(3))[:, :1]
    assert (shares.sum(), shares.min() >= 0) == (pytest.approx(1), True)
    best = history.self_consumed_kwh(shares).sum()
    for other in random.dirichlet(np.ones(3), 40):
        for tried in (other[:, None], 0.98 * shares + 0.02 * other[:, None]):
            assert history.self_consumed_kwh(tried).sum() <= best + 1e-6


def exported(path, cups, kwh_at, own_kwh=""):
    """Four weeks as a distributor exports them, in which hour 1 ends at 01:00."""
    days = [datetime(2025, 6, 2, tzinfo=MADRID) + timedelta(n) for n in range(28)]
    rows = [
        f"{cups};{day:%d/%m/%Y};{hour + 1};{kwh_at(hour):.3f};;{own_kwh};R".replace(".", ",")
        for day in days
        for hour in range(24)
    ]
    header = "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO"
    path.write_text("\n".join([header, *rows]))
    return path


@pytest.fixture
def files(tmp_path):
    """The plant makes 4 kWh at 10:00 and at 15:00. Its file is of another year."""
    hours = (datetime(2023, 6, 1, tzinfo=MADRID) + timedelta(hours=n) for n in range(720))
    rows = [f"{each.isoformat()},{4 * (each.hour in (10, 15))}" for each in hours]
    (tmp_path / "plant.csv").write_text("\n".join(["time,pv_kw", *rows]))
    morning = exported(tmp_path / "a.csv", GARAGE, lambda hour: 3 * (hour == 10), "1,000")
    afternoon = exported(tmp_path / "b.csv", "", lambda hour: 3 * (hour == 15))
    return morning, f"{FLAT_A}={afternoon}", "--plant", tmp_path / "plant.csv"


def test_hourly_coefficients_follow_each_members_day(tmp_path, files):
    answer = run("suggest", *files, "--hourly", "--write", tmp_path / NAME)
    figures = [answer[f"{name}_kwh"] for name in ("generated", "current", "suggested", "most")]
    assert figures == [28 * 8, 28 * 5, 28 * 8, 28 * 8]
    assert answer["current_kwh"] < answer["unseen_kwh"] <= answer["suggested_kwh"]
    found, flaws = read_coefficients(tmp_path / NAME)
    hours = hour_numbers(np.array([at("06-10T10:30"), at("06-10T15:30")]), MADRID)
    assert (found.share(GARAGE, hours).tolist(), flaws) == ([1, 0.25], [])
    assert (found.millionths.sum(axis=0) == ONE).all()


def test_each_member_may_keep_its_share_of_the_energy(tmp_path, files):
    (tmp_path / "now.txt").write_text(f"{GARAGE};0,5\n{FLAT_A};0,5")
    answer = run("suggest", *files, "--hourly", "--keep", 1, "--current", tmp_path / "now.txt")
    assert [each["share"] for each in answer["members"]] == pytest.approx([0.5, 0.5], abs=1e-5)
    assert answer["suggested_kwh"] == pytest.approx(28 * 7, abs=1)


def test_history_that_cannot_serve_says_why(tmp_path, files):
    (tmp_path / "now.txt").write_text(f"{OUTSIDER};1")
    for args, cause in (
        (files[1:], "two supply points"),
        ((tmp_path / "b.csv", *files), "names no CUPS"),
        ((f"{GARAGE}={files[-1]}", *files), "has no consumption"),
        ((*files[:-1], files[0]), "has no generation"),
        ((*files, "--keep", 2), "from 0 to 1"),
        ((*files, "--current", tmp_path / "now.txt"), "has no consumption file"),
    ):
        with pytest.raises(InputError, match=cause):
            run("suggest", *args)
