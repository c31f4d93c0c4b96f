"""What the chargers and batteries are drawing, as far as their lagging readings tell."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from controller.control.battery import Battery
from controller.control.car import RAMP_S, Car
from controller.control.meter import Draw
from controller.control.session import Session
from controller.model.events import ConnectorId
from controller.model.wiring import Footprint, Wiring
from controller.safety.guard import Guard
from controller.safety.port import Port


def chargers_draw(
    wiring: Wiring,
    guard: Guard,
    sessions: Mapping[ConnectorId, Session],
    batteries: Iterable[Battery],
    now: float,
) -> Draw:
    zeros, in_kw = [0.0] * len(wiring.names), set(wiring.supplies.values())
    draw = Draw(zeros, list(zeros), list(zeros), list(zeros), now, {}, {})
    for id, port in guard.counted.items():
        # A space out of reach is taken to be empty, or it would hide the building's load.
        if id in sessions or port.stray:
            car = sessions[id].car if id in sessions and port.online else None
            _add_port(draw, port, car, in_kw, now)
    if wiring.has_storage:
        _add_storage(draw, guard, sessions, batteries, now)
    return draw


def sure_draw(
    guard: Guard, sessions: Mapping[ConnectorId, Session], ids: Iterable[ConnectorId], now: float
) -> dict[int, float]:
    """By bound, the least that these connectors are believed to take."""
    loads: dict[int, float] = defaultdict(float)
    for id in ids:
        if id in sessions and guard.ports[id].online:
            car = sessions[id].car
            least_a = _range_a(guard.ports[id], car, now)[0]
            for bound, amount in car.phases.likely.loads:
                loads[bound] += amount * least_a
    return loads


def _add_port(draw: Draw, port: Port, car: Car | None, in_kw: set[int], now: float) -> None:
    least_a, most_a = _range_a(port, car, now)
    if car is not None and car.draw_a:
        draw.read_at = min(draw.read_at, car.read_at)
    seen_a = min(car.draw_a or 0, most_a) if car else 0
    is_unlikely = car is not None and _may_lag(port, car, now)
    lagging_a = max(0, car.lagging_a(now) - most_a) if car else 0
    restored_a = 0.0
    if seen_a > least_a:
        restored_a = max(0, min(seen_a, port.limit_a(now), _asked_a(port, now)) - least_a)
    for bound, amount in (car.phases.likely if car else port.footprint).loads:
        if bound in in_kw and car and car.draw_a:
            # The real voltage and power factor are in its own reading.
            amount = car.power_kw / car.draw_a
        draw.least[bound] += amount * least_a
        draw.most[bound] += amount * most_a
        draw.seen[bound] += amount * seen_a
        draw.lagging[bound] = draw.lagging.get(bound, 0) + amount * lagging_a
        if restored_a:
            draw.restored[bound] = draw.restored.get(bound, 0) + amount * restored_a
        if is_unlikely:
            more_a = most_a - max(seen_a, least_a)
            draw.unlikely[bound] = draw.unlikely.get(bound, 0) + amount * more_a
        if car and car.draw_a == 0:
            draw.idle[bound] = draw.idle.get(bound, 0) + amount * most_a
        if not port.online:
            draw.absent[bound] = draw.absent.get(bound, 0) + amount * most_a
        draw.minimum[bound] += amount * (car.min_a if car and most_a else 0)
    if car is not None and car.phases.in_doubt:
        # Otherwise its own start would pass for other load, and pause it again.
        car.phases.counted.take(draw.most, -most_a)
        car.phases.likely.take(draw.most, most_a)


def _add_storage(
    draw: Draw,
    guard: Guard,
    sessions: Mapping[ConnectorId, Session],
    batteries: Iterable[Battery],
    now: float,
) -> None:
    masking: dict[int, float] = defaultdict(float)
    unheard = [0.0] * len(draw.least)

    def add(footprint: Footprint, least: float, most: float, seen: float) -> None:
        for bound, amount in footprint.loads:
            draw.least[bound] += amount * least
            draw.most[bound] += amount * most
            draw.seen[bound] += amount * min(max(seen, least), most)
            masking[bound] += amount * (min(most, 0) - min(least, 0))

    for battery in batteries:
        least_kw, most_kw = battery.range_kw(now)
        add(
            battery.inverter.footprint,
            least_kw * 1000,
            most_kw * 1000,
            battery.power_kw(now) * 1000,
        )
        if not battery.is_heard(now):
            battery.inverter.take_from(unheard, now, now)
        elif battery.power_kw(now) > 0:
            draw.read_at = min(draw.read_at, battery.read_at)
    for id, port in guard.counted.items():
        car = sessions[id].car if id in sessions and port.online else None
        if car is None or not port.vouched:
            port.take_from(unheard, now, now)
        if port.outlet.max_discharge_a:
            least_a, most_a = _given_a(port, sessions[id] if car else None, now)
            add(port.footprint, -most_a, -least_a, -car.given_a if car else 0)
    draw.masking, draw.unheard = masking, {bound: -left for bound, left in enumerate(unheard)}


def _given_a(port: Port, session: Session | None, now: float) -> tuple[float, float]:
    """The least and the most that it may be discharging."""
    most_a = port.giving.at(now)
    if session is None or session.giving is None:
        return 0, most_a
    car, told_a = session.car, port.held_discharge(now)
    if car.read_at == now or (told_a == most_a and car.read_at >= port.leases.sent_at + RAMP_S):
        return min(car.given_a, most_a), car.given_a
    return min(car.given_a, told_a, session.giving.least_told_a), max(car.given_a, most_a)


def _may_lag(port: Port, car: Car, now: float) -> bool:
    if car.draw_a is None:
        # It says that it charges. If its start passed for other load, it would be paused again.
        return False
    return car.draw_a == 0 or port.leases.command is not None or now < port.raised_at + RAMP_S


def _asked_a(port: Port, now: float) -> int:
    """The limit that it has not answered yet, or else the one that it has."""
    return port.asked[0].limit_a if port.asked and port.leases.command else port.limit_a(now)


def _range_a(port: Port, car: Car | None, now: float) -> tuple[float, float]:
    exposure_a = port.exposure.at(now)
    if car is None:
        # Load may hide in this range, so it holds only what stays reserved in any case.
        return 0, min(exposure_a, *port.default.levels_a)
    limit_a, asked_a = port.limit_a(now), _asked_a(port, now)
    is_being_raised, limit_a = asked_a > limit_a, min(limit_a, asked_a)
    if car.draw_a is None:
        # A charger that never reports is taken to draw its limit, which it is counted at anyway.
        return limit_a * (now >= car.offered_at + 2 * RAMP_S), exposure_a
    if car.draw_a and car.read_at < port.connected_at:
        # It may have rebooted, or its car have left.
        return 0, exposure_a
    is_steady = car.read_at >= car.offered_at + RAMP_S and limit_a == car.offered_a
    if car.read_at == now or (is_steady and car.draw_a and not is_being_raised):
        return car.draw_a, car.draw_a
    may_rise = port.is_defiant or is_being_raised or car.may_be_rising(now)
    most_a = exposure_a if may_rise else min(car.draw_a, exposure_a)
    return (
        car.draw_a if port.is_defiant else min(car.draw_a, car.least_offer_a, limit_a, most_a)
    ), most_a
