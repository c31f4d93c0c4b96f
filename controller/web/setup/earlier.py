"""What a ledger remembers of a site file that is lost.

A first file without it would tell the daemon that these residents have moved out, and would drop
the fuses that the chargers hang on. The ledger holds no password, meter or tariff.
"""

import sqlite3
from pathlib import Path

from controller.config.raw_tables import Data
from controller.ledger.listing import read_ledger
from controller.ledger.memory import recall
from controller.model.residents import Kind, ResidentRegister
from controller.people.store.register import recall_filed
from controller.snapshot import installation


def earlier_tables(state_dir: Path) -> Data | None:
    """The circuits, chargers and residents, or None if there is no ledger. Raises InputError."""
    return read_ledger(state_dir, _tables)


def _tables(db: sqlite3.Connection) -> Data:
    devices = recall(db, installation.KIND).get(installation.KEY, {})
    filed, at = recall_filed(db)
    filed = filed or ResidentRegister({}, ())

    def held(kind: Kind) -> dict[str, str]:
        return {each.key: each.resident for each in filed.holdings if each.kind == kind}

    tags, spaces = held("tag"), held("space")
    residents = [
        {
            "id": id,
            "name": person.name,
            "group": person.group_at(at),
            "tags": [tag for tag, holder in tags.items() if holder == id] or None,
        }
        for id, person in filed.people.items()
    ]
    chargers = [each | {"resident": spaces.get(each["id"])} for each in devices.get("chargers", ())]
    tables = {"circuit": devices.get("circuits"), "charger": chargers, "resident": residents}
    return {name: entries for name, entries in tables.items() if entries}
