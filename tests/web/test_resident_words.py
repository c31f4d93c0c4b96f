"""The resident's language and times, and a sentence for every code."""

from typing import get_args

import pytest

from controller.control.charging_goal import NeedSource
from controller.model.problem import Objective
from controller.model.site import Site
from controller.model.times import parse_time
from controller.people.reason_groups import GROUPS, NO_ROOM
from controller.texts import preferred_language
from controller.web.resident import labels
from controller.web.resident.words import Words


def test_every_code_has_its_words():
    assert set(labels.REASONS) == {*GROUPS, NO_ROOM}
    assert set(labels.NEED_SOURCES) == set(NeedSource)
    assert set(labels.AIMS) == set(get_args(Objective))


@pytest.mark.parametrize(
    ("header", "language"),
    [
        ("es-ES,es;q=0.9,en;q=0.8", "es"),
        ("ca, en;q=0.3, ES ; q=0.7", "es"),
        ("en-US, es", "en"),
        ("es;q=0, de", None),
        ("es;q=high, en;q=0.1", "en"),
        ("es;q=nan", None),
        ("", None),
    ],
)
def test_the_browsers_language(header, language):
    assert preferred_language(header) == language


@pytest.mark.parametrize(
    ("instant", "english", "spanish"),
    [
        ("2030-03-30T22:45:00Z", "today at 23:45", "hoy a las 23:45"),
        ("2030-03-31T00:15:00Z", "tomorrow at 01:15", "mañana a la 1:15"),
        ("2030-03-31T05:30:00Z", "tomorrow at 07:30", "mañana a las 7:30"),
        ("2030-03-31T22:10:00Z", "Mon 1 Apr at 00:10", "lun, 1 abr a las 0:10"),
        ("2029-12-31T11:00:00Z", "Mon, 31 Dec 2029 at 12:00", "lun, 31 dic 2029 a las 12:00"),
    ],
)
def test_times_are_the_garages_across_a_change_of_the_clocks(instant, english, spanish):
    site = Site(
        site={"name": "garage", "timezone": "Europe/Madrid"},
        circuit=[{"id": "main", "limit_a": 32}],
        charger=[{"id": "CP01", "circuit": "main"}],
    )
    now = parse_time("2030-03-30T22:30:00Z")
    assert [Words(each, site, now).when(instant) for each in ("en", "es")] == [english, spanish]
