"""What kind of thing each of a site file's keys holds, read from its type."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from controller.config.raw_tables import Data, sections
from controller.imports.validation import Key


@cache
def fields_of(model: type[BaseModel]) -> dict[str, FieldInfo]:
    """By their names in the file."""
    return {field.alias or name: field for name, field in model.model_fields.items()}


@cache
def traits_of(model: type[BaseModel], name: str) -> tuple[Any, ...]:
    """Every type and mark in a key's annotation. An unknown key has none."""

    def within(annotation: object) -> Iterator[object]:
        yield annotation
        for inner in get_args(annotation):
            yield from within(inner)

    field = fields_of(model).get(name)
    return (*field.metadata, *within(field.annotation)) if field else ()


@dataclass(frozen=True)
class Setting:
    """One key that a file gives."""

    key: Key
    table: Data
    model: type[BaseModel]

    @property
    def name(self) -> str:
        return str(self.key[-1])

    @property
    def value(self) -> Any:
        return self.table[self.name]

    @property
    def traits(self) -> tuple[Any, ...]:
        return traits_of(self.model, self.name)


def settings(data: Data) -> Iterator[Setting]:
    """A value that the caller replaces meanwhile is not walked into."""
    for key, table, model in sections(data):
        yield from (Setting((*key, name), table, model) for name in table)


def dotted(key: Key) -> str:
    return ".".join(str(part + 1 if isinstance(part, int) else part) for part in key)
