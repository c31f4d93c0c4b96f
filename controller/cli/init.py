"""fairamp init."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from controller.cli.output import tell
from controller.cli.read_flags import Ignore, reading_of
from controller.model.errors import InputError
from controller.system.private_file import private_file, refuse_existing
from controller.texts import languages

DEFAULT_PATH = Path("site.toml")


def init(
    path: Annotated[Path, Argument(help="The new file, or a folder for it.")] = DEFAULT_PATH,
    name: Annotated[str | None, Option(help="The garage's.")] = None,
    timezone: Annotated[str | None, Option(help="This machine's by default.")] = None,
    language: Annotated[
        str | None, Option(help=f"Of the pages: {' or '.join(languages())}.")
    ] = None,
    network: Annotated[str | None, Option(help="3x400+N, or 3x230 with no neutral.")] = None,
    limit_a: Annotated[str | None, Option(help="The main fuse, per phase.")] = None,
    reserve_a: Annotated[str | None, Option(help="The most that all else on it draws.")] = None,
    contracted_kw: Annotated[str | None, Option(help="No limit by default.")] = None,
    price: Annotated[str | None, Option(help="Of a kWh.")] = None,
    host: Annotated[str | None, Option(help="To listen on; 0.0.0.0 admits the network.")] = None,
    public_url: Annotated[str | None, Option(help="Of the pages, behind a proxy.")] = None,
    state_dir: Annotated[str | None, Option(help="The ledger's folder.")] = None,
    start: Annotated[
        str | None, Option(help="In a resident's own space: card, or plug to need none.")
    ] = None,
    access: Annotated[
        str | None, Option(help="To a resident's own space: shared, or private.")
    ] = None,
    spreadsheets: Annotated[
        list[Path] | None,
        Option("--from", help="Chargers and residents, as CSV or xlsx. May be repeated."),
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(metavar="NAME=HEADER", help="Such as charger=Plaza. May be repeated."),
    ] = None,
    ignore: Ignore = None,
    sheet: Annotated[str | None, Option(help="Read only this sheet of a workbook.")] = None,
) -> None:
    """Write a commented site file with fresh secrets. On a terminal, ask what no flag says."""
    from controller.cli.questions import asked_roster, settle_spaces, settled
    from controller.config.starter import example_roster, site_text
    from controller.imports.roster import MAIN, read_roster
    from controller.ledger.files import hand_over

    path = path / DEFAULT_PATH if os.path.isdir(path) else path  # noqa: PTH112, never raises
    refuse_existing(path)
    asking = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))
    reading = reading_of({"column": column or [], "sheet": sheet})
    roster = read_roster(spreadsheets, reading, ignore or ()) if spreadsheets else None
    given = {"name": name, "timezone": timezone, "language": language, "network": network}
    given |= {"limit_a": limit_a, "reserve_a": reserve_a, "contracted_kw": contracted_kw}
    given |= {"price": price, "host": host, "public_url": public_url, "state_dir": state_dir}
    answers = settled(given, asking)
    if roster is None and asking:
        roster = asked_roster(reading)
    if roster is None or not roster.chargers:
        roster = example_roster()
        roster.warnings.append("the chargers and the resident are examples: put in your own")
    settle_spaces(roster, {"start": start, "access": access}, asking)
    for key in ("limit_a", "reserve_a"):
        if given[key] is None and not asking:
            roster.warnings.append(f"{key} of the main fuse is a guess, {answers[key]:g}: set it")
    if price is None and not asking:
        roster.warnings.append(f"import_price is an example, {answers['price']:g}: set it")
    rating = roster.circuits.get(MAIN, {}).get("circuit_limit_a", answers["limit_a"])
    if rating != answers["limit_a"]:
        cause = f'is {answers["limit_a"]:g}, but the spreadsheet rates "{MAIN}" at {rating:g} A'
        raise InputError("--limit-a", cause)
    text = site_text(answers, roster)
    with private_file(path) as file:
        hand_over(path, path.parent)
        file.write(text)
    for warning in dict.fromkeys(roster.warnings):
        tell(f"warning: {warning}")
    counts = f"chargers: {len(roster.chargers)}, residents: {len(roster.residents)}"
    print(f"Wrote {path} ({counts}, tags: {len(roster.owners)}). Read it through, then run:")
    print(f"  fairamp check {shlex.quote(str(path))}")
