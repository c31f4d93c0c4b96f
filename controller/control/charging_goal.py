"""What a session is to get, from the driver's request, the weekly routine and the car's report."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from enum import StrEnum

from controller.model.events import Need
from controller.model.preferences import DAYS, Preferences, Trip
from controller.model.problem import Objective
from controller.model.times import QUARTER_S


class NeedSource(StrEnum):
    DECLARED = "declared"
    ROUTINE = "routine"
    CAR = "car"
    LEARNED = "learned"
    DEFAULT = "default"


@dataclass(frozen=True, slots=True)
class ChargingGoal:
    """A field that is None is left to what has been learnt, or to the site's default."""

    source: NeedSource
    energy_kwh: float | None
    departure: float | None
    ends_charge: bool
    """Whether a person named the amount, in which case the car gets no more."""
    target_soc: float | None
    charge_now: bool
    safety_kwh: float
    aim: Objective | None


def goal_of(
    driver: Need, car: Need, preferences: Preferences, start: float, zone: tzinfo
) -> ChargingGoal:
    """For each field, the driver outranks the routine, and the routine outranks the car."""
    routine = _routine(preferences.routine, start, zone)
    soc = car.soc if driver.soc is None else driver.soc
    asked = next((need for need in (driver, routine) if _names_amount(need)), None)
    energy_kwh = _energy_kwh(asked, soc, preferences) if asked else None
    others = [need.departure for need in (routine, car) if need.departure]
    told = [
        source
        for source, need in (
            (NeedSource.DECLARED, driver),
            (NeedSource.ROUTINE, routine),
            (NeedSource.CAR, car),
        )
        if _names_amount(need) or need.departure or need.charge_now
    ]
    return ChargingGoal(
        source=told[0] if told else NeedSource.DEFAULT,
        energy_kwh=car.energy_kwh if energy_kwh is None else energy_kwh,
        departure=driver.departure or min(others, default=None),
        ends_charge=energy_kwh is not None,
        target_soc=asked.target_soc if asked else None,
        charge_now=driver.charge_now,
        safety_kwh=_safety_kwh(driver, soc, preferences),
        aim=driver.aim or preferences.aim,
    )


def _names_amount(need: Need) -> bool:
    return (need.energy_kwh, need.distance_km, need.target_soc) != (None, None, None)


def _energy_kwh(need: Need, soc: float | None, preferences: Preferences) -> float | None:
    if need.distance_km is not None:
        return need.distance_km * preferences.kwh_per_km / preferences.efficiency
    if need.target_soc is not None and preferences.capacity_kwh is not None:
        # If the state of charge is unknown, the battery is assumed to be empty.
        missing = max(0, need.target_soc - (soc or 0))
        return missing * preferences.capacity_kwh / preferences.efficiency
    return need.energy_kwh


def _safety_kwh(driver: Need, soc: float | None, preferences: Preferences) -> float:
    if driver.safety_kwh is not None:
        return driver.safety_kwh
    by_soc_kwh = None
    if soc is not None:
        by_soc_kwh = _energy_kwh(Need(target_soc=preferences.safety_soc), soc, preferences)
    return (preferences.safety_kwh or 0) if by_soc_kwh is None else by_soc_kwh


def _routine(trips: tuple[Trip, ...], start: float, zone: tzinfo) -> Need:
    """The first trip after the arrival. A trip that is due at once is taken to be over."""
    today = datetime.fromtimestamp(start, zone).date()
    needs = [
        Need(trip.energy_kwh, departure, distance_km=trip.distance_km, target_soc=trip.target_soc)
        for trip in trips
        for day in (today + timedelta(days=days) for days in range(len(DAYS) + 1))
        if DAYS[day.weekday()] in trip.days
        and (departure := datetime.combine(day, trip.departure, zone).timestamp())
        > start + QUARTER_S
    ]
    return min(needs, key=lambda need: need.departure or 0, default=Need())
