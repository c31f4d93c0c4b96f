"""The site file's keys, from its schema. The docstring under each field is its description."""

import ast
import inspect
from itertools import pairwise
from typing import get_args

from pydantic import BaseModel

from controller.config.sources import site_schema
from controller.model.site import Site
from tests.docs.reference.markdown import literal, one_line, page, table, values

INTRODUCTION = """\
This page lists every key of the site file. [The site file](../installer/site-file.md) explains how
to write and check one."""
SECRETS = """## Secrets

A secret may stand in the file, or come from an environment variable or a file of its own. See
[secrets](../installer/site-file.md#secrets)."""


def models(kind=Site):
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        yield kind
        for field in kind.model_fields.values():
            yield from models(field.annotation)
    for inner in get_args(kind):
        yield from models(inner)


def descriptions(model):
    """By key. Pydantic could read these too, but it would do so at every start of the daemon."""
    found = {}
    for base in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        for field, after in pairwise(ast.parse(inspect.getsource(base)).body[0].body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                found[field.target.id] = one_line(after.value.value)
    return {field.alias or name: found.get(name, "") for name, field in model.model_fields.items()}


def _table_of(schema):
    """The name of the table that a key holds, if any, and whether there may be several."""
    for each in schema.get("anyOf", [schema]):
        if reference := each.get("items", each).get("$ref"):
            return reference.rpartition("/")[2], "items" in each
    return None, False


def _headings(definitions, top_keys):
    """Each kind of table is described once: where it lies nearest to the top, or else last."""
    found, level = {}, {"": top_keys}
    while level:
        new = {}
        for path, keys in level.items():
            for key, schema in keys.items():
                name, repeats = _table_of(schema)
                if name and name not in found:
                    new[name] = f"[[{path}{key}]]" if repeats else f"[{path}{key}]"
        found |= new
        level = {f"{at.strip('[]')}.": definitions[name]["properties"] for name, at in new.items()}
    return found


def _default(schema, is_required):
    default = schema.get("default")
    if is_required:
        return "required"
    return (
        "none"
        if default is None or default == [] or isinstance(default, dict)
        else literal(default)
    )


def site_keys_page():
    schema = site_schema()
    definitions, classes = schema["$defs"], {model.__name__: model for model in models()}
    headings = _headings(definitions, schema["properties"])
    tops = list(schema["properties"])

    def link(name):
        return f"[`{headings[name]}`](#{headings[name].strip('[]').replace('.', '')})"

    def accepted(schema):
        name, _ = _table_of(schema)
        return link(name) if name else values(schema, link)

    def keys(definition, model):
        required, meanings = definition.get("required", ()), descriptions(model)
        rows = [
            (f"`{key}`", _default(each, key in required), accepted(each), meanings[key])
            for key, each in definition["properties"].items()
        ]
        rows.sort(key=lambda row: row[1] != "required")
        return table(("Key", "Default", "Values", "Meaning"), rows)

    blocks = [INTRODUCTION, keys(schema, Site)]
    for name in sorted(headings, key=lambda n: tops.index(headings[n].strip("[]").split(".")[0])):
        level = "###" if "." in headings[name] else "##"
        about = definitions[name].get("description")
        blocks += [f"{level} `{headings[name]}`", about, keys(definitions[name], classes[name])]
    return page("Site-file keys", *blocks, SECRETS)
