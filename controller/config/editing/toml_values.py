"""Writes TOML values, and changes the value of one assignment with its layout kept."""

import json
import re
import tomllib
from contextlib import suppress
from datetime import date, time
from typing import Any

from controller.config.editing.differences import id_of, same
from controller.imports.validation import Key

TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|#[^\n]*|[][{}=\n]''',
    re.DOTALL,
)
"""A string, a comment, a bracket, an equals sign or the end of a line."""
OWN_COMMENT = re.compile(r"(?m)(^[ \t]*#(?!.*([-=*#~_])\2\2).*\n)*\Z")
"""It touches what it is about. A line such as `# --- chargers ---` is a heading, and ends it."""
REMOVED = "# (removed)"
"""It follows the comment of what was removed, which is then not read as the next entry's."""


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
    origins = {n: n for n in range(len(new)) if len(old) == len(new) and same(old[n], new[n])}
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
    with suppress(tomlkit.exceptions.TOMLKitError, tomllib.TOMLDecodeError):
        holder: Any = (document := tomlkit.parse(assignment))
        for part in key[:-1]:
            holder = holder[part]
        _update(holder, key[-1], old, new)
        if same(tomllib.loads(text := document.as_string()), wanted):
            return text
    # tomlkit can misplace a comma in an odd layout. Then write it afresh, below its comments.
    comments = [each for each in TOKEN.findall(assignment) if each.startswith("#")]
    return "\n".join([*comments, f"{key_text(key)} = {literal(new)}", ""])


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
        if list(origins.values()) != list(range(len(old))) or len(new) > len(old):
            holder[place] = value(_relisted(array, origins, new))
    else:
        holder[place] = value(literal(new))


def own_comment(above: str) -> str:
    found = OWN_COMMENT.search(above)
    assert found
    return found[0]


def orphaned(above: str, mark: str) -> str:
    own = own_comment(above).strip()
    return above + mark if own and not own.endswith(REMOVED) else above


def _relisted(array: Any, origins: dict[int, int], new: list[Any]) -> str:
    """An array of several lines gets one entry on each, with the comments above and beside it."""
    source, texts = array.as_string(), [array.item(o).as_string() for o in range(len(array))]
    entries = [texts[origins[n]] if n in origins else literal(each) for n, each in enumerate(new)]
    if "\n" not in source:
        return f"[{', '.join(entries)}]"
    aboves, besides, rest = [], [], source[1:]
    for text in [*texts, "]"]:
        gap = re.match(r"(?:[\s,]|#.*)*", rest)
        assert gap
        beside, newline, above = re.sub("(#.*)|,", r"\1", gap[0]).partition("\n")
        besides.append(beside.rstrip())
        aboves.append(above if newline else "  ")
        rest = rest[gap.end() + len(text) :]
    indent = aboves[0].rpartition("\n")[2]
    # As with tables, a comment above a removed entry stays.
    for o in (o for o in range(len(texts)) if o not in origins.values()):
        left = aboves[o][: aboves[o].rfind("\n") + 1]
        aboves[o + 1] = orphaned(left, f"{indent}{REMOVED}\n") + aboves[o + 1]
    lines = [
        f"{aboves[origins[n]]}{text},{besides[origins[n] + 1]}"
        if n in origins
        else f"{indent}{text},"
        for n, text in enumerate(entries)
    ]
    return "\n".join([f"[{besides[0]}", *lines, f"{aboves[-1]}]"])
