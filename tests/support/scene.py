"""The real daemon and a small garage, linked by sockets on the stepped clock.

Times are seconds from the scene's start, which is at midnight UTC. Each charger has one car, and
the cars come three seconds apart.
"""

from contextlib import asynccontextmanager
from random import Random

from controller.model.events import ConnectorId
from controller.model.site import Site
from controller.model.times import DAY_S
from simulators.demo.stage import staged
from simulators.garage.cars import CarSpec
from simulators.garage.clock import SteppedClock
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.live import Make
from simulators.garage.loads import NOISE_A
from simulators.garage.quirks import combined
from tests.support.live import TOKEN, get
from tests.support.stage import feed_meters

START = 1_800_057_600
FIRST_CAR_S, CAR_EVERY_S = 10, 3
SHED_S = 10
"""An overload from outside ends within this, after the reading that shows it."""


class Scene:
    def __init__(self, daemon, live, clock):
        self.daemon, self.live, self.clock, self.garage = daemon, live, clock, live.garage

    async def run_to(self, second):
        await self.clock.run_until(START + second)
        self.live.catch_up()

    async def cars_a_until(self, second):
        """The cars' current in each second from now."""
        seen_a = []
        while self.clock.now() < START + second:
            await self.run_to(self.clock.now() + 1 - START)
            seen_a.append(self.cars_a)
        return seen_a

    @property
    def cars_a(self):
        """On L1."""
        return sum(each.connectors[1].current_a[0] for each in self.garage.stations.values())

    @property
    def pauses(self):
        return sum(stay.car.pauses for stay in self.garage.stays)

    @property
    def overloads(self):
        """Each with its start, its length and its peak.

        A car that plugs in starts on its fallback, which may overload for the moment until the
        others have come down. Short overloads that begin at such an instant are left out.
        """
        arrivals = {stay.began + stay.car.spec.up_delay_s for stay in self.garage.stays}
        return [
            (round(each.start - START, 1), round(each.length_s(self.garage.now), 1), each.peak_a)
            for each in self.garage.referee.overloads
            if each.start not in arrivals or each.length_s(self.garage.now) > SHED_S
        ]

    @property
    def peak_heat(self):
        return self.garage.referee.peak_heat(self.garage.now)

    @property
    def writes(self):
        return {id: each.calls["SetChargingProfile"] for id, each in self.live.clients.items()}

    async def get(self, route):
        response = await get(self.daemon.http_port, f"/api/{route}")
        assert response.status_code == 200, response.text
        return response.json()

    def alarms(self, kind=None):
        alarms = self.daemon.status()["alarms"]
        return [each for each in alarms if kind in (None, each["kind"])]

    def alarm_kinds(self):
        return {each["kind"] for each in self.alarms()}


def _book_load(garage, levels_a, noisy_until):
    """Noise is new in each second. Without it, the load is constant between its steps."""
    rng, level_a = Random(1), 0
    for second in sorted({*levels_a, *range(noisy_until)}):
        level_a = levels_a.get(second, level_a)
        noise_a = NOISE_A if second < noisy_until else 0
        amps = tuple(level_a + rng.uniform(-noise_a, noise_a) for _ in range(3))
        garage.expect_load(START + second, "main", amps)


@asynccontextmanager
async def scene_of(
    state_dir, cars, main, load_a, *, meter=None, noisy_until=0, quirks=(), car=None, **tables
):
    """`load_a` is the building's current on each phase, by the second at which it begins."""
    ids = [f"CP{number + 1}" for number in range(cars)]
    metered = {"meter": {"source": "mqtt", "topic": "meter"}} if meter else {}
    site = Site.model_validate(
        {
            **tables,
            "site": {"name": "scene", "state_dir": state_dir},
            "ocpp": {"port": 0, "require_password": False} | tables.get("ocpp", {}),
            "http": {"port": 0, "admin_token": TOKEN},
            "circuit": [{"id": "main", **main, **metered}],
            "charger": [{"id": id, "circuit": "main", **tables.get("charger", {})} for id in ids],
            "resident": [{"id": id, "tags": [f"TAG-{id}"]} for id in ids],
        }
    )
    clock, garage, quirk = SteppedClock(START), Garage(site, START), combined(quirks, "1.6")
    _book_load(garage, load_a, noisy_until)
    for index, id in enumerate(ids):
        quirk.fit(garage.stations[id])
        arrival = START + FIRST_CAR_S + index * CAR_EVERY_S
        spec = quirk.on_car(car or CarSpec())
        garage.expect(Visit(ConnectorId(id, 1), f"TAG-{id}", arrival, arrival + DAY_S, spec))
    makes = dict.fromkeys(ids, Make(manners=quirk.manners))
    async with staged(site, clock, makes, garage) as (daemon, live):
        # The meter is read between two changes of the load, not at the same instant.
        feeds = [
            feed_meters(site, daemon, live, clock, {"main": meter}, meter.every_s, 0.4)
            for _ in metered
        ]
        async with live.beside(*feeds):
            yield Scene(daemon, live, clock)
