"""The little Markdown that the generated pages need, and JSON schemas in words."""

import json

NOTICE = "<!-- Generated from the code by `make reference`. Do not edit. -->"
KINDS = {
    "string": "text",
    "integer": "whole number",
    "number": "number",
    "boolean": "`true` or `false`",
    "object": "table",
}
FORMATS = {"password": "[secret](#secrets)", "path": "path", "date": "date", "time": "time of day"}


def page(title, *blocks):
    return "\n\n".join([f"# {title}", NOTICE, *filter(None, blocks)]) + "\n"


def table(headings, rows):
    """A column that is empty in every row is left out."""
    used = [n for n in range(len(headings)) if any(row[n] for row in rows)]

    def line(cells):
        return "| " + " | ".join(_escaped(one_line(cells[n])) for n in used) + " |"

    rule = "|" + "---|" * len(used)
    return "\n".join([line(headings), rule, *map(line, rows)]) if rows else ""


def _escaped(text):
    """A bar would end the cell, and outside code a word in angle brackets would pass for HTML."""
    pieces = text.replace("|", "\\|").split("`")
    return "`".join(each if n % 2 else each.replace("<", "&lt;") for n, each in enumerate(pieces))


def one_line(text):
    return " ".join((text or "").split())


def literal(value):
    return f"`{json.dumps(value, ensure_ascii=False)}`"


def values(schema, named):
    """What a JSON schema accepts. `named` gives the words for a schema that it refers to."""
    if "$ref" in schema:
        return named(schema["$ref"].rpartition("/")[2])
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(dict.fromkeys(filter(None, (values(each, named) for each in choices))))
    if words := schema.get("enum") or ([schema["const"]] if "const" in schema else []):
        return ", ".join(map(literal, words))
    kind = schema.get("type")
    if kind == "array":
        most = f" of up to {schema['maxItems']}" if "maxItems" in schema else ""
        return f"list{most} ({values(schema.get('items', {}), named)})"
    if isinstance(inner := schema.get("additionalProperties"), dict):
        return f"table ({values(inner, named)})"
    return FORMATS.get(schema.get("format")) or KINDS.get(kind, "") + _range(schema)


def _range(schema):
    least, above, most = (schema.get(key) for key in ("minimum", "exclusiveMinimum", "maximum"))
    if least is not None and most is not None:
        return f", {least:,.10g} to {most:,.10g}"
    bounds = {"at least": least, "above": above, "at most": most}
    return "".join(f", {words} {n:,.10g}" for words, n in bounds.items() if n is not None)
