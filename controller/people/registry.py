"""Keeps the register of residents, and keeps the site in force in step with it.

All other code reads residents, tags and spaces from `control.site`, never from the site file. A
change is stored first and then put in force. Moves dated in the future take effect when their time
comes. When the site file is edited, only what changed in it is applied to the register.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from math import inf

import structlog

from controller.control.running import RunningEngine
from controller.ledger.ledger import Ledger
from controller.ledger.residents import stored_register
from controller.ledger.store import SessionStore
from controller.ledger.write_queue import Write
from controller.model.errors import InputError
from controller.model.events import Event, SessionIdentified, SessionStarted
from controller.model.residents import ResidentRegister, register_of
from controller.model.site import Site
from controller.model.times import Clock, is_trusted
from controller.people import register_changes
from controller.people.store.register import recall_register, restamp, store_change
from controller.people.writer import PeopleWriter

log = structlog.get_logger()


class Registry:
    register: ResidentRegister
    filed: ResidentRegister
    """The register as the site file alone gives it."""

    def __init__(self, control: RunningEngine, ledger: Ledger, clock: Clock) -> None:
        self.records = PeopleWriter(ledger, clock)
        self.lock = asyncio.Lock()
        self.enforce: Callable[[Site], None] = control.reload
        """Puts a site in force, or raises InputError. The daemon extends it to the chargers."""
        self._control = control
        self._clock = clock
        self._file = control.site
        self._stored_at = -inf
        self._good_from, self._good_until = inf, inf
        """The time in which the site in force is right."""
        self._failure = ""

    async def load(self) -> None:
        """Call it before the chargers and the preferences are set up."""
        self.register, seen, self._stored_at = await self.records.read(recall_register)
        self.filed = seen or register_of(self._file)
        if seen is None:
            self.register = self.filed
            self._store_edits(self.register)
        self.follow_file(self._file)
        self._control.listeners.append(self._note_start)

    def now(self) -> float:
        """The time, but not before the last change if the clock is in doubt.

        A computer that boots with an old date would otherwise think that nobody has moved in yet.
        """
        now = self._clock.now()
        return now if is_trusted(self._clock) else max(now, self._stored_at)

    def follow_file(self, file: Site) -> None:
        """Apply the site file's edits, with `lock` held. If `enforce` raises, nothing changes."""
        now, old, seen, filed = self.now(), self.register, self.filed, register_of(file)
        new = register_changes.with_edits(old, seen, filed, now)
        self.enforce(new.in_force(file, now))
        self._file, self.filed, self.register = file, filed, new
        self._good_from, self._good_until = now, new.next_change(now)
        if filed != seen:
            self._store_edits(old)
            for id in _edited(seen, filed):
                self.records.audit("system", "site file", "resident edited", resident=id)

    def in_force_with(self, file: Site) -> Site:
        """The site that `follow_file` would put in force. It changes nothing."""
        now = self.now()
        new = register_changes.with_edits(self.register, self.filed, register_of(file), now)
        return new.in_force(file, now)

    async def change(
        self,
        edit: Callable[[ResidentRegister], ResidentRegister],
        also: Callable[[SessionStore, ResidentRegister], None] | None = None,
    ) -> None:
        """Store an edit and put it in force. Raises InputError.

        `also` runs in the same transaction, and is given the old register.
        """
        # Once stored, it must take effect, even if the caller has gone.
        await asyncio.shield(self._change(edit, also))

    async def follow_time(self) -> None:
        """Put in force any move whose date has come."""
        if not self._good_from <= self.now() < self._good_until:
            async with self.lock:
                self._put_in_force()

    async def _change(
        self,
        edit: Callable[[ResidentRegister], ResidentRegister],
        also: Callable[[SessionStore, ResidentRegister], None] | None,
    ) -> None:
        async with self.lock:
            old, filed, now = self.register, self.filed, self.now()
            new = edit(old)

            def write(store: SessionStore) -> None:
                if also:
                    also(store, old)
                store_change(store, old, new, filed, now)

            identified = await self.records.store(partial(_new_owners, write))
            self.register, self._stored_at = new, now
            self._put_in_force()
            for event in identified:
                self._control.emit(event)

    def _note_start(self, event: Event) -> None:
        """Correct the owner of a start that was reported after its tag or space changed hands."""
        if not isinstance(event, SessionStarted):
            return

        def correct_owner(store: SessionStore) -> None:
            restamp(store, stored_register(store.db), event.session)

        def tell(write: Write) -> None:
            for each in write.result or ():
                self._control.emit(each)

        if self.register.next_change(event.start) <= self.now():
            self.records.store_soon(partial(_new_owners, correct_owner)).on_done = tell

    def _put_in_force(self) -> None:
        now = self.now()
        site = self.register.in_force(self._file, now)
        try:
            if site != self._control.site:
                self.enforce(site)
        # This happens while a certificate is being renewed, for example.
        except InputError as error:
            if str(error) != self._failure:
                log.error("a change of residents must wait", cause=str(error))
            self._good_from, self._failure = inf, str(error)
        else:
            self._good_from, self._good_until = now, self.register.next_change(now)
            self._failure = ""

    def _store_edits(self, old: ResidentRegister) -> None:
        new, filed, now = self.register, self.filed, self.now()
        self._stored_at = now
        self.records.store_soon(lambda store: store_change(store, old, new, filed, now))


def _new_owners(
    write: Callable[[SessionStore], None], store: SessionStore
) -> list[SessionIdentified]:
    """Run the write, and return an event for each open session whose owner it changed."""
    before = {each.id: each.resident for each in store.running.values()}
    write(store)
    return [
        SessionIdentified(place, each.id, each.resident)
        for place, each in store.running.items()
        if each.resident != before.get(each.id)
    ]


def _edited(seen: ResidentRegister, filed: ResidentRegister) -> list[str]:
    persons = set(seen.people.values()) ^ set(filed.people.values())
    holdings = set(seen.holdings) ^ set(filed.holdings)
    return sorted({each.id for each in persons} | {each.resident for each in holdings})
