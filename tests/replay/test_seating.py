from datetime import datetime

import pytest

from controller.model.errors import InputError
from controller.model.site import Site
from controller.model.site.read_options import ReadOptions
from simulators.replay.misfits import Misfits
from simulators.replay.scenario import load_scenario
from tests.support.outside import shared_data

REPORT = """\
session_ID;Garage_ID;User_ID;User_type;Shared_ID;Start_plugin;End_plugout;El_kWh
1;G;G-1;Private;NA;02.01.2026 10:00;02.01.2026 20:00;1,5
2;G;Share-9;Shared;Shared-1;02.01.2026 11:00;02.01.2026 12:00;2
3;G;G-1;Private;NA;02.01.2026 15:00;02.01.2026 16:00;3
4;G;G-2;Private;NA;03.01.2026 10:00;03.01.2026 11:00;4
5;G;G-1;Private;NA;04.01.2026 10:00;NA;5
"""
OSLO = ReadOptions(timezone="Europe/Oslo")


def site(*ids):
    return Site.model_validate(
        {
            "site": {"name": "a", "timezone": "UTC"},
            "circuit": [{"id": "main", "limit_a": 250}],
            "charger": [{"id": each, "circuit": "main"} for each in ids],
        }
    )


@pytest.fixture
def report(tmp_path):
    (tmp_path / "report.csv").write_text(REPORT)
    return tmp_path / "report.csv"


def seats(scenario):
    return {visit.record.session: visit.charger.id for visit in scenario.visits}


def test_a_report_is_mended_and_every_change_is_told(report):
    scenario = load_scenario(site("G-1", "shared-1"), report, options=OSLO)
    assert seats(scenario) == {"1": "G-1", "2": "shared-1", "3": "G-1"}
    first = scenario.visits[0].record
    assert first.departure == datetime.fromisoformat("2026-01-02T14:00Z").timestamp()
    assert first.energy_kwh == 1.5
    told = " ".join(scenario.warnings)
    assert all(part in told for part in ("line 6", "line 2", "line 5", "no charger G-2"))
    with pytest.raises(InputError, match="--misfits mend"):
        load_scenario(site("G-1", "shared-1"), report, misfits=Misfits.REFUSE)


def test_a_site_with_other_ids_lends_its_free_chargers(report):
    assert seats(load_scenario(site("A", "B"), report)) == {"1": "A", "2": "B", "3": "B", "4": "B"}


def test_a_file_that_names_no_charger(report):
    report.write_text(
        "User,Start date,Start time,End,Energy (Wh)\nx,2026-01-02,10:00,2026-01-02 12:00,500"
    )
    (visit,) = load_scenario(site("A"), report).visits
    record = visit.record
    assert (visit.charger.id, record.departure - record.arrival, record.energy_kwh) == (
        "A",
        7200,
        0.5,
    )


def test_the_trondheim_reports_as_published():
    path = shared_data("samples/trondheim_charging_reports.csv")
    rows = [line.split(";") for line in path.read_text().splitlines()[1:]]
    expected = {r[0]: r[2] if r[3] == "Private" else r[4] for r in rows if r[7] not in ("NA", r[5])}
    scenario = load_scenario(site(*set(expected.values())), path, options=OSLO)
    assert seats(scenario) == expected
    assert (
        scenario.visits[0].record.arrival == datetime.fromisoformat("2019-01-02T18:59Z").timestamp()
    )
    others = load_scenario(site(*(f"CP{n}" for n in range(17))), path, options=OSLO)
    assert seats(others).keys() == expected.keys()
