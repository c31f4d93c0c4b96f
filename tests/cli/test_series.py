import json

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
