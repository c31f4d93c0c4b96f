"""Changes to the register. Each function returns a new register, or raises InputError."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import tzinfo
from itertools import pairwise
from math import inf
from typing import Any

from controller.model.errors import InputError
from controller.model.residents import CONTACT_KEYS, Holding, Person, ResidentRegister, Thing
from controller.model.site import Site
from controller.people import details
from controller.people.matching import next_id
from controller.texts import N_, Text

TAKEN = N_(
    "“{name}” is taken. An id stays with its resident's sessions and bills after a move out. "
    "For the flat's next tenant, use “{next}”."
)
HELD = {
    "tag": N_("“{name}” holds that tag on those dates. Take it back first."),
    "space": N_("“{name}” holds that space on those dates. Take it back first."),
}


def person_in(register: ResidentRegister, id: str) -> Person:
    person = register.people.get(id)
    if person is None or person.erased:
        raise InputError("resident", Text("the register has no resident {id!r}", id=id[:80]))
    return person


def known_space(site: Site, space: str) -> str:
    if all(charger.id != space for charger in site.chargers):
        raise InputError("space", Text("the site has no charger {name!r}", name=space[:80]))
    return space


def known_group(site: Site, group: str | None) -> str | None:
    """A mistyped group would pay everyone's rate, and nobody would notice."""
    if group is not None and group not in site.billing.groups:
        raise InputError("group", Text("the site file has no rate for {name!r}", name=group[:80]))
    return group


def moved_in(register: ResidentRegister, person: Person, zone: tzinfo) -> ResidentRegister:
    if person.id in register.people:
        cause = "is taken; an id stays with its resident's sessions and bills after a move out"
        free = next_id(person.id, person.since, zone, register.people)
        raise InputError(
            "resident",
            f"{person.id!r} {cause}, so the flat's next tenant may be {free!r}",
            Text(TAKEN, name=person.id, next=free),
        )
    return replace(register, people={**register.people, person.id: person})


def amended(register: ResidentRegister, person: Person) -> ResidentRegister:
    """Fit the person's holdings to their stay.

    What a shorter stay cuts off is kept as dormant, and a longer one takes that up again. A holding
    that began or ended with the stay moves with it. Neither displaces someone else.
    """
    before = person_in(register, person.id)
    if person.until < person.since:
        raise InputError(
            "until", "is before the move in", Text("The move out is before the move in.")
        )
    people = {**register.people, person.id: person}
    if (person.since, person.until) == (before.since, before.until):
        return replace(register, people=people)
    own = [each for each in register.holdings if each.resident == person.id]
    whole = _joined([*own, *_beyond_stay(register, before)])
    holdings = [each for each in register.holdings if each.resident != person.id]
    dormant = [each for each in register.dormant if each.resident != person.id]
    for each in whole:
        holdings += _part(each, person.since, person.until)
        dormant += _outside(each, person.since, person.until)
    return replace(register, people=people, holdings=tuple(holdings), dormant=tuple(dormant))


def edited(register: ResidentRegister, id: str, **fields: Any) -> ResidentRegister:
    """`fields` are those of `details.changed`."""
    return amended(register, details.changed(person_in(register, id), **fields))


def given(
    register: ResidentRegister, holding: Holding, *, take_over: bool = False
) -> ResidentRegister:
    person = person_in(register, holding.resident)
    new = next(_part(holding, person.since, person.until), None)
    if new is None:
        raise InputError(
            "since",
            f"{person.id!r} does not live here in that time",
            Text("“{name}” does not live here on those dates.", name=person.id),
        )
    later = [*_part(holding, person.until, inf)]
    dormant = [
        part
        for each in register.dormant
        for part in (
            _outside(each, new.since, holding.until) if each.thing == new.thing else [each]
        )
    ]
    kept: list[Holding] = []
    for each in register.holdings:
        if each.thing != new.thing or each.until < new.since or each.since > new.until:
            kept.append(each)
        elif each.driver == new.driver:
            new = replace(new, since=min(new.since, each.since), until=max(new.until, each.until))
        elif take_over or not any(_part(each, new.since, new.until)):
            kept += _outside(each, new.since, new.until)
        else:
            cause = f"belongs to {each.resident!r} in that time; take it back first, or take over"
            raise InputError(new.kind, cause, Text(HELD[new.kind], name=each.resident))
    return replace(register, holdings=(*kept, new), dormant=(*dormant, *later))


def taken_back(
    register: ResidentRegister, resident: str, thing: Thing, at: float
) -> ResidentRegister:
    def ended(holdings: Iterable[Holding]) -> Iterator[Holding]:
        for each in holdings:
            is_it = (each.resident, each.thing) == (resident, thing)
            yield from _part(each, -inf, at) if is_it else [each]

    holdings, dormant = tuple(ended(register.holdings)), tuple(ended(register.dormant))
    return replace(register, holdings=holdings, dormant=dormant)


def assigned(register: ResidentRegister, session: int, resident: str | None) -> ResidentRegister:
    """Give a session to a resident, or with None void it. No later change moves it."""
    if resident is not None:
        person_in(register, resident)
    return replace(register, assignments={**register.assignments, session: resident})


def unassigned(register: ResidentRegister, session: int) -> ResidentRegister:
    """Let the holdings decide again whose the session is."""
    if session not in register.assignments:
        cause = "was neither given nor voided"
        raise InputError("session", cause, Text("That session was neither given nor voided."))
    others = {id: who for id, who in register.assignments.items() if id != session}
    return replace(register, assignments=others)


def erased(register: ResidentRegister, id: str, pseudonym: str) -> ResidentRegister:
    """The stay and the spaces remain, because fees and shares are worked out from them."""
    people = dict(register.people)
    cleared: dict[str, Any] = dict.fromkeys(("name", "language", *CONTACT_KEYS))
    people[pseudonym] = replace(
        people.pop(id), id=pseudonym, erased=True, entered_for=(), **cleared
    )
    holdings = (
        replace(each, resident=pseudonym) if each.resident == id else each
        for each in register.holdings
        if (each.resident, each.kind) != (id, "tag")
    )
    return ResidentRegister(
        people,
        tuple(holdings),
        tuple(each for each in register.dormant if each.resident != id),
        {key: guest for key, guest in register.guests.items() if guest.host != id},
        {key: pseudonym if who == id else who for key, who in register.assignments.items()},
    )


def with_edits(
    register: ResidentRegister, seen: ResidentRegister, filed: ResidentRegister, now: float
) -> ResidentRegister:
    """Apply, from now on, whatever has changed in the site file since it was last read."""
    for each in seen.holdings:
        if filed.holder(each.thing, now) != each.resident:
            register = taken_back(register, each.resident, each.thing, now)
    for id in seen.people.keys() - filed.people.keys():
        person = register.people[id]
        register = amended(
            register, replace(person, until=max(person.since, min(person.until, now)))
        )
    for id, entry in filed.people.items():
        if entry != seen.people.get(id):
            person = _as_filed(register.people.get(id), entry, seen.people.get(id), now)
            if (group := entry.group_at(now)) != seen.group_of(id, now):
                person = person.in_group(group, now)
            # Someone who returns does not get back what they had before they left.
            dormant = (h for h in register.dormant if h.resident != id or not _is_in(h, person))
            people = {**register.people, id: person}
            register = replace(register, people=people, dormant=tuple(dormant))
    for each in filed.holdings:
        person = register.people[each.resident]
        is_new = seen.holder(each.thing, now) != each.resident
        if is_new and max(now, person.since) < person.until:
            register = given(register, replace(each, since=now), take_over=True)
    return register


def handovers(
    old: ResidentRegister, new: ResidentRegister
) -> Iterator[tuple[Thing, float, float, str | None]]:
    """Each span of time in which a tag or space has another user, with the new user."""
    for thing in old.by_thing.keys() | new.by_thing.keys():
        before, after = old.by_thing.get(thing, []), new.by_thing.get(thing, [])
        if before != after:
            edges = {edge for each in before + after for edge in (each.since, each.until)}
            for since, until in pairwise(sorted(edges)):
                if old.user(thing, since) != new.user(thing, since):
                    yield thing, since, until, new.user(thing, since)


def _as_filed(person: Person | None, entry: Person, seen: Person | None, now: float) -> Person:
    if person is None or person.erased:
        return replace(entry, since=now)
    if seen:
        return person if entry.name == seen.name else details.changed(person, name=entry.name)
    # A former resident is moving back in. Moves that are still to come keep their dates.
    if person.until <= max(now, person.since):
        person = replace(person, since=min(person.since, now), until=inf)
    return details.changed(person, name=entry.name or person.name)


def _beyond_stay(register: ResidentRegister, person: Person) -> Iterator[Holding]:
    """What they would also hold if their stay had no ends, as far as nobody else has taken it."""
    parts = [each for each in register.dormant if each.resident == person.id]
    edges = {(each.thing, edge) for each in parts for edge in (each.since, each.until)}
    for each in register.holdings:
        if each.driver == person.id:
            if each.since == person.since and (each.thing, each.since) not in edges:
                parts.append(replace(each, since=-inf, until=each.since))
            if each.until == person.until and (each.thing, each.until) not in edges:
                parts.append(replace(each, since=each.until, until=inf))
    for part in parts:
        held = register.by_thing.get(part.thing, ())
        if part.since >= person.until:
            taken = min((each.since for each in held if each.until > part.since), default=inf)
            yield from _part(part, -inf, taken)
        else:
            freed = max((each.until for each in held if each.since < part.until), default=-inf)
            yield from _part(part, freed, inf)


def _joined(holdings: list[Holding]) -> list[Holding]:
    """With those that touch made one. Each tag and space keeps its place in the list."""
    spans: dict[object, list[Holding]] = {(each.thing, each.guest): [] for each in holdings}
    for each in sorted(holdings, key=lambda each: each.since):
        own = spans[each.thing, each.guest]
        if own and own[-1].until >= each.since:
            own[-1] = replace(own[-1], until=max(own[-1].until, each.until))
        else:
            own.append(each)
    return [each for own in spans.values() for each in own]


def _is_in(holding: Holding, stay: Person) -> bool:
    return any(_part(holding, stay.since, stay.until))


def _outside(holding: Holding, since: float, until: float) -> list[Holding]:
    return [*_part(holding, -inf, since), *_part(holding, until, inf)]


def _part(holding: Holding, since: float, until: float) -> Iterator[Holding]:
    since, until = max(since, holding.since), min(until, holding.until)
    if since < until:
        yield replace(holding, since=since, until=until)
