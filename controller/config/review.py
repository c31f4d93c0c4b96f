"""What a valid site means in practice: its limits, and what looks unintended."""

from collections.abc import Iterator
from math import inf
from typing import Any

from controller.config.findings import Finding, some
from controller.config.fuse_review import FuseReview, Observed
from controller.config.obedience_review import floor_dangers, obedience_warnings
from controller.config.plausibility_review import plausibility_warnings
from controller.config.storage import battery_entries, storage_warnings
from controller.model.access import MAKERS_TAGS
from controller.model.brands import BRANDS, GENERIC
from controller.model.capabilities import Capabilities
from controller.model.fallback import Fallback
from controller.model.series import Table
from controller.model.site import MIN_A, Circuit, Site
from controller.model.times import DAY_S, clock_time, format_time
from controller.model.wiring import ALL_DAY, Wiring
from controller.safety.fallback import plan_fallbacks

Entry = dict[str, Any]

# The longest that OCPP 1.6 can carry.
LONGEST_TAG = 20
MOST_2_0TD_KW = 15
NOTHING_OBSERVED = Observed()


def review(site: Site, table: Table, now: float, observed: Observed = NOTHING_OBSERVED) -> Entry:
    """The output of `fairamp check --json`."""
    wiring = Wiring(site)
    fuses = FuseReview(wiring, observed)
    known = _capabilities(site, observed)
    dangers = [*fuses.dangers(), *floor_dangers(wiring, known)]
    connectors = list(_connectors(wiring, observed, fuses, now))
    batteries = list(battery_entries(wiring, _best_room(wiring))) if site.batteries else []
    warnings = [
        *dangers,
        *fuses.warnings(),
        *_power_warnings(connectors),
        *obedience_warnings(wiring, known),
        *_circuit_warnings(wiring),
        *_unit_warnings(site),
        *_tariff_warnings(wiring),
        *plausibility_warnings(wiring),
        *storage_warnings(wiring, batteries),
        *_access_warnings(site),
        *_group_warnings(site),
        *_series_warnings(site, table, now),
    ]
    return {
        "site": site.site.name,
        "safe": not dangers,
        "dangers": dangers,
        "contracted_kw": site.site.contracted_kw,
        "circuits": [
            {
                "id": circuit.id,
                "parent": circuit.parent,
                "limit_a": circuit.limit_a,
                "reserve_a": fuses.reserve_a(circuit),
                "metered": circuit.meter is not None,
                "contracted_kw": circuit.contracted_kw,
                **fuses.entry(circuit),
            }
            for circuit in site.circuits
        ],
        "connectors": connectors,
        "batteries": batteries,
        "series": [
            {
                "column": name,
                "values": len(series),
                "start": format_time(series.starts[0], site.zone),
                "end": format_time(series.ends[-1], site.zone),
            }
            for name, series in table.items()
            if len(series)
        ],
        "warnings": warnings,
    }


def _capabilities(site: Site, observed: Observed) -> dict[str, Capabilities]:
    known = observed.capabilities
    return {c.id: c.quirks.over(known.get(c.id, Capabilities())) for c in site.chargers}


def _connectors(
    wiring: Wiring, observed: Observed, fuses: FuseReview, now: float
) -> Iterator[Entry]:
    known, unlimited = observed.capabilities, fuses.unlimited
    capabilities = _capabilities(wiring.site, observed)
    hoped = {
        c.id: capabilities[c.id] if c.id in known else c.quirks.over(Capabilities(keeps_rota=True))
        for c in wiring.site.chargers
    }
    fallbacks = plan_fallbacks(wiring, capabilities, now, unlimited)
    verified = plan_fallbacks(wiring, hoped, now, unlimited)
    brands = {charger.id: charger.brand or GENERIC.id for charger in wiring.site.chargers}
    best, lasting = _best_room(wiring), wiring.room_beside_reserves()
    for id, outlet in wiring.outlets.items():
        footprint, fallback_a = wiring.footprint(outlet), max(fallbacks[id].levels_a)
        if id in unlimited:
            fallback_a = outlet.max_a
        # What is switched on stays on with the controller dead, so no meter lends it room.
        room, least_a = lasting if id in fuses.least_a else best, fuses.least_a.get(id, MIN_A)
        bounds = [(room[bound] / amount, wiring.names[bound]) for bound, amount in footprint.loads]
        if capabilities[id.charger].default_only:
            bounds.append((fallback_a, "its fallback"))
        most_a, limited_by = min([(outlet.max_a, "max_a"), *bounds], key=lambda bound: bound[0])
        given = None if id in unlimited else observed.fallbacks.get(str(id))
        alone_a = int(most_a + 1e-9) if most_a + 1e-9 >= least_a else 0
        yield {
            "charger": id.charger,
            "connector": id.number,
            "brand": brands[id.charger],
            "circuit": outlet.circuits[0],
            "phases": list(outlet.phases),
            "alone_a": alone_a,
            "alone_kw": round(alone_a * footprint.kw_per_a, 2),
            "limited_by": limited_by,
            "fallback_a": fallback_a,
            "fallback_kw": round(fallback_a * footprint.kw_per_a, 2),
            "fallback_turns": _turns(fallbacks[id], wiring.site, now),
            "is_unlimited": id in unlimited,
            "is_switched": id in fuses.least_a,
            "starts_while_down": not (id in fuses.least_a and id.charger in observed.locked),
            "has_connected": id.charger in known,
            "once_verified": _if_other(verified[id], fallbacks[id], wiring.site, now),
            "still_holds": _if_other(given, fallbacks[id], wiring.site, now),
        }


def _if_other(fallback: Fallback | None, planned: Fallback, site: Site, now: float) -> Entry | None:
    if fallback is None or fallback == planned:
        return None
    return {"fallback_a": max(fallback.levels_a), "fallback_turns": _turns(fallback, site, now)}


def _turns(fallback: Fallback, site: Site, now: float) -> list[str] | None:
    """In today's local time. None for a constant fallback."""
    if not fallback.is_rota:
        return None
    midnight = now // DAY_S * DAY_S
    starts = [edge for edge in fallback.edges(midnight, midnight + DAY_S) if fallback.at(edge)]
    return sorted(
        f"{clock_time(start, site.zone)}-{clock_time(fallback.edges(start, inf)[0], site.zone)}"
        for start in starts
    )


def _best_room(wiring: Wiring) -> list[float]:
    """Each bound's room in its best hour, when every meter shows no other load."""
    site, limits = wiring.site, wiring.limits()
    by_hour = [wiring.room_beside_reserves([hour]) for hour in ALL_DAY]
    room = [max(column) for column in zip(*by_hour, strict=True)]
    for circuit in site.circuits:
        for bound in wiring.bounds[circuit.id] if circuit.meter else ():
            room[bound] = limits[bound]
    for id, bound in wiring.supplies.items():
        contracted = wiring.contracted[id]
        if wiring.circuits[id].meter:
            room[bound] = contracted.highest
        elif contracted.varies:
            room[bound] += contracted.highest - contracted.lowest
    return room


def _power_warnings(connectors: list[Entry]) -> Iterator[Finding]:
    def names(entries: list[Entry]) -> str:
        return some([f"{entry['charger']}/{entry['connector']}" for entry in entries])

    if unfit := [each for each in connectors if each["is_switched"] and not each["alone_a"]]:
        line = (
            "{names} can never charge: with no limit to lower it, its max_a must fit "
            "beside the reserves. Lower the current in the charger's own settings, and max_a too"
        )
        yield Finding("never_fits", line, names=names(unfit))
    if never := [each for each in connectors if not (each["alone_a"] or each["is_switched"])]:
        line = "{names} can never charge: the limits leave less than {min_a} A"
        yield Finding("no_room", line, names=names(never), min_a=MIN_A)
    stranded = [each for each in connectors if each["alone_a"] and not each["fallback_a"]]
    cause = "{names} cannot charge while the controller is down: {min_a} A for all does not fit"
    if for_now := [each for each in stranded if each["once_verified"]]:
        line = cause + ", until the chargers have shown that they can keep a rota"
        yield Finding("stranded_for_now", line, names=names(for_now), min_a=MIN_A)
    if for_good := [each for each in stranded if not each["once_verified"]]:
        unlimited = [each for each in connectors if each["is_unlimited"]]
        beside = f" beside {names(unlimited)}, which nothing limits" if unlimited else ""
        line = cause + "{beside}, and no turn in a rota is free"
        yield Finding("stranded", line, names=names(for_good), min_a=MIN_A, beside=beside)
    new = [each for each in connectors if not each["has_connected"]]
    if 0 < len(new) < len(connectors):
        line = (
            "{names} never connected. After each start or reload, such a connector counts "
            "at its max_a for one lease and then at its fallback, which may pause other cars"
        )
        yield Finding("never_connected", line, names=names(new))


def _circuit_warnings(wiring: Wiring) -> Iterator[Finding]:
    site = wiring.site
    if not any(site.grid.reserve_a):
        when = "while its meter is silent" if site.grid.meter else "and no meter"
        line = (
            'circuit "{circuit}" has no reserve_a {when}: '
            "its fuse is safe only if it feeds nothing but the chargers"
        )
        yield Finding("no_reserve", line, circuit=site.grid.id, when=when)
    for circuit in site.circuits:
        parent: Circuit | None = wiring.circuits.get(circuit.parent or "")
        if parent and circuit.limit_a > parent.limit_a:
            line = 'circuit "{circuit}" allows {a:g} A, but its parent "{parent}" only {most_a:g} A'
            limits = {"a": circuit.limit_a, "most_a": parent.limit_a}
            yield Finding("over_parent", line, circuit=circuit.id, parent=parent.id, **limits)
        if circuit.meter and circuit.meter.source == "mqtt" and not site.mqtt:
            line = 'the meter of circuit "{circuit}" is never read: the site has no [mqtt]'
            yield Finding("unread_meter", line, circuit=circuit.id)
    if site.pv and site.pv.meter and site.pv.meter.source == "mqtt" and not site.mqtt:
        yield Finding("unread_pv_meter", "the meter of [pv] is never read: the site has no [mqtt]")


def _unit_warnings(site: Site) -> Iterator[Finding]:
    """Only maps of one's own can tell apart two circuits that one unit measures."""
    first: dict[object, str] = {}
    for circuit in site.circuits:
        if (meter := circuit.meter) and meter.source == "modbus":
            other = first.setdefault((meter.line, meter.unit, meter.registers), circuit.id)
            if other != circuit.id:
                line = 'circuits "{other}" and "{circuit}" read the same meter: give each its unit'
                yield Finding("same_unit", line, other=other, circuit=circuit.id)


def _tariff_warnings(wiring: Wiring) -> Iterator[Finding]:
    for id, contracted in wiring.contracted.items():
        prices, kw = wiring.circuits[id].prices or wiring.site.prices, contracted.highest
        if prices and prices.tariff == "2.0TD" and MOST_2_0TD_KW < kw < inf:
            line = (
                'the supply of "{circuit}" has {kw:g} kW contracted, but 2.0TD ends at '
                "{most_kw} kW: look on its bill for the tariff, which is likely 3.0TD"
            )
            yield Finding("tariff_too_small", line, circuit=id, kw=kw, most_kw=MOST_2_0TD_KW)


def _group_warnings(site: Site) -> Iterator[Finding]:
    for each in site.residents:
        if each.group and each.group not in site.billing.groups:
            line = 'resident "{resident}" pays what everyone pays: no rate has group "{group}"'
            yield Finding("no_rate", line, resident=each.id, group=each.group)


def _access_warnings(site: Site) -> Iterator[Finding]:
    if open_ids := [c.id for c in site.chargers if c.password is None and c.security_profile < 3]:
        kind, effect = "open", "anyone who reaches the OCPP port can pose as such a charger"
        if site.ocpp.require_password:
            kind, effect = "refused", "refused until one is set, or ocpp.require_password is false"
        line = "no password for {names}: " + effect
        yield Finding(f"{kind}_without_password", line, names=some(open_ids))
    if site.http.admin_token is None:
        line = "no http.admin_token: the HTTP API refuses everything but /healthz"
        yield Finding("no_token", line)
    yield from _start_warnings(site)
    if too_long := [r.id for r in site.residents if any(len(t) > LONGEST_TAG for t in r.tags)]:
        line = "a tag of {names} has over {most} characters, too long for OCPP 1.6"
        yield Finding("long_tag", line, names=some(too_long), most=LONGEST_TAG)


def _start_warnings(site: Site) -> Iterator[Finding]:
    has_tags = any(resident.tags for resident in site.residents)
    if not has_tags and all(charger.start == "card" for charger in site.chargers):
        yield Finding("no_tags", "no [[resident]] has a tag, so nobody may charge")
    own = [c for c in site.chargers if (c.start, c.access) != ("card", "shared")]
    if vacant := [c.id for c in own if c.resident is None]:
        line = (
            "the site file gives no resident for {names}: start and access need a holder, "
            "here or in the register"
        )
        yield Finding("vacant", line, names=some(vacant))
    if given := [r.id for r in site.residents if MAKERS_TAGS & {t.casefold() for t in r.tags}]:
        line = (
            "a tag of {names} is one that every charger of a make sends: take it back, "
            'and set start = "plug" for those chargers'
        )
        yield Finding("makers_tag", line, names=some(given))
    cardless = [c for c in site.chargers if BRANDS[c.brand or GENERIC.id].starts and c.resident]
    holders = {resident.id for resident in site.residents if resident.tags}
    if waiting := [c.id for c in cardless if c.start == "card" and c.resident not in holders]:
        line = 'the holder of {names} has no tag here: that make needs start = "plug"'
        yield Finding("cardless", line, names=some(waiting))


def _series_warnings(site: Site, table: Table, now: float) -> Iterator[Finding]:
    def ended(line: str, end: float) -> Finding:
        when = format_time(end, site.zone)
        return Finding("series_ended", line, when=when, day=when.partition("T")[0])

    has_prices = site.prices or any(circuit.prices for circuit in site.circuits)
    if site.planner.objective == "cost" and not has_prices and not table.get("import_price"):
        line = "no import price in [prices] or the series: there is no cheap hour to plan for"
        yield Finding("no_prices", line)
    ends = [series.ends[-1] for series in table.values() if len(series)]
    if ends and max(ends) <= now:
        yield ended("the series ended at {when}: it serves only for replay", max(ends))
    elif (prices := table.get("import_price")) and prices.ends[-1] <= now:
        yield ended("the series' import_price ended at {when}", prices.ends[-1])
    if empty := [name for name, series in table.items() if not len(series)]:
        yield Finding("series_lacks", "the series has no value for {names}", names=some(empty))
    if gapped := [name for name, s in table.items() if (s.starts[1:] > s.ends[:-1]).any()]:
        yield Finding("series_lacks", "the series has gaps in {names}", names=some(gapped))
    if negative := [n for n, s in table.items() if n.startswith("pv_") and s.values.sum() < 0]:
        line = "{names} is mostly negative; production should be positive"
        yield Finding("series_negative", line, names=some(negative))
