"""What `fairamp check` says of chargers that obey their limits only in part."""

from collections.abc import Iterator, Mapping

from controller.model.capabilities import Capabilities
from controller.model.site import MIN_A
from controller.model.wiring import Wiring


def floor_dangers(wiring: Wiring, capabilities: Mapping[str, Capabilities]) -> Iterator[str]:
    """For each circuit that cannot carry the least that its chargers can be held to."""
    room = wiring.room_beside_reserves()
    floored = [each for id, each in wiring.outlets.items() if capabilities[id.charger].floor_a]
    for outlet in floored:
        wiring.footprint(outlet).take(room, capabilities[outlet.id.charger].floor_a)
    for circuit, bounds in wiring.bounds.items():
        names = [str(each.id) for each in floored if circuit in each.circuits]
        if names and (over_a := -min(room[bound] for bound in bounds)) > 0:
            yield (
                f'circuit "{circuit}" is not safe: the chargers at {", ".join(names)} cannot pause '
                f"a car, and the least that they give is {over_a:g} A more than it has room for. "
                "fairamp can only stop their sessions, and only while it runs"
            )


def obedience_warnings(wiring: Wiring, capabilities: Mapping[str, Capabilities]) -> Iterator[str]:
    for charger in wiring.site.chargers:
        own, name = capabilities[charger.id], f'charger "{charger.id}"'
        if own.floor_a:
            yield f"{name} cannot pause a car, which always gets at least {own.floor_a} A"
        elif own.default_only and not (own.no_profiles or own.ends_at_zero):
            yield (
                f"{name} takes only default profiles, which never end: a car that is paused there "
                "when the controller stops stays at 0 A until it is back"
            )
        outlet = next(each for id, each in wiring.outlets.items() if id.charger == charger.id)
        widest = wiring.widest(outlet, own)
        if widest != wiring.footprint(outlet):
            line = wiring.bounds[outlet.circuits[0]]
            counted_a = MIN_A * max(amount for bound, amount in widest.loads if bound in line)
            yield (
                f"{name} takes only watts, so a fallback of {MIN_A} A needs room for "
                f"{counted_a:.0f} A on {outlet.phases[0]}, in case a one-phase car gets them all. "
                "If it is known to divide them by three, set quirks.divides_watts"
            )
