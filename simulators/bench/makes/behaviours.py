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
    excludes: tuple[str, ...] = ()
    """Behaviours that no charger can have together with this one."""


BEHAVIOURS = {
    "plain": Behaviour(()),
    "watts": Behaviour(("watts-only",), excludes=("pooled-watts", "ignores-amperes")),
    "pooled-watts": Behaviour(("pools-watts",), car_phases=1, excludes=("ignores-amperes",)),
    "ignores-absolute": Behaviour(("ignores-absolute",), ignores_profiles=True),
    "ignores-amperes": Behaviour(("ignores-amperes",), ignores_profiles=True),
    "ignores-tx-profiles": Behaviour(("ignores-tx-profiles",), ignores_profiles=True),
    "floor": Behaviour(("floor",), ignores_profiles=True, floor_a=6),
    "relative-from-start": Behaviour(("relative-only",), excludes=("relative-from-receipt",)),
    "relative-from-receipt": Behaviour(("counts-from-receipt",)),
    "no-composite-schedule": Behaviour(("no-composite-schedule",)),
    "default-only": Behaviour(("default-only",)),
    "full-store": Behaviour(("full-store",)),
    "no-max-limit": Behaviour(("no-max-limit",)),
    "update-rate-limit": Behaviour(("update-rate-limit",)),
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
    """Each behaviour alone and each pair, in each version. They include all that `only` names."""
    odd = [name for name, each in BEHAVIOURS.items() if each.quirks]
    groups = [*((name,) for name in BEHAVIOURS), *(combinations(odd, 2) if pairs else ())]
    for names in groups:
        if set(only) <= set(names):
            yield from (case for ocpp in VERSIONS if (case := Case(names, ocpp)).can_occur)
