"""What an admin may do with the backups. Nothing here blocks the control loop."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from controller.backups import archive, settings, uploads
from controller.backups.preview import preview
from controller.backups.restores import Restore, last_restore
from controller.ledger.backups import Backup, backups_in
from controller.ledger.files import Folders, explained
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.site import Site
from controller.model.times import DAY_S, Clock, format_time
from controller.system.chores import Chores
from controller.system.subprocesses import run_in_subprocess
from controller.texts import Text, Translator

SWEEP_S = 600

Restart = Callable[[Callable[[], None]], Awaitable[None]]


class BackupService:
    """A backup is named as it is listed, or as its upload was. Each method raises InputError."""

    def __init__(
        self,
        site: Callable[[], Site],
        site_file: Path | None,
        clock: Clock,
        back_up: Callable[[], Awaitable[Path]],
        restart: Restart,
    ) -> None:
        self._site, self._site_file, self._clock = site, site_file, clock
        self._back_up, self._restart = back_up, restart
        self._state_dir = site().site.state_dir
        self._uploads = uploads.Uploads(self._state_dir)
        self._restore = last_restore(self._state_dir)
        self._working = asyncio.Lock()

    def schedule(self, chores: Chores) -> None:
        async def sweep() -> None:
            await asyncio.to_thread(self._uploads.drop, uploads.KEPT_S)

        chores.every(SWEEP_S, sweep)

    async def listing(self) -> Json:
        site, last = self._site(), self._restore
        answer: Json = {"folder": str(Folders.of(site).backups), "last_restore": None}
        if last and abs(self._clock.now() - last.at) < DAY_S:
            at = format_time(last.at, site.zone)
            told = {"id": last.id, "state": last.state, "at": at, "remarks": last.remarks()}
            answer["last_restore"] = told
        entries = await asyncio.to_thread(lambda: list(self._entries()))
        return answer | {"backups": entries}

    async def make(self) -> str:
        return (await self._back_up()).name

    async def download(self, name: str, words: Translator) -> tuple[str, Iterator[bytes]]:
        """The file's name, and its pieces. Taking each piece blocks."""

        def opened() -> tuple[str, Iterator[bytes]]:
            backup = self._listed(name)
            texts = settings.texts_for(self._site_file, self._made_at(backup), words)
            with explained(backup.path, "cannot read it"):
                return f"fairamp-{backup.made}.zip", archive.packed(backup.path.open("rb"), texts)

        return await asyncio.to_thread(opened)

    async def upload(self, name: str | None, offset: int, piece: bytes) -> tuple[str, int]:
        async with self._working:
            self._check_idle()
            return await asyncio.to_thread(self._uploads.add, name, offset, piece)

    async def preview(self, name: str, *, rollback: bool) -> Json:
        async with self._working:
            file, found = await self._previewed(name, rollback)
        return found | {"settings": await asyncio.to_thread(self._settings_in, file)}

    async def restore(self, name: str, who: str, *, rollback: bool, other_ledger: bool) -> Json:
        """Returns once it is checked and under way. `listing` tells its outcome."""
        async with self._working:
            file, found = await self._previewed(name, rollback)
            if found["other_ledger"] and not other_ledger:
                sentence = Text("This is a backup of another ledger. Confirm that it is meant.")
                raise InputError("other_ledger", "the backup is of another ledger", sentence)
            site = self._site()
            if uploads.NAME.fullmatch(name) and (last := found["last_entry_at"]):
                name = Text(
                    "an uploaded backup, whose last entry is of {time}",
                    time=format_time(last, site.zone),
                )
            restore = Restore(name, rollback, self._clock.now())

            def while_stopped() -> None:
                restore.run(site, file, who)
                if restore.state == "done":
                    self._uploads.drop()

            await self._restart(while_stopped)
            self._restore = restore
            await asyncio.to_thread(restore.store, self._state_dir)
        return found | {"id": restore.id}

    async def _previewed(self, name: str, rollback: bool) -> tuple[Path, Json]:
        self._check_idle()
        file = await asyncio.to_thread(lambda: self._uploads.find(name) or self._listed(name).path)
        arguments = Folders.of(self._site()), file, rollback, self._clock.now()
        return file, await run_in_subprocess("backup", preview, *arguments)

    def _check_idle(self) -> None:
        if self._restore and self._restore.state == "running":
            raise InputError("backup", Text("fairamp is already starting again"))

    def _settings_in(self, file: Path) -> Json | None:
        """Settings that cannot be read must not keep the ledger from being restored."""
        with suppress(InputError):
            if self._site_file and (uploaded := archive.settings_in(file)):
                return settings.for_the_form(uploaded, self._site_file)
        return None

    def _backups(self) -> list[Backup]:
        """A link could lead out of the folder, so only plain files count."""
        folder = Folders.of(self._site()).backups
        with explained(folder, "cannot list the backups"):
            return [b for b in backups_in(folder) if b.path.is_file() and not b.path.is_symlink()]

    def _listed(self, name: str) -> Backup:
        if found := next((each for each in self._backups() if each.path.name == name), None):
            return found
        raise InputError("name", "there is no such backup", Text("That backup is no longer there."))

    def _entries(self) -> Iterator[Json]:
        for each in reversed(self._backups()):
            with suppress(OSError, ValueError):  # It was just rotated away, or its date is none.
                size = each.path.stat().st_size
                yield {"name": each.path.name, "made_at": self._made_at(each), "bytes": size}

    def _made_at(self, backup: Backup) -> str:
        made = datetime.fromisoformat(backup.made)
        return format_time(made.timestamp(), self._site().zone)
