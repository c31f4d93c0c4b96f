"""What people may read of one charger: its make, its transfers, its tests, and a report to send."""

from dataclasses import asdict
from datetime import tzinfo
from importlib.metadata import version

from controller.chargers.guided_test_checks import recalled
from controller.chargers.ocpp.station.state import StationState
from controller.model.json_fields import Json
from controller.model.times import format_time
from controller.model.transfers import STEPS
from controller.texts import Text

IN_REPORT = {"phases", "connector_phases", "max_a", "connectors", "security_profile", "quirks"}
"""The keys of its [[charger]] that a report has. A new key stays out until it is named here."""
IN_REPORT |= {"brand", "start"}


def about(station: StationState, zone: tzinfo) -> Json:
    vendor, model, firmware = station.notes.boot or ("", "", "")
    transfers = station.notes.transfers
    return {
        "id": station.charger.id,
        "vendor": vendor,
        "model": model,
        "firmware": firmware,
        "update": _transfer(transfers.get("firmware"), zone),
        "diagnostics": _transfer(transfers.get("diagnostics"), zone),
        "tests": [recalled(each) for _, each in sorted(station.notes.tests.items())],
    }


def report(station: StationState, zone: tzinfo) -> Json:
    """It is built from chosen fields, so that it holds no password, tag, person or address."""
    told = about(station, zone)
    return {
        "fairamp": version("fairamp"),
        **{name: told[name] for name in ("vendor", "model", "firmware")},
        "listed": station.charger.model_dump(mode="json", include=IN_REPORT),
        "capabilities": asdict(station.capabilities),
        "settings": station.notes.abilities,
        "reply_s": station.notes.reply_s,
        "tests": told["tests"],
    }


def _transfer(record: Json | None, zone: tzinfo) -> Json | None:
    if record is None:
        return None
    return {
        "state": STEPS[record["steps"][-1][1]][0],
        "url": record["url"],
        "at": record["at"] and format_time(record["at"], zone),
        "file": record["file"],
        "firmware_before": record["version"],
        "steps": [
            {"at": format_time(at, zone), "status": step, "message": Text(STEPS[step][1])}
            for at, step in record["steps"]
        ],
    }
