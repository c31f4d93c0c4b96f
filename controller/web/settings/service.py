"""Changes the site file for an admin: checked, shown first, written, put in force and recorded."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import structlog

from controller.config.editing import site_file
from controller.config.editing.differences import Change, ChangedSinceError, differences, reverted
from controller.config.editing.drafts import Draft, RefusedChangeError, checked_site, patched
from controller.config.editing.effects import Outlook, fuse_warnings, login_warnings
from controller.config.editing.history import History, Record
from controller.config.editing.keys import dotted
from controller.config.editing.masking import masked
from controller.config.editing.site_file import ConflictError, StaleError, Version, why_read_only
from controller.config.findings import some
from controller.config.raw_tables import Data
from controller.imports.validation import Fault
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.site import Site
from controller.model.times import Clock, format_time
from controller.people.accounts import Accounts
from controller.texts import Text
from controller.web.settings.readers import Reader, Readers

log = structlog.get_logger()


class Rehearsing(Protocol):
    @property
    def loaded(self) -> Version:
        """The version of the file that is in force."""

    @property
    def restart_needed(self) -> list[str]: ...

    async def outlook(self, filed: Site) -> Outlook: ...


class SiteSettings:
    def __init__(
        self,
        rehearsal: Rehearsing | None,
        reload: Callable[[bool], Awaitable[Json]],
        accounts: Accounts,
        clock: Clock,
    ) -> None:
        """There is no `rehearsal` in a daemon that has no site file."""
        self._rehearsal, self._reload = rehearsal, reload
        self._accounts, self._clock = accounts, clock
        self._history = History(accounts.site.site.state_dir)
        self._lock = asyncio.Lock()
        self._readers = Readers(rehearsal.loaded.data if rehearsal else {})

    async def shown(self, reader: Reader) -> tuple[Data, str]:
        """The file's data without its secrets, and its tag."""
        async with self._lock:
            version = await asyncio.to_thread(self._read)
            await asyncio.to_thread(self._readers.note_read, reader, version.data)
        return await asyncio.to_thread(masked, version.data), version.tag

    async def state(self) -> Json:
        """Whether the file can be changed, and how far it is in force."""
        rehearsal = self._rehearsal
        why_not = (
            await asyncio.to_thread(why_read_only, self._path) if rehearsal else _no_file().sentence
        )
        async with self._lock:  # A change that is being saved is no hand edit.
            hand_edit = await asyncio.to_thread(self._hand_edit) if rehearsal else None
        return {
            "writable": why_not is None,
            "why_not": why_not,
            "hand_edit": hand_edit,
            "restart_needed": rehearsal.restart_needed if rehearsal else [],
            "can_restart": rehearsal is not None,
        }

    async def patch(self, patch: object, who: Reader, tag: str | None, *, dry_run: bool) -> Json:
        def draft_of(version: Version) -> Draft:
            draft = patched(version, patch)
            if tag is None:
                self._readers.check(draft, who, self._rehearsing.loaded.data)
            return draft

        return await self._change(draft_of, who, tag, dry_run=dry_run)

    async def undo(self, id: int, who: Reader, tag: str | None, *, dry_run: bool) -> Json | None:
        """None for a change that is not kept."""
        records = await asyncio.to_thread(self._history.records)
        if (record := next((each for each in records if each.id == id), None)) is None:
            return None

        def draft_of(version: Version) -> Draft:
            try:
                return record.undone(version)
            except ChangedSinceError as error:
                key = dotted(error.key)
                said = Text("That cannot be undone, since {key} has changed again.", key=key)
                raise ConflictError(key, "has changed again since", said) from None

        return await self._change(draft_of, who, tag, dry_run=dry_run, undoes=id)

    async def changes(self) -> list[Json]:
        zone = self._accounts.site.zone

        def listed(record: Record, data: Data) -> Json:
            entry = record.model_dump(include={"id", "who", "undoes"})
            entry |= {
                "at": format_time(record.at, zone),
                "changes": [each.as_json() for each in record.shown],
            }
            try:
                reverted(data, record.changes)
            except ChangedSinceError:
                return entry | {"can_undo": False}
            return entry | {"can_undo": True}

        def read() -> list[Json]:
            data = self._read().data
            return [listed(each, data) for each in reversed(self._history.records())]

        return await asyncio.to_thread(read)

    async def check_restart(self) -> None:
        """Raises InputError if the daemon would not come back with the file as it is."""
        site = await asyncio.to_thread(lambda: checked_site(self._read()))
        await self._rehearsing.outlook(site)

    async def record(self, draft: Draft, who: str) -> None:
        """Keep a change that another part of the daemon wrote."""
        async with self._lock:
            await asyncio.to_thread(self._readers.note_written, draft, None)
            await self._keep(draft, who)

    async def _keep(self, draft: Draft, who: str, undoes: int | None = None) -> int | None:
        """None if it cannot be kept."""
        try:
            return await asyncio.to_thread(self._history.add, draft, who, self._clock.now(), undoes)
        except InputError as error:
            log.error("a change of the site file cannot be kept for undo", cause=str(error))
            return None

    async def _change(
        self,
        draft_of: Callable[[Version], Draft],
        who: Reader,
        tag: str | None,
        *,
        dry_run: bool,
        undoes: int | None = None,
    ) -> Json:
        async def change() -> Json:
            async with self._lock:
                draft = await asyncio.to_thread(lambda: draft_of(self._read_to_change(tag)))
                changes = await asyncio.to_thread(lambda: [each.as_json() for each in draft.shown])
                outlook, id, kept = await self._outlook(draft), None, draft.old
                if draft.changes and not dry_run:
                    await self._put_in_force(draft)
                    await asyncio.to_thread(self._readers.note_written, draft, who)
                    id, kept = await self._keep(draft, who.name, undoes), draft.new
                    if id is None:
                        outlook.warnings.append(Text("It is saved, but it cannot be undone."))
                return {"id": id, "changes": changes, **vars(outlook), "tag": kept.tag}

        # Once the file is written, the rest must follow, even if the caller has gone.
        return await asyncio.shield(change())

    async def _outlook(self, draft: Draft) -> Outlook:
        rehearsal = self._rehearsing
        if not draft.changes:
            return Outlook(restart_needed=rehearsal.restart_needed)
        outlook = await rehearsal.outlook(draft.site)
        has_key = any(who.role == "admin" for who, _ in self._accounts.staff())
        outlook.warnings += login_warnings(self._accounts.site, draft.site, has_admin_key=has_key)
        if draft.old != rehearsal.loaded:
            more = await asyncio.to_thread(lambda: list(self._hand_edit_warnings(draft)))
            outlook.warnings = list(dict.fromkeys(outlook.warnings + more))
        return outlook

    def _hand_edit_warnings(self, draft: Draft) -> Iterator[Text]:
        with suppress(InputError):  # A fuse may have been lowered in the file alone.
            yield from fuse_warnings(draft.old.site(), draft.site)
        if kept := [each for each in self._hand_edits(draft.old) if not draft.touches(each)]:
            yield _not_in_force(kept)

    async def _put_in_force(self, draft: Draft) -> None:
        def replace(old: Version, new: Version) -> None:
            with site_file.locked(old.path):
                site_file.replace(old, new)

        await asyncio.to_thread(replace, draft.old, draft.new)
        # The change has its own entry in the audit log, but a hand edit that it brings has none.
        has_hand_edit = draft.old != self._rehearsing.loaded
        try:
            await self._reload(has_hand_edit)
        except InputError:
            # Something has changed since the rehearsal. The reload's error may quote a file.
            await asyncio.to_thread(replace, draft.new, draft.old)
            if not has_hand_edit:
                with suppress(InputError):  # This ends the alarm about the file.
                    await self._reload(False)
            cause = Text("could not be put in force; the log says why")
            raise RefusedChangeError([Fault((), cause)]) from None

    def _hand_edit(self) -> Text | None:
        try:
            version = self._read()
        except InputError as error:
            return error.sentence
        try:
            checked_site(version)
        except RefusedChangeError as error:
            return Text(
                "The site file has a mistake, so fairamp goes on with its last good version: "
                "{cause}.",
                cause=error.text,
            )
        return _not_in_force(edits) if (edits := self._hand_edits(version)) else None

    def _hand_edits(self, version: Version) -> list[Change]:
        return list(differences(self._rehearsing.loaded.data, version.data))

    def _read_to_change(self, tag: str | None) -> Version:
        if why_not := why_read_only(self._path):
            raise InputError(str(self._path), why_not, why_not)
        version = self._read()
        if tag not in (None, version.tag):
            raise StaleError(version.path)
        return version

    def _read(self) -> Version:
        """Raises InputError unless it is TOML."""
        path = self._path
        try:
            version = Version.read(path)
            _ = version.data
        except InputError as error:
            # The parser's words may quote the file.
            sentence = Text(
                "The site file cannot be read ({place}), so fairamp goes on with its last good "
                "version. Mend it by hand; `fairamp check` says what is wrong.",
                place=error.place,
            )
            raise ConflictError(error.place, "cannot be read as TOML", sentence) from None
        return version

    @property
    def _rehearsing(self) -> Rehearsing:
        if self._rehearsal is None:
            raise _no_file()
        return self._rehearsal

    @property
    def _path(self) -> Path:
        return self._rehearsing.loaded.path


def _not_in_force(edits: list[Change]) -> Text:
    return Text(
        "The site file was edited by hand ({keys}), and that is not yet in force. Saving a "
        "change here puts it in force too.",
        keys=some([dotted(each.key) for each in edits]),
    )


def _no_file() -> InputError:
    sentence = Text("fairamp was not started from a site file, so it has no settings to change.")
    return InputError("site", "this daemon was not started from a site file", sentence)
