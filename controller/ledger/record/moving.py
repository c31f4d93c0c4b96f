"""Deletes the record from the folders in which it was kept before, since no erasure reaches it.

A note in the state directory lists those folders, for a change that comes with a restart, and for
a disk that is plugged in again later. All of this blocks, and raises OSError.
"""

import json
from contextlib import suppress
from pathlib import Path

from controller.ledger.files import Folders, draft_in, publish
from controller.ledger.record.files import Record, records_in

NOTE_NAME = "record.folders"


def drop_earlier_records(folders: Folders, at_start: Path, *, is_caught_up: bool) -> None:
    """With the record behind the ledger, it only notes the folders."""
    note, own = folders.state / NOTE_NAME, str(folders.record.absolute())
    noted: list[str] = []
    with suppress(FileNotFoundError, ValueError):
        noted = json.loads(note.read_bytes())
    earlier = (each for each in noted or [str(at_start.absolute())] if each != own)
    left = [own, *(e for e in earlier if not (is_caught_up and _emptied(Path(e), folders.record)))]
    if left != noted:
        with draft_in(folders.state) as draft:
            draft.write_text(json.dumps(left))
            publish(draft, note)


def _emptied(folder: Path, present: Path) -> bool:
    """A record that holds something which the present one lacks stays, as it would beside it."""
    if not folder.is_dir():
        return False
    if folder.samefile(present):
        return True
    if not (whole := [each for each in records_in(present) if _is_whole(each)]):
        return False
    for old in records_in(folder):
        if any(each.end.holds(old.end) for each in whole):
            old.base.unlink(missing_ok=True)
            old.log.unlink()
    with suppress(OSError):
        folder.rmdir()
    return True


def _is_whole(record: Record) -> bool:
    return record.base.exists() and not record.is_torn
