"""A site file's data without its secrets, and a merge patch on that with the secrets put back."""

import re
from copy import deepcopy
from math import isfinite
from typing import Any

from pydantic import BaseModel, SecretStr

from controller.config.editing.differences import as_json, by_id, id_of, same
from controller.config.editing.keys import Setting, settings
from controller.config.raw_tables import Data
from controller.imports.validation import Fault, Key
from controller.texts import Text

MASK = "********"
WAS = "_was"
"""In an entry of a patch's list: the id, or the position from 0, of the entry that it continues."""
DEEPEST = 12


def is_secret(setting: Setting) -> bool:
    """An address with a login or a query counts as one."""
    is_address = setting.name.endswith("url")
    return SecretStr in setting.traits or bool(is_address and re.search("[@?]", str(setting.value)))


def masked(data: Data) -> Data:
    shown: Data = as_json(data)
    for each in settings(shown):
        if is_secret(each) or _is_misplaced(each):
            each.table[each.name] = MASK
    return shown


def _is_misplaced(setting: Setting) -> bool:
    """A misspelt key, or text in place of a table, may well be a password."""
    if any(type(each) is type(BaseModel) for each in setting.traits):
        entries = setting.value if isinstance(setting.value, list) else [setting.value]
        return not all(isinstance(each, dict) for each in entries)
    return not setting.traits


def patch_faults(value: object, key: Key = ()) -> list[Fault]:
    """What JSON can say and TOML cannot."""
    if len(key) > DEEPEST:
        return [Fault(key, Text("is nested too deeply"))]
    if isinstance(value, dict):
        if any(patch_faults(name) for name in value):
            return [Fault(key, Text("is not valid text"))]
        return [fault for name, each in value.items() for fault in patch_faults(each, (*key, name))]
    if isinstance(value, list):
        if None in value:
            return [Fault(key, Text("has an empty place (null) in its list"))]
        return [fault for n, each in enumerate(value) for fault in patch_faults(each, (*key, n))]
    if isinstance(value, str) and re.search("[\ud800-\udfff]", value):
        return [Fault(key, Text("is not valid text"))]
    if isinstance(value, int | float) and not (abs(value) < 2**63 and isfinite(value)):
        return [Fault(key, Text("must be a finite number"))]
    return []


def merged(target: Any, patch: Any) -> Any:
    """RFC 7386. TOML has no null, so within a list's entries too it means that a key is absent."""
    if isinstance(patch, list):
        return [merged(None, each) for each in patch]
    if not isinstance(patch, dict):
        return patch
    result = dict(target) if isinstance(target, dict) else {}
    for name, value in patch.items():
        if value is None:
            result.pop(name, None)
        else:
            result[name] = merged(result.get(name), value)
    return result


def unmasked(wanted: Data, old: Data) -> Data:
    """`wanted` with the file's own value wherever it repeats what `masked(old)` shows."""
    new: Data = _restored(wanted, old, masked(old))
    return new


def renamed(wanted: Data, old: Data) -> Data:
    """`old` with only its entries' new ids. By way of this, a renamed entry keeps its comments."""
    data, shown = deepcopy(old), masked(old)
    for name, entries in wanted.items():
        if (news := by_id(entries)) and (olds := by_id(shown.get(name))):
            for n, o in _origins(entries, shown[name]).items():
                if entries[n]["id"] not in olds and shown[name][o]["id"] not in news:
                    data[name][o]["id"] = entries[n]["id"]
    return data


def _restored(wanted: Any, old: Any, shown: Any) -> Any:
    if isinstance(wanted, dict):
        old, shown = (old, shown) if isinstance(shown, dict) else ({}, {})
        return {name: _restored(v, old.get(name), shown.get(name)) for name, v in wanted.items()}
    if isinstance(wanted, list):
        old, shown = (old, shown) if isinstance(shown, list) else ([], [])
        origins = _origins(wanted, shown)
        return [
            _restored(_without_was(each), *((old[o], shown[o]) if o is not None else (None, None)))
            for each, o in zip(wanted, map(origins.get, range(len(wanted))), strict=True)
        ]
    return old if same(wanted, shown) else wanted


def _without_was(entry: Any) -> Any:
    return {k: v for k, v in entry.items() if k != WAS} if isinstance(entry, dict) else entry


def _origins(wanted: list[Any], shown: list[Any]) -> dict[int, int]:
    """For each new entry, the old one whose secrets it may keep. Where in doubt, there is none."""
    ids = {id: n for n, each in enumerate(shown) if (id := id_of(each))}
    origins = {}
    for n, each in enumerate(wanted):
        was = each.get(WAS, id_of(each)) if isinstance(each, dict) else None
        if isinstance(was, str) and was in ids:
            origins[n] = ids[was]
        elif type(was) is int and 0 <= was < len(shown):
            origins[n] = was
        elif len(twins := [o for o, old in enumerate(shown) if same(each, old)]) == 1:
            origins[n] = twins[0]
    # Edited entries without ids are known by their order, if no entry with a secret has gone.
    olds = [o for o, each in enumerate(shown) if o not in origins.values() and _has_mask(each)]
    news = [n for n, e in enumerate(wanted) if n not in origins and _has_mask(e) and not id_of(e)]
    return origins | (dict(zip(news, olds, strict=True)) if len(olds) == len(news) else {})


def _has_mask(value: object) -> bool:
    if isinstance(value, dict):
        return any(map(_has_mask, value.values()))
    return value == MASK
