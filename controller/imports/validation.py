"""Pydantic's errors, put in words for the person who wrote the file."""

import json
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, SecretStr, ValidationError
from pydantic_core import ErrorDetails

from controller.imports.error_wording import suggestion
from controller.model.site.prices import UNION_TAGS
from controller.texts import N_, Text

Key = tuple[str | int, ...]
"""The path from the top of a document to one value."""


class Fault(NamedTuple):
    key: Key
    cause: str


EXPECTATIONS = {
    "bool_type": N_("must be true or false"),
    "date_parsing": N_("must be a date such as 2026-01-31"),
    "date_type": N_("must be a date such as 2026-01-31"),
    "finite_number": N_("must be a finite number"),
    "float_type": N_("must be a number"),
    "greater_than": N_("must be more than {gt}"),
    "greater_than_equal": N_("must be {ge} or more"),
    "int_from_float": N_("must be a whole number"),
    "int_type": N_("must be a whole number"),
    "less_than": N_("must be less than {lt}"),
    "less_than_equal": N_("must be {le} or less"),
    "list_type": N_("must be a list"),
    "literal_error": N_("must be {expected}"),
    "model_type": N_("must be a table of keys"),
    "path_type": N_("must be a path in quotes"),
    "string_type": N_("must be text in quotes"),
    "tuple_type": N_("must be a list"),
}
WITHOUT_VALUE = {
    "missing": N_("is missing"),
    "string_too_long": N_("is too long; the most is {max_length} characters"),
    "string_too_short": N_("must not be empty"),
    "too_long": N_("has too many entries; the most is {max_length}"),
    "too_short": N_("has too few entries; the least is {min_length}"),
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
        return Text(
            "unknown key{hint}", hint=suggestion(str(key[-1]), _fields(_type_at(model, key[:-1])))
        )
    if kind in WITHOUT_VALUE:
        return Text(WITHOUT_VALUE[kind], **context)
    if kind not in EXPECTATIONS:
        raised = next(iter(getattr(context.get("error"), "args", ())), None)
        return raised if isinstance(raised, Text) else detail["msg"].removeprefix("Value error, ")
    # A date's bounds come as text.
    bounds = {k: f"{v:g}" if isinstance(v, int | float) else v for k, v in context.items()}
    expectation = Text(EXPECTATIONS[kind], **{k: _quoted(str(v)) for k, v in bounds.items()})
    if _type_at(model, key) is SecretStr or kind == "model_type":
        return expectation
    return Text(
        "{expectation}, not {value}", expectation=expectation, value=_shown(detail["input"])
    )


def _quoted(choices: str) -> str:
    """Pydantic's list of choices, with TOML's quotes."""
    first, _, last = choices.replace("'", '"').rpartition(" or ")
    return Text("{first} or {last}", first=first, last=last) if first else last


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return Text("a table")
    if isinstance(value, list):
        return Text("a list")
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
