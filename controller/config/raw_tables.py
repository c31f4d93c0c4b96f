"""Walks a site file's raw TOML tables, each paired with the type that it should become."""

import json
from collections.abc import Iterator
from datetime import date, time
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from controller.imports.validation import Key
from controller.model.site import Site

Data = dict[str, Any]
Model = TypeVar("Model", bound=BaseModel)


def sections(
    data: object, model: type[BaseModel] = Site, key: Key = ()
) -> Iterator[tuple[Key, Data, type[BaseModel]]]:
    """Every table, whatever else is wrong with the file."""
    if isinstance(data, list):
        for number, each in enumerate(data):
            yield from sections(each, model, (*key, number))
    elif isinstance(data, dict):
        yield key, data, model
        for name, field in model.model_fields.items():
            name = field.alias or name
            for kind in _kinds(field.annotation) if name in data else ():
                if issubclass(kind, BaseModel):
                    yield from sections(data[name], kind, (*key, name))


def keys_of_type(data: Data, kind: type) -> list[tuple[Key, Data, str]]:
    """Where the file gives a value of a type: its table's key, the table, and the value's name."""
    return [
        (key, table, name)
        for key, table, model in sections(data)
        for name in table
        if name in model.model_fields and kind in _kinds(model.model_fields[name].annotation)
    ]


def _kinds(annotation: object) -> Iterator[type]:
    if isinstance(annotation, type) and get_origin(annotation) is None:
        yield annotation
    for inner in get_args(annotation):
        yield from _kinds(inner)


def validated(model: type[Model], table: Data) -> Model:
    # Strict, so that true is not 1 A. Only strict JSON takes lists as tuples and text as paths.
    return model.model_validate_json(json.dumps(_plain(table)), strict=True)


def if_valid(model: type[Model], table: object) -> Model | None:
    try:
        return validated(model, table) if isinstance(table, dict) else None
    except ValidationError:
        return None


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, date | time):
        return value.isoformat()
    return int(value) if isinstance(value, float) and value.is_integer() else value
