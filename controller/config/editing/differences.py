"""What differs between two versions of a site file's data, and how to take that back.

An entry of a list is named by its `id`, so a change keeps its meaning when entries come and go. A
list whose entries have no ids is one value. None stands for a key that is absent.
"""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from datetime import date, time
from math import isfinite
from typing import Any, Literal, NamedTuple

from controller.config.raw_tables import Data
from controller.imports.validation import Key


class Change(NamedTuple):
    key: Key
    before: Any
    after: Any
    follows: str | None = None
    """For a removed entry, the id of the one before it."""
    kind: Literal["value", "order", "container"] = "value"
    """With "order", a list's entries changed places, and the values are their ids. With
    "container", a table or a list came or went, and each of its parts has a change of its own."""

    def as_json(self) -> Data:
        return {"key": self.key, "before": self.before, "after": self.after}

    def touches(self, other: "Change") -> bool:
        if not self.kind == other.kind == "value":
            return self.key == other.key
        return all(ours == theirs for ours, theirs in zip(self.key, other.key, strict=False))


class ChangedSinceError(Exception):
    def __init__(self, key: Key) -> None:
        self.key = key


def as_json(value: Any) -> Any:
    """A copy, with text for TOML's dates, times and infinities."""
    if isinstance(value, dict):
        return {name: as_json(each) for name, each in value.items()}
    if isinstance(value, list):
        return [as_json(each) for each in value]
    if isinstance(value, date | time):
        return value.isoformat()
    return str(value) if isinstance(value, float) and not isfinite(value) else value


def same(one: Any, other: Any) -> bool:
    """Through JSON, 16.0 comes back as 16 and a date as text. But true is not 1."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same(one[name], other[name]) for name in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(same, one, other))
    return isinstance(one, bool) == isinstance(other, bool) and as_json(one) == as_json(other)


def id_of(entry: object) -> str | None:
    id = entry.get("id") if isinstance(entry, dict) else None
    return id if isinstance(id, str) else None


def by_id(value: object) -> Data | None:
    """None unless it is a list in which each entry has an id of its own."""
    if not isinstance(value, list):
        return None
    entries = {id: each for each in value if (id := id_of(each)) is not None}
    return entries if len(entries) == len(value) else None


def named(data: Any, key: Key) -> Key:
    """The key with ids in place of positions, where the entries have ids."""
    parts: list[str | int] = []
    for part in key:
        if isinstance(data, list) and isinstance(part, int) and part < len(data):
            data = data[part]
            parts.append(id_of(data) or part)
        else:
            data = data.get(part) if isinstance(data, dict) else None
            parts.append(part)
    return tuple(parts)


def value_at(data: Any, key: Key) -> Any:
    for part in key:
        data = (data if isinstance(data, dict) else by_id(data) or {}).get(str(part))
    return data


def differences(old: Any, new: Any, key: Key = ()) -> Iterator[Change]:
    if same(old, new):
        return
    if old is None and _has_parts(new):
        yield from differences(type(new)(), new, key)
        yield Change(key, None, type(new)(), kind="container")
    elif new is None and _has_parts(old):
        yield Change(key, type(old)(), None, kind="container")
        yield from differences(old, type(old)(), key)
    elif isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from differences(old.get(name), new.get(name), (*key, name))
    elif (olds := by_id(old)) is not None and (news := by_id(new)) is not None:
        before, after = [id for id in olds if id in news], [id for id in news if id in olds]
        for follows, id in zip([None, *olds], olds, strict=False):
            if id in news:
                yield from differences(olds[id], news[id], (*key, id))
            else:
                yield Change((*key, id), olds[id], None, follows)
        yield from (Change((*key, id), None, news[id]) for id in news if id not in olds)
        if before != after:
            yield Change(key, before, after, kind="order")
    else:
        yield Change(key, old, new)


def _has_parts(value: object) -> bool:
    return isinstance(value, dict) or bool(by_id(value))


def reverted(data: Data, changes: Iterable[Change]) -> Data:
    """Raises ChangedSinceError for a key that no longer has the value that it was given."""
    data = deepcopy(data)
    # A removed entry can find its place only once the others are in their old order.
    for change in sorted(changes, key=lambda change: change.kind != "order"):
        now = value_at(data, change.key)
        if change.kind == "order":
            _put_in_order(now, change)
        elif same(now, change.after):
            _put_back(data, change)
        # A container stays for the sake of what was put in it later.
        elif change.kind == "value" or now is None:
            raise ChangedSinceError(change.key)
    return data


def _put_in_order(entries: Any, change: Change) -> None:
    known = by_id(entries) or {}
    places = [n for n, id in enumerate(known) if id in change.after]
    if [id for id in known if id in change.after] != [id for id in change.after if id in known]:
        raise ChangedSinceError(change.key)
    for place, id in zip(places, (id for id in change.before if id in known), strict=True):
        entries[place] = known[id]


def _put_back(data: Data, change: Change) -> None:
    name, before = change.key[-1], deepcopy(change.before)
    holder = value_at(data, change.key[:-1])
    if isinstance(holder, list):
        holder[:] = [each for each in holder if id_of(each) != name]
        if before is not None:
            ids = [None, *map(id_of, holder)]
            holder.insert(ids.index(change.follows) if change.follows in ids else len(ids), before)
    elif not isinstance(holder, dict):
        raise ChangedSinceError(change.key)
    elif before is None:
        del holder[name]
    else:
        holder[name] = before
