"""Writes TOML values, and changes the value of one assignment with its layout kept."""

import json
import re
import tomllib
from contextlib import suppress
from datetime import date, time
from typing import Any

from controller.config.editing.differences import id_of, same
from controller.imports.validation import Key


def key_text(key: Key) -> str:
    """Positions in lists are left out, as in a table's header."""
    names = (part for part in key if isinstance(part, str))
    return ".".join(n if re.fullmatch(r"[A-Za-z0-9_-]+", n) else literal(n) for n in names)


def literal(value: Any) -> str:
    """On one line, in TOML 1.0. tomlkit would write escapes of 1.1, which Python cannot read."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{key_text((name,))} = {literal(v)}" for name, v in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, date | time):
        return value.isoformat()
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f-\x9f\u2028\u2029]", lambda found: f"\\u{ord(found[0]):04x}", text)


def continued(old: list[Any], new: list[Any]) -> dict[int, int]:
    """For each new entry, the old one whose lines and comments it takes over, if there is one."""
    origins: dict[int, int] = {}
    for is_heir in (_has_same_id, same, _is_much_alike):
        free = [o for o in range(len(old)) if o not in origins.values()]
        for n in (n for n in range(len(new)) if n not in origins):
            if (o := next((o for o in free if is_heir(old[o], new[n])), None)) is not None:
                origins[n] = o
                free.remove(o)
    return dict(sorted(origins.items()))


def _has_same_id(old: object, new: object) -> bool:
    return id_of(old) is not None and id_of(old) == id_of(new)


def _is_much_alike(old: object, new: object) -> bool:
    """An entry with another id was renamed only if all else in it is the same."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return type(old) is type(new)
    return id_of(old) is None or same(old | {"id": ""}, new | {"id": ""})


def reassigned(assignment: str, key: Key, old: Any, new: Any) -> str:
    """`key` is the one that the assignment itself spells."""
    import tomlkit

    wanted = new
    for part in reversed(key):
        wanted = {part: wanted}
    # tomlkit can misplace a comma in an odd layout. The value is then written afresh.
    for before in (old, None):
        with suppress(tomlkit.exceptions.TOMLKitError, tomllib.TOMLDecodeError):
            holder: Any = (document := tomlkit.parse(assignment))
            for part in key[:-1]:
                holder = holder[part]
            _update(holder, key[-1], before, new)
            if same(tomllib.loads(text := document.as_string()), wanted):
                return text
    return f"{key_text(key)} = {literal(new)}\n"


def _update(holder: Any, place: str | int, old: Any, new: Any) -> None:
    from tomlkit import value

    if same(old, new):
        return
    if isinstance(old, dict) and isinstance(new, dict):
        table = holder[place]
        for name in old.keys() - new.keys():
            del table[name]
        for name in new:
            _update(table, name, old.get(name), new[name])
    elif isinstance(old, list) and isinstance(new, list):
        array, origins = holder[place], continued(old, new)
        for n, o in origins.items():
            _update(array, o, old[o], new[n])
        items = list(array)
        for o in reversed(range(len(old))):
            if o not in origins.values():
                del array[o]
        for n, (o, there) in enumerate(
            zip(origins.values(), sorted(origins.values()), strict=True)
        ):
            if o != there:
                array[n] = items[o]
        for n in (n for n in range(len(new)) if n not in origins):
            array.insert(n, value(literal(new[n])))
    else:
        holder[place] = value(literal(new))
