"""The kinds of hardware in `loads`, as the simulated chargers, cars and meters play them."""

import math
from dataclasses import replace
from random import Random

from simulators.chargepoint.manners import Manners
from simulators.garage.cars import CarSpec
from simulators.garage.loads import Hardware
from simulators.garage.meter import MeterSpec


def manners_of(hardware: Hardware, others: Manners) -> Manners:
    return others.but(
        reply_s=hardware.reply_s,
        shortest_interval_s=hardware.reading_s,
        ignores_triggers=not hardware.obeys_triggers,
        readings=hardware.readings,
    )


def car_of(hardware: Hardware, car: CarSpec, rng: Random) -> CarSpec:
    """A car that ramps begins to rise at once. One that does not takes its time to start again."""
    up_delay_s = 0 if hardware.rise_a_per_s else hardware.start_s[0]
    return replace(
        car,
        up_delay_s=up_delay_s,
        start_delay_s=rng.uniform(*hardware.start_s) - up_delay_s,
        rise_a_per_s=hardware.rise_a_per_s or math.inf,
        down_delay_s=hardware.fall_s,
    )


def meter_of(hardware: Hardware, others: MeterSpec) -> MeterSpec:
    return replace(others, every_s=hardware.meter_s)
