"""Makes a command of a function that returns a Result."""

import inspect
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from controller.cli.output import AsJson
from controller.cli.read_flags import with_reading
from controller.model.errors import InputError
from simulators.results.result import Result
from simulators.studies import text_output
from simulators.studies.progress import warn
from simulators.studies.scenario import ScenarioError

ReportFile = Annotated[
    Path | None,
    Option(
        "--report",
        metavar="FILE.html",
        help="Where to write the report. Without it: fairamp-STUDY.html, or none with --json.",
    ),
]
# So that a script can give every study the same flags.
UnusedSeed = Annotated[int, Option("--seed", metavar="N", help="This study draws nothing.")]


def as_command(name: str, study: Callable[..., Result]) -> Callable[..., None]:
    """Add --json and --report, and the flags for reading files if it takes `reading`."""
    own = inspect.signature(study).parameters

    def command(as_json: bool, report: Path | None, **arguments: Any) -> None:
        if report:
            _check_report(report, [each for each in arguments.values() if isinstance(each, Path)])
        try:
            result = study(**{key: arguments[key] for key in own})
        except ScenarioError as error:
            if not (path := arguments.get("scenario")):
                raise
            raise InputError(f"{path}: {error.place}", error.cause) from None
        if as_json:
            print(text_output.as_json(name, result))
        else:
            text_output.print_result(result)
        if report:
            _report(result, report)
        elif not as_json:
            try:
                _report(result, Path(f"fairamp-{name}.html"))
            except InputError as error:
                warn(f"{error}; name another place with --report")

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        *(each.replace(kind=keyword) for each in own.values()),
        inspect.Parameter("as_json", keyword, default=False, annotation=AsJson),
        inspect.Parameter("report", keyword, default=None, annotation=ReportFile),
    ]
    if "seed" not in own:
        parameters.append(inspect.Parameter("seed", keyword, default=0, annotation=UnusedSeed))
    command.__doc__ = study.__doc__
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_reading(command) if "reading" in command.__annotations__ else command


def check_output(path: Path, *others: Path | None) -> None:
    """Check the output path now, so that it does not fail after minutes of work."""
    if os.path.realpath(path) in {os.path.realpath(each) for each in others if each}:
        raise InputError(str(path), "is already one of this study's files; name another")
    existed = os.path.lexists(path)
    write_output(path, "", mode="a")
    if not existed:
        path.unlink()


def write_output(path: Path, content: str, mode: str = "w") -> None:
    try:
        with path.open(mode, encoding="utf-8") as file:
            file.write(content)
    except OSError as error:
        raise InputError(str(path), f"cannot be written: {error.strerror}") from None


def _check_report(path: Path, others: list[Path]) -> None:
    check_output(path, *others)
    # It could be a file that the scenario names.
    if path.suffix.lower() not in (".html", ".htm") and path.is_file() and path.stat().st_size:
        raise InputError(str(path), "exists and is not an .html file; name another")


def _report(result: Result, path: Path) -> None:
    from simulators.results.page import as_html

    write_output(path, as_html(result))
    print(f"The report is in {path}", file=sys.stderr)
