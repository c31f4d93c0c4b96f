"""Which connector each recorded session takes."""

import math
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from controller.imports.error_wording import raise_all, suggestion
from controller.imports.tables.rows import plain
from controller.model.errors import InputError
from controller.model.events import ConnectorId
from controller.model.site import Site
from simulators.replay.misfits import Misfits
from simulators.replay.sessions_file import Record, count_sessions

Seats = list[tuple[Record, ConnectorId]]


def seat(
    site: Site, path: Path, records: list[Record], misfits: Misfits
) -> tuple[Seats, list[str]]:
    """Seat records that are in order of arrival. Also returns what was changed or left out."""
    garage = _Garage(site, path, misfits)
    if misfits is Misfits.MEND and not any(map(garage.named_by, records)):
        garage.misfits = Misfits.RESEAT
    for record in records:
        garage.add(record)
    raise_all(path, list(garage.errors.values()))
    warnings = [text.format(count_sessions(lines)) for text, lines in garage.changes.items()]
    if garage.lacking:
        warnings.append(f"the site has no charger {', '.join(garage.lacking)}")
    return garage.seats, warnings


class _Garage:
    def __init__(self, site: Site, path: Path, misfits: Misfits) -> None:
        self.path, self.misfits = path, misfits
        self.connectors = {
            charger.id: [ConnectorId(charger.id, n + 1) for n in range(charger.connectors)]
            for charger in site.chargers
        }
        self.folded = {plain(name).casefold(): each for name, each in self.connectors.items()}
        self.seats: Seats = []
        self.last: dict[ConnectorId, int] = {}
        self.habits: dict[str, ConnectorId] = {}
        self.errors: dict[object, InputError] = {}
        self.changes: dict[str, list[int]] = defaultdict(list)
        self.lacking: dict[str, None] = {}

    def named_by(self, record: Record) -> list[ConnectorId]:
        names = [record.charger, *([record.resident, record.garage] if record.garage else [])]
        found = (self.connectors.get(name) or self.folded.get(name.casefold()) for name in names)
        return next(filter(None, found), [])

    def add(self, record: Record) -> None:
        own = self.named_by(record)
        if free := [each for each in own if self._free_from(each) <= record.arrival]:
            self._take(record, free[0])
        elif not record.charger or self.misfits is Misfits.RESEAT:
            self._take_any(record)
        elif self.misfits is Misfits.REFUSE:
            self._refuse(record, own)
        elif own:
            self._displace(record, min(own, key=self._free_from))
        else:
            self.lacking[record.charger] = None
            self._note(record, "left out {}: on a charger that the site lacks; see --misfits")

    def _free_from(self, connector: ConnectorId) -> float:
        return self._holder(connector).departure if connector in self.last else -math.inf

    def _holder(self, connector: ConnectorId) -> Record:
        return self.seats[self.last[connector]][0]

    def _take(self, record: Record, connector: ConnectorId) -> None:
        self.last[connector] = len(self.seats)
        self.seats.append((record, connector))

    def _note(self, record: Record, text: str) -> None:
        self.changes[text].append(record.line)

    def _take_any(self, record: Record) -> None:
        """The one it had before, else the one that has stood free for longest."""
        everywhere = [each for connectors in self.connectors.values() for each in connectors]
        free = [each for each in everywhere if self._free_from(each) <= record.arrival]
        if not free:
            self._note(record, "left out {}: no connector of the site was free")
            return
        key = record.charger or record.resident
        habit = self.habits.setdefault(key, min(free, key=self._free_from))
        self._take(record, habit if habit in free else min(free, key=self._free_from))
        self._note(record, "gave a free connector to {}")

    def _displace(self, record: Record, connector: ConnectorId) -> None:
        """A plug holds one car, so the one before must have left, whatever its record says."""
        holder = self._holder(connector)
        if holder.arrival == record.arrival:
            self._note(record, "left out {}: another begins on its connector at the same time")
            return
        self.seats[self.last[connector]] = replace(holder, departure=record.arrival), connector
        self._note(holder, "ended {} when the next car took its connector")
        self._take(record, connector)

    def _refuse(self, record: Record, own: list[ConnectorId]) -> None:
        if own:
            others = " and ".join(f"line {self._holder(connector).line}" for connector in own)
            cause = f'"{record.charger}" has no free connector: the session overlaps {others}'
        else:
            cause = f'the site has no charger "{record.charger}"'
            cause += suggestion(record.charger, self.connectors)
        place = f"{self.path}, line {record.line}, column charger"
        error = InputError(place, f"{cause} (or give --misfits mend or --misfits reseat)")
        self.errors.setdefault(record.line if own else record.charger, error)
