"""Checks and tidies the values that a patch brings. What the file holds already is left alone."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date

from pydantic import BaseModel

from controller.config.editing.differences import named, same, value_at
from controller.config.editing.keys import Setting, settings
from controller.config.raw_tables import Data
from controller.imports.validation import Fault
from controller.model.banking import checked_creditor_id, checked_iban
from controller.model.site.meters import checked_host
from controller.texts import Text


def _not_blank(name: str) -> str:
    if not name.strip():
        raise ValueError(Text("must not be blank"))
    return name


CHECKS = {
    ("site", "name"): _not_blank,
    ("mqtt", "host"): checked_host,
    ("billing", "sepa", "iban"): checked_iban,
    ("billing", "sepa", "creditor_id"): checked_creditor_id,
}
"""Each gives the text as it is written. A start does not refuse the first two, as 0.1.0 did not."""


def tidy(new: Data, old: Data) -> Iterator[Fault]:
    """Changes `new` as it goes, and gives its faults in JSON's terms."""
    for each in settings(new):
        if same(each.value, value_at(old, named(new, each.key))):
            continue
        try:
            each.table[each.name] = _tidied(each)
        except ValueError as error:
            yield Fault(each.key, error.args[0])


def _tidied(setting: Setting) -> object:
    value, traits = setting.value, setting.traits
    if any(type(each) is type(BaseModel) for each in traits):
        if ... in traits and not isinstance(value, list):
            raise ValueError(Text("must be a list"))
        if ... not in traits and not isinstance(value, dict):
            raise ValueError(Text("must be a table of keys"))
    elif isinstance(value, str) and date in traits:
        with suppress(ValueError):
            if (day := date.fromisoformat(value)).isoformat() == value:
                return day
    elif isinstance(value, str) and (check := CHECKS.get(tuple(map(str, setting.key)))):
        return check(value)
    return value
