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

KEY = "community"


def load_community(site: Site) -> list[Fault]:
    """Give each agreement its coefficients. Call it only if the site has no other fault."""
    if (community := site.community) is None:
        return []
    wiring = Wiring(site)
    members = [id for id in wiring.supplies if id != site.grid.id]
    if not members:
        cause = "needs supply points: circuits with a contracted_kw, prices or payer of their own"
        return [Fault((KEY,), cause)]
    faults = []
    for number, circuit in enumerate(site.circuits):
        if circuit.id in members and (above := wiring.supply_of(circuit.parent or "")) in members:
            cause = f'puts one supply point behind another, "{above}", which a community cannot do'
            faults.append(Fault(("circuit", number, "parent"), cause))
    if community.has_pool:
        unused = Fault((KEY, "cups"), "has no use without a [[community.agreement]]")
        return [*faults, unused] if community.cups else faults
    return [*faults, *_members(wiring, community, members), *_agreements(community)]


def _members(wiring: Wiring, community: CommunitySection, members: list[str]) -> Iterator[Fault]:
    site = wiring.site
    if "loss_factor" in community.model_fields_set:
        yield Fault((KEY, "loss_factor"), "has no use with an agreement, which replaces the pool")
    if not community.cups:
        yield Fault((KEY, "cups"), f'is missing, as in {{ "{members[0]}" = "ES…" }}')
    if site.pv is None and site.series is None:
        yield Fault((KEY, "agreement"), "needs the plant's generation, from [pv] or [series]")
    seen: dict[str, str] = {}
    for id, cups in community.cups.items():
        key = (KEY, "cups", id)
        if id not in members:
            yield Fault(key, f"is not a supply point on the feeder{suggestion(id, members)}")
        elif (prices := wiring.circuits[id].prices or site.prices) and prices.peaks:
            yield Fault(key, "has a peak charge, which cannot be planned beside coefficients")
        if (twin := seen.setdefault(point_of(cups), id)) != id:
            yield Fault(key, f'has the same CUPS as "{twin}"')
    for name, circuits in (
        ("charger", [each.circuit for each in site.chargers]),
        ("battery", [each.circuit for each in site.batteries]),
    ):
        for number, circuit in enumerate(circuits):
            if wiring.supply_of(circuit) not in members:
                cause = (
                    f'must be behind a supply point: "{site.grid.id}" is the feeder and the plant'
                )
                yield Fault((name, number, "circuit"), cause)


def _agreements(community: CommunitySection) -> Iterator[Fault]:
    agreements, read = community.agreements, []
    for number, (earlier, later) in enumerate(pairwise(agreements), 1):
        if later.first_day <= earlier.first_day:
            cause = "each agreement after the first needs a later day than the last"
            yield Fault((KEY, "agreement", number, "since"), cause)
    for number, agreement in enumerate(agreements):
        try:
            read.append(read_coefficients(agreement.file).coefficients)
            agreement.take(read[-1])
        except InputError as error:
            yield Fault((KEY, "agreement", number, "file"), str(error))
    for id, cups in community.cups.items() if len(read) == len(agreements) else ():
        if all(each.row_of(cups) is None for each in read):
            yield Fault((KEY, "cups", id), f"{cups} is in no agreement")
