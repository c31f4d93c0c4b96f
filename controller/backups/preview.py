"""What a restore would do, found by doing it to a draft. It blocks, and may take minutes."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from controller.backups import archive
from controller.ledger import schema
from controller.ledger.carry_over import RUNNING, reopened_months
from controller.ledger.files import Folders, explained
from controller.ledger.rebuilding import point_of
from controller.ledger.restoring import prepared
from controller.model.json_fields import Json
from controller.people.restoring import erasing_again
from controller.texts import Text
from controller.trials.remarks import remark

COUNTS = {
    "sessions": "SELECT count(DISTINCT coalesce(stay, id)) FROM session",
    "running": f"SELECT count(DISTINCT coalesce(stay, id)) FROM session WHERE {RUNNING}",
    "residents": "SELECT count(*) FROM person WHERE NOT erased",
    "closed_months": "SELECT count(*) FROM bill_month",
}
LAST_ENTRY = "SELECT max(at) FROM (SELECT at FROM audit UNION ALL SELECT read_at FROM session)"


def preview(folders: Folders, file: Path, rollback: bool, now: float) -> Json:
    with archive.ledger_in(file, folders.state) as backup, explained(file, "cannot restore it"):
        archive.vet(backup)
        archive.check_room(folders.state, max(e.stat().st_size for e in (backup, folders.ledger)))
        point, own = point_of(backup), point_of(folders.ledger)
        with closing(schema.connect_read_only(backup)) as db:
            (last_entry_at,) = db.execute(LAST_ENTRY).fetchone()
        with prepared(folders, backup, erasing_again(now), rollback=rollback) as ready:
            before, after = _counts(ready.latest.draft), _counts(ready.draft)
            with closing(schema.connect_read_only(ready.draft)) as db:
                reopened = reopened_months(db)
    is_other = not point.is_related(own)
    remarks = _remarks(rollback, is_other, own.holds(point))
    return {
        "before": before,
        "after": after,
        "other_ledger": is_other,
        "last_entry_at": last_entry_at,
        "remarks": [*remarks, *map(reopening, reopened)],
    }


def reopening(month: str) -> Json:
    return remark(
        "warn",
        Text("{month} is opened again. Its debits, payments and sent mail are kept.", month=month),
        Text("Check it for differences when you close it again."),
    )


def _counts(ledger: Path) -> dict[str, int]:
    with closing(schema.connect_read_only(ledger)) as db:
        return {name: db.execute(query).fetchone()[0] for name, query in COUNTS.items()}


def _remarks(rollback: bool, is_other: bool, is_held: bool) -> Iterator[Json]:
    if is_other:
        text = Text(
            "This is a backup of another ledger, such as an earlier computer's. Its residents, "
            "keys and bills take the place of the present ones."
        )
        yield remark("warn", text, Text("Go on only if it is this garage's."))
    if rollback:
        text = Text(
            "What has happened since the backup is dropped. The energy of the dropped sessions "
            "shows as unassigned. Cards, links and keys that were ended since work again."
        )
        yield remark("warn", text)
    elif is_held:
        text = Text("The ledger already holds all that is in this backup, so nothing is gained.")
        yield remark("info", text, Text("To undo what has happened since, choose to go back."))
    else:
        yield remark("info", Text("The sessions since the backup are kept."))
    yield remark(
        "info",
        Text(
            "fairamp stops for a moment, and the chargers keep to safe limits meanwhile. Running "
            "sessions go on. The present ledger is kept on the disk, and you stay signed in."
        ),
    )
