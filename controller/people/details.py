"""Whose an e-mail address, an IBAN and a mandate are when a resident's name changes.

A new name may be a correction or another person, and only the manager knows which. So nothing is
removed. Each detail remembers the name under which it was entered, and is not used under another
person's name until it is replaced or confirmed.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from controller.model.names import are_one_person, own_name
from controller.model.residents import Person
from controller.texts import N_, Text

PAUSED = {
    "email": N_("The e-mail address of “{id}” was entered for {name}, so no statement goes to it."),
    "iban": N_("The IBAN of “{id}” was entered for {name}, so it is not debited."),
    "mandate": N_("The mandate of “{id}” was entered for {name}, so it is not used."),
}


def changed(person: Person, *, same_person: bool = False, **fields: Any) -> Person:
    """Every change of a name or a detail goes through here."""
    after = replace(person, **fields)
    names = dict(person.entered_for)
    kept = (key for key, value in person.details.items() if after.details.get(key) == value)
    entered_for = tuple(
        (key, name)
        for key in kept
        if (name := names.get(key, person.name)) and name != after.name
        if own_name(name, person.id) and not same_person
    )
    return replace(after, entered_for=entered_for)


def warnings(before: Person, after: Person) -> Iterator[Text]:
    """What the manager must know of a change of details."""
    for key, name in after.unconfirmed.items():
        yield Text(PAUSED[key], id=after.id, name=name)
    is_new_account = before.iban and after.iban and before.iban != after.iban
    is_same_mandate = after.mandate_id and before.details.get("mandate") == after.details["mandate"]
    if is_new_account and is_same_mandate and "mandate" not in after.unconfirmed:
        yield Text(
            "The new IBAN of “{id}” is debited on the mandate that they have. That is right only "
            "if the same person has changed their account. Anyone else must sign a new mandate.",
            id=after.id,
        )


def renaming_warnings(before: Person, after: Person) -> Iterator[Text]:
    if are_one_person(before.name, after.name, after.id) is False:
        yield Text(
            "{after} takes the place of {before}, with their sessions, bills, tags and link. For a "
            "new tenant, move {before} out and add a resident instead.",
            before=before.name,
            after=after.name,
        )
