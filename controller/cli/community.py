"""`fairamp community`: the coefficients of Spain's collective self-consumption."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from controller.cli.output import AsJson, show, tell
from controller.cli.read_flags import with_reading
from controller.model.errors import InputError
from controller.model.json_fields import Json

if TYPE_CHECKING:
    from controller.model.site.read_options import ReadOptions

Write = Annotated[
    Path | None, Option(metavar="CAU_YEAR.txt", help="Write the file for the distributor.")
]

community = Typer(help="Share a plant by Spain's coefficients.", no_args_is_help=True)


@community.command()
def check(
    file: Annotated[Path, Argument(help="The official file, or a spreadsheet of its columns.")],
    write: Write = None,
    as_json: AsJson = False,
) -> None:
    """Read a file of coefficients, and say whether it is fit to be sent."""
    from controller.imports.coefficients import read_coefficients, write_coefficients
    from controller.model.coefficients import ONE

    found, flaws = read_coefficients(file)
    if write:
        write_coefficients(write, found)
    members = [
        {"cups": cups, "mean": round(row.mean(), 6), "lowest": row.min(), "highest": row.max()}
        for cups, row in zip(found.cups, found.millionths / ONE, strict=True)
    ]
    lines = [
        f"{'Hourly' if found.is_hourly else 'Constant'} coefficients",
        f"{'CUPS':<22}{'Mean':>10}{'Lowest':>10}{'Highest':>10}",
        *("{cups:<22}{mean:10.6f}{lowest:10.6f}{highest:10.6f}".format(**m) for m in members),
        *([f"Not fit to be sent: {flaw}" for flaw in flaws] or ["It is in the official form."]),
        *([f"Wrote {write}"] if write else []),
    ]
    show({"hourly": found.is_hourly, "members": members, "flaws": flaws}, lines, as_json)


@community.command()
@with_reading
def suggest(
    files: Annotated[list[str], Argument(help="Each member's consumption: FILE or CUPS=FILE.")],
    plant: Annotated[Path, Option(help="The plant's generation.")],
    reading: "ReadOptions",
    current: Annotated[
        Path | None, Option(help="The coefficients to compare with. By default, equal ones.")
    ] = None,
    hourly: Annotated[bool, Option("--hourly", help="For each hour, and not constant.")] = False,
    keep: Annotated[
        float, Option(help="From 0 to 1: how much of its current energy each member keeps.")
    ] = 0,
    write: Write = None,
    as_json: AsJson = False,
) -> None:
    """Suggest the coefficients under which the members use the most of the plant themselves."""
    from zoneinfo import ZoneInfo

    import numpy as np

    from controller.billing.community_history import read_history
    from controller.billing.rules.best_coefficients import by_hour_of, on_unseen_weeks, suggested
    from controller.imports import coefficients as official
    from controller.model.coefficients import Coefficients, hour_numbers

    if not 0 <= keep <= 1:
        raise InputError("--keep", f"must be from 0 to 1, not {keep:g}")
    if write:
        official.year_to_write(write)  # Before the long part.
    zone = ZoneInfo(reading.timezone or "Europe/Madrid")
    codes, history = read_history(files, plant, zone, reading, _warn)
    equal = Coefficients.of(codes, np.ones((len(codes), 1)))
    before = official.read_coefficients(current).coefficients if current else equal
    if lacking := [cups for cups in before.cups if equal.row_of(cups) is None]:
        raise InputError(str(current), f"{lacking[0]} has no consumption file")
    for warning in official.mistyped(codes):
        _warn(warning)
    shares = np.array([before.share(cups, hour_numbers(history.starts, zone)) for cups in codes])
    part = history.plant_kwh / history.plant_kwh.sum()
    least = keep * shares @ part
    table = suggested(history, hourly, least)
    if write:
        weights = by_hour_of(official.year_to_write(write), table, zone) if hourly else table[:, :1]
        official.write_coefficients(write, Coefficients.of(codes, weights))
    proposed, unseen = table[:, history.kinds], on_unseen_weeks(history, hourly, least)
    columns = {
        "used_kwh": history.used_kwh.sum(axis=1).round(1),
        "current_share": (shares @ part).round(6),
        "share": (proposed @ part).round(6),
        "current_kwh": history.self_consumed_kwh(shares).round(1),
        "suggested_kwh": history.self_consumed_kwh(proposed).round(1),
    }
    most_kwh = np.minimum(history.plant_kwh, history.used_kwh.sum(axis=0)).sum()
    answer = {
        "hourly": hourly,
        "hours": len(history.starts),
        "generated_kwh": round(history.plant_kwh.sum(), 1),
        **{name: round(columns[name].sum(), 1) for name in ("current_kwh", "suggested_kwh")},
        "unseen_kwh": None if unseen is None else round(unseen.sum(), 1),
        "most_kwh": round(most_kwh, 1),
        "members": [
            {"cups": cups, **{name: column[n] for name, column in columns.items()}}
            for n, cups in enumerate(codes)
        ],
    }
    show(answer, [*_lines(answer), *([f"Wrote {write}"] if write else [])], as_json)


def _warn(text: str) -> None:
    tell(f"warning: {text}")


def _lines(answer: Json) -> Iterator[str]:
    yield f"{'':<32}{'Share of the plant':>22}{'Self-consumed kWh':>22}"
    yield f"{'CUPS':<22}{'Used kWh':>10}" + f"{'Current':>11}{'Suggested':>11}" * 2
    for each in answer["members"]:
        yield (
            "{cups:<22}{used_kwh:10.0f}{current_share:11.6f}{share:11.6f}"
            "{current_kwh:11.0f}{suggested_kwh:11.0f}"
        ).format(**each)
    yield ""
    yield f"Of {answer['generated_kwh']:.0f} kWh in {answer['hours'] // 24} days, the members use:"
    for name, label in (
        ("current_kwh", "with the current coefficients"),
        ("suggested_kwh", "with the suggested ones"),
        ("unseen_kwh", "the same, on weeks that they were not fitted to"),
        ("most_kwh", "at most, were the shares set afterwards"),
    ):
        if (kwh := answer[name]) is not None:
            yield f"{kwh:10.0f} kWh {kwh / max(answer['generated_kwh'], 0.1):6.1%}  {label}"
