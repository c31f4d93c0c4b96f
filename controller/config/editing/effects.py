"""What a change of the site file means, in sentences for whoever is about to save it."""

from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from math import inf
from operator import lt

from controller.config.findings import some
from controller.config.review import Entry
from controller.ledger.files import Folders
from controller.model.site import Charger, Site
from controller.model.wiring import ALL_DAY, Wiring
from controller.texts import Text

UNTOLD = ("no_prices", "never_connected")
"""The first needs the series, and the second is no news."""
NO_AMOUNTS = {"close_after_days", "note", "sepa"}


@dataclass
class Outlook:
    effects: list[Text] = field(default_factory=list)
    warnings: list[Text] = field(default_factory=list)
    restart_needed: list[str] = field(default_factory=list)


def fuse_warnings(old: Site, new: Site) -> Iterator[Text]:
    """Whatever lets more current through a fuse, since fairamp cannot tell whether it is true."""
    before, after = Wiring(old), Wiring(new)
    old_ids = _old_ids(before, after)
    for circuit in new.circuits:
        id = circuit.id
        if (was := before.circuits.get(old_ids.get(id, id))) is None:
            continue
        if circuit.limit_a > was.limit_a:
            yield Text(
                "The fuse of “{circuit}” is raised from {old:g} A to {new:g} A. If the real fuse "
                "or its cable is smaller, the cars will overload it. Check its rating first.",
                circuit=id,
                old=was.limit_a,
                new=circuit.limit_a,
            )
        hours = [[c.reserve_a[h % len(c.reserve_a)] for c in (was, circuit)] for h in ALL_DAY]
        old_a, new_a = max(hours, key=lambda pair: pair[0] - pair[1])
        if new_a < old_a:
            yield Text(
                "The reserve of “{circuit}” is lowered from {old:g} A to {new:g} A. If the rest of "
                "the building draws more while no meter is read, the fuse can trip.",
                circuit=id,
                old=old_a,
                new=new_a,
            )
        if was.meter and not circuit.meter:
            yield Text("“{circuit}” loses its meter, so only its reserve guards it.", circuit=id)
        if any(map(lt, _contracted_kw(before, was.id), _contracted_kw(after, id))):
            yield Text(
                "The contracted power of “{circuit}” is raised. Check that the supplier has "
                "raised it too, or the utility's meter may cut the supply.",
                circuit=id,
            )
    yield from _rewiring_warnings(before, after, old_ids)


def _old_ids(before: Wiring, after: Wiring) -> dict[str, str]:
    """By new id. A new circuit that feeds just what a removed one fed is that fuse, renamed."""

    def feeds(wiring: Wiring, other: Wiring) -> dict[str, set[object]]:
        staying = [each for id, each in wiring.outlets.items() if id in other.outlets]
        own = (id for id in wiring.circuits if id not in other.circuits)
        return {id: {each.id for each in staying if id in each.circuits} for id in own}

    found, gone = {after.site.grid.id: before.site.grid.id}, feeds(before, after)
    for id, outlets in feeds(after, before).items():
        twins = (was for was in gone if gone[was] == outlets and was not in found.values())
        if outlets and id not in found and (was := next(twins, None)):
            found[id] = was
    return found


def _contracted_kw(wiring: Wiring, circuit: str) -> tuple[float, float]:
    power = wiring.contracted.get(circuit)
    return (power.lowest, power.highest) if power else (inf, inf)


def _rewiring_warnings(before: Wiring, after: Wiring, old_ids: dict[str, str]) -> Iterator[Text]:
    moved = {
        id.charger: None
        for id, outlet in after.outlets.items()
        if (was := before.outlets.get(id))
        and (
            was.phases != outlet.phases
            or set(was.circuits) - {old_ids.get(c, c) for c in outlet.circuits}
        )
    }
    if moved:
        yield Text(
            "The load of {chargers} is now counted on other fuses or phases. If that is not how "
            "the cables run, a fuse can trip.",
            chargers=some(list(moved)),
        )


def charger_effects(old: Site, new: Site) -> Iterator[Text]:
    before, after = ({each.id: each for each in site.chargers} for site in (old, new))
    if added := [id for id in after if id not in before]:
        yield Text("From now on, {chargers} may connect.", chargers=some(added))
    if dropped := [id for id in before if id not in after]:
        yield Text(
            "{chargers} will be shut out. Where a car is charging, that waits until it has "
            "finished, and its current stays counted.",
            chargers=some(dropped),
        )


def charger_warnings(old: Site, new: Site) -> Iterator[Text]:
    before = {each.id: each for each in old.chargers}

    def is_shut_out(charger: Charger) -> bool:
        was = before.get(charger.id, charger)
        if charger.password is None and charger.security_profile < 3:
            had_way_in = was.password is not None or not old.ocpp.require_password
            return had_way_in and new.ocpp.require_password
        return was.password != charger.password or was.security_profile < charger.security_profile

    if shut_out := [each.id for each in new.chargers if is_shut_out(each)]:
        yield Text(
            "The login of {chargers} changes. Unless the charger itself is set to match, it is "
            "shut out, and its cars get only their fallback current.",
            chargers=some(shut_out),
        )


def new_findings(before: Entry, after: Entry) -> Iterator[Text]:
    """From two results of `review`: what it warns of only after the change."""
    for each in after["warnings"]:
        if each not in before["warnings"] and each.kind not in UNTOLD:
            yield Text.joined(" ", [each.plain, each.advice])


def current_effects(before: Entry, after: Entry) -> Iterator[Text]:
    """From two results of `review`. Connectors that change alike share a sentence."""
    olds = {(each["charger"], each["connector"]): each for each in before["connectors"]}
    for name in ("alone_a", "fallback_a"):
        groups = defaultdict(list)
        for each in after["connectors"]:
            was = olds.get((each["charger"], each["connector"]))
            if was and was[name] != each[name]:
                in_turns = name == "fallback_a" and bool(each["fallback_turns"])
                place = f"{each['charger']}/{each['connector']}"
                groups[was[name], each[name], in_turns].append(place)
        for (old_a, new_a, in_turns), places in groups.items():
            values = {"connectors": some(places), "old": old_a, "new": new_a}
            if name == "alone_a":
                yield Text(
                    "A car at {connectors} can get at most {new:g} A, instead of {old:g} A.",
                    **values,
                )
            elif in_turns:
                yield Text(
                    "While fairamp is down, cars at {connectors} take turns at {new:g} A. Until "
                    "now they got up to {old:g} A.",
                    **values,
                )
            else:
                yield Text(
                    "While fairamp is down, a car at {connectors} gets {new:g} A, instead of "
                    "{old:g} A.",
                    **values,
                )


def bill_effects(old: Site, new: Site) -> Iterator[Text]:
    amounts = [each.billing.model_dump(exclude=NO_AMOUNTS) for each in (old, new)]
    if amounts[0] != amounts[1]:
        yield Text(
            "This month's bills, and those of any earlier month that is not yet closed, are worked "
            "out anew, also for the days that are past. Closed months stay as they are."
        )
    if _tariffs(old) != _tariffs(new):
        yield Text(
            "The new tariff counts from now on. Energy that was already charged keeps the price "
            "that was recorded for it."
        )
    if new.billing.sepa and new.billing.sepa != old.billing.sepa:
        yield Text(
            "From now on, direct debits and statements name the account {iban}. Debit files that "
            "were already made stay as they are.",
            iban=new.billing.sepa.iban,
        )


def _tariffs(site: Site) -> list[object]:
    return [site.prices, *filter(None, (each.prices for each in site.circuits))]


def loss_warnings(old: Site, new: Site, ever_here: Container[str]) -> Iterator[Text]:
    """Of two sites with the register's residents. `ever_here` has the former ones too."""
    staying, present = ({each.id for each in site.residents} for site in (new, old))
    if back := sorted(id for id in staying - present if id in ever_here):
        yield Text(
            "These residents move in again, with only what the site file gives them, and need a "
            "new link: {names}.",
            names=some(back),
        )
    if gone := [each.id for each in old.residents if each.id not in staying]:
        yield Text(
            "These residents move out now, and their cards and links stop working: {names}.",
            names=some(gone),
        )
    circuits = {each.id for each in new.circuits}
    if supplies := [id for id in Wiring(old).supplies if id not in circuits]:
        yield Text(
            "The prices and load that were recorded for {names} stay under that name, and are no "
            "longer used. Months that are not closed may be priced differently, so close them "
            "first.",
            names=some(supplies),
        )
    was, kept = old.ledger, new.ledger
    if kept.backups_kept < was.backups_kept or kept.monthly_backups_kept < was.monthly_backups_kept:
        yield Text("Fewer backups are kept. Those that are deleted do not come back with an undo.")
    if (folder := Folders.of(old).backups).resolve() != Folders.of(new).backups.resolve():
        yield Text(
            "Any backups in {folder} stay there, but are no longer listed, and are never deleted "
            "by fairamp.",
            folder=str(folder),
        )


def login_warnings(old: Site, new: Site, *, has_admin_key: bool) -> Iterator[Text]:
    """Whatever may keep an admin from coming back to undo the change."""
    was, http = old.http, new.http
    if was.admin_token and not http.admin_token and not has_admin_key:
        yield Text(
            "Without the admin token, nobody can sign in as an admin any more. Give someone an "
            "admin's key under Staff first."
        )
    elif was.admin_token and was.admin_token != http.admin_token:
        yield Text(
            "The old admin token stops working, and whoever signed in with it is signed out. "
            "A new one is never shown again, so note it now."
        )
    if http.is_https and was.public_url != http.public_url:
        yield Text(
            "Signing in will work only at {url}. Check that this address opens fairamp, or you "
            "will be locked out until the site file is edited by hand.",
            url=http.public_url,
        )
    elif was.is_https and not http.is_https:
        yield Text("Everyone is signed out, and residents must open their links again.")
    moved = [b for a, b in zip(_addresses(old), _addresses(new), strict=True) if a != b]
    if any(port == 0 for _, port in moved):
        yield Text(
            "With port 0, fairamp takes another port at each start, where no charger and no "
            "browser will find it."
        )
    if http.port and (was.host, was.port) != (http.host, http.port):
        yield Text(
            "After a restart, these pages are served only at {host}, port {port}. If your browser "
            "cannot reach that address, you will be locked out.",
            host=http.host or "0.0.0.0",
            port=http.port,
        )
    if old.site.name != new.site.name:
        yield Text(
            "After a restart under the new name, everyone is signed out, residents must open "
            "their links again, and every MQTT topic changes."
        )
    if new.ocpp.port and (old.ocpp.host, old.ocpp.port) != (new.ocpp.host, new.ocpp.port):
        yield Text(
            "After a restart, chargers are admitted only at {host}, port {port}. Each must be set "
            "to that address.",
            host=new.ocpp.host or "0.0.0.0",
            port=new.ocpp.port,
        )


def _addresses(site: Site) -> list[tuple[str, int]]:
    return [(site.http.host, site.http.port), (site.ocpp.host, site.ocpp.port)]
