"""Describes every key of the site file for a form, from the models that check it."""

from functools import cache
from typing import Any, get_args

from pydantic import BaseModel, SecretStr

from controller.config.editing.keys import fields_of, traits_of
from controller.config.editing.page_rules import is_locked
from controller.config.sources import site_schema
from controller.model.json_fields import Json
from controller.model.site import Site

UNITS = {
    "_per_kwh": "/kWh", "_per_kw": "/kW", "kwh_per_km": "kWh/km", "_a": "A", "_v": "V", "kw": "kW",
    "kwh": "kWh", "kwp": "kWp", "_s": "s", "_h": "h", "_minutes": "min", "_days": "d", "_deg": "°",
    "_km": "km",
}  # fmt: skip
"""By the end of a key's name. The first that fits counts."""
BOUNDS = {
    "minimum": "min", "exclusiveMinimum": "above", "maximum": "max", "exclusiveMaximum": "below",
    "minLength": "min_length", "maxLength": "max_length", "minItems": "min_length",
    "maxItems": "max_length", "pattern": "pattern",
}  # fmt: skip
TYPES = {"string": "text", "array": "list", "object": "map"}


@cache
def site_keys() -> dict[str, Json]:
    """Do not change the result."""
    schema = site_schema()
    return _keys(Site, {Site.__name__: schema, **schema["$defs"]})


def _keys(model: type[BaseModel], schemas: Json) -> dict[str, Json]:
    return {name: _key(model, name, schemas) for name in fields_of(model)}


def _key(model: type[BaseModel], name: str, schemas: Json) -> Json:
    field, traits = fields_of(model)[name], traits_of(model, name)
    if inner := next((each for each in traits if type(each) is type(BaseModel)), None):
        kind = "tables" if ... in get_args(field.annotation) else "table"
        return {"type": kind, "required": field.is_required(), "keys": _keys(inner, schemas)}
    schema = schemas[model.__name__]["properties"][name]
    return _value(schema) | {
        "required": field.is_required(),
        "default": schema.get("default"),
        "unit": next((unit for end, unit in UNITS.items() if name.endswith(end)), None),
        "secret": SecretStr in traits,
        "locked": is_locked(model, name),
    }


def _value(schema: Json) -> Json:
    first, *others = _forms(schema)
    found: dict[str, Any] = {"type": TYPES.get(first["type"], first["type"])}
    if first.get("format") in ("date", "path"):
        found["type"] = first["format"]
    found |= {ours: first[theirs] for theirs, ours in BOUNDS.items() if theirs in first}
    if "enum" in first:
        found["choices"] = first["enum"]
    if inner := first.get("items") or first.get("additionalProperties"):
        found["items"] = _value(inner)
    return found | ({"or_map": True} if any(o["type"] == "object" for o in others) else {})


def _forms(schema: Json) -> list[Json]:
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return [form for each in options for form in _forms(each) if form["type"] != "null"]
    return [schema]
