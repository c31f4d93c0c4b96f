"""A night whose chargers depart from the book, as real makes do.

It is an ordinary night, drawn from another seed, in which each charger may then be given some of
the BEHAVIOURS. Most drivers ask to charge now, so that the referee knows that they want energy.
"""

from collections.abc import Callable
from dataclasses import replace
from random import Random
from typing import NamedTuple

from controller.model.events import Need
from controller.model.site import MIN_A, Charger
from simulators.chargepoint.firmware import Firmware
from simulators.faults.hardware import PLAIN, Make
from simulators.faults.script import Script

HURRIED_SHARE = 0.75
SLOW_SHARE, TIGHT_SHARE = 0.3, 0.25
"""Of the nights with plans for low power, and with a small contract. Both call for one phase."""


IGNORING = (
    Firmware(ignores_absolute=True),
    Firmware(ignores_relative=True),
    Firmware(ignores_amperes=True),
    Firmware(ignores_tx_profiles=True),
    Firmware(floor_a=MIN_A),
    Firmware(keeps_phases=True),
)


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


def _with_firmware(unit: Unit, firmware: Firmware) -> Unit:
    """A charger has one such firmware at most, and only one that takes leases."""
    make = unit.make
    is_free = make.firmware == PLAIN and make.takes in ("rota", "lease")
    return Unit(unit.entry, replace(make, firmware=firmware)) if is_free else unit


def _takes_only_watts(unit: Unit, rng: Random) -> Unit:
    return _with_firmware(unit, Firmware(units=("W",), pools_watts=rng.random() < 0.5))


def _takes_only_relative(unit: Unit, rng: Random) -> Unit:
    receipt, tells = rng.random() < 0.6, rng.random() < 0.7
    firmware = Firmware(relative_only=True, counts_from_receipt=receipt, tells_schedule=tells)
    return _with_firmware(unit, firmware)


def _has_a_full_store(unit: Unit, rng: Random) -> Unit:
    most = 2 * unit.entry.connectors
    return _with_firmware(unit, Firmware(max_profiles=most, replaces_when_full=False))


def _limits_updates(unit: Unit, rng: Random) -> Unit:
    return _with_firmware(unit, Firmware(update_gap_s=5)) if unit.make.speaks_v2 else unit


def _ignores_some(unit: Unit, rng: Random) -> Unit:
    """Only where its own readings show it, since the controller has no other way to know."""
    make = unit.make
    if not (make.reports_current and make.hardware.obeys_triggers):
        return unit
    return _with_firmware(unit, rng.choice(IGNORING))


BEHAVIOURS: list[tuple[Callable[[Unit, Random], Unit], float]] = [
    (_switches_phases, 0.5),
    (_ends_at_zero, 0.2),
    (_has_no_meter, 0.1),
    (_takes_only_watts, 0.1),
    (_takes_only_relative, 0.1),
    (_has_a_full_store, 0.06),
    (_limits_updates, 0.2),
    (_ignores_some, 0.15),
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
