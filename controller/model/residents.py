"""Who lives here, and who held which tag or parking space when."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Literal, Self

from pydantic import Field

from controller.model.names import are_one_person
from controller.model.site import Resident, Site
from controller.texts.choice import Language

Kind = Literal["tag", "space"]
Thing = tuple[Kind, str]

CLOCK_LAG_S = 300
"""A charger's slow clock can date a new holder's first session before the handover."""
CONTACT_KEYS = ("email", "iban", "mandate_id", "mandate_date")
"""A person's fields whose values never go into a log, and which erasure clears."""


def tail_of(tag: str) -> str:
    """The end of a tag, which is enough to tell cards apart without revealing them."""
    return tag[len(tag) - min(4, len(tag) // 3) :]


def thing_of(kind: Kind, key: str) -> Thing:
    """The key under which a tag or a space is looked up. Chargers ignore a tag's case."""
    return kind, key.strip().casefold() if kind == "tag" else key


def started_with(tag: str | None, charger: str) -> Thing:
    """What decides whose a session is: its tag, or else its parking space."""
    return thing_of("tag", tag) if tag else thing_of("space", charger)


@dataclass(frozen=True, slots=True)
class Person:
    id: str
    name: str | None = None
    language: Language | None = None
    since: float = -inf
    until: float = inf
    erased: bool = False
    """If it is set, the id is a pseudonym."""
    email: str | None = field(default=None, repr=False)
    iban: str | None = field(default=None, repr=False)
    mandate_id: str | None = field(default=None, repr=False)
    mandate_date: str | None = field(default=None, repr=False)
    """The day on which the direct debit mandate was signed, as in 2026-01-15."""
    rate_groups: tuple[tuple[float, str | None], ...] = ()
    """Each instant at which their group changed, in order, with the group from then on."""
    entered_for: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    """Each of `details` that was entered under an earlier name, with that name."""

    @property
    def contact_details(self) -> dict[str, str | None]:
        return {key: getattr(self, key) for key in CONTACT_KEYS}

    @property
    def details(self) -> dict[str, object]:
        """Those contact details that are set, with the mandate's two fields as one."""
        mandate = self.mandate_id, self.mandate_date
        found = {"email": self.email, "iban": self.iban, "mandate": any(mandate) and mandate}
        return {key: value for key, value in found.items() if value}

    @property
    def unconfirmed(self) -> dict[str, str]:
        """The details that were entered for someone else, and for whom. They must not be used."""
        return {
            key: name
            for key, name in self.entered_for
            if are_one_person(name, self.name, self.id) is False
        }

    @property
    def own_email(self) -> str | None:
        return None if "email" in self.unconfirmed else self.email

    def lives_here(self, at: float) -> bool:
        return self.since <= at < self.until

    def group_at(self, at: float) -> str | None:
        return next((group for since, group in reversed(self.rate_groups) if since <= at), None)

    def in_group(self, group: str | None, since: float = -inf) -> Self:
        """In that group, or in none, from an instant on. Any later change is dropped."""
        earlier = replace(self, rate_groups=tuple(g for g in self.rate_groups if g[0] < since))
        if earlier.group_at(since) == group:
            return earlier
        return replace(self, rate_groups=(*earlier.rate_groups, (since, group)))


@dataclass(frozen=True, slots=True)
class Holding:
    """One resident's hold on a tag or a parking space, from one instant to another."""

    kind: Kind
    key: str
    """The tag, or the charger's id."""
    resident: str
    since: float = -inf
    until: float = inf
    guest: str | None = None
    """The id of the resident's guest, if this is the tag of a guest's pass."""

    @property
    def thing(self) -> Thing:
        return thing_of(self.kind, self.key)

    @property
    def driver(self) -> str:
        return self.guest or self.resident


@dataclass(frozen=True, slots=True)
class Guest:
    id: str
    """If the pass is a link, this is also the tag with which its sessions start."""
    host: str
    name: str


class GuestDriver(Resident):
    """A guest in the site in force. Their car has none of the host's settings and habits."""

    host: str = Field(exclude=True)
    until: float = Field(exclude=True)


@dataclass(frozen=True)
class ResidentRegister:
    """Holdings of the same tag or space never overlap, and each lies within its holder's stay."""

    people: Mapping[str, Person]
    holdings: tuple[Holding, ...]
    dormant: tuple[Holding, ...] = ()
    """What a move has cut off the holdings. It comes back if the move's date is corrected."""
    guests: Mapping[str, Guest] = field(default_factory=dict)
    assignments: Mapping[int, str | None] = field(default_factory=dict)
    """By session, whom an admin gave it to, whatever the holdings say. None voids it."""

    @cached_property
    def by_thing(self) -> Mapping[Thing, list[Holding]]:
        found = defaultdict(list)
        for holding in self.holdings:
            found[holding.thing].append(holding)
        return dict(found)

    def holding(self, thing: Thing, at: float) -> Holding | None:
        return next((h for h in self.by_thing.get(thing, ()) if h.since <= at < h.until), None)

    def holder(self, thing: Thing, at: float) -> str | None:
        holding = self.holding(thing, at)
        return holding.resident if holding else None

    def user(self, thing: Thing, at: float) -> str | None:
        """The holder, or the guest whom they let use it."""
        holding = self.holding(thing, at)
        return holding.driver if holding else None

    def driver_of(
        self, tag: str | None, charger: str, at: float, stamped: str | None
    ) -> str | None:
        """The resident or guest who began a session at `at`. The ledger recorded `stamped`."""
        person = self.people.get(stamped) if stamped else None
        if person and person.erased:
            return stamped
        thing = started_with(tag, charger)
        if stamped and self.user(thing, at + CLOCK_LAG_S) == stamped:
            return stamped
        return self.user(thing, at) or (None if person and at >= person.until else stamped)

    def owner_of(
        self, tag: str | None, charger: str, at: float, stamped: str | None, stay: int | None = None
    ) -> str | None:
        """Who is billed for a session. Without its `stay`'s id, an assignment is disregarded."""
        if stay is not None and stay in self.assignments:
            return self.assignments[stay]
        driver = self.driver_of(tag, charger, at, stamped)
        return driver and self.host_of(driver)

    def host_of(self, driver: str) -> str:
        """The resident who is billed for a driver: a guest's host, or else the driver."""
        return self.guests[driver].host if driver in self.guests else driver

    def is_begun_by(
        self, resident: str, tag: str | None, charger: str, at: float, stamped: str | None
    ) -> bool:
        """If not, a session's tag and signed readings are not theirs, even once the session is."""
        return self.owner_of(tag, charger, at, stamped) == resident

    def is_guest_of(
        self, host: str | None, tag: str | None, charger: str, at: float, stamped: str | None
    ) -> bool:
        if not self.guests:
            return False
        guest = self.guests.get(self.driver_of(tag, charger, at, stamped) or "")
        return guest is not None and guest.host == host

    def group_of(self, resident: str | None, at: float) -> str | None:
        person = self.people.get(resident or "")
        return person.group_at(at) if person else None

    def is_void(self, stay: int) -> bool:
        return self.assignments.get(stay, "") is None

    def passes(self, at: float) -> dict[str, Holding]:
        """The guests' passes that are valid at that instant, by the guest's id."""
        return {h.guest: h for h in self.holdings if h.guest and h.since <= at < h.until}

    def next_change(self, after: float) -> float:
        spans: list[Person | Holding] = [*self.people.values(), *self.holdings]
        return min((t for s in spans for t in (s.since, s.until) if t > after), default=inf)

    def in_force(self, site: Site, at: float) -> Site:
        """The site, with the residents, guests, tags and spaces that apply at that instant."""
        tags: dict[str, list[str]] = defaultdict(list)
        for each in self.holdings:
            if each.kind == "tag" and each.since <= at < each.until:
                tags[each.driver].append(each.key)
        filed = {resident.id: resident for resident in site.residents}
        residents = tuple(
            (filed.get(id) or Resident(id=id)).model_copy(
                update={
                    "name": self.people[id].name,
                    "tags": tuple(tags[id]),
                    "group": self.group_of(id, at),
                }
            )
            for id in dict.fromkeys([*filed, *self.people])
            if id in self.people and self.people[id].lives_here(at)
        )
        residents += tuple(
            GuestDriver(
                id=id,
                tags=(each.key,),
                group=self.group_of(each.resident, at),
                host=each.resident,
                until=each.until,
            )
            for id, each in self.passes(at).items()
        )
        chargers = tuple(
            charger.model_copy(update={"resident": self.holder(("space", charger.id), at)})
            for charger in site.chargers
        )
        return site.model_copy(update={"residents": residents, "chargers": chargers})


def register_of(site: Site) -> ResidentRegister:
    """The register that the site file alone gives, with no dates."""
    tags = [Holding("tag", tag.strip(), each.id) for each in site.residents for tag in each.tags]
    spaces = [Holding("space", each.id, each.resident) for each in site.chargers if each.resident]
    people = {each.id: Person(each.id, each.name).in_group(each.group) for each in site.residents}
    return ResidentRegister(people, (*tags, *spaces))
