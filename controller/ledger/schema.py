"""The ledger's file: its tables, its migrations, and opening it."""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.model.errors import InputError

FILE_NAME = "ledger.sqlite3"
APPLICATION_ID = 0x46414D50  # "FAMP"

# The scripts in the nth folder lead to format n. Append only: a released folder never changes.
MIGRATIONS = tuple(
    "".join(script.read_text(encoding="utf-8") for script in sorted(folder.glob("*.sql")))
    for folder in sorted((Path(__file__).parent / "formats").iterdir(), key=lambda f: int(f.name))
)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn trouble with the file into an error that a user can act on."""
    try:
        yield
    except OSError as error:
        raise InputError(str(path), f"cannot use the ledger: {error.strerror}") from None
    except sqlite3.OperationalError as error:
        raise InputError(str(path), f"cannot use the ledger: {error}") from None
    except sqlite3.DatabaseError as error:
        cause = f"the ledger is damaged ({error}); see `fairamp restore`, or move it away"
        raise InputError(str(path), cause) from None


def format_of(db: sqlite3.Connection, path: Path) -> int:
    """The number of migrations applied: 0 for an empty file."""
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    ours = db.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID
    if not ours and (version or db.execute("SELECT 1 FROM sqlite_master").fetchone()):
        raise InputError(str(path), "this database is not a fairamp ledger")
    if version > len(MIGRATIONS):
        raise InputError(
            str(path),
            f"the ledger has format {version} and this fairamp knows up to {len(MIGRATIONS)}; "
            "upgrade fairamp",
        )
    return version


def verify(db: sqlite3.Connection, check: str = "integrity_check") -> None:
    verdict = db.execute(f"PRAGMA {check}(1)").fetchone()[0]
    if verdict != "ok":
        raise sqlite3.DatabaseError(verdict.splitlines()[-1])


def connect_read_only(path: Path) -> sqlite3.Connection:
    """Creates no file."""
    path = path.absolute()
    # Without a log the file is whole; a plain read-only connection would create one.
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "mode=ro&immutable=1"
    return sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)


def connect_to_read(path: Path) -> sqlite3.Connection:
    """As `connect_read_only`, in today's format. An older ledger is migrated in memory."""
    db = connect_read_only(path)
    try:
        if not 0 < (version := format_of(db, path)) < len(MIGRATIONS):
            return db
        copy = sqlite3.connect(":memory:")
        db.backup(copy)
        _migrate(copy, version)
    except BaseException:
        db.close()
        raise
    db.close()
    return copy


def connect(path: Path) -> sqlite3.Connection:
    """Open for writing, check and migrate. The caller begins and ends transactions."""
    with explained(path):
        db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
        try:
            _prepare(db, path)
        except BaseException:
            db.close()
            raise
    return db


def _prepare(db: sqlite3.Connection, path: Path) -> None:
    version = format_of(db, path)
    verify(db, "quick_check")
    db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
    _migrate(db, version)
    if not db.execute("SELECT 1 FROM ledger").fetchone():
        # Chargers may still hold ids from a ledger that this one replaces. They keep 31 bits.
        db.execute("INSERT INTO ledger VALUES (?)", (10**6 + secrets.randbelow(10**9),))


def _migrate(db: sqlite3.Connection, version: int) -> None:
    for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
        db.executescript(
            f"BEGIN; {script}; PRAGMA application_id = {APPLICATION_ID};"
            f"PRAGMA user_version = {number}; COMMIT;"
        )
