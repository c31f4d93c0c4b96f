"""A restore that an admin asked for, and its outcome for their page.

It runs between two daemons, so the one that was asked cannot answer. A file in the state directory
says "running" before the work begins, and gets the outcome before the second starts. If a later
daemon still finds "running", the process died in between. All of this blocks.
"""

import secrets
import threading
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import structlog

from controller.backups import archive
from controller.backups.preview import reopening
from controller.model.errors import InputError
from controller.model.json_fields import Json
from controller.model.site import Site
from controller.people import restoring
from controller.prices.feeds import cache
from controller.texts import Text
from controller.texts.text import from_data, to_data
from controller.trials.remarks import remark

FILE_NAME = "restore.json"

log = structlog.get_logger()
_storing = threading.Lock()


@dataclass
class Restore:
    name: str
    rollback: bool
    at: float
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    state: str = "running"
    kept: str | None = None
    reopened: list[str] = field(default_factory=list)
    is_swapped: bool = False
    trouble: Any = None
    """A sentence, as `to_data` gives it."""

    def store(self, state_dir: Path) -> None:
        with _storing:
            cache.save_or_warn(state_dir / FILE_NAME, asdict(self))

    def run(self, site: Site, file: Path, who: str) -> None:
        """It never raises, since the daemon must start again whatever happens."""
        state_dir = site.site.state_dir
        before = _identity(state_dir)
        self.store(state_dir)
        try:
            with archive.ledger_in(file, state_dir) as backup:
                done = restoring.restore(
                    site, backup, self.at, rollback=self.rollback, name=self.name, who=who
                )
            self.state, self.kept = "done", str(done.kept) if done.kept else None
            self.reopened = list(done.reopened)
            self.trouble = done.unrecorded and to_data(done.unrecorded.text)
        except Exception as error:
            log.exception("the restore failed")
            cause = error.text if isinstance(error, InputError) else type(error).__name__
            self.state, self.trouble = "failed", to_data(cause)
        self.is_swapped = _identity(state_dir) != before
        self.store(state_dir)

    def remarks(self) -> list[Json]:
        detail = self.trouble and from_data(self.trouble)
        look = Text("Look at the residents and the sessions, and restore again if need be.")
        if self.state == "running":
            return [remark("info", Text("Restoring. fairamp stops and starts again…"))]
        if self.state == "failed" and not self.is_swapped:
            text = Text("The backup was not restored. The ledger is as it was.")
            return [remark("bad", text, None, detail)]
        if self.state != "done":
            text = Text("The restore was cut short, and may or may not have taken effect.")
            return [remark("bad", text, look, detail)]
        text = (
            Text("fairamp went back to the backup.")
            if self.rollback
            else Text("The backup was restored.")
        )
        kept = Text("The ledger that it replaced is kept as {path}.", path=self.kept)
        remarks = [
            remark("good", text, kept if self.kept else None),
            *map(reopening, self.reopened),
        ]
        if detail:
            text = Text("The record of changes could not be written. Check the backups' disk.")
            remarks.append(remark("warn", text, None, detail))
        return remarks


def last_restore(state_dir: Path) -> Restore | None:
    """For a daemon that has just started."""
    found = cache.load(state_dir / FILE_NAME, lambda content: Restore(**content))
    if found and found.state == "running":
        found.state = "interrupted"
    return found


def _identity(state_dir: Path) -> int | None:
    try:
        return (state_dir / archive.LEDGER).stat().st_ino
    except OSError:
        return None
