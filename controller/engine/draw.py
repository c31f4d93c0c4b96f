"""What the chargers are drawing, as far as their lagging readings tell."""

from collections.abc import Mapping

from controller.domain.events import ConnectorId
from controller.domain.wiring import CONTRACT, Wiring
from controller.engine.car import RAMP_S, Car
from controller.engine.meter import Draw
from controller.engine.session import Session
from controller.guard.guard import Guard
from controller.guard.port import Port


def chargers_draw(
    wiring: Wiring, guard: Guard, sessions: Mapping[ConnectorId, Session], now: float
) -> Draw:
    zeros = [0.0] * len(wiring.names)
    draw = Draw(zeros, list(zeros), list(zeros), read_at=now)
    for id, port in guard.counted.items():
        if id not in sessions and not port.stray:
            # A space out of reach is taken to be empty, or it would hide the building's load.
            continue
        car = sessions[id].car if id in sessions and port.online else None
        least_a, most_a = _range_a(port, car, now)
        if car is not None and car.draw_a:
            draw.read_at = min(draw.read_at, car.read_at)
        is_guess = car is not None and car.draw_a is None and not car.phases.known
        for bound, amount in (car.phases.likely if car else port.footprint).loads:
            if bound == CONTRACT and car and car.draw_a:
                # The real voltage and power factor are in its own reading.
                amount = car.power_kw / car.draw_a
            draw.least[bound] += amount * least_a
            draw.most[bound] += amount * most_a
            draw.guessed[bound] += amount * most_a * is_guess
    return draw


def _range_a(port: Port, car: Car | None, now: float) -> tuple[float, float]:
    exposure_a = port.exposure.at(now)
    if car is None:
        # Load may hide in this range, so it holds only what stays reserved in any case.
        return 0, min(exposure_a, *port.default.levels_a)
    limit_a = port.limit_a(now)
    if port.leases.command is not None and port.asked is not None:
        limit_a = min(limit_a, port.asked[0].limit_a)
    if car.draw_a is None:
        # A charger that never reports is taken to draw its limit, which it is counted at anyway.
        return limit_a * (now >= car.offered_at + 2 * RAMP_S), exposure_a
    is_steady = car.read_at >= car.offered_at + RAMP_S and limit_a == car.offered_a
    if is_steady or car.declines:
        return car.draw_a, car.draw_a
    if port.is_defiant:
        return car.draw_a, exposure_a
    return min(car.draw_a, limit_a), exposure_a
