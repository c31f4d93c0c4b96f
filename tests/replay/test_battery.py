import json

import pytest
from pytest import approx

from tests.support.outside import fairamp

SITE = """
[site]
name = "garage"
timezone = "UTC"
[prices]
import_price = { day = 0.5, night = 0.1 }
period = [{ name = "night", hours = ["0-8"] }, { name = "day" }]
[[circuit]]
id = "main"
limit_a = 32
[[charger]]
id = "CP01"
circuit = "main"
[[battery]]
id = "cellar"
circuit = "main"
capacity_kwh = 10
max_kw = 11
efficiency = 0.9
reserve_soc = 0.2
"""
SESSIONS = """session,resident,charger,arrival,departure,energy_kwh
1,a,CP01,2026-03-02T05:00,2026-03-02T07:00,1
2,b,CP01,2026-03-02T09:00,2026-03-02T11:00,10
"""


@pytest.mark.parametrize(("strategy", "cycled_kwh"), [("hindsight", 7.2), ("uncontrolled", 0)])
def test_a_battery_moves_what_lies_above_its_reserve_to_the_dear_hours(
    tmp_path, strategy, cycled_kwh
):
    site, sessions = tmp_path / "site.toml", tmp_path / "sessions.csv"
    site.write_text(SITE)
    sessions.write_text(SESSIONS)
    result = fairamp("replay", site, "--sessions", sessions, "--strategy", strategy, "--json")
    report = json.loads(result.stdout)
    assert (report["delivered_share"], report["overload_s"]) == (1, 0)
    assert report["cycled_kwh"] == approx(cycled_kwh, abs=0.01)
    night_kwh, day_kwh = 1 + cycled_kwh / 0.81, 10 - cycled_kwh
    assert report["site_cost"] == approx(0.1 * night_kwh + 0.5 * day_kwh, abs=0.01)
