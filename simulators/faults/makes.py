"""A night whose chargers depart from the book, as real makes do.

It is an ordinary night, drawn from another seed, in which each charger may then be given some of
the BEHAVIOURS. Most drivers ask to charge now, so that the referee knows that they want energy.
"""

from collections.abc import Callable
from dataclasses import replace
from random import Random
from typing import NamedTuple

from controller.model.events import Need
from controller.model.site import Charger
from simulators.faults.hardware import Make
from simulators.faults.script import Script

HURRIED_SHARE = 0.75
SLOW_SHARE, TIGHT_SHARE = 0.3, 0.25
"""Of the nights with plans for low power, and with a small contract. Both call for one phase."""


class Unit(NamedTuple):
    """A charger as the site file lists it, and as it really is."""

    entry: Charger
    make: Make


def _switches_phases(unit: Unit, rng: Random) -> Unit:
    if len(unit.entry.phases) < 3:
        return unit
    return Unit(unit.entry.model_copy(update={"switches_phases": True}), unit.make)


def _ends_at_zero(unit: Unit, rng: Random) -> Unit:
    return Unit(unit.entry, replace(unit.make, ends_at_zero=unit.make.takes != "nothing"))


def _has_no_meter(unit: Unit, rng: Random) -> Unit:
    return Unit(unit.entry, replace(unit.make, no_meter=True))


BEHAVIOURS: list[tuple[Callable[[Unit, Random], Unit], float]] = [
    (_switches_phases, 0.5),
    (_ends_at_zero, 0.2),
    (_has_no_meter, 0.1),
]
"""Each with the share of the chargers that it is tried on. It leaves alone one it does not fit."""


def with_makes(script: Script, rng: Random) -> Script:
    units = [Unit(entry, script.makes[entry.id]) for entry in script.site.chargers]
    for give, share in BEHAVIOURS:
        # Each has its own dice, so that a new behaviour changes no other's chargers.
        dice = Random(f"{give.__name__} {script.start} {script.end}")
        units = [give(unit, dice) if dice.random() < share else unit for unit in units]
    hurry, site = Need(charge_now=True), script.site
    section, planner, hurried_share = site.site, site.planner, HURRIED_SHARE
    if rng.random() < SLOW_SHARE:
        planner, hurried_share = planner.model_copy(update={"objective": "flatten"}), 0.3
    if rng.random() < TIGHT_SHARE:
        reserve_kw = max(site.grid.reserve_a) * (0.69 if section.network == "3x400+N" else 0.4)
        contracted_kw = round(reserve_kw + rng.uniform(2, 12), 1)
        section = section.model_copy(update={"contracted_kw": contracted_kw})
    chargers = tuple(unit.entry for unit in units)
    return replace(
        script,
        site=site.model_copy(update={"site": section, "planner": planner, "chargers": chargers}),
        makes={unit.entry.id: unit.make for unit in units},
        visits=[
            visit._replace(need=hurry) if rng.random() < hurried_share else visit
            for visit in script.visits
        ],
        judges_service=True,
    )
