"""Storage in the site file, and in `fairamp check`."""

import re

import pytest
from typer.testing import CliRunner

from controller.cli.main import build_app
from controller.config.loading import load_site
from controller.model.errors import InputError
from controller.trials.findings import findings_of
from tests.support.live import write_site
from tests.support.outside import ROOT

KEYS = {"id": '"B"', "circuit": '"main"', "capacity_kwh": 40, "max_kw": 10}
LINK = '{ host = "127.0.0.1" }'


def battery(**keys):
    lines = (f"{key} = {value}\n" for key, value in (KEYS | keys).items() if value is not None)
    return "[[battery]]\n" + "".join(lines)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (battery(circuit='"mian"'), 'circuit: there is no circuit "mian"; did you mean "main"'),
        (battery(circuit=None), "circuit: is missing"),
        (battery(capacity_kwh=0), "capacity_kwh: "),
        (battery(max_kw='"ten"'), "max_kw: "),
        (battery(max_kw="nan"), "max_kw: "),
        (battery(discharge_kw=-1), "discharge_kw: "),
        (battery(efficiency=95), "efficiency: is a fraction: write 0.95 for 95 %"),
        (battery(efficiency=0), "efficiency: "),
        (battery(min_soc=0.9, max_soc=0.8), "min_soc: min_soc, 0.9, must be below max_soc, 0.8"),
        (battery(max_soc=0), "max_soc: min_soc, 0, must be below"),
        (battery(reserve_soc=0.9, max_soc=0.8), "reserve_soc: 0.9 is more than max_soc, 0.8"),
        (battery(reserve_soc="true"), "reserve_soc: "),
        (battery(wear_per_kwh=-1), "wear_per_kwh: "),
        (battery(phases='["L1", "L1"]'), "phases: names the same phase twice"),
        (battery(capacity=4), 'capacity: unknown key; did you mean "capacity_kwh"'),
        (battery() + battery(), "id: another battery has the same id"),
        (battery(modbus="{ unit = 1 }"), "modbus.host: is missing"),
        (battery(modbus='{ host = "127.0.0.1:502" }'), "modbus.host: must be a name or an address"),
        (battery(modbus='{ host = "localhost", model = 802 }'), "modbus.model: "),
        (battery(modbus='{ host = "localhost", interval_s = 60 }'), "modbus.interval_s: "),
        (battery(id='"A"', modbus=LINK) + battery(modbus=LINK), 'modbus: battery "A" has the same'),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, text, expected):
    with pytest.raises(InputError) as refusal:
        load_site(write_site(tmp_path, text))
    assert re.search(rf'line \d+: battery "B": {re.escape(expected)}', str(refusal.value))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (battery().replace("[[battery]]", "[battery]"), "needs double brackets: [[battery]]"),
        (battery().replace("battery", "batteries"), 'did you mean "battery"'),
        (
            '[[charger]]\nid = "C"\ncircuit = "main"\nmax_discharge_a = 3',
            "must be 0, or at least 6",
        ),
        ('[[resident]]\nid = "R"\ndischarge = "yes"', 'resident "R": discharge: '),
        ('[[resident]]\nid = "R"\nfloor_soc = 50', 'resident "R": floor_soc: '),
    ],
)
def test_so_are_the_settings_around_it(tmp_path, text, expected):
    with pytest.raises(InputError, match=re.escape(expected)):
        load_site(write_site(tmp_path, text))


def test_check_tells_what_limits_a_battery_and_what_looks_unintended(tmp_path):
    path = write_site(tmp_path, battery(phases='["L1"]', reserve_soc=1), main="reserve_a = 12")
    found = findings_of(load_site(path))
    [entry] = found["batteries"]
    assert (entry["alone_kw"], entry["usable_kwh"], entry["link"]) == (4.6, 0, "mqtt")
    assert "main" in entry["limited_by"]
    assert [each for each in found["warnings"] if each.startswith("battery")] == [
        'battery "B" serves only for replay: it has no modbus, and the site has no [mqtt]',
        'battery "B" cannot follow the load, and may export: "main" has no meter',
        'battery "B" never discharges: reserve_soc is max_soc',
    ]


def test_the_example_and_the_manuals_battery(tmp_path, monkeypatch):
    monkeypatch.setenv("CP01_PASSWORD", "a-password-of-some-length")
    result = CliRunner().invoke(build_app(), ["check", str(ROOT / "config/battery.toml")])
    assert re.search(r"cellar +main +L1 L2 L3 +36 kWh +10.0 kW +max_kw +modbus", result.output)
    manual = (ROOT / "docs/installer/batteries.md").read_text(encoding="utf-8")
    [snippet] = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert load_site(write_site(tmp_path, snippet)).batteries[0].modbus.port == 502
