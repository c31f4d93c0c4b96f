"""What `fairamp check` finds, from the site file, its series and the daemon's memory."""

import time
from collections.abc import Callable, Iterator
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from controller.config.findings import Finding
from controller.config.fuse_review import Observed
from controller.config.review import Entry, review
from controller.ledger.listing import recalled
from controller.model.brands import brand_of
from controller.model.capabilities import Capabilities
from controller.model.errors import InputError
from controller.model.events import ConnectorId, MeterRecalled
from controller.model.fallback import Fallback
from controller.model.site import ClientTls, Site
from controller.prices.catalogue import subscriptions_of
from controller.prices.files.reading import read_series
from controller.prices.forecast import merged
from controller.signals.purchase_file import read_purchase_file
from controller.system.tls import client_context, server_context


def findings_of(site: Site) -> Entry:
    """Raises InputError for a bad series file or source."""
    subscriptions_of(site)
    files = site.series.files if site.series else ()
    table = merged([read_series(each.file, site.zone, each) for each in reversed(files)])
    site = _with_brands(site)
    found = review(site, table, time.time(), _observed(site.site.state_dir))
    for read in _other_files(site):
        try:
            read()
        except InputError as error:
            # A page gets only the place, since the cause may quote the file.
            finding = Finding("bad_file", "{cause}", cause=error.text, place=error.place)
            found["warnings"].append(finding)
    found["warnings"] += _font_warnings(site)
    return found


def _other_files(site: Site) -> Iterator[Callable[[], object]]:
    """Whoever runs the check may not be allowed to read a key, so these only give warnings."""
    if site.signals.purchase_file:
        yield partial(read_purchase_file, site.signals.purchase_file)
    if site.ocpp.tls:
        yield partial(server_context, site.ocpp.tls, "[ocpp] tls")
    if site.mqtt and site.mqtt.tls:
        yield partial(client_context, site.mqtt.tls, "[mqtt] tls")
    if site.mail and site.mail.ca:
        yield partial(client_context, ClientTls(ca=site.mail.ca), "mail")


def _font_warnings(site: Site) -> Iterator[Finding]:
    if site.mail is None:
        return
    from controller.billing.papers.typeface import typeface

    if not typeface().is_wide:
        line = "statements can print only western European names; install fonts-dejavu-core"
        yield Finding("no_font", line)


def _with_brands(site: Site) -> Site:
    """As the daemon sees the chargers, by the site file's `brand` or else by their last boot."""
    notes = recalled(site.site.state_dir, "notes")
    chargers = tuple(
        each.as_made_by(brand_of(each.brand, (notes.get(each.id) or {}).get("boot", ())))
        for each in site.chargers
    )
    return site.model_copy(update={"chargers": chargers})


def _observed(state_dir: Path) -> Observed:
    def stored(kind: str) -> dict[str, Any]:
        return {key: value for key, value in recalled(state_dir, kind).items() if value}

    notes = stored("notes")
    # Capabilities are stored only where they differ from a plain charger's.
    traits: dict[str, Any] = {place.rpartition("/")[0]: {} for place in stored("fallback")}
    traits |= stored("traits")
    return Observed(
        capabilities={id: _built(Capabilities, each) for id, each in traits.items()},
        refusing={id for id, each in notes.items() if each.get("refuses_defaults")},
        locked={id for id, each in notes.items() if each.get("offline_locked")},
        disobeying={ConnectorId(*each) for each in stored("distrusted").values()},
        reply_s={id: each.get("reply_s", 0) for id, each in notes.items()},
        meters={id: _built(MeterRecalled, each) for id, each in stored("meter").items()},
        fallbacks={place: Fallback.of(*each) for place, each in stored("fallback").items()},
    )


def _built(kind: Any, record: dict[str, Any]) -> Any:
    """A later release may have stored more fields."""
    return kind(**{each.name: record[each.name] for each in fields(kind) if each.name in record})
