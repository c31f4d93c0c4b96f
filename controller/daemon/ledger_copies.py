"""The chores of the ledger's backups and record, and the alarms about them."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import structlog

from controller.ledger import backups, recovery, schema
from controller.ledger.files import Folders
from controller.ledger.ledger import Ledger
from controller.ledger.record import changes
from controller.ledger.record.moving import drop_earlier_records
from controller.ledger.record.recorder import MOST_NOTES
from controller.ledger.store import SessionStore
from controller.model.errors import InputError
from controller.model.reports import NotStoredError
from controller.model.site import Site
from controller.model.times import Clock, is_trusted
from controller.system.chores import Chores

WATCH_S = 3
RECORD_S = 60
"""How long a change that is not durable may wait for the record."""
BACKUP_CHECK_S = 600

log = structlog.get_logger()


class LedgerCopies:
    def __init__(
        self,
        site: Callable[[], Site],
        ledger: Ledger,
        clock: Clock,
        set_alarm: Callable[[str, str | None], None],
    ) -> None:
        self._site = site
        self._ledger = ledger
        self._clock = clock
        self._set_alarm = set_alarm
        self._first_record = ledger.file.folders.record
        self._erasures: int | None = None
        self._wants_backup = False
        self._backing_up = asyncio.Lock()

    def schedule(self, chores: Chores) -> None:
        chores.every(WATCH_S, self.watch)
        chores.every(WATCH_S, self.follow_erasures)
        chores.every(WATCH_S, self.follow_move)
        chores.every(RECORD_S, self.record)
        chores.every(BACKUP_CHECK_S, self.back_up)

    async def watch(self) -> None:
        file, folders = self._ledger.file, Folders.of(self._site())
        if file.folders != folders:
            file.folders = folders
            file.record.ask()
        file.record.retry()
        self._set_alarm("ledger_record", file.record.trouble)
        strangers = ", ".join(str(each.base) for each in file.record.recorder.strangers)
        self._set_alarm("ledger_other_record", strangers or None)
        for kind, detail in (await asyncio.to_thread(recovery.notes, folders)).items():
            self._set_alarm(kind, detail)

    async def follow_erasures(self) -> None:
        """Back up after an erasure, so that a recovery without the record does not undo it.

        Asking also makes an idle ledger notice that its file has gone.
        """
        with suppress(NotStoredError):
            before, self._erasures = self._erasures, await self._ledger.submit(_erasures)
            if before is not None and before < self._erasures:
                self._wants_backup = True
                await self.back_up()

    async def follow_move(self) -> None:
        """A chore of its own, since the disk that was left may hang."""
        file = self._ledger.file
        is_caught_up = file.record.wait(0) and not file.record.trouble
        with suppress(OSError):
            await asyncio.to_thread(
                drop_earlier_records, file.folders, self._first_record, is_caught_up=is_caught_up
            )

    async def record(self) -> None:
        record = self._ledger.file.record

        def drop_notes(store: SessionStore) -> None:
            position, recorded = changes.position_of(store.db), record.recorder.position
            if position != recorded:  # An idle ledger writes nothing.
                changes.drop_notes(store.db, max(recorded + 1, position - MOST_NOTES))

        # The record follows this commit, which also syncs all that came before it.
        with suppress(NotStoredError):
            await self._ledger.submit(drop_notes, durable=True)
            if not record.trouble:
                record.ask()  # It finds out if its files have gone.

    async def back_up(self) -> None:
        """Make a backup if one is due. After a failure it stays due."""
        site, now = self._site(), self._clock.now()
        try:
            async with self._backing_up:
                if site.ledger.backups_kept and (
                    self._wants_backup or await asyncio.to_thread(backups.is_due, site, now)
                ):
                    await self._copy()
        except InputError as error:
            self._set_alarm("backup", str(error))
            await self._look_for_damage()
        else:
            self._set_alarm("backup", None)

    async def back_up_now(self) -> Path:
        """With every write so far. Raises InputError."""
        await self.record()
        async with self._backing_up:
            path = await self._copy()
        self._set_alarm("backup", None)
        return path

    async def _copy(self) -> Path:
        site, now, rotate = self._site(), self._clock.now(), is_trusted(self._clock)
        path = await asyncio.to_thread(backups.back_up, site, now, rotate=rotate)
        self._wants_backup = False
        log.info("ledger backed up", file=str(path))
        return path

    async def _look_for_damage(self) -> None:
        """A backup reads every page, so it meets damage that no write would."""
        file = self._ledger.file
        db = file.db
        with suppress(InputError):
            damage = await asyncio.to_thread(schema.damage_of, file.folders.ledger)
            if damage and file.folders.ledger.exists() and db is file.db:
                file.damage = damage


def _erasures(store: SessionStore) -> int:
    count: int = store.db.execute("SELECT count(*) FROM erasure").fetchone()[0]
    return count
