"""Series that were sent over MQTT. They are kept across a restart."""

import asyncio
from math import inf
from pathlib import Path
from typing import Any

from controller.model.errors import InputError
from controller.model.series import COLUMNS, Series, Table
from controller.prices import spans
from controller.prices.feeds import cache

MAX_INTERVALS = 10_000


class PushedSeries:
    def __init__(self, folder: Path) -> None:
        """Blocks."""
        self.path = folder / "mqtt.json"
        self._table: Table = cache.load(self.path, _decode) or {}
        self._lock = asyncio.Lock()

    def table(self, now: float) -> Table:
        """Without the columns that ended too long ago to estimate from."""
        return {n: each for n, each in self._table.items() if each.ends[-1] > now - spans.PAST_S}

    async def put(self, column: str, series: Series, now: float) -> None:
        """It replaces the span that it covers, or clears the column if empty. Raises InputError."""
        async with self._lock:
            table = dict(self.table(now))
            old = table.pop(column, Series())
            if len(series):
                table[column] = spans.cut(spans.spliced(old, series), now - spans.PAST_S, inf)
                if len(table[column]) > MAX_INTERVALS:
                    cause = f"with those kept they are over {MAX_INTERVALS}; send longer ones"
                    raise InputError("intervals", cause)
            content = await asyncio.to_thread(_encode, table)
            try:
                await asyncio.to_thread(cache.save, self.path, content)
            except OSError as error:
                raise InputError(str(self.path), f"cannot be written: {error.strerror}") from None
            self._table = {name: each for name, each in table.items() if len(each)}


def _encode(table: Table) -> object:
    return {name: cache.rows_of(series) for name, series in table.items()}


def _decode(content: Any) -> Table:
    return {name: cache.series_of(content[name]) for name in COLUMNS if content.get(name)}
