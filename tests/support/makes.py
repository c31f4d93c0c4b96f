"""How each make is played in the tests. The compatibility page tells its readers the same."""

from typing import NamedTuple

UNTOLD = ("A maker", "A model", "1.0")
"""The boot of a make that has to be named in the site file."""


class Played(NamedTuple):
    boot: tuple[str, str, str]
    quirks: tuple[str, ...] = ()


PLAYED = {
    "autel": Played(("Autel", "MaxiChargerAC", "PFA0102"), ("waits-for-remote-start",)),
    "easee": Played(("Easee", "Charge", "343"), ("waits-for-remote-start", "default-only")),
    "evbox": Played(("EV-BOX", "Elvi", ""), ("no-meter",)),
    "huawei": Played(("", "ACChargePoint", ""), ("watts-only", "ends-at-zero")),
    "libocpp": Played(UNTOLD, ("exact-tags", "full-store")),
    "mennekes": Played(("MENNEKES", "AMTRON", "")),
    "mennekes-acu": Played(UNTOLD, ("long-meter-interval",)),
    "microocpp": Played(UNTOLD, ("free-vend", "exact-tags")),
    "opticharge": Played(UNTOLD, ("current-by-key",)),
    "smartevse": Played(("Stegen Electronics", "SmartEVSE", "v3.7"), ("free-vend",)),
    "syncev": Played(("SyncEV", "EVCP", "1.6.3")),
    "wallbox-5": Played(("Wall Box Chargers", "PLP1-0-2-4", "5.5.10"), ("waits-for-remote-start",)),
    "wallbox": Played(("Wall Box Chargers", "PLP1-0-2-4", "6.7.38"), ("ignores-absolute",)),
}
