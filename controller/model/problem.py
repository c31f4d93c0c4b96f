"""What the planner is asked, and what it answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from controller.model.series import Floats, Ints

Objective = Literal["cost", "asap", "flatten", "peak", "solar", "co2", "renewables"]


@dataclass(frozen=True, slots=True)
class Store:
    """A battery, fixed or in a car, that can discharge. States of charge are fractions.

    Powers are measured at the plug.
    """

    capacity_kwh: float
    soc: float
    discharge_kw: float
    min_soc: float = 0
    """Discharge never takes it below this."""
    max_soc: float = 1
    efficiency: float = 1
    """The efficiency in one direction. It applies to charging and again to discharging."""
    wear_per_kwh: float = 0
    """The cost of wear for each kWh that is discharged."""
    exports: bool = True
    """False keeps its discharge within what is used behind its meter."""


@dataclass(frozen=True, slots=True)
class Battery:
    id: str
    max_kw: float
    store: Store
    end_soc: float | None = None
    """The least that it must hold when the plan ends. None means what it began with."""


@dataclass(frozen=True, slots=True)
class Vehicle:
    id: str
    arrival: float
    departure: float
    energy_kwh: float
    """The energy still to deliver, measured at the plug."""
    max_kw: float
    ready_by: float | None = None
    """Slots that end after this are used only to avoid a shortfall."""
    urgent: bool = False
    """Charge as early as possible at any price, unless another car would fall short."""
    optional: bool = False
    """The need is only a guess, so it is the first of its priority to fall short."""
    priority: int = 0
    """A higher one is served in full before a lower one gets anything."""
    aim: Objective | None = None
    """Its driver's own objective, within every limit. None follows the problem's."""
    gentle: float | None = None
    """Charge at a lower power where its own cost rises by at most this share."""
    first_kwh: float = 0
    """A part of the energy to deliver as early as possible, ahead of other cars' savings."""
    milestones: tuple[tuple[float, float], ...] = ()
    """Pairs of an instant and the energy due by then.

    They come before every objective, but after every car's need.
    """
    store: Store | None = None
    """For a car that may discharge. It leaves with soc + energy_kwh x efficiency / capacity.

    A negative energy_kwh is what it may go without. Urgent and `asap` cars never discharge.
    """


@dataclass(frozen=True, slots=True, eq=False)
class Peak:
    """A charge on the highest mean import among some intervals, for the part above free_kw."""

    interval: Ints
    """Per slot: slots with the same number are averaged together, and -1 does not count."""
    interval_s: float
    free_kw: float
    price_per_kw: float
    drawn_kwh: float = 0
    """The energy already imported in the interval that holds the first slot."""


@dataclass(frozen=True, slots=True, eq=False)
class SupplyPoint:
    """A supply point. Every array has one value per slot."""

    id: str
    import_price: Floats
    export_price: Floats
    load_kw: Floats
    pv_kw: Floats
    contracted_kw: Floats
    """It is infinite if there is no limit. If the building alone passes it, cars get nothing."""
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
    """What its own meter sees, if a community's sharing changes that. The planner ignores it."""
    kept_kw: float = 0
    """What contracted_kw already leaves for chargers out of our control. It is only shown."""


@dataclass(frozen=True, slots=True, eq=False)
class Limit:
    """A shared bound, such as one phase of a circuit: sum(per_kw x kW) <= room, in each slot."""

    id: str
    room: Floats
    per_kw: Mapping[str, float]
    """By vehicle or battery id. Only charging counts, since a discharge may stop at any time."""
    discharging: bool = False
    """The limit applies to discharging, and not to charging."""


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
    """With the objective flatten, the share by which the cost may exceed its minimum."""
    max_variance_increase: float | None = None
    """With the objective cost, the share by which the variance may exceed its minimum."""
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
    """What each meter of a community sends to the pool. The rest of its export is sold."""
    received_kw: tuple[Floats, ...] = ()
    """What each meter receives from the pool. The rest of its import is bought."""
    curtailed_kw: tuple[Floats, ...] = ()
    """The PV that each meter leaves unproduced. grid_kw already allows for it."""


@dataclass(frozen=True, slots=True)
class Offer:
    """How far one hour's mean grid power could be moved from the plan.

    Each offer assumes that no other is taken.
    """

    start: float
    end: float
    shed_kw: float
    shed_cost: float
    """What shedding all of shed_kw adds to the bill, including wear, peaks and deviations."""
    add_kw: float
    add_cost: float
