"""fairamp resident import."""

from base64 import b64encode
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from controller.cli.dry_run import DryRun, effect_lines
from controller.cli.output import AsJson, SitePath, ask_daemon, show, tell
from controller.cli.read_flags import Ignore, reading_of
from controller.model.errors import InputError


def import_residents(
    site: SitePath,
    file: Annotated[Path, Argument(help="The residents, as CSV or xlsx.")],
    since: Annotated[
        str | None,
        Option(help="When new residents, tags, spaces and groups begin. By default, now."),
    ] = None,
    take_over: Annotated[
        bool, Option("--take-over", help="Even tags and spaces that others hold.")
    ] = False,
    column: Annotated[
        list[str] | None,
        Option(metavar="NAME=HEADER", help="Such as iban=Banco. May be repeated."),
    ] = None,
    ignore: Ignore = None,
    sheet: Annotated[str | None, Option(help="Read only this sheet of a workbook.")] = None,
    dates: Annotated[str | None, Option(help="day-first, the default, or month-first.")] = None,
    new_tenant: Annotated[
        list[str] | None,
        Option(metavar="FLAT", help="Its row is a new tenant, so the last one moves out."),
    ] = None,
    same_person: Annotated[
        list[str] | None,
        Option(metavar="FLAT", help="Its row is the resident who is known by another name or id."),
    ] = None,
    separate: Annotated[
        list[str] | None,
        Option(metavar="FLAT", help="Its row is another flat than the one that it resembles."),
    ] = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Add and change residents from a spreadsheet. If one row is wrong, nothing is saved."""
    from controller.imports.resident_list import MOST_BYTES
    from controller.imports.text import read_bytes

    reading = reading_of({"column": column or [], "sheet": sheet, "dates": dates})
    if len(data := read_bytes(file)) > MOST_BYTES:
        raise InputError(str(file), f"is larger than {MOST_BYTES / 1e6:g} MB")
    body = reading.model_dump(include={"column", "sheet", "dates"})
    body |= {"name": file.name[-200:], "content": b64encode(data).decode(), "since": since}
    said = {"new_tenant": new_tenant, "same_person": same_person, "separate": separate}
    body["answers"] = {flat: answer for answer, flats in said.items() for flat in flats or ()}
    body |= {"ignore": ignore or [], "take_over": take_over, "dry_run": dry_run}
    answer = ask_daemon(site, as_json, "POST", "residents/import", body)
    for warning in answer["warnings"]:
        tell(f"warning: {warning}")
    show(answer, [*_lines(answer), *effect_lines(answer["effect"])], as_json)


def _lines(answer: dict[str, Any]) -> Iterator[str]:
    for kind in ("added", "changed"):
        for each in answer[kind]:
            yield f"{each['resident']}: {kind}"
            for change in each["changes"]:
                was = "from" if change["field"] in ("tag", "space") else "was"
                before = f" ({was} {change['before']})" if change["before"] else ""
                yield f"  {change['field']} {change['after']}{before}"
    yield ", ".join(f"{kind}: {len(answer[kind])}" for kind in ("added", "changed", "unchanged"))
