"""The memory table: small JSON values by kind and key, such as what is known of each charger."""

import json
import sqlite3
from typing import Any


def remember(db: sqlite3.Connection, kind: str, key: str, value: object) -> None:
    """None removes the value."""
    if value is None:
        db.execute("DELETE FROM memory WHERE kind = ? AND key = ?", (kind, key))
    else:
        db.execute("INSERT OR REPLACE INTO memory VALUES (?, ?, ?)", (kind, key, json.dumps(value)))


def recall(db: sqlite3.Connection, kind: str) -> dict[str, Any]:
    rows = db.execute("SELECT key, value FROM memory WHERE kind = ?", (kind,))
    return {key: json.loads(value) for key, value in rows}
