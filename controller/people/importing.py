"""What a spreadsheet of residents does to the register.

It only adds and changes. An empty cell clears nothing, a tag that is not listed stays, and so does
a resident who is not listed. The same spreadsheet can therefore be imported again, or only a part.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from controller.imports.resident_list import ListedResident, ResidentList, refusal
from controller.model.errors import InputError
from controller.model.residents import Holding, Kind, Person, ResidentRegister, Thing
from controller.model.site import Site
from controller.people import register_changes
from controller.texts import Text


@dataclass(frozen=True, slots=True)
class FieldChange:
    field: str
    """A field of the resident, or "tag" or "space" for one that they are given."""
    before: str | None
    """For a tag or a space, the resident who held it."""
    after: str


@dataclass
class Imported:
    resident: str
    is_new: bool
    changes: list[FieldChange] = field(default_factory=list)


def imported(
    register: ResidentRegister, listed: ResidentList, site: Site, since: float, *, take_over: bool
) -> tuple[ResidentRegister, list[Imported]]:
    """The new register, and what happens to each resident. Raises InputError, with every fault."""
    faults, outcomes = list(listed.faults), list[Imported]()
    ids = {id.casefold(): id for id in register.people}
    listers: dict[Thing, str] = {}
    for each in listed.residents.values():
        id = each.id if each.id in register.people else ids.setdefault(each.id.casefold(), each.id)
        outcome = Imported(id, id not in register.people)
        try:
            if any(id == other.resident for other in outcomes):
                raise InputError("row", Text("“{id}” is listed in two spellings", id=id))
            register = _with_fields(register, each, outcome, site, since)
            for holding in _holdings(each, id, site, since):
                if (first := listers.setdefault(holding.thing, id)) != id:
                    raise InputError(
                        "row", Text("“{id}” has the same tag or space in this list", id=first)
                    )
                register = _with_holding(register, holding, outcome, take_over)
        except InputError as error:
            cause = error.cause if isinstance(error.cause, Text) else error.sentence
            faults.append(Text.joined(": ", [each.place, cause]))
        outcomes.append(outcome)
    if faults:
        raise refusal(listed.name, faults)
    return register, outcomes


def _with_fields(
    register: ResidentRegister, listed: ListedResident, outcome: Imported, site: Site, since: float
) -> ResidentRegister:
    id = outcome.resident
    person = register.people.get(id) or Person(id, since=since)
    if person.erased or person.until <= max(since, person.since):
        raise InputError("row", Text(register_changes.TAKEN, name=id))
    fields: dict[str, Any] = dict(listed.fields)
    group, held = fields.pop("group", None), person.group_at(since)
    outcome.changes += [
        FieldChange(key, getattr(person, key), value)
        for key, value in fields.items()
        if value != getattr(person, key)
    ]
    person = replace(person, **fields)
    if group and group != held:
        register_changes.known_group(site, group)
        outcome.changes.append(FieldChange("group", held, group))
        person = person.in_group(group) if outcome.is_new else person.in_group(group, since)
    change = register_changes.moved_in if outcome.is_new else register_changes.amended
    return change(register, person)


def _holdings(listed: ListedResident, id: str, site: Site, since: float) -> Iterator[Holding]:
    spaces = [register_changes.known_space(site, space) for space in listed.spaces]
    keys: dict[Kind, list[str]] = {"tag": listed.tags, "space": spaces}
    return (Holding(kind, key, id, since) for kind, each in keys.items() for key in each)


def _with_holding(
    register: ResidentRegister, holding: Holding, outcome: Imported, take_over: bool
) -> ResidentRegister:
    start = max(holding.since, register.people[holding.resident].since)
    if register.user(holding.thing, start) == holding.resident:
        return register
    later = (h for h in register.by_thing.get(holding.thing, ()) if h.until > start)
    before = next((h.resident for h in later if h.resident != holding.resident), None)
    outcome.changes.append(FieldChange(holding.kind, before, holding.key))
    return register_changes.given(register, holding, take_over=take_over)
