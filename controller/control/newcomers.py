"""What adding chargers that have not connected would do to the cars that are charging."""

from collections.abc import Iterator
from math import ceil

from controller.control.engine import Engine
from controller.model.site import Site
from controller.model.wiring import Wiring
from controller.safety.pool import EPSILON
from controller.texts import Text

MOST_NAMED = 5


def pause_warnings(engine: Engine, site: Site, now: float) -> Iterator[Text]:
    """A warning if the site's new chargers, each at its maximum, leave a running car too little."""
    wiring, allocator = Wiring(site), engine.guard.allocator
    new = [each for id, each in wiring.outlets.items() if id not in engine.wiring.outlets]
    left = dict(zip(engine.wiring.names, allocator.room, strict=True))
    for taken in allocator.kept(now).values():
        for name, amount in zip(engine.wiring.names, taken, strict=True):
            left[name] -= amount
    running = {
        id: {engine.wiring.names[bound]: amount for bound, amount in connector.footprint.loads}
        for id, session in engine.sessions.items()
        if session.takes_energy and id not in allocator.stuck
        if (connector := engine.guard.connectors[id]).limit_a(now)
    }
    for id, loads in running.items():
        for name, amount in loads.items():
            left[name] -= amount * engine.sessions[id].car.acceptance.min_a
    loaded: dict[str, set[str]] = {}
    for outlet in new:
        for bound, amount in wiring.footprint(outlet).loads:
            if (name := wiring.names[bound]) in left:
                left[name] -= amount * outlet.max_a
                loaded.setdefault(name, set()).add(outlet.id.charger)
    short = {name for name in loaded if left[name] < -EPSILON}
    if cars := [str(id) for id, loads in running.items() if short & loads.keys()]:
        yield Text(
            "Not connected yet: {chargers}. Until a new charger connects, it counts at its maximum "
            "for {minutes} min, and then at its fallback. That pauses some or all of the cars at "
            "{connectors}.",
            chargers=_some(sorted({charger for name in short for charger in loaded[name]})),
            minutes=ceil(site.ocpp.lease_s / 60),
            connectors=_some(cars),
        )


def _some(names: list[str]) -> str:
    return ", ".join(names[:MOST_NAMED]) + ", …" * (len(names) > MOST_NAMED)
