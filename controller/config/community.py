"""Checks [community] against the rest of the site file, and reads its agreements' files."""

from collections.abc import Iterator
from itertools import pairwise

from controller.imports.coefficients import read_coefficients
from controller.imports.error_wording import suggestion
from controller.imports.validation import Fault
from controller.model.coefficients import point_of
from controller.model.errors import InputError
from controller.model.site import Site
from controller.model.site.community import CommunitySection
from controller.model.wiring import Wiring
from controller.texts import Text

KEY = "community"


def load_community(site: Site) -> list[Fault]:
    """Give each agreement its coefficients. Call it only if the site has no other fault."""
    if (community := site.community) is None:
        return []
    wiring = Wiring(site)
    members = [id for id in wiring.supplies if id != site.grid.id]
    if not members:
        cause = Text(
            "needs supply points: circuits with a contracted_kw, prices or payer of their own"
        )
        return [Fault((KEY,), cause)]
    faults = []
    for number, circuit in enumerate(site.circuits):
        if circuit.id in members and (above := wiring.supply_of(circuit.parent or "")) in members:
            cause = Text(
                'puts one supply point behind another, "{above}", which a community cannot do',
                above=above,
            )
            faults.append(Fault(("circuit", number, "parent"), cause))
    if community.has_pool:
        unused = Fault((KEY, "cups"), Text("has no use without a [[community.agreement]]"))
        return [*faults, unused] if community.cups else faults
    return [*faults, *_members(wiring, community, members), *_agreements(community)]


def _members(wiring: Wiring, community: CommunitySection, members: list[str]) -> Iterator[Fault]:
    site = wiring.site
    if "loss_factor" in community.model_fields_set:
        yield Fault(
            (KEY, "loss_factor"), Text("has no use with an agreement, which replaces the pool")
        )
    if not community.cups:
        example = f'{{ "{members[0]}" = "ES…" }}'
        yield Fault((KEY, "cups"), Text("is missing, as in {example}", example=example))
    if site.pv is None and site.series is None:
        yield Fault((KEY, "agreement"), Text("needs the plant's generation, from [pv] or [series]"))
    seen: dict[str, str] = {}
    for id, cups in community.cups.items():
        key = (KEY, "cups", id)
        if id not in members:
            yield Fault(
                key, Text("is not a supply point on the feeder{hint}", hint=suggestion(id, members))
            )
        elif (prices := wiring.circuits[id].prices or site.prices) and prices.peaks:
            yield Fault(key, Text("has a peak charge, which cannot be planned beside coefficients"))
        if (twin := seen.setdefault(point_of(cups), id)) != id:
            yield Fault(key, Text('has the same CUPS as "{twin}"', twin=twin))
    for name, circuits in (
        ("charger", [each.circuit for each in site.chargers]),
        ("battery", [each.circuit for each in site.batteries]),
    ):
        for number, circuit in enumerate(circuits):
            if wiring.supply_of(circuit) not in members:
                cause = Text(
                    'must be behind a supply point: "{id}" is the feeder and the plant',
                    id=site.grid.id,
                )
                yield Fault((name, number, "circuit"), cause)


def _agreements(community: CommunitySection) -> Iterator[Fault]:
    agreements, read = community.agreements, []
    for number, (earlier, later) in enumerate(pairwise(agreements), 1):
        if later.first_day <= earlier.first_day:
            cause = Text("each agreement after the first needs a later day than the last")
            yield Fault((KEY, "agreement", number, "since"), cause)
    for number, agreement in enumerate(agreements):
        try:
            read.append(read_coefficients(agreement.file).coefficients)
            agreement.take(read[-1])
        except InputError as error:
            yield Fault((KEY, "agreement", number, "file"), error.text)
    for id, cups in community.cups.items() if len(read) == len(agreements) else ():
        if all(each.row_of(cups) is None for each in read):
            yield Fault((KEY, "cups", id), Text("{cups} is in no agreement", cups=cups))
