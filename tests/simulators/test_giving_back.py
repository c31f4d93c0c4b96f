"""A night with the real daemon, over sockets: a 2.1 car covers the evening peak.

Two like cars arrive together, and only one resident consents.
"""

import asyncio
from datetime import datetime
from types import SimpleNamespace

import pytest

from controller.config.loading import load_site
from controller.model.events import ConnectorId
from controller.model.times import HOUR_S, format_time
from simulators.demo.stage import staged
from simulators.garage.cars import CarSpec
from simulators.garage.clock import SteppedClock
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.live import Make
from simulators.garage.quirks import Quirk
from tests.support.stage import feed_meters

T = datetime.fromisoformat("2027-01-12T18:00:00+01:00").timestamp()
PEAK, LEAVE_H = (1, 4), 13
PEAK_PRICE, PEAK_KW = 0.45, 8
CAR = CarSpec(capacity_kwh=60, soc=0.8, target_soc=0.85, taper_soc=0.9, talks=True, discharge_a=16)
SITE = """
site = { name = "v2b", timezone = "Europe/Madrid", state_dir = "state" }
ocpp = { port = 0, lease_s = 900, meter_interval_s = 300 }
http = { port = 0 }
mqtt = { host = "127.0.0.1", port = 1 }
series = { file = "series.csv" }

[[circuit]]
id = "main"
limit_a = 50
meter = { source = "mqtt", topic = "meter", max_age_s = 300 }

[[charger]]
id = "yes"
circuit = "main"
password = "password-of-yes"
max_discharge_a = 16

[[charger]]
id = "no"
circuit = "main"
password = "password-of-no"
max_discharge_a = 16

[[resident]]
id = "yes"
tags = ["yes"]
discharge = "building"
floor_soc = 0.3

[[resident]]
id = "no"
tags = ["no"]
"""


def price_and_load(hour):
    if PEAK[0] <= hour < PEAK[1]:
        return PEAK_PRICE, PEAK_KW
    return (0.08 if 6 <= hour < 14 else 0.2), 2


async def play(folder):
    rows = [
        ",".join(map(str, (format_time(T + h * HOUR_S), *price_and_load(h)))) for h in range(-2, 60)
    ]
    (folder / "series.csv").write_text("\n".join(["time,import_price,load_forecast_kw", *rows]))
    (folder / "site.toml").write_text(SITE)
    # The meter's payloads are handed over directly, so there is no broker to dial.
    site = load_site(folder / "site.toml").model_copy(update={"mqtt": None})
    clock, garage = SteppedClock(T), Garage(site, T)
    for hour in range(LEAVE_H):
        garage.expect_building(T + hour * HOUR_S, price_and_load(hour)[1])
    for name, station in garage.stations.items():
        Quirk().fit(station)
        garage.expect(Visit(ConnectorId(name, 1), name, T + 600, T + LEAVE_H * HOUR_S, CAR))
    async with (
        staged(site, clock, dict.fromkeys(garage.stations, Make("2.1")), garage) as (daemon, live),
        live.beside(feed_meters(site, daemon, live, clock, None, 120, 7)),
    ):
        await clock.run_until(T + LEAVE_H * HOUR_S + 1000)
        sessions = await daemon.sessions()
    return SimpleNamespace(
        referee=garage.referee,
        invalid_frames=live.invalid_frames,
        stays={stay.visit.tag: stay for stay in garage.stays},
        sessions={each["resident"]: each for each in sessions},
    )


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    return asyncio.run(play(tmp_path_factory.mktemp("night")))


def kwh_between(stay, first_hour, last_hour):
    start, end = T + first_hour * HOUR_S, T + last_hour * HOUR_S
    draws = stay.charge(T + LEAVE_H * HOUR_S).draws
    return sum(d.kw * max(0, min(end, d.end) - max(start, d.start)) for d in draws) / HOUR_S


def test_the_car_covers_the_evening_peak_and_exports_nothing(night):
    stay, peak_kwh = night.stays["yes"], PEAK_KW * (PEAK[1] - PEAK[0])
    # Whole amperes on three phases leave up to 0.69 kW to the grid.
    assert 0.9 * peak_kwh < -kwh_between(stay, *PEAK) <= peak_kwh
    assert min(kw for _, kw in stay.powers) >= -PEAK_KW
    assert stay.car.discharged_kwh == pytest.approx(-kwh_between(stay, *PEAK), abs=0.05)


def test_without_consent_a_car_gives_nothing(night):
    assert night.stays["no"].car.discharged_kwh == 0


def test_both_are_ready_by_morning_on_cheap_energy(night):
    for stay in night.stays.values():
        assert stay.car.soc == pytest.approx(CAR.target_soc)
        assert kwh_between(stay, 5.5, LEAVE_H) > 0.99 * stay.car.charged_kwh


def test_the_ledger_counts_both_directions(night):
    for name, stay in night.stays.items():
        session = night.sessions[name]
        assert session["energy_kwh"] == pytest.approx(stay.car.charged_kwh, abs=0.002)
        assert session["discharged_kwh"] == pytest.approx(stay.car.discharged_kwh, abs=0.002)


def test_no_circuit_is_overloaded_and_every_frame_is_valid(night):
    assert (night.referee.overloads, night.invalid_frames) == ([], 0)
