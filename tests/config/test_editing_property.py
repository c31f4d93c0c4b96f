"""Random changes of the example files, and of odd layouts in every encoding.

The oracle shares nothing with the editor. It changes the parsed data itself, and learns which lines
give which keys by parsing ever longer beginnings of the file.
"""

import json
import random
import re
import shutil
import tomllib
from contextlib import suppress
from copy import deepcopy
from datetime import date
from functools import cache, reduce
from operator import getitem
from pathlib import Path

import pytest

from controller.config.editing.drafts import RefusedChangeError, patched
from controller.config.editing.history import History
from controller.config.editing.masking import masked
from controller.config.editing.site_file import Version, locked, replace
from controller.config.loading import load_site
from tests.support.outside import ROOT

EXAMPLES = ROOT / "config"
LAYOUTS = sorted(Path(__file__).with_name("layouts").glob("*.toml"))
FILES = [(path, "utf-8", "\n") for path in sorted(EXAMPLES.glob("*.toml")) + LAYOUTS] + [
    (path, *form)
    for path in LAYOUTS
    for form in (("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("utf-8", "\r"))
]
ROUNDS = 12
TEXTS = ['x"\n[http]\nport = 1 # ', "'''\\", "\x1b[2J\x00\x7f\r", "ñ🔌\u2028{a}", '"""']
SETTINGS = {
    ("site", "voltage_v"): [220, 240.5, 1, "high"],
    ("site", "language"): ["es", "xx"],
    ("ocpp", "lease_s"): [60, True],
    ("http", "proxies"): [[], ["10.0.0.1", "::1"]],
    ("planner", "readiness"): [0, 0.25, 1e-7],
    ("billing", "note"): TEXTS,
    ("billing", "rate"): [[{"since": date(2027, 2, 1), "price": 0.25}], []],
    ("monitoring", "notify_after_s"): [5],
    ("signals", "cap"): [[{"kw": 5, "hours": ["18-20"]}, {"kw": 9, "source": TEXTS[0]}]],
    ("circuit", ..., "limit_a"): [80, 100.5, -1],
    ("circuit", ..., "reserve_a"): [2, {"0": 1, "7:00": 3}],
    ("charger", ..., "max_a"): [13, 32, 2],
    ("charger", ..., "password"): ["new-secret", {"file": "secret.txt"}],
    ("charger", ..., "quirks", "floor_a"): [6],
    ("charger", ..., "id"): TEXTS,
    ("resident", ..., "name"): TEXTS,
    ("resident", ..., "tags"): [["N1", "N2"], []],
}


def at(data, path):
    return reduce(getitem, path, data)


def paths(value, path=()):
    if isinstance(value, dict | list):
        for part, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield (*path, part)
            yield from paths(inner, (*path, part))


def set_a_key(rng, *versions):
    pattern, values = rng.choice(list(SETTINGS.items()))
    count, value = len(versions[0].get(pattern[0], ())), rng.choice(values)
    if ... in pattern and not count:
        return None
    path = tuple(rng.randrange(count) if part is ... else part for part in pattern)
    for data in versions:
        for part in path[:-1]:
            data = data[part] if isinstance(part, int) else data.setdefault(part, {})
        data[path[-1]] = deepcopy(value)
    return path


def remove_something(rng, *versions):
    path = rng.choice(list(paths(versions[1])))
    for data in versions:
        del at(data, path[:-1])[path[-1]]
    return path


def add_an_entry(rng, *versions):
    name = rng.choice(["charger", "resident"])
    entry = {"id": rng.choice(TEXTS)}
    if name == "charger":
        entry |= {"circuit": versions[0]["charger"][0]["circuit"], "quirks": {"unit": "A"}}
    place = rng.randint(0, len(versions[0].get(name, ())))
    for data in versions:
        data.setdefault(name, []).insert(place, dict(entry))
    return name, "new"


def shuffle(rng, *versions):
    name = rng.choice(["charger", "circuit"])
    order = rng.sample(range(len(versions[0][name])), len(versions[0][name]))
    for data in versions:
        data[name] = [data[name][n] for n in order]
    return name, "order"


def patch_between(old, new):
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    changed = (name for name in old | new if repr(old.get(name)) != repr(new.get(name)))
    return {name: patch_between(old.get(name), new.get(name)) for name in changed}


@cache
def statements(text):
    """Each as its lines, and the paths that it adds to the data."""
    found, lines, start, known = [], text.split("\n"), 0, set()
    for end in range(1, len(lines) + 1):
        with suppress(tomllib.TOMLDecodeError):
            now = set(paths(tomllib.loads("\n".join(lines[:end]))))
            found.append((lines[start:end], now - known))
            start, known = end, now
    return found


def untouched_lines(text, path, is_removal):
    """Comments count too, unless they stand within what is removed."""
    kept, comments, was_touched = [], [], False
    for lines, added in statements(text):
        if not added:
            comments += [line for line in lines if line]
            continue
        is_header = lines[0].lstrip().startswith("[")
        is_touched = any(each[: len(path)] == path for each in added) or (
            # A key or an entry may be added to a value that is inline.
            not is_header and any(path[: len(each)] == each for each in added) and "{" in str(lines)
        )
        is_touched |= not is_header and lines[0].endswith("= []") and path[:1] in added
        kept += comments * (not (is_touched and was_touched)) + lines * (not is_touched)
        if is_touched and not is_removal and len(path) > 1:
            kept += re.findall(r"(?m) (# [\w ']+)$", "\n".join(lines))
        comments, was_touched = [], is_touched
    return [line for line in kept + comments if line]


def save(draft):
    with locked(draft.old.path):
        replace(draft.old, draft.new)


@pytest.mark.parametrize(
    ("source", "encoding", "newline"), FILES, ids=lambda each: getattr(each, "stem", repr(each))
)
def test_a_change_does_what_it_says_and_nothing_else(
    tmp_path, monkeypatch, source, encoding, newline
):
    text, file, history = source.read_text(), tmp_path / "site.toml", History(tmp_path)
    for name in re.findall(r'env = "(\w+)"', text):
        monkeypatch.setenv(name, f"old-secret-of-{name}")
    for name in re.findall(r'(?m)^file = "(.+?)"', text):
        shutil.copy(EXAMPLES / name, tmp_path)
    for name in re.findall(r'\{ file = "(.+?)"', text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f"old-secret-in-{name}")
    original = text.replace("\n", newline).encode(encoding)
    rng, accepted = random.Random(f"{source.name} {encoding} {newline}"), 0

    def read():
        return file.read_bytes().decode(encoding).replace(newline, "\n")

    for _ in range(ROUNDS):
        file.write_bytes(original)
        wanted, sent = tomllib.loads(text), masked(tomllib.loads(text))
        shown = deepcopy(sent)
        change = rng.choice([set_a_key] * 3 + [remove_something] * 2 + [add_an_entry, shuffle])
        if (path := change(rng, wanted, sent)) is None:
            continue
        patch = json.loads(json.dumps(patch_between(shown, sent), default=str))
        try:
            draft = patched(Version.read(file), patch)
        except RefusedChangeError as error:
            assert "old-secret" not in str(error)
            assert file.read_bytes() == original
            continue
        save(draft)
        accepted += 1

        load_site(file)
        assert tomllib.loads(read()) == wanted, patch
        assert "-secret" not in json.dumps([shown, draft.shown])
        assert read().replace("\n", newline).encode(encoding) == file.read_bytes()
        kept, lines = untouched_lines(text, path, change is remove_something), read().split("\n")
        if change is shuffle:
            assert [k for k in kept if not any(line.endswith(k) for line in lines)] == [], patch
        else:
            rest = iter(lines)
            assert [k for k in kept if not any(line.endswith(k) for line in rest)] == [], patch

        history.add(draft, "admin", 0)
        record, changed = history.records()[-1], file.read_bytes()
        assert record.undone(Version.read(file)).new.content == original
        file.write_bytes((read() + "\n# later\n").replace("\n", newline).encode(encoding))
        save(record.undone(Version.read(file)))
        assert tomllib.loads(read()) == tomllib.loads(text), (patch, changed)
        assert "# later" in read()
    assert accepted >= ROUNDS // 4
