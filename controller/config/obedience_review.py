"""What `fairamp check` says of chargers that obey their limits only in part."""

from collections.abc import Iterator, Mapping

from controller.config.findings import Finding
from controller.model.capabilities import Capabilities
from controller.model.site import MIN_A
from controller.model.wiring import Wiring


def floor_dangers(wiring: Wiring, capabilities: Mapping[str, Capabilities]) -> Iterator[Finding]:
    """For each circuit that cannot carry the least that its chargers can be held to."""
    room = wiring.room_beside_reserves()
    floored = [each for id, each in wiring.outlets.items() if capabilities[id.charger].floor_a]
    for outlet in floored:
        wiring.footprint(outlet).take(room, capabilities[outlet.id.charger].floor_a)
    for circuit, bounds in wiring.bounds.items():
        names = [str(each.id) for each in floored if circuit in each.circuits]
        if names and (over_a := -min(room[bound] for bound in bounds)) > 0:
            line = (
                'circuit "{circuit}" is not safe: the chargers at {names} cannot pause '
                "a car, and the least that they give is {over_a:g} A more than it has room for. "
                "fairamp can only stop their sessions, and only while it runs"
            )
            yield Finding("floor", line, circuit=circuit, names=", ".join(names), over_a=over_a)


def obedience_warnings(
    wiring: Wiring, capabilities: Mapping[str, Capabilities]
) -> Iterator[Finding]:
    for charger in wiring.site.chargers:
        own = capabilities[charger.id]
        if own.floor_a:
            line = 'charger "{charger}" cannot pause a car, which always gets at least {floor_a} A'
            yield Finding("cannot_pause", line, charger=charger.id, floor_a=own.floor_a)
        elif own.default_only and not (own.no_profiles or own.ends_at_zero):
            line = (
                'charger "{charger}" takes only default profiles, which never end: a car that is '
                "paused there when the controller stops stays at 0 A until it is back"
            )
            yield Finding("stays_paused", line, charger=charger.id)
        outlet = next(each for id, each in wiring.outlets.items() if id.charger == charger.id)
        widest = wiring.widest(outlet, own)
        if widest != wiring.footprint(outlet):
            bounds = wiring.bounds[outlet.circuits[0]]
            yield Finding(
                "watts_only",
                'charger "{charger}" takes only watts, so a fallback of {min_a} A needs room for '
                "{counted_a:.0f} A on {phase}, in case a one-phase car gets them all. "
                "If it is known to divide them by three, set quirks.divides_watts",
                charger=charger.id,
                min_a=MIN_A,
                counted_a=MIN_A * max(amount for bound, amount in widest.loads if bound in bounds),
                phase=outlet.phases[0],
            )
