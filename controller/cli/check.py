"""fairamp check."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

DEEPEST_INDENT = 20
LEGEND = (
    "Alone: the most that one car gets with the controller alive and no other car charging.",
    "Fallback: what it gets with the controller dead, however many cars charge.",
)
OTHER_FALLBACKS = {
    "still_holds": "These still hold another fallback. None rises until all have come down:",
    "once_verified": (
        "Once the chargers have connected and shown that they can keep a rota, "
        "if each of them obeys:"
    ),
}


def check(
    site_file: Annotated[Path, Argument(metavar="SITE", help="The site file.")],
    as_json: Annotated[bool, Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Validate a site file and its series, and explain the limits. Exits with 1 if unsafe."""
    from controller.config.loading import load_site
    from controller.trials.findings import findings_of

    found = findings_of(load_site(site_file))
    print(json.dumps(found) if as_json else "\n".join(_lines(site_file, found)))
    if not found["safe"]:
        raise Exit(1)


def _lines(path: Path, found: dict[str, Any]) -> Iterator[str]:
    verdict = "valid" if found["safe"] else "valid, but the site is NOT SAFE: see the last lines"
    yield f"{path} is {verdict}.\n"
    yield f"Contracted power: {_power(found['contracted_kw'])}"
    for each in found["circuits"]:
        if each["contracted_kw"]:
            yield f"  of {each['id']}: {_power(each['contracted_kw'])}"
    yield ""
    yield from _aligned([("Circuit", "Per phase", "Reserve", "Meter"), *_tree(found["circuits"])])
    yield from _aligned(
        [("Connector", "Circuit", "Phases", "Alone", "Limited by", "Fallback")]
        + [
            (
                f"{each['charger']}/{each['connector']}",
                each["circuit"],
                " ".join(each["phases"]),
                f"{each['alone_a']} A, {each['alone_kw']:.1f} kW",
                each["limited_by"],
                f"{each['fallback_a']} A, {each['fallback_kw']:.1f} kW{_turns(each)}"
                + ", not limited" * each["is_unlimited"]
                + ", only if it was on" * (not each["starts_while_down"]),
            )
            for each in found["connectors"]
        ]
    )
    for key, heading in OTHER_FALLBACKS.items():
        others: list[tuple[str, ...]] = [
            (f"{each['charger']}/{each['connector']}", f"{then['fallback_a']} A{_turns(then)}")
            for each in found["connectors"]
            if (then := each[key])
        ]
        if others:
            yield heading
            yield from _aligned(others)
    yield from LEGEND
    yield ""
    for each in found["circuits"]:
        if each["jump"]:
            yield from _jump(each["id"], each["jump"])
    if found["batteries"]:
        head = ("Battery", "Circuit", "Phases", "Usable", "Alone", "Limited by", "Link")
        yield from _aligned([head, *map(_battery, found["batteries"])])
    if found["series"]:
        rows = [(s["column"], str(s["values"]), s["start"], s["end"]) for s in found["series"]]
        yield from _aligned([("Series", "Values", "From", "To"), *rows])
    yield from (f"warning: {each}" for each in found["warnings"] if each not in found["dangers"])
    yield from (f"danger: {each}" for each in found["dangers"])
    if not found["warnings"]:
        yield "No warnings."


def _jump(circuit: str, jump: dict[str, Any]) -> Iterator[str]:
    basis = {True: "measured", False: "assumed"}
    yield (
        f"At full load, {circuit} survives a jump of {jump['survives_a']} A in other load, "
        f"since cars come down within {jump['reaction_s']:g} s:"
    )
    delays = [
        ("between readings", "meter_interval_s", basis[jump["meter_interval_measured"]]),
        ("for a charger to reply", "reply_s", basis[jump["reply_measured"]]),
        ("for a car to follow", "settle_s", "assumed, as guard.settle_s"),
    ]
    yield from (f"  {jump[key]:g} s {what} ({source})" for what, key, source in delays)
    if seen_a := jump["largest_seen_a"]:
        more = ", so fairamp keeps more room free" if seen_a > jump["survives_a"] else ""
        yield f"The largest jump that its meter has shown lately is {seen_a:g} A{more}."
    yield ""


def _battery(each: dict[str, Any]) -> tuple[str, ...]:
    place = each["id"], each["circuit"], " ".join(each["phases"])
    size = f"{each['usable_kwh']:g} kWh", f"{each['alone_kw']:.1f} kW"
    return *place, *size, each["limited_by"], each["link"]


def _power(contracted_kw: float | dict[str, float] | None) -> str:
    if isinstance(contracted_kw, dict):
        return ", ".join(f"{kw:g} kW in {period}" for period, kw in contracted_kw.items())
    return f"{contracted_kw:g} kW" if contracted_kw else "no limit"


def _turns(entry: dict[str, Any]) -> str:
    return f" at {', '.join(entry['fallback_turns'])}" if entry["fallback_turns"] else ""


def _tree(circuits: list[dict[str, Any]]) -> Iterator[tuple[str, ...]]:
    children = defaultdict(list)
    for each in reversed(circuits):
        children[each["parent"]].append(each)
    waiting = [(each, 0) for each in children[None]]
    while waiting:
        each, depth = waiting.pop()
        name = "  " * min(depth, DEEPEST_INDENT) + each["id"]
        meter = "yes" if each["metered"] else "no"
        yield name, f"{each['limit_a']:g} A", f"{each['reserve_a']:g} A", meter
        waiting += [(child, depth + 1) for child in children[each["id"]]]


def _aligned(rows: list[tuple[str, ...]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "   ".join(map(str.ljust, row, widths)).rstrip()
    yield ""
