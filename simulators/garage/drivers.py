"""When Spanish drivers come home and leave, after Pérez Triay (2022)."""

import math
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from random import Random
from typing import NamedTuple

from controller.model.events import ConnectorId
from simulators.garage.cars import CarSpec

NOON_MIN = 720


@dataclass(frozen=True, slots=True)
class Visit:
    connector: ConnectorId
    tag: str
    arrival: float
    departure: float
    car: CarSpec


class Habit(NamedTuple):
    """A generalised extreme value distribution of minutes after midnight."""

    mu: float
    sigma: float
    xi: float

    def quantile(self, share: float) -> float:
        return self.mu + self.sigma * (math.pow(-math.log(share), -self.xi) - 1) / self.xi

    def draw(self, rng: Random, earliest: float, latest: float) -> float:
        while True:
            minute = self.quantile(rng.uniform(1e-9, 1 - 1e-9))
            if earliest <= minute < latest:
                return minute


# By quarter of the year: on a weekday, and at the weekend.
LEAVE = (
    (Habit(481.66, 126.83, 0.07216), Habit(586.9, 153.93, -0.06192)),
    (Habit(485.34, 131.46, 0.045), Habit(576.03, 156.24, -0.05644)),
    (Habit(489.61, 136.82, 0.05572), Habit(583.88, 161.67, -0.05694)),
    (Habit(483.66, 132.1, 0.04543), Habit(574.65, 153.76, -0.05118)),
)
ARRIVE = (
    (Habit(953.88, 240.14, -0.4962), Habit(989.48, 282.96, -0.6292)),
    (Habit(953.72, 251.07, -0.5163), Habit(995.59, 284.93, -0.6414)),
    (Habit(947.14, 258.64, -0.5246), Habit(997.77, 288, -0.6524)),
    (Habit(945.78, 252.78, -0.5106), Habit(988.83, 285.3, -0.6347)),
)


def night(rng: Random, day: date, zone: tzinfo) -> tuple[float, float]:
    """An arrival after noon on `day`, and a departure before noon on the next."""
    morrow = day + timedelta(days=1)
    arrival = _habit(ARRIVE, day).draw(rng, NOON_MIN, 2 * NOON_MIN)
    departure = _habit(LEAVE, morrow).draw(rng, 0, NOON_MIN)
    return _at(day, arrival, zone), _at(morrow, departure, zone)


def noon(day: date, zone: tzinfo) -> float:
    return _at(day, NOON_MIN, zone)


def _habit(table: tuple[tuple[Habit, Habit], ...], day: date) -> Habit:
    return table[(day.month - 1) // 3][day.weekday() >= 5]


def _at(day: date, minute: float, zone: tzinfo) -> float:
    return (datetime.combine(day, time(), zone) + timedelta(seconds=int(minute * 60))).timestamp()
