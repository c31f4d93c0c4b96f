"""What a spreadsheet of residents does to the register.

An empty cell clears nothing, a tag that is not listed stays, and so does a resident who is not
listed. The same spreadsheet can therefore be imported again, or only a part. Someone moves out only
if the manager says that a row is their flat's new tenant.
"""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

from controller.imports.resident_list import Fault, ListedResident, ResidentList
from controller.model.errors import InputError
from controller.model.names import are_one_person, own_name, spelling_of
from controller.model.residents import Holding, Kind, Person, ResidentRegister, Thing
from controller.model.site import Site
from controller.people import details, register_changes
from controller.people.matching import Answer, Match, Matcher, next_id
from controller.texts import N_, Text

HELD = {
    "tag": N_("“{name}” holds that tag. To move it, choose to take tags and spaces over"),
    "space": N_("“{name}” holds that space. To move it, choose to take tags and spaces over"),
}
LEFT_OVER = {
    "email": N_("the e-mail address is still that of “{id}”. Put in the new tenant's, or none"),
    "iban": N_("the IBAN is still that of “{id}”. Put in the new tenant's, or none"),
    "mandate": N_("the mandate is still that of “{id}”. A new tenant must sign their own"),
}


@dataclass(frozen=True, slots=True)
class FieldChange:
    field: str
    """A field of the resident, "tag" or "space" for one that they are given, or "replaces"."""
    before: str | None
    """For a tag or a space, the resident who held it."""
    after: str


@dataclass
class Imported:
    resident: str
    is_new: bool
    changes: list[FieldChange] = field(default_factory=list)


class RowError(Exception):
    def __init__(self, cause: Text, flags: str = "") -> None:
        super().__init__(cause)
        self.cause, self.flags = cause, flags


class Import:
    """Works everything out at once. `register` must not be saved if there are `faults`."""

    def __init__(
        self,
        register: ResidentRegister,
        listed: ResidentList,
        site: Site,
        since: float,
        answers: Mapping[str, Answer],
        *,
        take_over: bool,
    ) -> None:
        self.register = register
        self.outcomes: dict[str, Imported] = {}
        self.faults, self.warnings = list(listed.faults), list(listed.warnings)
        self._site, self._since, self._take_over = site, since, take_over
        self._matcher = Matcher(register.people, listed.residents, since)
        self._listers: dict[Thing, str] = {}
        self._rows: dict[object, str] = {}
        matches = {
            id: self._matcher.match(id, row.fields.get("name"), answers.get(id))
            for id, row in listed.residents.items()
        }
        self.questions = {id: match for id, match in matches.items() if match.question}
        for id in sorted(answers.keys() - matches.keys()):
            self.faults.append(Fault(Text("no row is about “{id}”", id=id)))
        for id, row in listed.residents.items():
            try:
                self._take(row, matches[id], answers.get(id))
            except RowError as error:
                text = Text.joined(": ", [row.place, error.cause])
                self.faults.append(Fault(text, error.flags, matches[id].answer is None))
            except InputError as error:
                cause = error.cause if isinstance(error.cause, Text) else error.sentence
                self.faults.append(Fault(Text.joined(": ", [row.place, cause])))

    @property
    def moved_out(self) -> list[Person]:
        changes = (change for each in self.outcomes.values() for change in each.changes)
        return [self.register.people[each.after] for each in changes if each.field == "replaces"]

    def _take(self, row: ListedResident, match: Match, said: Answer | None) -> None:
        known = match.person if match.answer != "separate" else None
        if match.answer is None and match.question:
            flags = (f"--{each.replace('_', '-')} {shlex.quote(row.id)}" for each in match.choices)
            raise RowError(match.question, " or ".join(flags))
        if known and match.answer == "same_person" and not self._matcher.is_here(known):
            cause = Text(
                "“{id}” has moved out, so the row is left out. For the next tenant, put their name "
                "and details in it",
                id=known.id,
            )
            self.warnings.append(Text.joined(": ", [row.place, cause]))
            return
        key = known.id if known else row.id if said else spelling_of(row.id)
        if (first := self._rows.setdefault(key, row.id)) != row.id:
            cause = Text(
                "“{id}” and “{first}” seem to be one flat. Spell them alike", id=row.id, first=first
            )
            raise RowError(cause, "" if known else f"or --separate {shlex.quote(row.id)}")
        if known is None:
            outcome = self._move_in(row.id, self._since)
        elif match.answer == "new_tenant":
            outcome = self._succeed(known)
        else:
            outcome = Imported(known.id, is_new=False)
        self.outcomes[outcome.resident] = outcome
        self._set_fields(row, outcome)
        keys: dict[Kind, list[str]] = {"tag": row.tags, "space": row.spaces}
        for kind, each in keys.items():
            for name in each:
                self._give(Holding(kind, name, outcome.resident, self._since), outcome)

    def _move_in(self, id: str, since: float) -> Imported:
        person = Person(id, since=since)
        self.register = register_changes.moved_in(self.register, person, self._site.zone)
        return Imported(id, is_new=True)

    def _succeed(self, previous: Person) -> Imported:
        """A move out that has its date keeps it."""
        until = max(self._since, previous.since) if previous.until == inf else previous.until
        self.register = register_changes.edited(self.register, previous.id, until=until)
        since = max(self._since, until)
        id = next_id(previous.id, since, self._site.zone, self.register.people)
        outcome = self._move_in(id, since)
        if previous.until == inf:
            outcome.changes.append(FieldChange("replaces", None, previous.id))
        return outcome

    def _set_fields(self, row: ListedResident, outcome: Imported) -> None:
        before = self.register.people[outcome.resident]
        fields: dict[str, Any] = dict(row.fields)
        group, held = fields.pop("group", None), before.group_at(self._since)
        # Another name gets this far only if the manager has said that it is the same person.
        is_renamed = are_one_person(before.name, fields.get("name"), before.id) is False
        person = details.changed(before, same_person=is_renamed, **fields)
        self._check_details(row, before, person)
        self.warnings += details.warnings(before, person)
        outcome.changes += [
            FieldChange(key, getattr(before, key), value)
            for key, value in fields.items()
            if value != getattr(before, key)
        ]
        if group and group != held:
            register_changes.known_group(self._site, group)
            outcome.changes.append(FieldChange("group", held, group))
            person = person.in_group(group, -inf if outcome.is_new else self._since)
        self.register = register_changes.amended(self.register, person)

    def _check_details(self, row: ListedResident, before: Person, after: Person) -> None:
        """Managers type a new tenant over the last one's row, and may miss a cell."""
        new = {
            key: value for key, value in after.details.items() if before.details.get(key) != value
        }
        for other in self._matcher.tenants(after.id):
            for key, value in new.items():
                is_other = other.id != after.id and not are_one_person(
                    other.name, after.name, after.id
                )
                if is_other and other.details.get(key) == value:
                    raise RowError(Text(LEFT_OVER[key], id=other.id))
        is_unnamed = own_name(before.name, before.id) and not own_name(
            row.fields.get("name"), before.id
        )
        if is_unnamed and new.keys() & before.details.keys() & {"email", "iban"}:
            raise RowError(
                Text(
                    "the row has another e-mail address or IBAN than {name} has. Give a name in "
                    "it, to show whether this is a new tenant",
                    name=before.name,
                )
            )

    def _give(self, holding: Holding, outcome: Imported) -> None:
        register, id = self.register, holding.resident
        if (first := self._listers.setdefault(holding.thing, id)) != id:
            raise RowError(Text("“{id}” has the same tag or space in this list", id=first))
        start = max(holding.since, register.people[id].since)
        if register.user(holding.thing, start) == id:
            return
        later = (h for h in register.by_thing.get(holding.thing, ()) if h.until > start)
        before = next((h.resident for h in later if h.resident != id), None)
        if before and not self._take_over:
            raise RowError(Text(HELD[holding.kind], name=before), "--take-over")
        outcome.changes.append(FieldChange(holding.kind, before, holding.key))
        self.register = register_changes.given(register, holding, take_over=self._take_over)
