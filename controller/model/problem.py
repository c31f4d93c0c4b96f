"""What the planner is asked, and what it answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from controller.model.series import Floats, Ints

Objective = Literal["cost", "asap", "flatten", "peak", "solar", "co2", "renewables"]


@dataclass(frozen=True, slots=True)
class Store:
    """What can give energy back. States of charge are fractions, and powers are at the plug."""

    capacity_kwh: float
    soc: float
    discharge_kw: float
    min_soc: float = 0
    """Discharge never takes it below this."""
    max_soc: float = 1
    efficiency: float = 1
    """One way."""
    wear_per_kwh: float = 0
    """Per kWh discharged."""
    exports: bool = True
    """False keeps its discharge within what is used behind its meter."""


@dataclass(frozen=True, slots=True)
class Battery:
    id: str
    max_kw: float
    store: Store
    end_soc: float | None = None
    """At least, at the horizon's end. None is what it began with."""


@dataclass(frozen=True, slots=True)
class Vehicle:
    id: str
    arrival: float
    departure: float
    energy_kwh: float
    """Still to deliver, at the plug."""
    max_kw: float
    ready_by: float | None = None
    """Slots that end after this are used only to avoid a shortfall."""
    urgent: bool = False
    """Charge as early as possible whatever the price, but never at another's shortfall."""
    optional: bool = False
    """The need is a guess: it falls short before any other of its priority does."""
    priority: int = 0
    """A higher one is served in full before a lower one gets anything."""
    aim: Objective | None = None
    """Its driver's own objective, within every limit. None follows the problem's."""
    gentle: float | None = None
    """Charge at a lower power where its own cost rises by at most this share."""
    first_kwh: float = 0
    """A part of the energy to deliver as early as possible, ahead of other cars' savings."""
    milestones: tuple[tuple[float, float], ...] = ()
    """By each instant, so much of the energy. They outrank every objective but no car's need."""
    store: Store | None = None
    """For a car that may discharge. It leaves with soc + energy_kwh x efficiency / capacity.

    A negative energy_kwh is what it may go without. Urgent and `asap` cars never discharge.
    """


@dataclass(frozen=True, slots=True, eq=False)
class Peak:
    """A charge on the highest mean import among some intervals, for what passes free_kw."""

    interval: Ints
    """Per slot: slots with the same number are averaged together, and -1 does not count."""
    interval_s: float
    free_kw: float
    price_per_kw: float
    drawn_kwh: float = 0
    """Imported so far in the interval of the first slot."""


@dataclass(frozen=True, slots=True, eq=False)
class SupplyPoint:
    """A supply point. Every array has one value per slot."""

    id: str
    import_price: Floats
    export_price: Floats
    load_kw: Floats
    pv_kw: Floats
    contracted_kw: Floats
    """Infinite for no limit. Where the building alone passes it, the cars get nothing."""
    vehicles: frozenset[str] | None = None
    """The vehicles and batteries behind this meter; None for all."""
    peaks: tuple[Peak, ...] = ()
    export_limit_kw: float | None = None
    """Discharge never takes the export past this."""
    bought_kw: Floats | None = None
    """Grid power bought ahead; NaN where nothing was."""
    deviation_price: float = 0
    """Per kWh above or below what was bought, on top of the energy's price."""
    real: "SupplyPoint | None" = None
    """What its own meter sees, where a community makes that differ. The planner never reads it."""


@dataclass(frozen=True, slots=True, eq=False)
class Limit:
    """A shared bound, such as one phase of a circuit: sum(per_kw x kW) <= room, in each slot."""

    id: str
    room: Floats
    per_kw: Mapping[str, float]
    """By vehicle or battery id. Only charging counts: nothing may lean on a discharge."""
    discharging: bool = False
    """It bounds discharge instead."""


@dataclass(frozen=True, slots=True)
class Community:
    """All the meters share through one pool, hang on one feeder, and may curtail their PV."""

    loss_factor: float = 1
    """What is received of each kWh sent. At 0 nothing is shared."""
    feeder_kw: float = math.inf
    """The most that the meters draw together, net. Storage covers a load above it if it can."""
    feeder_export_kw: float = math.inf


@dataclass(frozen=True, slots=True, eq=False)
class Problem:
    edges: Floats
    """The instants that bound the slots. A live plan's first slot is the rest of a quarter-hour."""
    objective: Objective
    vehicles: tuple[Vehicle, ...]
    meters: tuple[SupplyPoint, ...]
    limits: tuple[Limit, ...] = ()
    co2_g_per_kwh: Floats | None = None
    renewable_share: Floats | None = None
    max_cost_increase: float | None = None
    """Beside flatten: how far the cars' cost may pass its minimum, as a share of its magnitude."""
    max_variance_increase: float | None = None
    """Beside cost: how far the variance may pass its minimum, as a share."""
    batteries: tuple[Battery, ...] = ()
    community: Community | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    """Vehicles and meters keep the problem's order. Each power is the mean over its whole slot."""

    kw: tuple[Floats, ...]
    """Per vehicle, from its first slot on, so that a year-long problem stays small."""
    first_slot: tuple[int, ...]
    shortfall_kwh: tuple[float, ...]
    grid_kw: tuple[Floats, ...]
    """Per meter, over the whole horizon; export is negative."""
    cost: float
    """The energy bill. In a community: what the meters buy from outside, less what they sell."""
    battery_kw: tuple[Floats, ...] = ()
    """Per battery, over the whole horizon. Here and in kw, discharge is negative."""
    wear: float = 0
    deviation_cost: float = 0
    sent_kw: tuple[Floats, ...] = ()
    """Per meter of a community, as are the next two. The rest of its export is sold."""
    received_kw: tuple[Floats, ...] = ()
    """The rest of its import is bought."""
    curtailed_kw: tuple[Floats, ...] = ()
    """PV that is not produced. grid_kw allows for it."""


@dataclass(frozen=True, slots=True)
class Offer:
    """How far the mean grid power of one hour could be moved from the plan. Each stands alone."""

    start: float
    end: float
    shed_kw: float
    shed_cost: float
    """For all of shed_kw: what it adds to the plan's bill, with wear, peaks and deviations."""
    add_kw: float
    add_cost: float
