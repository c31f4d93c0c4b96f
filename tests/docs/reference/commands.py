"""The commands, from their own help."""

import inspect
import re
from enum import Enum

from typer.main import get_command

from controller.cli.main import build_app
from simulators.cli.study import STUDIES, app_of
from tests.docs.reference.markdown import one_line, page, table

INTRODUCTION = """\
This page lists every command and flag, as `--help` does. A command exits with 0 when it is done,
and with 2 on bad input, after naming the place and the cause. It exits with 1 when the input was
good but the work failed, as when the daemon is down or a charger refuses.
`fairamp --version` prints the version.

Commands that need the running daemon find it through the `[http]` port and the `admin_token` of
the site file that you name, and read none of its other secrets. With `--json` they print what the
matching [route](routes.md) answers."""


def commands(command=None, name="fairamp"):
    """Each command that can be run, by its whole name."""
    command = command or get_command(build_app())
    if name == "fairamp study":
        for word in STUDIES:
            yield f"{name} {word}", get_command(app_of(word))
    elif hasattr(command, "commands"):
        for word, each in command.commands.items():
            yield from commands(each, f"{name} {word}")
    else:
        yield name, command


def _argument(parameter):
    word = parameter.metavar or parameter.name.upper()
    word += "..." if parameter.nargs == -1 and not word.endswith("...") else ""
    return word if parameter.required or word.startswith("[") else f"[{word}]"


def _row(command, parameter):
    if parameter.param_type_name == "argument":
        return f"`{_argument(parameter)}`", "", parameter.help
    usage, _ = parameter.get_help_record(command.context_class(command))
    default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
    shown = "" if default is None or default is False or default == [] else f"`{default}`"
    return f"`{usage}`", "required" if parameter.required else shown, parameter.help


def commands_page():
    found, blocks = dict(commands()), []
    for name, command in found.items():
        arguments = [_argument(p) for p in command.params if p.param_type_name == "argument"]
        rows = [_row(command, each) for each in command.params]
        blocks += [
            f"## {name}",
            inspect.cleandoc(command.help),
            "```text\n" + " ".join([name, *arguments]) + "\n```",
            table(("Argument or flag", "Default", "Meaning"), rows),
        ]
    index = [
        (f"[`{name}`](#{name.replace(' ', '-')})", re.split(r"(?<=\.) ", one_line(each.help))[0])
        for name, each in found.items()
    ]
    return page("Commands", INTRODUCTION, table(("Command", "Job"), index), *blocks)
