"""The public surface as sets of lines, so that an addition passes and a removal shows by name."""

import re
from pathlib import Path

from typer.main import get_command

import controller
from controller.cli.main import build_app
from controller.config.sources import site_schema
from controller.model.alarms import TITLES

ROOT = Path(controller.__file__).parents[1]


def fields(value, path=""):
    """The path of every field in a JSON value. The entries of a list share one path."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield f"{path}.{key}"
            yield from fields(each, f"{path}.{key}")
    elif isinstance(value, list):
        for each in value:
            yield from fields(each, f"{path}[]")


def reply_fields(replies):
    return {line for name, reply in replies.items() for line in (name, *fields(reply, f"{name} "))}


def schema_lines(schema, document, path=""):
    """The keys of a JSON schema, with the words that each of them accepts."""
    if reference := schema.get("$ref"):
        target = document
        for step in reference.split("/")[1:]:
            target = target.get(step, {})
        schema = target
    for word in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path} = {word}"
    for key, each in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from schema_lines(each, document, f"{path}.{key}")
    inner = [schema.get("items"), schema.get("additionalProperties")]
    for each in (*inner, *schema.get("anyOf", ()), *schema.get("oneOf", ())):
        if isinstance(each, dict):
            yield from schema_lines(each, document, path)


def site_keys():
    schema = site_schema()
    return {line[1:] for line in schema_lines(schema, schema)}


def routes(description):
    """Each route with its query's parameters and its body's fields."""
    found = set()
    for path, operations in description["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {re.sub(r'{[^}]*}', '{}', path)}"
            found.add(route)
            for each in operation.get("parameters", ()):
                if each["in"] == "query":
                    name = f"{route} ?{each['name']}"
                    found |= {name, *schema_lines(each["schema"], description, name)}
            for body in operation.get("requestBody", {}).get("content", {}).values():
                found |= set(schema_lines(body["schema"], description, f"{route} "))
    return found


def commands(command=None, name="fairamp"):
    """Each command with its flags, their choices, and how many arguments it takes."""
    command = command or get_command(build_app())
    found = {name}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    found |= {f"{name} argument {n}" for n in range(1, len(arguments) + 1)}
    for option in (each for each in command.params if each not in arguments):
        for flag in (*option.opts, *option.secondary_opts):
            found.add(f"{name} {flag}")
            found |= {f"{name} {flag} {word}" for word in _choices(command, option)}
    for word, each in getattr(command, "commands", {}).items():
        found |= commands(each, f"{name} {word}")
    return found


def _choices(command, option):
    usage, _ = option.get_help_record(command.context_class(command))
    listed = re.search(r"[\w-]+(\|[\w-]+)+", usage)
    return listed[0].split("|") if listed else []


def modules():
    """What runs with `python -m`, and the flags that each of them names."""
    found = set()
    for path in (ROOT / "simulators" / "bench").glob("*.py"):
        if '"__main__"' in (text := path.read_text(encoding="utf-8")):
            name = f"python -m simulators.bench.{path.stem}"
            flags = re.findall(r'add_argument\(\s*"(--[\w-]+)"', text)
            found |= {name, *(f"{name} {flag}" for flag in flags)}
    return found


def _manual():
    return "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").rglob("*.md"))


def documented_modules():
    names = set(re.findall(r"(?:`|simulators\.bench\.)(\w+)", _manual()))
    return {line for line in modules() if line.split()[2].rpartition(".")[2] in names}


def alarm_kinds():
    return set(TITLES)
