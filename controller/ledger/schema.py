"""The ledger's file: its tables, its migrations, and opening it."""

import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from controller.domain.errors import InputError

FILE_NAME = "ledger.sqlite3"
APPLICATION_ID = 0x46414D50  # "FAMP"

# The nth script leads to format n. Append only: a released script never changes.
MIGRATIONS = (
    """
    CREATE TABLE ledger (transaction_base INTEGER NOT NULL);
    CREATE TABLE charger (id TEXT PRIMARY KEY, adopted_at REAL NOT NULL) WITHOUT ROWID;
    CREATE TABLE session (
        id INTEGER PRIMARY KEY,
        charger TEXT NOT NULL,
        connector INTEGER NOT NULL,
        transaction_id TEXT NOT NULL,
        tag TEXT,
        resident TEXT,
        start_stamp REAL,
        started_at REAL NOT NULL,
        read_at REAL NOT NULL,
        begun INTEGER NOT NULL,
        start_wh INTEGER,
        energy_wh INTEGER NOT NULL CHECK (energy_wh >= 0),
        register_wh INTEGER,
        opening_wh INTEGER,
        reset_wh INTEGER,
        stray_wh INTEGER,
        stray_at REAL,
        guessed_wh INTEGER NOT NULL,
        settled_wh INTEGER NOT NULL,
        sequence INTEGER,
        last_stamp REAL,
        stop_wh INTEGER,
        final INTEGER NOT NULL,
        ended_at REAL,
        ended_by TEXT,
        cut_short INTEGER NOT NULL DEFAULT 0
    );
    CREATE INDEX session_by_transaction ON session (charger, transaction_id);
    CREATE INDEX session_by_start ON session (charger, connector, started_at);
    CREATE UNIQUE INDEX session_open ON session (charger, connector) WHERE ended_at IS NULL;
    CREATE TABLE need (session INTEGER PRIMARY KEY REFERENCES session, fields TEXT NOT NULL);
    CREATE TABLE quarters (
        day INTEGER NOT NULL,
        circuit TEXT NOT NULL,
        packed BLOB NOT NULL,
        PRIMARY KEY (day, circuit)
    );
    CREATE TABLE sample (
        session INTEGER NOT NULL REFERENCES session,
        at REAL NOT NULL,
        energy_wh INTEGER NOT NULL,
        PRIMARY KEY (session, at)
    ) WITHOUT ROWID;
    CREATE TABLE mark (
        charger TEXT NOT NULL,
        connector INTEGER NOT NULL,
        at REAL NOT NULL,
        register_wh INTEGER NOT NULL,
        PRIMARY KEY (charger, connector, at, register_wh)
    ) WITHOUT ROWID;
    CREATE TABLE memory (
        kind TEXT NOT NULL,
        key TEXT NOT NULL,
        value TEXT NOT NULL,
        PRIMARY KEY (kind, key)
    ) WITHOUT ROWID;
    """,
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
    mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    return sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)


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
    for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
        db.executescript(
            f"BEGIN; {script}; PRAGMA application_id = {APPLICATION_ID};"
            f"PRAGMA user_version = {number}; COMMIT;"
        )
    if not db.execute("SELECT 1 FROM ledger").fetchone():
        # Chargers may still hold ids from a ledger that this one replaces. They keep 31 bits.
        db.execute("INSERT INTO ledger VALUES (?)", (10**6 + secrets.randbelow(10**9),))
