"""From the options of `simulate` to how each charger talks. Bad ones raise InputError."""

import difflib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from ssl import SSLContext
from urllib.parse import quote

from controller.model.errors import InputError
from controller.model.site import Charger, ClientTls, Site
from controller.system.tls import client_context
from simulators.garage import hardware, loads, quirks
from simulators.garage.live import CONVERSATIONS, Make
from simulators.garage.quirks import QUIRKS, Quirk


@dataclass(frozen=True, slots=True)
class Cast:
    makes: dict[str, Make]
    quirks: dict[str, Quirk]
    hardware: loads.Hardware | None = None
    building: str | None = None


def cast(
    site: Site,
    ocpp: str,
    names: Sequence[str],
    ca: Path | None,
    certs: Path | None,
    kind: str | None = None,
    building: str | None = None,
) -> Cast:
    """A charger that may discharge speaks 2.1, the only version that can ask it to."""
    if ocpp not in (*CONVERSATIONS, "mixed"):
        raise InputError("--ocpp", f"{ocpp!r} is none of 1.6, 2.0.1, 2.1 and mixed")
    versions = list(CONVERSATIONS) if ocpp == "mixed" else [ocpp]
    two_way = any(charger.max_discharge_a for charger in site.chargers)
    _check_quirks(names, [*versions, "2.1"] if two_way else versions)
    if certs and not certs.is_dir():
        raise InputError("--certs", f"{certs} is not a folder")
    if kind not in (None, *loads.KINDS):
        raise InputError("--hardware", f"{kind!r} is none of {', '.join(loads.KINDS)}")
    if building not in (None, "steady", "spiky"):
        raise InputError("--building", f"{building!r} is neither steady nor spiky")
    result = Cast({}, {}, loads.KINDS[kind] if kind else None, building)
    for charger, turn in zip(site.chargers, itertools.cycle(versions)):
        version = "2.1" if charger.max_discharge_a else turn
        quirk = quirks.combined(names, version)
        if result.hardware:
            manners = hardware.manners_of(result.hardware, quirk.manners)
            meter = hardware.meter_of(result.hardware, quirk.meter)
            quirk = replace(quirk, manners=manners, meter=meter)
        result.quirks[charger.id] = quirk
        tls = _context(charger, ca, certs) if ca or certs else None
        result.makes[charger.id] = Make(version, quirk.manners, tls)
    return result


def _check_quirks(names: Sequence[str], versions: list[str]) -> None:
    for name in names:
        if name not in QUIRKS:
            near = difflib.get_close_matches(name, QUIRKS, 1)
            hint = f"did you mean {near[0]}?" if near else f"choose from {', '.join(QUIRKS)}"
            raise InputError("--quirk", f"there is no quirk {name!r}; {hint}")
        if not set(versions) & set(QUIRKS[name].versions):
            raise InputError("--quirk", f"{name} needs --ocpp {QUIRKS[name].versions[0]}")
    for first, second in itertools.combinations(names, 2):
        if quirks.clash(first, second):
            raise InputError("--quirk", f"{first} and {second} cannot be played together")


def _context(charger: Charger, ca: Path | None, certs: Path | None) -> SSLContext:
    cert = certs / f"{quote(charger.id, safe='')}.pem" if certs else None
    if cert and not cert.exists() and charger.security_profile < 3:
        cert = None
    try:
        return client_context(ClientTls(ca=ca, cert=cert), "")
    except InputError as error:
        raise InputError("--ca" if error.place == ".ca" else "--certs", error.cause) from None
