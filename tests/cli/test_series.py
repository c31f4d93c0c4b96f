import json
import shlex

from tests.support.outside import fairamp

TEXT = "Date;Load (W)\n02/01/2026 12:00;1500\n02/01/2026 12:15;2000\n"
OPTIONS = ("--timezone", "Europe/Madrid", "--dates", "day-first")


def test_series_shows_what_it_understood_or_which_option_it_needs(tmp_path):
    (path := tmp_path / "load.csv").write_text(TEXT)
    document = json.loads(fairamp("series", path, *OPTIONS, "--json").stdout)
    assert document["format"] == "csv"
    assert document["columns"]["load_kw"][1] == {
        "start": "2026-01-02T12:15:00+01:00",
        "end": "2026-01-02T12:30:00+01:00",
        "value": 2,
    }
    account = fairamp("series", path, *OPTIONS, "--unit", "load_kw=kW").stdout
    assert 'load_kw is the column "Load (W)", read as kW' in account
    for options, expected in ((OPTIONS[:2], "--dates"), (("--timezone", "Mars"), "--timezone")):
        result = fairamp("series", path, *options, "--json")
        assert (result.returncode, result.stdout) == (2, "")
        assert expected in result.stderr


def test_a_refusal_ends_with_the_whole_commands_that_read_the_file(tmp_path):
    rows = "02/01/2026 12:00;0012345;0,5\n02/01/2026 12:15;0012345;1\n"
    (path := tmp_path / "my load.csv").write_text(f"Zeit;Zähler;Anna's Haus (kWh)\n{rows}")
    refused = fairamp("series", path, "--json")
    commands = [shlex.split(line) for line in refused.stderr.splitlines() if line[:2] == "  "]
    assert (refused.returncode, len(commands), commands[0][0]) == (2, 4, "fairamp")
    columns = json.loads(fairamp(*commands[0][1:]).stdout)["columns"]
    assert [each["value"] for each in columns["load_kw"]] == [2, 4]
    assert "Choose the one with the true --column and --dates:" in refused.stderr


def test_a_later_doubt_is_not_settled_for_the_user(tmp_path):
    (path := tmp_path / "a.csv").write_text("time,Main\n2026-01-02T12:00Z,300\n")
    refused = fairamp("series", path).stderr
    for unit in ("kW", "W"):
        assert f"--column load_kw=Main --unit load_kw={unit}\n" in refused
