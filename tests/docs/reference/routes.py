"""The HTTP routes, from the daemon's own OpenAPI description."""

from unittest.mock import Mock

from controller.web.app import build_app
from controller.web.openapi import describe
from tests.docs.reference.markdown import page, table, values

INTRODUCTION = """\
This page lists every route with what it takes and what it answers, as `GET /api/openapi.json` does.
[The HTTP API](http.md) explains tokens, roles and refusals, and has examples."""
HEADINGS = ("Field", "Values", "Meaning")


def routes_page():
    description = describe(build_app(Mock(), Mock()))
    shapes = description["components"]["schemas"]

    def named(name):
        is_object = "properties" in shapes[name]
        return f"[{name}](#{name.lower()})" if is_object else in_words(shapes[name])

    def in_words(schema):
        or_null = " or `null`" if {"type": "null"} in schema.get("anyOf", ()) else ""
        return (values(schema, named) + or_null).replace("table", "object")

    def fields(schema, *, marks_required):
        required = schema.get("required", ()) if marks_required else ()
        return [
            (
                f"`{key}`" + " (required)" * (key in required),
                in_words(each),
                each.get("description"),
            )
            for key, each in schema.get("properties", {}).items()
        ]

    index, blocks = [], ["## Routes"]
    for path, operations in description["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            anchor = "".join(c for c in route.lower() if c.isalnum() or c in " -").replace(" ", "-")
            index.append((f"[`{route}`](#{anchor})", operation["summary"]))
            query = [
                (f"`?{each['name']}=`", values(each["schema"], named), each.get("description"))
                for each in operation.get("parameters", ())
                if each["in"] == "query"
            ]
            content = operation.get("requestBody", {}).get("content", {})
            body = content.get("application/json", {}).get("schema", {})
            blocks += [
                f"### {route}",
                f"{operation['summary']}. {operation.get('description', '')}".strip(),
                table(HEADINGS, query + fields(body, marks_required=True)),
                _replies(operation["responses"], in_words),
            ]
    blocks.append("## Replies")
    for name, schema in shapes.items():
        if rows := fields(schema, marks_required=False):
            blocks += [f"### {name}", schema.get("description"), table(HEADINGS, rows)]
    return page("Routes", INTRODUCTION, table(("Route", "Job"), index), *blocks)


def _replies(responses, in_words):
    lines = []
    for status, response in responses.items():
        if status == "200":
            forms = [
                in_words(each["schema"])
                if kind == "application/json"
                else _other(kind, each, in_words)
                for kind, each in response["content"].items()
            ]
            lines.append(f"- 200: {', or '.join(forms)}")
        elif status != "4XX":
            lines.append(f"- {status}: {'no body' if status == '204' else response['description']}")
    return "\n".join(lines)


def _other(kind, content, in_words):
    return f"{in_words(content['schema'])} as `{kind}`"
