"""The same garage with fewer cars, or with more that behave as its own do."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from random import Random

import numpy as np

from controller.model.events import ConnectorId
from controller.model.tariff_calendar import Bools
from controller.model.times import DAY_S
from simulators.replay.scenario import Scenario as Replay
from simulators.replay.scenario import Visit, visit_of
from simulators.replay.sessions_file import Record
from simulators.studies.capacity.made_up import charger_like

WEEK_S = 7 * DAY_S


class Fleets:
    """The garage's own cars in a random order, and then copies that each get a charger."""

    def __init__(self, replay: Replay, seed: int) -> None:
        by_car = defaultdict(list)
        for visit in replay.visits:
            by_car[visit.record.resident or str(visit.connector)].append(visit)
        cars, site, random = list(by_car.values()), replay.site, Random(seed)
        random.shuffle(cars)
        self.own = own = len(cars)
        self.most = min(max(4 * own, 40), own + 200)
        span_s, added = replay.end - replay.start, []
        # Whole weeks keep the weekdays, if the span has enough to give each copy another one.
        unit_s = WEEK_S if span_s // WEEK_S >= self.most / own else DAY_S
        for number in range(own, self.most):
            model, name = cars[number % own], f"added car {number}"
            added.append(charger_like(model[0].charger, name, site.grid, number))
            wired = site.model_copy(update={"chargers": (added[-1],)})
            shift_s = number // own * unit_s * (-1) ** (number % own)
            copies = _shifted(model, name, replay, shift_s, max(span_s // unit_s, 1) * unit_s)
            cars.append([visit_of(wired, record, ConnectorId(name, 1)) for record in copies])
        visits = [(visit, number) for number, car in enumerate(cars) for visit in car]
        visits.sort(key=lambda each: each[0].record.arrival)
        self._car = np.array([number for _, number in visits])
        self._chargers = (*site.chargers, *added)
        site = site.model_copy(update={"chargers": self._chargers})
        self.replay = replace(replay, site=site, visits=[visit for visit, _ in visits])
        """With the most cars."""

    def present(self, cars: int) -> Bools:
        """By session of the largest fleet."""
        return self._car < cars

    def with_chargers_for(self, cars: int) -> Replay:
        chargers = self._chargers[: len(self._chargers) - self.most + max(cars, self.own)]
        return replace(self.replay, site=self.replay.site.model_copy(update={"chargers": chargers}))


def _shifted(
    model: list[Visit], name: str, replay: Replay, shift_s: float, round_s: float
) -> Iterator[Record]:
    """Shift a copy's sessions in time. Those that leave the span at one end enter at the other."""
    moved = sorted(
        (
            (replay.start + (since_s + shift_s) % round_s + again_s, visit.record)
            for visit in model
            if (since_s := visit.record.arrival - replay.start) < round_s
            for again_s in (0, round_s)
        ),
        key=lambda each: each[0],
    )
    free_from = replay.start
    for number, (arrival, record) in enumerate(moved):
        departure = arrival + record.departure - record.arrival
        if free_from <= arrival and departure <= replay.end:
            free_from = departure
            session = f"{name}, {number}"
            yield Record(record.line, session, name, name, arrival, departure, record.energy_kwh)
