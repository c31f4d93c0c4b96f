"""The simulators play slow chargers, ramping cars and failing meters as they are described."""

import json
import time
from random import Random

import httpx
import pytest

from controller.model.events import ConnectorId, ConnectorRead
from controller.model.site import Site
from simulators.bench import calm_live, nine_chargers
from simulators.chargepoint.manners import Manners
from simulators.garage import hardware, loads, meter
from simulators.garage.breaker import TRIP_HEAT
from simulators.garage.cars import CarSpec
from simulators.garage.clock import WallClock
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage, Make
from simulators.garage.quirks import QUIRKS
from tests.support.hub import make_site, of_kind, running_hub, until

PLACE = ConnectorId("CP1", 1)


def draw_a(garage, now):
    garage.advance(now)
    return garage.referee.current_a["main"][0]


def test_a_slow_car_starts_late_and_rises_by_an_ampere_a_second():
    garage = Garage(make_site(), 0)
    car = hardware.car_of(loads.SLOW, CarSpec(), Random(1))
    garage.expect(Visit(PLACE, "TAG1", 0, 900, car))
    assert 10 <= car.start_delay_s <= 30 and car.down_delay_s == 3
    seen_a = [draw_a(garage, car.start_delay_s + second + 0.5) for second in range(-1, 18)]
    assert seen_a == [0, *range(17), 16]


def test_the_referee_follows_a_breakers_heat():
    """From cold, twice the rating trips it after 60 s x ln(4 / (4 - 1.13^2)) = 23.07 s."""
    garage = Garage(make_site(), 0)
    garage.expect_load(0, "main", (0, -126, 0))
    garage.expect_load(23.1, "main", (0, 0, 0))
    garage.advance(23)
    assert garage.referee.peak_heat(23) < TRIP_HEAT
    garage.advance(600)
    assert TRIP_HEAT < garage.referee.peak_heat(600) < TRIP_HEAT + 0.01


@pytest.mark.parametrize(
    ("quirk", "expected_a"),
    [
        ("meter-freezes", [8.4, 8.4, 8.4]),
        ("meter-goes-silent", [8.4, None, None]),
        ("meter-absurd-value", [8.4, meter.ABSURD_A, 30]),
        ("meter-import-negative", [-8.4, -30, -30]),
        ("meter-coarse", [8, 30, 30]),
    ],
)
def test_a_meters_faults(quirk, expected_a):
    garage = Garage(make_site(), 0)
    garage.expect_load(0, "main", (8.4, 8.4, 8.4))
    garage.expect_load(95, "main", (30, 30, 30))
    device, seen_a = meter.SimulatedMeter(garage, "main", QUIRKS[quirk].meter), []
    for now in (1, 100, 101):
        garage.advance(now)
        payload = device.read()
        seen_a.append(payload and json.loads(payload)["current_a"][2])
    assert seen_a == expected_a


async def test_a_meter_is_served_over_http():
    clock, port = WallClock(), nine_chargers.free_port()
    live = LiveGarage(Garage(make_site(), clock.now()), "ws://unused", clock)
    live.garage.expect_load(0, "main", (1, 2, 3))
    async with (
        meter.served_over_http(live, "main", port),
        httpx.AsyncClient(trust_env=False, verify=False) as client,
    ):
        for _ in range(2):
            assert (await client.get(f"http://127.0.0.1:{port}/")).json()["current_a"] == [1, 2, 3]


@pytest.mark.parametrize("ocpp", ["1.6", "2.0.1"])
@pytest.mark.parametrize(("kind", "measurands"), [("slow", 3), ("energy", 1), ("mute", 0)])
async def test_a_slow_charger_is_set_up_as_far_as_it_allows(tmp_path, ocpp, kind, measurands):
    hurried = loads.KINDS[kind]._replace(reply_s=(0.01, 0.02))
    makes = {"CP1": Make(ocpp, hardware.manners_of(hurried, Manners()))}
    async with running_hub(tmp_path) as (hub, events):
        garage = Garage(hub.site, time.time())
        live = LiveGarage(garage, f"ws://127.0.0.1:{hub.port}", WallClock(), makes=makes)
        client, station = live.clients["CP1"], garage.stations["CP1"]
        station.sample_interval_s = 900
        async with live.running():
            await until(lambda: live.online and not hub.busy)
            assert station.sample_interval_s == 60
            assert len(client.talk.settings.measurands) == measurands
            assert hub.station_state("CP1").reply_time.slowest_s >= 0.01
            triggered = client.calls["TriggerMessage"]
            live.expect(Visit(PLACE, "TAG1", 0, time.time() + 900, CarSpec(up_delay_s=0)))
            hub.clock.alarm.set()
            await until(lambda: client.calls["TriggerMessage"] > triggered)
            await until(lambda: not (hub.busy or live.busy))
            assert not any(each.current_a[0] for each in of_kind(events, ConnectorRead))
            assert live.invalid_frames == 0


def test_the_live_benchmark_writes_the_garage_that_it_describes(tmp_path):
    site = calm_live.load_site(calm_live.write_site(tmp_path, calm_live.Row("slow", "ride"), 80))
    wanted = Site.model_validate(loads.site_table("ride", site.grid.meter.model_dump()))
    assert (site.circuits, site.chargers) == (wanted.circuits, wanted.chargers)
    assert site.grid.meter.interval_s == 5
