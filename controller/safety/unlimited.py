"""The room that fallbacks must leave for the connectors which no profile holds back.

Each may draw its maximum with the controller dead. But chargers that are switched on and off, and
start no car by themselves, are only ever on while they fit beside the fallbacks (`switches`). So
where all of them together would leave a neighbour no fallback, room is left for fewer.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from controller.model.capabilities import Capabilities
from controller.model.wiring import Wiring
from controller.safety.pool import EPSILON, Claim


def rooms_beside(
    wiring: Wiring,
    rooms: Sequence[Sequence[float]],
    unlimited: Sequence[Claim],
    others: Sequence[Claim],
    capabilities: Mapping[str, Capabilities],
) -> list[list[float]]:
    """What the unlimited leave of each turn's room. `others` are those that want a fallback."""
    loads: dict[int, list[tuple[float, Capabilities]]] = defaultdict(list)
    for claim in unlimited:
        for bound, amount in wiring.footprint(wiring.outlets[claim.connector]).loads:
            loads[bound].append((amount * claim.wanted_a, capabilities[claim.connector.charger]))
    left = [list(room) for room in rooms]
    for bound, own in loads.items():
        taken = sum(load for load, _ in own)
        switched = [(load, each) for load, each in own if each.no_profiles]
        # One that may start by itself would find its room taken by another of its kind.
        if all(each.is_locked and not each.ignores_limits for _, each in switched):
            needs = (c.min_a * dict(c.footprint.loads).get(bound, 0) for c in others)
            most = min(room[bound] for room in rooms) - max(needs, default=0)
            for load in sorted(load for load, _ in switched)[:-1]:
                taken -= load * (taken > most + EPSILON)
        for room in left:
            room[bound] -= taken
    return left
