"""A garage, its series and its drivers, for a study that was given none."""

from collections.abc import Iterator
from datetime import date, timedelta
from random import Random

import numpy as np

from controller.model.events import ConnectorId
from controller.model.series import Series, Table
from controller.model.site import Charger, Circuit, Site, SiteSection
from controller.model.times import DAY_S, HOUR_S
from simulators.garage.drivers import night
from simulators.replay.physics import PHASES
from simulators.replay.scenario import Visit, visit_of
from simulators.replay.sessions_file import Record
from simulators.studies.capacity.scenario import Drivers, Garage
from simulators.studies.profiles import Slots, household_kw, market_price

MEAN_PRICE = 0.15
WEEK_DAYS = 7
FILL = 0.8
"""A driver asks for at most this share of what the stay could give, and the rest another night."""


def made_up_site(garage: Garage, names: list[str]) -> Site:
    """One circuit, with a charger for each name."""
    grid = Circuit(id="main", limit_a=garage.limit_a)
    model = Charger(id="model", circuit=grid.id, phases=PHASES[: garage.phases], max_a=garage.max_a)
    section = SiteSection(
        name="garage", timezone=garage.timezone, contracted_kw=garage.contracted_kw
    )
    chargers = tuple(charger_like(model, name, grid, n) for n, name in enumerate(names))
    return Site(site=section, circuit=(grid,), charger=chargers)


def charger_like(model: Charger, name: str, grid: Circuit, turn: int) -> Charger:
    """Wired straight to the grid connection, on the phases whose turn it is."""
    count = min(len(model.phases_of(1)), len(grid.phases))
    phases = tuple(grid.phases[(turn + n) % len(grid.phases)] for n in range(count))
    return Charger(id=name, circuit=grid.id, phases=phases, max_a=model.max_a)


def made_up_table(site: Site, homes: int, first: date, days: int, seed: int) -> Table:
    """Each hour's load is forecast by the same hour a week before."""
    slots = Slots(first - timedelta(WEEK_DAYS), days + WEEK_DAYS + 3, site.zone)
    random, starts, ends = np.random.default_rng(seed), slots.edges[:-1], slots.edges[1:]
    table = {"import_price": Series(starts, ends, market_price(slots, random, MEAN_PRICE))}
    if homes:
        load_kw, week_s = household_kw(slots, random, homes).sum(axis=0), WEEK_DAYS * DAY_S
        table["load_kw"] = Series(starts, ends, load_kw)
        table["load_forecast_kw"] = Series(starts + week_s, ends + week_s, load_kw)
    return table


def made_up_visits(site: Site, drivers: Drivers, first: date, days: int, seed: int) -> list[Visit]:
    """A driver has a connector to itself."""
    connectors = [ConnectorId(c.id, n + 1) for c in site.chargers for n in range(c.connectors)]
    visits = [
        visit
        for connector in connectors[: drivers.count]
        for visit in _driver(site, connector, drivers, first, days, Random(f"{seed} {connector}"))
    ]
    return sorted(visits, key=lambda visit: visit.record.arrival)


def _driver(
    site: Site, connector: ConnectorId, drivers: Drivers, first: date, days: int, random: Random
) -> Iterator[Visit]:
    daily_kwh = drivers.km * drivers.kwh_per_km * random.gammavariate(8, 1 / 8)
    chance = drivers.nights_a_week / WEEK_DAYS
    max_kw = visit_of(site, Record(0, "", "", "", 0, 0, 0), connector).max_kw
    owed_kwh = daily_kwh * (1 / chance - 1)
    for number in range(days):
        owed_kwh += daily_kwh * random.gammavariate(3, 1 / 3)
        if random.random() < chance:
            arrival, departure = night(random, first + timedelta(number), site.zone)
            kwh = min(owed_kwh, FILL * max_kw * (departure - arrival) / HOUR_S)
            owed_kwh -= kwh
            names = f"{connector} {number}", str(connector), connector.charger
            yield visit_of(site, Record(number, *names, arrival, departure, kwh), connector)
