"""What a change of the site file means, in sentences for whoever is about to save it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from operator import lt

from controller.config.findings import some
from controller.config.review import Entry
from controller.model.site import Charger, Site
from controller.model.wiring import ALL_DAY, Wiring
from controller.texts import Text

UNTOLD = ("bad_file", "no_prices", "never_connected")
"""The first may quote a file, the second needs the series, and the third is no news."""


@dataclass
class Outlook:
    effects: list[Text] = field(default_factory=list)
    warnings: list[Text] = field(default_factory=list)
    restart_needed: list[str] = field(default_factory=list)


def fuse_warnings(old: Site, new: Site) -> Iterator[Text]:
    """Whatever lets more current through a fuse, since fairamp cannot tell whether it is true."""
    before, after = Wiring(old), Wiring(new)
    for circuit in new.circuits:
        id = circuit.id
        if (was := old.grid if circuit is new.grid else before.circuits.get(id)) is None:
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
    yield from _rewiring_warnings(before, after)


def _contracted_kw(wiring: Wiring, circuit: str) -> tuple[float, float]:
    power = wiring.contracted.get(circuit)
    return (power.lowest, power.highest) if power else (inf, inf)


def _rewiring_warnings(before: Wiring, after: Wiring) -> Iterator[Text]:
    moved = {
        id.charger: None
        for id, outlet in after.outlets.items()
        if (was := before.outlets.get(id))
        and (was.phases != outlet.phases or set(was.circuits) - set(outlet.circuits))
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
            "The login of {chargers} changes. Until the charger itself is set to match, it is "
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


def loss_warnings(old: Site, new: Site) -> Iterator[Text]:
    """Of two sites with the register's residents."""
    staying = {each.id for each in new.residents}
    if gone := [each.id for each in old.residents if each.id not in staying]:
        yield Text(
            "These residents move out now, and their cards and links stop working: {names}.",
            names=some(gone),
        )
    was, kept = old.ledger, new.ledger
    if kept.backups_kept < was.backups_kept or kept.monthly_backups_kept < was.monthly_backups_kept:
        yield Text("Fewer backups are kept. Those that are deleted do not come back with an undo.")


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
    if (was.host, was.port) != (http.host, http.port):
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
    if (old.ocpp.host, old.ocpp.port) != (new.ocpp.host, new.ocpp.port):
        yield Text(
            "After a restart, chargers are admitted only at {host}, port {port}. Each must be set "
            "to that address.",
            host=new.ocpp.host or "0.0.0.0",
            port=new.ocpp.port,
        )
