"""The real daemon and a floor of simulated chargers, over sockets on the stepped clock."""

from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from controller.model.events import ConnectorId
from controller.model.site import Site
from simulators.chargepoint.client import Parting
from simulators.demo.stage import staged
from simulators.garage.cars import CarSpec
from simulators.garage.clock import SteppedClock
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.live import Make
from simulators.garage.quirks import combined

T = 1_800_057_600
RESIDENTS = [{"id": "1A", "tags": ["04A1B2C3"]}, {"id": "1B", "tags": ["04D4E5F6"]}, {"id": "2A"}]


class Floor:
    def __init__(self, site, daemon, live, clock):
        self.site = site
        self.daemon, self.live, self.clock = daemon, live, clock

    async def wait(self, seconds):
        await self.clock.run_until(self.clock.now() + seconds)
        self.live.catch_up()

    def plug(self, charger, card=None, stay_s=3600, connector=1):
        now = self.clock.now()
        self.live.expect(Visit(ConnectorId(charger, connector), card, now, now + stay_s, CarSpec()))

    def reload(self, site):
        self.daemon.accounts._registry.follow_file(site)

    def station(self, charger):
        return self.live.garage.stations[charger]

    def amps(self, charger):
        return max(self.station(charger).connectors[1].current_a)

    def alarms(self, *kinds):
        alarms = self.daemon.status()["alarms"]
        return {each["subject"]: each for each in alarms if each["kind"] in kinds}

    async def payers(self, charger):
        sessions = await self.daemon.sessions()
        return [each["resident"] for each in sessions if each["charger"] == charger]

    async def check_energy(self, unmetered=()):
        """Once every car has left, the ledger has all that each charger gave."""
        sessions = await self.daemon.sessions()
        for id in self.live.clients.keys() - unmetered:
            stays = [each for each in self.live.garage.stays if each.visit.connector.charger == id]
            booked = sum(each["energy_kwh"] for each in sessions if each["charger"] == id)
            assert booked == pytest.approx(sum(s.car.charged_kwh for s in stays), abs=0.003), id
        assert self.live.invalid_frames == 0

    def long_overloads(self):
        garage = self.live.garage
        return [each for each in garage.referee.overloads if each.length_s(garage.now) > 10]

    async def out_of_reach(self):
        for client in self.live.clients.values():
            client.cut(Parting.RESET)
        await self.wait(1)

    async def back(self):
        for client in self.live.clients.values():
            client.mend()
        await self.wait(90)
        assert self.live.online


def site_of(state_dir, chargers, residents=RESIDENTS, circuits=(), interval_s=60):
    return Site.model_validate(
        {
            "site": {"name": "starting", "state_dir": state_dir},
            "ocpp": {"port": 0, "require_password": False, "meter_interval_s": interval_s},
            "http": {"port": 0},
            "circuit": [{"id": "main", "limit_a": 32 * len(chargers)}, *circuits],
            "charger": [{"id": id, "circuit": "main", **keys} for id, keys in chargers.items()],
            "resident": residents,
        }
    )


@asynccontextmanager
async def floor_of(state_dir, chargers, residents=RESIDENTS, readers=None, boots=None, **site):
    """`chargers` gives each one's version, quirks and keys in the site file."""
    site = site_of(
        state_dir, {id: keys for id, (_, _, keys) in chargers.items()}, residents, **site
    )
    clock, garage, makes = SteppedClock(T), Garage(site, T), {}
    for id, (ocpp, names, _) in chargers.items():
        quirk = combined(names, ocpp)
        replace(quirk, reader=(readers or {}).get(id, quirk.reader)).fit(garage.stations[id])
        garage.stations[id].tags.trusts_strangers = False
        boot = {"make": boots[id]} if boots else {}
        makes[id] = Make(ocpp, quirk.manners.but(**boot))
    async with staged(site, clock, makes, garage) as (daemon, live):
        floor = Floor(site, daemon, live, clock)
        await floor.wait(5)
        yield floor
