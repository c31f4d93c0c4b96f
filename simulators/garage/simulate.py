"""A site's chargers in real time, against any central system."""

import asyncio
import sys
from collections.abc import Iterator
from contextlib import AbstractAsyncContextManager, nullcontext
from dataclasses import replace
from datetime import datetime, timedelta
from random import Random
from urllib.parse import urlsplit

from aiomqtt import MqttError

from controller.model.errors import InputError
from controller.model.events import ConnectorId
from controller.model.site import Site
from controller.model.times import DAY_S, HOUR_S
from simulators.garage import drivers, hardware, loads, meter, view
from simulators.garage.breaker import TRIP_HEAT
from simulators.garage.cars import CarSpec
from simulators.garage.cast import Cast
from simulators.garage.clock import WallClock
from simulators.garage.drivers import Visit
from simulators.garage.garage import Garage
from simulators.garage.live import LiveGarage
from simulators.garage.stopping import pause, stop_signal

FIRST_ARRIVAL_S = 2
FIRST_ARRIVALS_WITHIN_S = 10
REDRAW_S = 0.5
LINE_EVERY_S = 5
TWO_WAY_TARGET_SOC = 0.8
STRANGER = "SIMULATED"
"""The tag of every driver at a site that lists none."""


def own_url(site: Site, secure: bool = False) -> str:
    """Where the site has a port for each, TLS is used only if `secure`."""
    host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(site.ocpp.host)
    host = host or site.ocpp.host
    scheme, port, tls = "ws", site.ocpp.port, site.ocpp.tls
    if tls and (secure or tls.port is None):
        scheme, port = "wss", port if tls.port is None else tls.port
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


def check_url(url: str, place: str) -> None:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("ws", "wss") and parts.hostname and parts.port != 0
        (parts.hostname or "").encode("idna")
    except ValueError:
        usable = False
    if usable and "@" in parts.netloc:
        raise InputError(place, "leave the user and password out: the site file gives them")
    if not usable or "?" in url or "#" in url:
        raise InputError(place, f"{url!r} is not an address such as ws://127.0.0.1:9000")


def visits(site: Site, rng: Random, start: float, days_on: int) -> Iterator[Visit]:
    """One night's visits. On the first, two cars in three come at once, for something to see."""
    places = [ConnectorId(c.id, n + 1) for c in site.chargers for n in range(c.connectors)]
    tags = [resident.tags[0] for resident in site.residents if resident.tags] or [STRANGER]
    day = datetime.fromtimestamp(start, site.zone).date() + timedelta(days=days_on)
    two_way = {charger.id for charger in site.chargers if charger.max_discharge_a}
    gap_s = min(1, FIRST_ARRIVALS_WITHIN_S / len(places))
    for index, place in enumerate(places):
        arrival, departure = drivers.night(rng, day, site.zone)
        car = CarSpec(
            capacity_kwh=rng.uniform(35, 80),
            soc=rng.uniform(0.2, 0.6),
            phases=rng.choice((1, 3, 3)),
            max_a=rng.choice((16, 16, 32)),
            up_delay_s=rng.uniform(0.5, 3),
            down_delay_s=rng.uniform(0.5, 4),
            talks=index % 4 == 1,
        )
        if place.charger in two_way:
            car = replace(car, talks=True, discharge_a=car.max_a, target_soc=TWO_WAY_TARGET_SOC)
        if days_on == 0 and (index % 3 < 2 or arrival < start):
            arrival = start + FIRST_ARRIVAL_S + index * gap_s
        yield Visit(place, tags[index % len(tags)], arrival, departure, car)


async def run(site: Site, url: str, seed: int, duration_s: float, cast: Cast) -> LiveGarage:
    clock, rng = WallClock(), Random(seed)
    start, nights = clock.now(), 0
    garage = Garage(site, start)
    for charger, quirk in cast.quirks.items():
        quirk.fit(garage.stations[charger])
    live = LiveGarage(garage, url, clock, makes=cast.makes)
    meter_spec, loaded_until = _meter_to_publish(garage, cast), start
    told: dict[str, str | None] = dict.fromkeys(live.clients, "connecting")
    with (
        stop_signal() as stop,
        view.showing(
            garage, lambda at: live.clients[at.charger].trouble or "", LINE_EVERY_S
        ) as show,
    ):
        async with (
            _batteries(live, clock),
            live.running(),
            live.beside(_publish_meters(live, clock, meter_spec)),
        ):
            while not stop.is_set() and (left_s := start + duration_s - live.catch_up()) > 0:
                # A day ahead, since a night's first arrival may come before this hour.
                if garage.now >= start + (nights - 1) * DAY_S:
                    for visit in visits(site, rng, start, nights):
                        car = visit.car
                        car = hardware.car_of(cast.hardware, car, rng) if cast.hardware else car
                        car = cast.quirks[visit.connector.charger].on_car(car)
                        live.expect(replace(visit, car=car))
                    nights += 1
                if cast.building and garage.now >= loaded_until - HOUR_S / 2:
                    load = loads.other_load(cast.building, rng.randrange(2**32), HOUR_S)
                    for second, amps in enumerate(load):
                        garage.expect_load(loaded_until + second, site.grid.id, amps)
                    loaded_until += HOUR_S
                _tell_links(live, told)
                show()
                await pause(stop, min(REDRAW_S, left_s))
            await _drive_off(live)
    return live


def summary(live: LiveGarage) -> str:
    garage, clients = live.garage, live.clients.values()
    overloads = garage.referee.overloads
    longest_s = max((overload.length_s(garage.now) for overload in overloads), default=0)
    given_kwh = sum(stay.car.discharged_kwh for stay in garage.stays)
    over_exports = len(garage.referee.over_exports)
    heat = garage.referee.peak_heat(garage.now)
    lines = [
        f"Chargers accepted: {sum(client.accepted for client in clients)} of {len(clients)}",
        f"Sessions: {sum(stay.began is not None for stay in garage.stays)}",
        f"Energy: {sum(stay.car.charged_kwh for stay in garage.stays):.3f} kWh",
        *([f"Given back: {given_kwh:.3f} kWh"] if given_kwh else []),
        *(
            f"Battery {id}: {each.charged_kwh:.3f} kWh in, {each.discharged_kwh:.3f} kWh out"
            for id, each in garage.batteries.items()
        ),
        *([f"Spells past the export limit: {over_exports}"] if over_exports else []),
        f"Overloads: {len(overloads)}" + (f", the longest {longest_s:.1f} s" if overloads else ""),
        f"Highest breaker heat: {heat:.2f}, where {TRIP_HEAT:.2f} trips",
        f"Invalid frames received: {live.invalid_frames}",
        *(f"  {c.address.charger}: {cause}" for c in clients for cause in c.last_invalid),
    ]
    return "\n".join(lines)


def _batteries(live: LiveGarage, clock: WallClock) -> AbstractAsyncContextManager[None]:
    if not live.garage.batteries:
        return nullcontext()
    from simulators.garage.battery_doors import batteries_served

    return batteries_served(live, clock)


def _meter_to_publish(garage: Garage, cast: Cast) -> meter.MeterSpec | None:
    """Only where an option asks for it, since the site's broker may have a real meter on it."""
    spec = cast.quirks[garage.site.chargers[0].id].meter
    if meter.topics(garage):
        return spec if spec != meter.SOUND or cast.hardware or cast.building else None
    if replace(spec, every_s=meter.SOUND.every_s) != meter.SOUND:
        raise InputError("--quirk", "the site has no MQTT meter with the default payload")
    return None


async def _publish_meters(live: LiveGarage, clock: WallClock, spec: meter.MeterSpec | None) -> None:
    if spec and (broker := live.garage.site.mqtt):
        try:
            await meter.publish(live, broker, clock, spec)
        except MqttError as error:
            raise InputError("[mqtt]", f"cannot publish the meters: {error}") from None


def _tell_links(live: LiveGarage, told: dict[str, str | None]) -> None:
    for name, client in live.clients.items():
        if told[name] != client.trouble:
            told[name] = client.trouble
            print(f"{name}: {client.trouble or 'connected'}", file=sys.stderr)


async def _drive_off(live: LiveGarage) -> None:
    """Unplug every car, so that the central system is left with no open session."""
    live.catch_up()
    live.garage.close()
    for _ in range(100):
        if not any(c.talk.queue and c.trouble is None for c in live.clients.values()):
            return
        await asyncio.sleep(0.03)
