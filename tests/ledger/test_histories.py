"""Random true histories, told through loss, duplication, delay and restarts."""

import random
from dataclasses import dataclass, replace

import pytest

from controller.model.events import Status
from controller.model.reports import Metered, Reading, Start, StatusReport, Stop, Transaction
from controller.model.times import HOUR_S
from tests.support.books import NOON, Garage

SEEDS = range(60)


@dataclass
class Truth:
    connector: int
    name: str
    points: list
    """Time and register, from the start to the stop."""
    start_lost: bool = False
    stop_lost: bool = False

    @property
    def energy_wh(self):
        return self.points[-1][1] - self.points[0][1]


def history(rng, connector, loss, idle_wh=0, reuse=False):
    """The first and the last session lose nothing, so that the total can be known."""
    at, wh, sessions = NOON + rng.randrange(HOUR_S), connector * 10**6 + rng.randrange(9999), []
    count = rng.randint(3, 7)
    for number in range(count):
        points = [(at, wh)]
        for _ in range(rng.randint(2, 7)):
            seconds = rng.randint(30, 1800)
            at, wh = at + seconds, wh + rng.choice([0, 1, 2, 3, 6]) * seconds
            points.append((at, wh))
        lost = [0 < number < count - 1 and rng.random() < loss for _ in range(2)]
        name = f"{connector}-{number % 2 if reuse else number}"
        sessions.append(Truth(connector, name, points, *lost))
        at, wh = at + rng.randint(600, 20 * HOUR_S), wh + rng.randint(0, idle_wh)
    return sessions


def told_in_16(truth):
    (began, first), *middle, (ended, last) = truth.points
    yield began, Start(truth.connector, "tag1", first, began)
    for at, wh in middle:
        yield at, Metered(truth.connector, truth.name, (Reading(at, wh),))
    yield ended, Stop(truth.name, last, ended)


def told_in_201(truth):
    stages = ["started", *["updated"] * (len(truth.points) - 2), "ended"]
    for sequence, (stage, (at, wh)) in enumerate(zip(stages, truth.points, strict=True)):
        event = Transaction(stage, truth.name, sequence, at, readings=(Reading(at, wh),))
        if sequence == 0 or truth.start_lost:
            event = replace(event, connector=truth.connector, tag="tag1")
        yield at, event


def deliveries(rng, truth, tell):
    reports = list(tell(truth))
    ended = reports[-1][0]
    kept = [each for each in reports[1:-1] if rng.random() < 0.7]
    kept = reports[: not truth.start_lost] + kept + ([] if truth.stop_lost else reports[-1:])
    offline_s = rng.choice([0, 0, 0, rng.uniform(0, 60 * HOUR_S)])
    for at, report in kept:
        for _ in range(rng.choice([1, 1, 2])):
            # In 1.6 nothing can overtake the start, whose answer gives the id.
            late = not isinstance(report, Start) and rng.random() < 0.2
            yield at + offline_s + late * rng.uniform(0, 40 * HOUR_S), truth, report
    if rng.random() < 0.5:
        yield ended + 5, truth, StatusReport(truth.connector, Status.AVAILABLE, ended + 5)


def play(rng, sessions, tell, connectors):
    garage, ids = Garage(connectors=connectors), {}
    arrivals = [each for truth in sessions for each in deliveries(rng, truth, tell)]
    for garage.now, truth, report in sorted(arrivals, key=lambda each: each[0]):
        if isinstance(report, Metered | Stop):
            report = replace(report, transaction=ids.get(truth.name, truth.name))
        receipt = garage.tell(report)
        if isinstance(report, Start):
            assert ids.setdefault(truth.name, receipt.transaction) == receipt.transaction
        if rng.random() < 0.1:
            garage.restart()
    return garage


both_versions = pytest.mark.parametrize("tell", [told_in_16, told_in_201])


@both_versions
def test_every_session_is_exact_if_its_start_and_stop_ever_arrive(tell):
    for seed in SEEDS:
        rng = random.Random(seed)
        sides = [history(rng, number, loss=0, idle_wh=300) for number in (1, 2)]
        sessions = sorted(sides[0] + sides[1], key=lambda truth: truth.points[0])
        garage = play(rng, sessions, tell, connectors=2)
        assert garage.listed() == [(truth.energy_wh, 0) for truth in sessions], seed
        rise_wh = sum(side[-1].points[-1][1] - side[0].points[0][1] for side in sides)
        assert garage.unassigned_wh() == rise_wh - sum(s.energy_wh for s in sessions), seed
        assert garage.book.running == {}, seed


@both_versions
def test_lost_stops_are_settled_to_the_true_energy(tell):
    for seed in SEEDS:
        rng = random.Random(seed)
        sessions = [replace(truth, start_lost=False) for truth in history(rng, 1, loss=0.6)]
        garage = play(rng, sessions, tell, connectors=1)
        assert [wh for wh, _ in garage.listed()] == [truth.energy_wh for truth in sessions], seed
        for truth, (_, estimated_wh) in zip(sessions, garage.listed(), strict=True):
            assert truth.stop_lost or not estimated_wh, seed


@both_versions
def test_whatever_is_lost_the_total_is_the_registers_rise(tell):
    for seed in SEEDS:
        rng = random.Random(seed)
        sessions = history(rng, 1, loss=0.4, idle_wh=300)
        garage = play(rng, sessions, tell, connectors=1)
        total_wh = sum(wh for wh, _ in garage.listed()) + garage.unassigned_wh()
        assert total_wh == sessions[-1].points[-1][1] - sessions[0].points[0][1], seed


def test_reused_ids_lose_and_double_nothing():
    for seed in SEEDS:
        rng = random.Random(seed)
        sessions = history(rng, 1, loss=0, reuse=True)
        garage = play(rng, sessions, told_in_201, connectors=1)
        garage.status(Status.AVAILABLE)
        total_wh = sum(wh for wh, _ in garage.listed()) + garage.unassigned_wh()
        assert total_wh == sum(truth.energy_wh for truth in sessions), seed
