"""A change of the site file as the audit log keeps it.

No erasure could find a person in that text. So it has figures, and only such words as name nobody.
"""

from collections.abc import Iterable

from controller.config.editing.keys import dotted
from controller.config.editing.toml_values import literal
from controller.model.json_fields import Json

MOST_NOTED = 60
IMPERSONAL = frozenset({
    "access", "backup_dir", "circuit", "currency", "days", "format", "host", "hours", "iban",
    "network", "objective", "parent", "phases", "power_split", "source", "start", "tariff",
    "timezone",
})  # fmt: skip
ABSENT = "∅"


def audit_words(changes: Iterable[Json]) -> str:
    said = list(dict.fromkeys(map(_change, changes)))
    return ", ".join(said[:MOST_NOTED]) + ", …" * (len(said) > MOST_NOTED)


def _change(change: Json) -> str:
    key = tuple(change["key"])
    if key[0] == "resident":  # Their own entry says that they were edited.
        return dotted(key[:1] + key[2:])
    if "cups" in key:  # Its keys are residents' ids.
        return dotted(key[: key.index("cups") + 1])
    before, after = (_value(key[-1], change[side]) for side in ("before", "after"))
    return f"{dotted(key)}: {before} → {after}" if before and after else dotted(key)


def _value(name: str, value: object) -> str | None:
    """None if nothing of it may be told."""
    if value is None:
        return ABSENT
    if isinstance(value, dict):
        told = [f"{key} = {text}" for key, each in value.items() if (text := _value(key, each))]
        return f"{{{', '.join(told)}}}" if told else None
    if isinstance(value, list):
        parts = [text for each in value if (text := _value(name, each))]
        return f"[{', '.join(parts)}]" if len(parts) == len(value) else None
    if isinstance(value, str):
        return value if name in IMPERSONAL and value.isprintable() else None
    return literal(value)
