import os
import pty
import subprocess
from contextlib import suppress

import pytest

from controller.cli.init import init
from controller.config.loading import load_site
from controller.model.errors import InputError
from tests.support.outside import FAIRAMP, ROOT, fairamp


def test_the_new_site_is_private_and_checks_clean(tmp_path):
    assert fairamp("init", cwd=tmp_path).returncode == 0
    assert (tmp_path / "site.toml").stat().st_mode & 0o777 == 0o600
    assert fairamp("check", tmp_path / "site.toml").stdout.endswith("No warnings.\n")


def test_every_secret_is_fresh_and_none_is_printed(tmp_path):
    secrets = []
    for path in (tmp_path / "a.toml", tmp_path / "new" / "b.toml"):
        result = fairamp("init", path)
        site = load_site(path)
        found = [site.http.admin_token, *(charger.password for charger in site.chargers)]
        secrets += [secret.get_secret_value() for secret in found]
        assert not any(secret in result.stdout + result.stderr for secret in secrets)
    assert len(set(secrets)) == 6


def test_it_never_overwrites(tmp_path):
    (tmp_path / "site.toml").write_text("mine")
    result = fairamp("init", tmp_path)
    assert result.returncode == 2
    assert "site.toml: already exists" in result.stderr
    assert (tmp_path / "site.toml").read_text() == "mine"


def test_a_place_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    result = fairamp("init", tmp_path / "file" / "site.toml")
    assert result.returncode == 2
    assert "cannot be written" in result.stderr


def test_flags_and_a_spreadsheet(tmp_path):
    name = 'Calle "Mayor" \\ $12  # ñ'
    flags = ["--name", name, "--limit-a", 63, "--reserve-a", 0, "--price", "0,18"]
    flags += ["--host", "0.0.0.0", "--public-url", "https://garage.example"]
    result = fairamp("init", tmp_path, *flags, "--from", ROOT / "config/roster.csv")
    assert (result.returncode, result.stderr) == (0, "")
    site = load_site(tmp_path / "site.toml")
    assert (site.site.name, site.prices.import_price) == (name, 0.18)
    assert (site.ocpp.host, site.http.host) == ("0.0.0.0", "127.0.0.1")
    assert [(each.id, each.parent, each.limit_a) for each in site.circuits] == [
        ("main", None, 63),
        ("level-1", "main", 40),
        ("level-2", "main", 32),
    ]
    second = site.chargers[1]
    assert (second.phases, second.max_a, second.resident) == (("L2",), 32, "1B")
    assert [len(each.tags) for each in site.residents] == [1, 2, 0, 1]
    assert len({each.password.get_secret_value() for each in site.chargers}) == 4


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ({"timezone": "Madrid"}, '--timezone: .*did you mean "Europe/Madrid"'),
        ({"limit_a": "nan"}, "--limit-a: .* is not a number"),
        ({"limit_a": "-5"}, "--limit-a: "),
        ({"limit_a": "25", "reserve_a": "30"}, "--reserve-a: .*more than limit_a"),
        ({"public_url": "garage.example"}, "--public-url: .*scheme"),
        ({"host": "everywhere"}, "--host: .*not an IP address"),
        ({"access": "mine"}, '--access: "mine" is neither shared nor private'),
        ({"name": "a\nb"}, "--name: "),
        ({"network": "3x230", "spreadsheets": [ROOT / "config/roster.csv"]}, "P02.*no neutral"),
    ],
)
def test_a_bad_answer_is_named_and_nothing_is_written(tmp_path, flags, said):
    with pytest.raises(InputError, match=said):
        init(tmp_path, **flags)
    assert list(tmp_path.iterdir()) == []


def test_a_terminal_is_asked_until_each_answer_is_good(tmp_path):
    typed = ["Madrid", "Europe/Madrid", "es", "", "", "63", "70", "20", "", "0,15", "", ""]
    typed += ["missing.csv", "", "P1", "3", "L2", "32", "1A", "04A1B2C3", "P2", "RST", "", "", ""]
    typed += ["yes", "plug", "private"]
    ours, theirs = pty.openpty()
    command = [*FAIRAMP, "init", tmp_path, "--name", "Given"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        os.write(ours, "\n".join([*typed, "\x04"]).encode())
        shown = b""
        with suppress(OSError):
            while more := os.read(ours, 4096):
                shown += more
        os.close(ours)
    assert process.returncode == 0, shown
    for said in ("did you mean", "more than limit_a", "cannot be read", "not a list of phases"):
        assert said.encode() in shown
    site = load_site(tmp_path / "site.toml")
    assert (site.site.name, site.site.language, site.ocpp.host) == ("Given", "es", "0.0.0.0")
    assert (site.grid.limit_a, site.grid.reserve_a[0], site.site.contracted_kw) == (63, 20, None)
    assert [(c.id, len(c.phases), c.max_a, c.resident) for c in site.chargers] == [
        ("P1", 1, 32, "1A"),
        ("P2", 3, 16, None),
    ]
    assert site.residents[0].tags == ("04A1B2C3",)
    assert b'"yes" is neither card nor plug' in shown
    assert [(c.start, c.access) for c in site.chargers] == [("plug", "private"), ("card", "shared")]


def test_a_spreadsheet_says_how_each_space_starts_and_flags_fill_in_the_rest(tmp_path):
    rows = ["Cargador;Vivienda;Inicio;Acceso", "P1;1A;Tarjeta;Privada", "P2;1B;;", "P3;;;"]
    (tmp_path / "plazas.csv").write_text("\n".join(rows))
    init(tmp_path, spreadsheets=[tmp_path / "plazas.csv"], start="plug")
    assert [(c.start, c.access) for c in load_site(tmp_path / "site.toml").chargers] == [
        ("card", "private"),
        ("plug", "shared"),
        ("card", "shared"),
    ]


def test_a_column_that_only_shares_the_name_of_start_is_left_out(tmp_path, capsys):
    (tmp_path / "plazas.csv").write_text("Cargador;Vivienda;Inicio\nP1;1A;2026-01-15\n")
    init(tmp_path, spreadsheets=[tmp_path / "plazas.csv"])
    assert load_site(tmp_path / "site.toml").chargers[0].start == "card"
    assert "not used: Inicio" in capsys.readouterr().err
