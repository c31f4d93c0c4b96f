"""The members of the blocks for storage."""

import numpy as np

from controller.model.problem import Problem
from controller.model.series import Floats
from controller.planning.stores import SLACK_KWH, Stores
from controller.planning.template import Data, Flags
from controller.planning.visits import Visits

# In these blocks' rows, a visit's discharge counts against its charge.
NET_BLOCKS = (
    *("car", "meter", "switch", "interval", "height", "level"),
    *("overload", "deviation", "intake", "outflow"),
)


def add_stores(data: Data, problem: Problem, visits: Visits, pushed: bool) -> None:
    """Call it after all other blocks are added.

    `pushed` says that something other than prices may reward a higher power.
    """
    spare = visits.spare_kwh.nonzero()[0]
    data.add("spare", len(spare), most_kwh=visits.spare_kwh[spare])
    data.links["car", "spare"] = spare, np.arange(len(spare))
    if (stores := visits.stores) is None:
        return
    _add_gives(data, stores)
    for block in NET_BLOCKS:
        if block in data.sizes:
            data.links[block, "give"] = visits.gives_among(*data.links[block, "visit"])
    if "milestone" in data.sizes:
        row, visit = data.links["milestone", "visit"]
        pair, give = visits.gives_among(np.arange(len(row)), visit)
        data.links["milestone", "give"] = row[pair], give
        data.parameters["setback"] = {"share": data.values("passage", "share")[pair]}
    charge_kwh = visits.most_kwh[stores.visit]
    free = stores.least_kwh < stores.most_kwh
    lossy = free & (stores.efficiency < 1) & (charge_kwh > 0)
    if not pushed:
        lossy &= _pays_to_waste(problem, visits, stores)
    _add_modes(data, stores, charge_kwh, lossy)
    _add_gates(data, stores, charge_kwh, free)


def _add_gives(data: Data, stores: Stores) -> None:
    each, later = np.arange(len(stores)), (~stores.first).nonzero()[0]
    # Dearer than any delay, so that nothing discharges for the sake of a tie.
    order = data.values("visit", "order").max() + stores.so_far(np.ones(len(stores)))
    data.add(
        "give",
        len(stores),
        least_kwh=stores.least_kwh,
        most_kwh=stores.most_kwh,
        efficiency=stores.efficiency,
        worth=stores.efficiency**-2,
        start_kwh=stores.start_kwh * stores.first,
        price=data.values("visit", "price")[stores.visit],
        wear_per_kwh=stores.wear_per_kwh,
        harm=data.values("visit", "harm")[stores.visit],
        order=order,
    )
    data.add(
        "hold",
        len(stores),
        least_kwh=np.minimum(stores.floor_kwh, stores.start_kwh),
        most_kwh=np.maximum(stores.ceiling_kwh, stores.start_kwh),
    )
    data.add("carry", len(each) + len(later), sign=np.repeat([1.0, -1.0], [len(each), len(later)]))
    data.links["give", "visit"] = each, stores.visit
    data.links["give", "hold"] = np.append(each, later), np.append(each, later - 1)


def _pays_to_waste(problem: Problem, visits: Visits, stores: Stores) -> Flags:
    """The gives in which wasting a kWh could lower the bill, directly or by making room."""
    price, hemmed = np.zeros(len(visits)), np.zeros(len(visits), bool)
    for meter in problem.meters:
        behind = visits.behind(meter.vehicles)
        lowest = np.minimum(meter.import_price, meter.export_price)
        if meter.bought_kw is not None:
            lowest = lowest - meter.deviation_price * np.isfinite(meter.bought_kw)
        price[behind] = lowest[visits.slot[behind]]
        hemmed[behind] = meter.export_limit_kw is not None
    price = price[stores.visit]
    pays: Flags = price * (stores.efficiency**-2 - 1) + stores.wear_per_kwh < 0
    # A store that cannot discharge freely could make room by wasting.
    paid = (price < 0).astype(float)
    paid_later = np.bincount(stores.car, paid)[stores.car] > stores.so_far(paid)
    return pays | (paid_later & (hemmed[stores.visit] | ~stores.exports))


def _add_modes(data: Data, stores: Stores, charge_kwh: Floats, wanted: Flags) -> None:
    give = wanted.nonzero()[0]
    each = np.arange(len(give))
    data.add("mode", len(give), charge_kwh=charge_kwh[give], give_kwh=stores.most_kwh[give])
    data.links["mode", "give"] = each, give
    data.links["mode", "visit"] = each, stores.visit[give]


def _add_gates(data: Data, stores: Stores, charge_kwh: Floats, free: Flags) -> None:
    below_kwh = stores.floor_kwh - stores.start_kwh
    above_kwh = stores.start_kwh - stores.ceiling_kwh
    low = below_kwh > SLACK_KWH
    give = (free & (low | (above_kwh > SLACK_KWH))).nonzero()[0]
    each, low = np.arange(len(give)), low[give]
    data.add(
        "gate",
        len(give),
        most_kwh=np.where(low, stores.most_kwh[give], charge_kwh[give]),
        inward=np.where(low, 1.0, -1.0),
        start_kwh=stores.start_kwh[give],
        gap_kwh=np.where(low, below_kwh[give], above_kwh[give]),
    )
    data.links["gate", "hold"] = each, give
    data.links["gate", "give"] = each[low], give[low]
    data.links["gate", "visit"] = each[~low], stores.visit[give[~low]]
    earlier = (np.diff(stores.car[give]) == 0).nonzero()[0]
    data.add("latch", len(earlier))
    data.add("hinge", 2 * len(earlier), sign=np.repeat([1.0, -1.0], len(earlier)))
    data.links["latch", "gate"] = (
        np.tile(np.arange(len(earlier)), 2),
        np.append(earlier, earlier + 1),
    )
