"""What an engine has learnt from each meter, and the meters' last readings."""

from collections.abc import Iterator
from dataclasses import asdict, fields, replace
from math import inf

from controller.control.engine import Engine
from controller.ledger.store import SessionStore
from controller.ledger.write_queue import WriteQueue
from controller.model.events import Event, MeterRead, MeterRecalled, PvRead
from controller.model.site import Site

KIND = "meter"
CHECK_EVERY_S = 3
STORE_EVERY_S = 180
"""With the two below, this spares a memory card."""
NOTABLE = 1.0
"""In amperes or seconds."""
NOTABLE_SHARE = 0.1


class MeterState:
    def __init__(self, writes: WriteQueue) -> None:
        self._writes = writes
        self._memories: dict[str, MeterRecalled] = {}
        self._stored: dict[str, MeterRecalled] = {}
        self._checked_at = self._due_at = -inf
        self._readings: dict[str | None, tuple[float, Event]] = {}
        """By circuit. None is the panels' own meter."""

    def restore(self, store: SessionStore) -> None:
        """Nothing is proven after a start, since the meter may have been rewired meanwhile."""
        names = {each.name for each in fields(MeterRecalled)}
        for circuit, stored in store.recall(KIND).items():
            memory = MeterRecalled(**{k: v for k, v in stored.items() if k in names})
            self._stored[circuit] = replace(memory, recent_a=tuple(memory.recent_a), proven=False)
        self._memories = dict(self._stored)

    def note(self, event: MeterRead | PvRead, now: float) -> None:
        self._readings[event.circuit if isinstance(event, MeterRead) else None] = (now, event)

    def take_memories(self, engine: Engine, now: float) -> None:
        self._memories |= {each.circuit: each for each in engine.meter_memories(now)}

    def follow(self, engine: Engine, now: float) -> None:
        if 0 <= now - self._checked_at < CHECK_EVERY_S or not self._readings:
            return
        self._checked_at = now
        self.take_memories(engine, now)
        if is_due := not 0 <= now - self._due_at < STORE_EVERY_S:
            self._due_at = now
        for circuit, memory in self._memories.items():
            stored = self._stored.get(circuit, MeterRecalled(circuit))
            # A higher load cannot wait: a daemon that restarts without its meter would miss it.
            has_risen = any(
                a >= b + NOTABLE for a, b in zip(memory.recent_a, stored.recent_a, strict=False)
            )
            if has_risen or (is_due and _differs(memory, stored)):
                self._stored[circuit] = memory
                self._writes.remember(KIND, circuit, asdict(memory), durable=False)

    def as_events(self, old: Site, new: Site, now: float) -> Iterator[Event]:
        """Without the readings the reserve would be assumed, however much the building draws."""
        before, after = (
            {None: site.pv and site.pv.meter} | {each.id: each.meter for each in site.circuits}
            for site in (old, new)
        )
        for circuit, memory in self._memories.items():
            if meter := after.get(circuit):
                yield memory if meter == before.get(circuit) else replace(memory, proven=False)
        # A proof holds only for the engine that is told of it now.
        self._memories = {id: replace(each, proven=False) for id, each in self._memories.items()}
        for name, (heard_at, event) in list(self._readings.items()):
            meter = after.get(name)
            if meter and meter == before.get(name) and 0 <= now - heard_at < meter.max_age_s:
                yield event
            else:
                del self._readings[name]


def _differs(new: MeterRecalled, old: MeterRecalled) -> bool:
    figures = (
        (*each.recent_a, each.peak_a, each.jump_a, each.interval_s, each.reply_s)
        for each in (new, old)
    )
    return len(new.recent_a) != len(old.recent_a) or any(
        abs(one - other) >= max(NOTABLE, NOTABLE_SHARE * abs(other))
        for one, other in zip(*figures, strict=True)
    )
