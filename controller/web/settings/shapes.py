"""The replies of the routes for the site file."""

from typing import Any, Literal

from pydantic import BaseModel, Field


class KeyChange(BaseModel):
    key: list[str | int] = Field(description="An entry of a list is named by its id.")
    before: Any = Field(description="Null if it was absent. For a new order of a list, its ids.")
    after: Any


class SiteChanged(BaseModel):
    id: int | None = Field(description="By which it can be undone. Null if nothing was saved.")
    changes: list[KeyChange]
    effects: list[str]
    warnings: list[str]
    restart_needed: list[str] = Field(description="The keys that wait for a restart.")


class PastChange(BaseModel):
    id: int
    at: str
    who: str
    changes: list[KeyChange]
    undoes: int | None = Field(description="The change that this one undid.")
    can_undo: bool = Field(description="Its keys still have the values that it gave them.")


class Restarting(BaseModel):
    ok: bool = Field(description="It stops within a second. Ask /healthz whether it is back.")


class Value(BaseModel):
    type: Literal[
        "table", "tables", "text", "number", "integer", "boolean", "date", "path", "list", "map"
    ]
    choices: list[str | int] | None = None
    min: float | None = None
    above: float | None = None
    max: float | None = None
    below: float | None = None
    min_length: int | None = None
    max_length: int | None = None
    pattern: str | None = None
    items: "Value | None" = Field(default=None, description="What a list or a map holds.")
    or_map: bool = Field(default=False, description="It also takes a figure for each period.")


class KeySchema(Value):
    required: bool
    keys: "dict[str, KeySchema] | None" = Field(default=None, description="Those of a table.")
    default: Any = None
    unit: str | None = None
    secret: bool = False
    locked: bool = Field(default=False, description="It is set only in the site file.")


class SiteSchema(BaseModel):
    writable: bool
    why_not: str | None
    hand_edit: str | None = Field(description="Says that the file is not the one in force.")
    restart_needed: list[str]
    can_restart: bool
    tables: dict[str, KeySchema]
    meter_formats: dict[str, list[str]] = Field(description="The ready formats of each source.")
