"""`fairamp signals`: the evidence of caps and purchases, whether or not the daemon runs."""

import sys
import time
from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any

import typer

from controller.cli.output import AsJson, SitePath, show
from controller.model.errors import InputError


def signals(
    site: SitePath,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DAY", help="31 days back if not given.")
    ] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="Included.")] = None,
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print a row a quarter-hour.")] = False,
) -> None:
    """List caps and purchases: who asked what, and what the meter showed while each held."""
    from controller.config.loading import load_site
    from controller.signals.evidence import list_signals, spreadsheet

    if as_json and as_csv:
        raise InputError("--csv", "cannot go with --json")
    days = _day("--from", first), _day("--to", last)
    loaded = load_site(site, secrets=False)
    found = list_signals(loaded.site.state_dir, loaded.zone, *days, time.time())
    if as_csv:
        sys.stdout.buffer.write(spreadsheet(found, loaded.site.language))
    else:
        lines = [line for each in found for line in _lines(each)]
        show(found, lines or ["No signals in these days."], as_json)


def _day(flag: str, text: str | None) -> date | None:
    try:
        if text is None or 1970 < date.fromisoformat(text).year < 2999:
            return None if text is None else date.fromisoformat(text)
    except ValueError:
        pass
    raise InputError(flag, f'"{text}" is not a day such as 2026-01-15')


def _lines(signal: dict[str, Any]) -> Iterator[str]:
    what = f"cap of {signal['kw']:g} kW" if signal["kind"] == "cap" else "purchase"
    yield "{id}: {0} by {source}, from {from} until {until}".format(what, **signal)
    yield "  asked at {received} by {who} ({road})".format_map(signal)
    if signal["ended"]:
        yield "  ended at {ended} by {ended_by}".format_map(signal)
    if signal["held_s"]:
        yield "  held for {held_s:.0f} s, with {charging_kw:g} kW of charging".format_map(signal)
        meter = "  metered for {metered_s:.0f} s: mean {mean_kw:g} kW, peak {peak_kw:g} kW"
        yield meter.format_map(signal) if signal["metered_s"] else "  no meter reading"
    if signal.get("over_s") is not None:
        yield "  above the cap for {over_s:.0f} s, by {over_kwh:g} kWh".format_map(signal)
    if signal.get("deviation_kwh") is not None:
        yield "  {deviation_kwh:g} kWh off it, which costs {deviation_cost:g}".format_map(signal)
