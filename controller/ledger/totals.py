"""All the energy that each connector has delivered, for those who ask often."""

import asyncio
import sqlite3
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import closing
from math import inf
from pathlib import Path

import structlog

from controller.ledger import schema
from controller.model.errors import InputError
from controller.model.events import ConnectorId

log = structlog.get_logger()

FRESH_S = 10.0
RECOUNT_S = 3600.0
"""Between two such counts of every session, only the open and the new ones are read."""
FIRST_OPEN = """
    SELECT coalesce(
        (SELECT min(id) FROM session WHERE ended_at IS NULL), (SELECT max(id) FROM session), 0
    )
"""
SUMS = """
    SELECT charger, connector, sum(max(energy_wh + settled_wh, 0)) FROM session
    WHERE id >= ? AND id < ? GROUP BY charger, connector
"""


class Totals:
    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir.absolute() / schema.FILE_NAME
        self._kwh: Mapping[ConnectorId, float] | None = None
        self._older_wh: Counter[ConnectorId] = Counter()
        self._first_recent = 0
        self._read_at = self._counted_at = -inf
        self._lock = asyncio.Lock()

    async def kwh(self) -> Mapping[ConnectorId, float] | None:
        """None until the ledger has been read once. A connector never used is left out."""
        async with self._lock:
            if time.monotonic() >= self._read_at + FRESH_S:
                try:
                    self._kwh = await asyncio.to_thread(self._read)
                except (InputError, OSError, sqlite3.Error) as error:
                    log.debug("the energy totals stand still", cause=str(error))
                self._read_at = time.monotonic()
            return self._kwh

    def _read(self) -> dict[ConnectorId, float]:
        with closing(schema.connect_read_only(self._path)) as db:
            if time.monotonic() >= self._counted_at + RECOUNT_S:
                (first,) = db.execute(FIRST_OPEN).fetchone()
                self._older_wh, self._first_recent = _sums(db, 0, first), first
                self._counted_at = time.monotonic()
            all_wh = self._older_wh + _sums(db, self._first_recent, inf)
        # A total that fell would read as a new meter, and be counted again from zero.
        before = self._kwh or {}
        return {
            place: max(all_wh[place] / 1000, before.get(place, 0)) for place in {*all_wh, *before}
        }


def _sums(db: sqlite3.Connection, first: int, beyond: float) -> Counter[ConnectorId]:
    rows = db.execute(SUMS, (first, beyond))
    return Counter({ConnectorId(charger, number): wh for charger, number, wh in rows})
