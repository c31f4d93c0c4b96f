"""Reading the ledger from outside, whether or not a daemon is writing it."""

import sqlite3
from contextlib import closing
from datetime import tzinfo
from pathlib import Path
from typing import Any

from controller.domain.times import format_time
from controller.ledger import schema

QUERY = """
    SELECT id, charger, connector, resident, started_at, ended_at, energy_wh
    FROM session ORDER BY started_at, id
"""


def list_sessions(state_dir: Path, zone: tzinfo) -> list[dict[str, Any]]:
    """Every session as JSON, oldest first. Creates no file."""
    path = state_dir.absolute() / schema.FILE_NAME
    with schema.explained(path):
        if not path.exists():
            return []
        # Without a log the file is whole; a plain read-only connection would create one.
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        with closing(sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)) as db:
            rows = db.execute(QUERY).fetchall() if schema.format_of(db, path) else []
    return [
        {
            "id": number,
            "charger": charger,
            "connector": connector,
            "resident": resident,
            "start": format_time(start, zone),
            "end": None if end is None else format_time(end, zone),
            "energy_kwh": energy_wh / 1000,
        }
        for number, charger, connector, resident, start, end, energy_wh in rows
    ]
