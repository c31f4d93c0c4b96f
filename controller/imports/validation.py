"""Pydantic's errors, put in words for the person who wrote the file."""

import json
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, SecretStr, ValidationError
from pydantic_core import ErrorDetails

from controller.imports.error_wording import suggestion
from controller.model.site.prices import UNION_TAGS

Key = tuple[str | int, ...]
"""The path from the top of a document to one value."""


class Fault(NamedTuple):
    key: Key
    cause: str


EXPECTATIONS = {
    "bool_type": "must be true or false",
    "date_parsing": "must be a date such as 2026-01-31",
    "date_type": "must be a date such as 2026-01-31",
    "finite_number": "must be a finite number",
    "float_type": "must be a number",
    "greater_than": "must be more than {gt}",
    "greater_than_equal": "must be {ge} or more",
    "int_from_float": "must be a whole number",
    "int_type": "must be a whole number",
    "less_than": "must be less than {lt}",
    "less_than_equal": "must be {le} or less",
    "list_type": "must be a list",
    "literal_error": "must be {expected}",
    "model_type": "must be a table of keys",
    "path_type": "must be a path in quotes",
    "string_type": "must be text in quotes",
    "tuple_type": "must be a list",
}
WITHOUT_VALUE = {
    "missing": "is missing",
    "string_too_long": "is too long; the most is {max_length} characters",
    "string_too_short": "must not be empty",
    "too_long": "has too many entries; the most is {max_length}",
    "too_short": "has too few entries; the least is {min_length}",
}


def faults_of(error: ValidationError, model: type[BaseModel]) -> list[Fault]:
    """One fault for each mistake. A secret's value is never repeated."""
    details = error.errors(include_url=False)
    for each in details:
        each["loc"] = tuple(part for part in each["loc"] if part not in UNION_TAGS)
    # Pydantic calls a list too short when it has dropped the list's faulty entries.
    parents = {each["loc"][:n] for each in details for n in range(len(each["loc"]))}
    return [
        Fault(each["loc"], _cause(each, model))
        for each in details
        if not (each["type"] == "too_short" and each["loc"] in parents)
    ]


def _cause(detail: ErrorDetails, model: type[BaseModel]) -> str:
    kind, key, context = detail["type"], detail["loc"], detail.get("ctx", {})
    if kind == "extra_forbidden":
        return "unknown key" + suggestion(str(key[-1]), _fields(_type_at(model, key[:-1])))
    if kind in WITHOUT_VALUE:
        return WITHOUT_VALUE[kind].format(**context)
    if kind not in EXPECTATIONS:
        return detail["msg"].removeprefix("Value error, ")
    # A date's bounds come as text.
    bounds = {k: f"{v:g}" if isinstance(v, int | float) else v for k, v in context.items()}
    expectation = EXPECTATIONS[kind].format(**bounds).replace("'", '"')
    if _type_at(model, key) is SecretStr or kind == "model_type":
        return expectation
    return f"{expectation}, not {_shown(detail['input'])}"


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list):
        return "a list"
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else text[:57] + "..."


def _fields(model: Any) -> dict[str, Any]:
    fields = getattr(model, "model_fields", {})
    return {field.alias or name: field.annotation for name, field in fields.items()}


def _type_at(model: Any, key: Key) -> Any:
    for part in key:
        if isinstance(part, str):
            model = _fields(model).get(part)
            while arguments := get_args(model):
                model = arguments[0]
    return model
