"""The flags that settle a file's ambiguities, for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from controller.model.errors import InputError

if TYPE_CHECKING:
    from controller.model.site.read_options import ReadOptions

Ignore = Annotated[
    list[str] | None,
    Option(metavar="HEADER", help="A column that is not to be read. May be repeated."),
]
PAIRS = ("column", "unit")
FLAGS = {
    "timezone": ("ZONE", "Of times without an offset, such as Europe/Madrid."),
    "dates": ("ORDER", "day-first or month-first: how to read 01/02/2026."),
    "repeated_hour": ("WHICH", "first or second: for a time that happens twice in autumn."),
    "decimal": ("MARK", "point or comma."),
    "sheet": ("NAME", "The sheet of an xlsx file."),
    "column": ("NAME=HEADER", "Which column is what, such as load_kw=Total. Repeatable."),
    "unit": ("NAME=UNIT", "Such as load_kw=W or import_price=EUR/MWh. Repeatable."),
    "stamps": ("EDGE", "start or end: the edge of its interval that a row's time gives."),
    "step_minutes": ("N", "How long a row holds at most."),
    "gaps": ("FILL", "keep (unknown), hold (the last value) or zero."),
    "area": ("AREA", "A Spanish zone, such as canarias, or a bidding zone."),
    "annual_kwh": ("KWH", "The year's consumption, which scales a standard profile."),
    "kwp": ("KWP", "The panels' peak power, for a file of irradiance."),
    "tilt_deg": ("DEG", "The panels' tilt; 20 if not given."),
    "azimuth_deg": ("DEG", "Where the panels face; 180, south, if not given."),
    "latitude": ("DEG", "In place of the file's own."),
    "longitude": ("DEG", "In place of the file's own."),
}


def with_reading(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `reading` with the flags above."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        given = {name: value for name in FLAGS if (value := arguments.pop(name, None))}
        command(**arguments, reading=reading_of(given))

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    for name, (metavar, text) in FLAGS.items():
        option = Option(_flag(name), metavar=metavar, help=text, rich_help_panel="Reading files")
        kind: Any = list[str] | None if name in PAIRS else str | None
        parameters.append(
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[kind, option],
            )
        )
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def reading_of(given: dict[str, Any]) -> "ReadOptions":
    from pydantic import ValidationError

    from controller.model.site.read_options import ReadOptions

    for name in given.keys() & PAIRS:
        if not all("=" in pair for pair in given[name]):
            raise InputError(_flag(name), f"must be {FLAGS[name][0]}. {FLAGS[name][1]}")
        pairs = (pair.split("=", 1) for pair in given[name])
        given[name] = {key.strip(): value.strip() for key, value in pairs}
    try:
        return ReadOptions.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise InputError(_flag(str(first["loc"][0])), cause) from None
