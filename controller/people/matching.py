"""Whom a row of a spreadsheet is about.

A row gives a flat, and the register knows people. A flat's first tenant has its id, and each later
one has a year after it, as in 1A-2026. The row's name picks one of them. Where the flat and the
name point to different people, only the manager knows the answer, so they are asked.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from datetime import datetime, tzinfo
from typing import Literal, NamedTuple

from controller.model.names import are_one_person, own_name, spelling_of
from controller.model.residents import Person
from controller.texts import Text

Answer = Literal["same_person", "new_tenant", "separate"]
LATER_TENANT = re.compile(r"(?<=.)-20\d\d(\.\d+)?$")


class Match(NamedTuple):
    person: Person | None
    answer: Answer | None
    """What the row is to that person. None if the manager must say."""
    question: Text | None = None
    choices: tuple[Answer, ...] = ()


class Matcher:
    def __init__(self, people: Mapping[str, Person], listed: Collection[str], at: float) -> None:
        self._at = at
        self._tenants: dict[tuple[str, ...], list[Person]] = defaultdict(list)
        """By flat, and by their own id, the latest first."""
        self._unlisted: dict[frozenset[str], Person] = {}
        """By name, those who live here and whose flat has no row."""
        flats = set(map(spelling_of, listed))
        for person in sorted(people.values(), key=lambda each: -each.until):
            if person.erased:
                continue
            keys = {spelling_of(person.id), spelling_of(flat_of(person.id))}
            for key in keys:
                self._tenants[key].append(person)
            if (
                self.is_here(person)
                and keys.isdisjoint(flats)
                and (name := own_name(person.name, person.id))
            ):
                self._unlisted[frozenset(name)] = person

    def match(self, id: str, name: str | None, answer: Answer | None) -> Match:
        """`answer` is the manager's. It counts only if there is a question."""
        found = self._guess(id, name)
        return found._replace(answer=answer) if answer in found.choices else found

    def _guess(self, id: str, name: str | None) -> Match:
        alike = self._tenants.get(spelling_of(id), [])
        exact = [p for p in alike if id.casefold() in (p.id.casefold(), flat_of(p.id).casefold())]
        tenants = [p for p in exact if id in (p.id, flat_of(p.id))] or exact or alike
        if not tenants:
            return self._namesake(id, name)
        named = [each for each in tenants if are_one_person(each.name, name, id)]
        person = (named or tenants)[0]
        words = {"id": id, "name": name, "known": _called(person)}
        is_other = are_one_person(person.name, name, id) is False
        if not (exact or named):
            question = Text("“{id}” is spelled much like {known}. Is it the same flat?", **words)
            return Match(person, None, question, ("same_person", "new_tenant", "separate"))
        if self.is_here(person) and is_other:
            question = Text(
                "the row names {name}, but this is the flat of {known}. Who is {name}?", **words
            )
            return Match(person, None, question, ("new_tenant", "same_person"))
        if self.is_here(person) or named:
            return Match(person, "same_person")
        question = Text("{known} has moved out. Whose is this row?", **words)
        guess: Answer = "new_tenant" if is_other else "same_person"
        return Match(person, guess, question, ("new_tenant", "same_person"))

    def _namesake(self, id: str, name: str | None) -> Match:
        if person := self._unlisted.get(frozenset(own_name(name, id))):
            question = Text(
                "{name} is already “{known}”. Is “{id}” the same flat?",
                name=name,
                known=person.id,
                id=id,
            )
            return Match(person, None, question, ("same_person", "separate"))
        return Match(None, "separate")

    def tenants(self, id: str) -> list[Person]:
        """Everyone who has lived in that resident's flat."""
        return self._tenants.get(spelling_of(flat_of(id)), [])

    def is_here(self, person: Person) -> bool:
        return person.until > max(self._at, person.since)


def flat_of(id: str) -> str:
    return LATER_TENANT.sub("", id)


def next_id(previous: str, since: float, zone: tzinfo, taken: Collection[str]) -> str:
    first = f"{flat_of(previous)}-{datetime.fromtimestamp(since, zone).year}"
    ids = (first, *(f"{first}.{n}" for n in range(2, len(taken) + 3)))
    return next(id for id in ids if id not in taken)


def _called(person: Person) -> str:
    return f"{person.name} ({person.id})" if person.name else f"“{person.id}”"
