"""Remembers the connectors that ignore their limits, so that a restart does not absolve them."""

from controller.control.engine import Engine
from controller.ledger.ledger import Ledger
from controller.model.events import ChargerDistrusted, ConnectorId

KIND = "distrusted"


class Distrust:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._connectors: set[ConnectorId] = set()

    async def load(self) -> None:
        stored = await self._ledger.submit(lambda book: book.recall(KIND))
        self._connectors = {ConnectorId(*each) for each in stored.values()}

    def recalled(self) -> list[ChargerDistrusted]:
        return [ChargerDistrusted(connector) for connector in sorted(self._connectors)]

    def follow(self, engine: Engine) -> None:
        """After a step. The alarm also closes when a charger goes away, which proves nothing."""
        accused = {alarm.subject for alarm in engine.alarms if alarm.kind == "limit_ignored"}
        if not accused and not self._connectors:
            return
        for connector, port in engine.guard.ports.items():
            distrusted = str(connector) in accused
            if port.online and distrusted != (connector in self._connectors):
                self._connectors ^= {connector}
                self._store(str(connector), list(connector) if distrusted else None)

    def _store(self, key: str, value: object) -> None:
        self._ledger.writes.remember(KIND, key, value)
