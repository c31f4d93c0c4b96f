import pytest

from controller.config.loading import load_site
from controller.daemon.recall import Recall
from controller.model import events
from controller.model.commands import Lease, SetFallback, SetLease
from controller.model.events import ConnectorId, Outcome
from controller.model.fallback import Fallback
from controller.model.traits import Traits
from tests.support.live import write_site

PLACE = ConnectorId("CP01", 1)
NOW = 1_800_000_000


@pytest.fixture
def site(tmp_path):
    return load_site(
        write_site(tmp_path, main='meter = { source = "mqtt", topic = "m" }', extra="[mqtt]")
    )


def recall_of(*told):
    recall = Recall()
    for event in told:
        recall.note(event, NOW)
    return recall


def test_a_session_is_retold_whole_and_before_its_charger(site):
    recall = recall_of(
        events.ChargerOnline("CP01"),
        events.ChargerOnline("removed"),
        events.TraitsLearned("CP01", Traits(unit="W")),
        events.SessionStarted(PLACE, 7, "tx", None, NOW - 60),
        events.SessionIdentified(PLACE, 7, "1A"),
        events.CarReported(PLACE, energy_kwh=20),
        events.CarReported(PLACE, max_a=10),
        events.ConnectorRead(PLACE, 1, 2.3, (10, 0, 0)),
        events.ConnectorRead(PLACE, 3),
    )
    shorter = site.model_copy(update={"ocpp": site.ocpp.model_copy(update={"lease_s": 10})})
    assert recall.retell(site, shorter, NOW) == [
        events.LeasesRecalled(300),
        events.TraitsLearned("CP01", Traits(unit="W")),
        events.SessionStarted(PLACE, 7, "tx", "1A", NOW - 60, 3),
        events.CarReported(PLACE, energy_kwh=17, max_a=10),
        events.ChargerOnline("CP01"),
        events.ConnectorRead(PLACE, None, 2.3, (10, 0, 0)),
    ]
    recall.note(events.SessionEnded(PLACE, 7), NOW)
    assert recall.retell(shorter, shorter, NOW) == [
        events.LeasesRecalled(300),
        events.TraitsLearned("CP01", Traits(unit="W")),
        events.ChargerOnline("CP01"),
    ]


def test_a_fallback_counts_at_the_most_that_may_be_installed(site):
    recall = Recall()

    def send(number, amps):
        recall.note_command(SetFallback(number, PLACE, Fallback.of(amps)), Traits())

    def levels_after(number, outcome):
        recall.note(events.CommandAnswered(PLACE, number, outcome), NOW)
        return [each.fallback.levels_a for each in recall.retell(site, site, NOW)[1:]]

    send(1, 8)
    assert levels_after(1, Outcome.UNANSWERED) == []
    send(2, 8)
    assert levels_after(2, Outcome.ACCEPTED) == [(8,)]
    send(3, 6)
    send(4, 12)
    assert levels_after(3, Outcome.ACCEPTED) == [(12,)]
    send(5, 6)
    assert levels_after(5, Outcome.UNANSWERED) == [(12,)]
    send(6, 6)
    assert levels_after(6, Outcome.ACCEPTED) == [(6,)]


@pytest.mark.parametrize(("default_only", "afterwards_a"), [(False, 6), (True, 16)])
def test_what_a_lease_returns_to_counts_too(site, default_only, afterwards_a):
    recall = recall_of(
        events.FallbackRecalled(PLACE, Fallback.of(6)),
        events.SessionStarted(PLACE, 7, "tx", "1A", NOW),
    )
    lease = SetLease(1, PLACE, "tx", Lease(16, NOW + 300, Fallback.of(16)), "")
    recall.note_command(lease, Traits(default_only=default_only))
    assert recall.retell(site, site, NOW)[1].fallback == Fallback.of(16)
    recall.note(events.SessionEnded(PLACE, 7), NOW)
    assert recall.retell(site, site, NOW)[1].fallback == Fallback.of(afterwards_a)


def test_only_a_fresh_reading_of_the_same_meter_is_retold(site, tmp_path):
    reading = events.MeterRead("main", (30, 30, 30))
    assert reading in recall_of(reading).retell(site, site, NOW + 1)
    assert reading not in recall_of(reading).retell(site, site, NOW + 31)
    assert reading not in recall_of(reading).retell(site, load_site(write_site(tmp_path)), NOW)
