"""A car at home from 11:00 to 15:00, and a plant on the feeder that shines from 13:00 to 14:00."""

import pytest
from pytest import approx

from simulators.replay.options import Strategy
from simulators.replay.run import judge, play
from simulators.replay.scenario import load_scenario
from tests.billing.block import AGREED, POOL, block

SERIES = "time,import_price,pv_kw,pv_forecast_kw\n" + "".join(
    f"2026-03-02T{hour}:00+01:00,{0.19 if hour == 11 else 0.2},{kw},{kw}\n"
    for hour, kw in ((11, 0), (12, 0), (13, 25), (14, 0))
)
SESSIONS = """session,resident,charger,arrival,departure,energy_kwh
1,C,CP1,2026-03-02T11:00,2026-03-02T15:00,9
"""


def replayed(folder, community, strategy):
    (folder / "series.csv").write_text(SERIES)
    (folder / "sessions.csv").write_text(SESSIONS)
    site = block(folder, community.replace("[pv]", "") + '[series]\nfile = "series.csv"')
    scenario = load_scenario(site, folder / "sessions.csv")
    return judge(scenario, play(scenario, strategy))


@pytest.mark.parametrize("strategy", [Strategy.PLANNED, Strategy.HINDSIGHT])
@pytest.mark.parametrize(
    ("community", "cost", "solar_share"),
    [("", 9 * 0.19, 0), (POOL, 9 / 0.9 * 0.05, 1), (AGREED, 9 * 0.05, 1)],
    ids=["alone", "pool", "coefficients"],
)
def test_a_members_car_takes_the_plants_energy_at_what_it_would_have_earned(
    tmp_path, community, cost, solar_share, strategy
):
    report = replayed(tmp_path, community, strategy)
    assert report.delivered_share == 1
    assert report.cost_per_kwh == approx(cost / 9, abs=0.002)
    assert report.site_cost == approx(cost - 25 * 0.05, abs=0.02)
    assert report.solar_share == approx(solar_share, abs=0.02)
