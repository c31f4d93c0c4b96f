import json
import subprocess
import sys
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from controller.model.errors import InputError
from controller.model.section import Section
from controller.model.site.read_options import ReadOptions
from simulators.cli.study import STUDIES, study
from simulators.results.page import as_html
from simulators.results.result import Chart, Column, Input, Result, Table, Trace
from simulators.studies import optional_libraries
from simulators.studies.command_wrapper import as_command
from simulators.studies.options import ScenarioFile, Seed
from simulators.studies.profiles import Slots, household_kw, market_price, pv_kw_per_kwp
from simulators.studies.progress import progress
from simulators.studies.scenario import SeriesFile, read_scenario
from tests.support.outside import ROOT

MADRID = ZoneInfo("Europe/Madrid")
ODD = "</script><b>[red]"


class Scenario(Section):
    homes: int = 3
    prices: SeriesFile | None = None


def small(
    scenario: ScenarioFile = None, seed: Seed = 0, reading: ReadOptions | None = None
) -> Result:
    with progress("Working", 2) as advance:
        advance(2)
    columns = Column("name", "Name"), Column("share", "Share", ".1%")
    rows = [{"name": ODD, "share": np.float64(0.25)}, {"name": "none", "share": np.nan}]
    return Result(
        "Small",
        "It is small.",
        {"seed": np.int64(seed), "gaps": reading and reading.gaps, "tiny": -1e-9},
        [Input("Prices", "flat", made_up=True), Input("Load", "load.csv")],
        [
            Table("shares", "Shares", columns, rows),
            Table("all", "Long", columns, rows, detail=True),
        ],
        [Chart("Power", "Hour", "kW", [Trace(ODD, [0, 1], np.array([1, np.nan]), view=ODD)])],
        [Column("tiny", "Tiny", ".2f")],
    )


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(as_command("small", small))
    return lambda *arguments: CliRunner().invoke(app, arguments)


def test_json_is_alone_on_standard_output_and_leaves_no_file(run):
    result = run("--json", "--seed", "4", "--gaps", "hold")
    document = json.loads(result.stdout)
    assert (document["study"], document["seed"], document["gaps"]) == ("small", 4, "hold")
    assert document["shares"] == [{"name": ODD, "share": 0.25}, {"name": "none", "share": None}]
    assert [each["made_up"] for each in document["inputs"]] == [True, False]
    assert "Working: 100 %" in result.stderr
    assert not list(Path().iterdir())


def test_the_table_opens_with_the_answer_and_the_report_is_written(run):
    result = run()
    assert result.stdout.startswith("It is small.\n\nTiny  0.00\n")
    assert f"{ODD}  25.0 %" in result.stdout and "Long" not in result.stdout
    assert "Prices (made up): flat\nLoad: load.csv" in result.stdout
    assert "fairamp-small.html" in result.stderr
    assert "<h1>It is small.</h1>" in Path("fairamp-small.html").read_text("utf-8")


def test_the_report_escapes_text_and_labels_what_is_made_up():
    page = as_html(small())
    assert ODD not in page
    assert "<strong>Prices</strong> <mark>made up</mark>" in page
    assert "<strong>Load</strong>: load.csv" in page
    assert "<script src" not in page


@pytest.mark.parametrize(
    ("report", "cause"),
    [
        ("absent/report.html", "cannot be written"),
        ("scenario.toml", "already one of this study's files"),
        ("prices.csv", "is not an .html file"),
    ],
)
def test_a_bad_place_for_the_report_is_refused_before_the_work(run, report, cause):
    for name in ("scenario.toml", "prices.csv"):
        Path(name).write_text("# mine")
    result = run("--scenario", "scenario.toml", "--report", report)
    assert cause in result.exception.cause and "Working" not in result.stderr
    assert {path.read_text() for path in Path().iterdir()} == {"# mine"}


def test_a_default_report_that_cannot_be_written_is_only_a_warning(run):
    Path("fairamp-small.html").mkdir()
    result = run()
    assert result.exit_code == 0 and "name another place with --report" in result.stderr


def test_every_fault_of_a_scenario_is_named_with_its_line(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text('home = 4\nhomes = true\n[prices]\nfile = "p.csv"\ngap = "hold"')
    with pytest.raises(InputError) as caught:
        read_scenario(path, Scenario)
    assert 'line 1: home: unknown key; did you mean "homes"?' in str(caught.value)
    assert "line 2: homes: must be a whole number, not true" in str(caught.value)
    assert 'line 5: prices.gap: unknown key; did you mean "gaps"?' in str(caught.value)


def test_a_path_starts_at_the_scenarios_folder(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text('[prices]\nfile = "p.csv"')
    assert read_scenario(path, Scenario).prices.file == tmp_path / "p.csv"
    assert SeriesFile(file="p.csv").file == Path("p.csv")


def test_listing_the_studies_imports_none_of_them():
    code = (
        "import sys; from simulators.cli.study import study\n"
        "study(['--help'], standalone_mode=False)\n"
        "assert not {'numpy', 'simulators.studies'} & set(sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert result.returncode == 0, result.stderr
    assert all(name in result.stdout for name in STUDIES)


@pytest.mark.parametrize("name", STUDIES)
def test_every_study_takes_the_shared_flags(name):
    text = CliRunner().invoke(study, [name, "--help"]).stdout
    assert all(flag in text for flag in ("-scenario", "-seed", "-json", "-report"))


@pytest.mark.parametrize(("present", "pip"), [({"pip"}, " -m pip"), (set(), "~/fairamp/bin/pip")])
def test_a_missing_extra_says_how_to_install_it(monkeypatch, present, pip):
    monkeypatch.setattr(optional_libraries, "find_spec", lambda name: name in present or None)
    with pytest.raises(
        InputError,
        match=rf"flow: needs pandapower; skip it, or .*{pip} install .*lock '\.\[studies\]'",
    ):
        optional_libraries.need_pandapower("flow", "skip it")


@pytest.mark.parametrize(("first", "hours"), [(date(2026, 3, 29), 23), (date(2026, 10, 25), 25)])
def test_slots_follow_a_change_of_the_clocks(first, hours):
    slots = Slots(first, 1, MADRID)
    assert (len(slots), slots.hour[-1]) == (hours, 23)


def test_made_up_profiles_come_to_what_was_asked():
    slots, random = Slots(date(2022, 1, 1), 365, MADRID), np.random.default_rng(0)
    assert household_kw(slots, random, 5, 3000).sum() == pytest.approx(15_000, rel=0.01)
    assert market_price(slots, random, mean=0.2).mean() == pytest.approx(0.2, abs=1e-5)
    sun = pv_kw_per_kwp(slots, random)
    assert 1500 < sun.sum() < 1800 and not sun[slots.hour < 6].any()
