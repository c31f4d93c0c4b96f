"""The table of behaviours, and the cases that are made of them."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from simulators.garage.quirks import QUIRKS, Quirk, combined

VERSIONS = ("1.6", "2.0.1")


@dataclass(frozen=True, slots=True)
class Behaviour:
    quirks: tuple[str, ...]
    """By their names in the simulator."""
    car_phases: int = 3
    keys: Mapping[str, object] = field(default_factory=dict)
    """What the site file must say of the charger. All else is left at its default."""
    ignores_profiles: bool = False
    """Only a reading can show what it does, so an overload may last one reading longer."""
    floor_a: int = 0
    is_estimated: bool = False
    """Its energy cannot be measured."""
    starts_offline: bool = False
    """Its car is plugged in anew while the link is down, and must get a session."""
    excludes: tuple[str, ...] = ()
    """Behaviours that no charger can have together with this one."""


PLUG = {"start": "plug"}
OF_PROFILES = {
    "watts": Behaviour(("watts-only",), excludes=("pooled-watts", "ignores-amperes")),
    # It takes a meter to know which phases a car uses.
    "pooled-watts": Behaviour(
        ("pools-watts",), car_phases=1, excludes=("ignores-amperes", "no-meter")
    ),
    "ignores-absolute": Behaviour(("ignores-absolute",), ignores_profiles=True),
    "ignores-relative": Behaviour(
        ("ignores-relative",),
        ignores_profiles=True,
        # With any of these it would obey no lease at all.
        excludes=("ignores-absolute", "relative-from-start", "relative-from-receipt"),
    ),
    "ignores-amperes": Behaviour(("ignores-amperes",), ignores_profiles=True),
    "ignores-tx-profiles": Behaviour(("ignores-tx-profiles",), ignores_profiles=True),
    "floor": Behaviour(("floor",), ignores_profiles=True, floor_a=6, excludes=("ends-at-zero",)),
    "ends-at-zero": Behaviour(("ends-at-zero",)),
    "relative-from-start": Behaviour(("relative-only",), excludes=("relative-from-receipt",)),
    "relative-from-receipt": Behaviour(("counts-from-receipt",)),
    "no-composite-schedule": Behaviour(("no-composite-schedule",)),
    "default-only": Behaviour(("default-only",)),
    "full-store": Behaviour(("full-store",)),
    "no-max-limit": Behaviour(("no-max-limit",)),
    "update-rate-limit": Behaviour(("update-rate-limit",)),
}
BEHAVIOURS = {
    "plain": Behaviour(()),
    **OF_PROFILES,
    # At 16 A it would leave no room for a neighbour, and the two would take turns.
    "no-profiles": Behaviour(("refuses-profiles",), keys={"max_a": 8}, excludes=(*OF_PROFILES,)),
    "no-meter": Behaviour(("no-meter",), is_estimated=True),
    "remote-start": Behaviour(
        ("waits-for-remote-start",), keys=PLUG, excludes=("fixed-tag", "exact-tags")
    ),
    "fixed-tag": Behaviour(("fixed-tag",), keys=PLUG, starts_offline=True),
    "exact-tags": Behaviour(("exact-tags",), starts_offline=True),
}


class Case(NamedTuple):
    names: tuple[str, ...]
    ocpp: str

    def __str__(self) -> str:
        return f"{'+'.join(self.names)} ({self.ocpp})"

    @property
    def behaviours(self) -> list[Behaviour]:
        return [BEHAVIOURS[name] for name in self.names]

    @property
    def quirk(self) -> Quirk:
        return combined((name for each in self.behaviours for name in each.quirks), self.ocpp)

    @property
    def can_occur(self) -> bool:
        behaviours = self.behaviours
        in_version = all(self.ocpp in QUIRKS[n].versions for b in behaviours for n in b.quirks)
        return in_version and not any(name in b.excludes for b in behaviours for name in self.names)


def cases(only: Collection[str] = (), *, pairs: bool = True) -> Iterator[Case]:
    """Those that include all that `only` names. The pairs take the versions in turn."""
    odd = [name for name, each in BEHAVIOURS.items() if each.quirks]
    groups = [*((name,) for name in BEHAVIOURS), *(combinations(odd, 2) if pairs else ())]
    for n, names in enumerate(groups):
        able = [case for ocpp in VERSIONS if (case := Case(names, ocpp)).can_occur]
        if able and set(only) <= set(names):
            yield from able if len(names) == 1 or only else [able[n % len(able)]]
