"""Restoring and starting afresh as people see them: audited, and bringing no erased person back."""

import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from controller.ledger import restoring, schema
from controller.ledger.files import Folders
from controller.ledger.record.changes import note_erasure
from controller.ledger.store import SessionStore
from controller.model.json_text import encodable
from controller.model.residents import ResidentRegister
from controller.model.site import Site
from controller.people import register_changes
from controller.people.store import audit
from controller.people.store.credentials import Credential, read_credentials, store_credentials
from controller.people.store.erasure import digest_of, erase
from controller.people.store.register import recall_register, store_change
from controller.texts import Text


def restore(
    site: Site, backup: Path, now: float, *, rollback: bool = False, name: str = "", who: str = ""
) -> restoring.Replaced:
    """`name` is the backup's in the audit log, and `who` the admin who asked on a page."""
    folders, action = Folders.of(site), "rolled back" if rollback else "restored"
    note = _audit(
        action, name if isinstance(name, Text) else encodable(name or backup.name), now, who
    )
    own = _staff_credentials(folders.ledger, who) if who else {}

    def finish(db: sqlite3.Connection) -> None:
        # Else an admin whose key is newer than the backup would lock themselves out.
        if own:
            others = {d: c for d, c in read_credentials(db).items() if not _is_of(c, who)}
            with db:
                db.execute("BEGIN")
                store_credentials(db, others | own)
        note(db)

    return restoring.restore(folders, backup, now, erasing_again(now), finish, rollback=rollback)


def erasing_again(now: float) -> restoring.EraseAgain:
    """The audit log is carried over afterwards, since an erased id may be in use again."""

    def erase_again(db: sqlite3.Connection, replaced: sqlite3.Connection) -> None:
        done = {pseudonym for (pseudonym,) in db.execute("SELECT pseudonym FROM erasure")}
        query = "SELECT pseudonym, digest, until FROM erasure JOIN person ON id = pseudonym"
        for pseudonym, digest, until in replaced.execute(f"{query} ORDER BY erasure.rowid"):
            if pseudonym not in done:
                _erase_again(SessionStore(db), pseudonym, digest, until, now)
        audit.carry_over(db, replaced)
        note_erasure(db)

    return erase_again


def start_afresh(site: Site, now: float) -> restoring.Replaced:
    return restoring.start_afresh(Folders.of(site), now, _audit("started afresh", "", now))


def _audit(action: str, detail: str, now: float, who: str = "") -> restoring.Audit:
    entry = audit.AuditRecord(now, "admin", who or "command line", f"ledger {action}", None, detail)
    return lambda db: audit.append(db, entry)


def _staff_credentials(ledger: Path, who: str) -> dict[str, Credential]:
    with schema.explained(ledger), closing(schema.connect_read_only(ledger)) as db:
        return {digest: each for digest, each in read_credentials(db).items() if _is_of(each, who)}


def _is_of(credential: Credential, who: str) -> bool:
    return credential.kind != "link" and credential.holder == who


def _erase_again(
    store: SessionStore, pseudonym: str, digest: str, until: float, now: float
) -> None:
    old, filed, _ = recall_register(store)
    id = next((each for each in old.people if digest_of(each, pseudonym) == digest), None)
    if id is None or filed is None:
        return
    # They may have lived here still, and their tag may be someone else's by now.
    person = old.people[id]
    left = register_changes.amended(old, replace(person, until=max(person.since, until)))
    store_change(store, old, left, filed, now)
    erase(store, left, id, pseudonym)
    others = ResidentRegister(
        {key: each for key, each in filed.people.items() if key != id},
        tuple(each for each in filed.holdings if each.resident != id),
    )
    store_change(store, left, register_changes.erased(left, id, pseudonym), others, now)
