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
-- What a car has given back since its session began. The newest row is the session's total.
CREATE TABLE discharge (
    session INTEGER NOT NULL REFERENCES session,
    at REAL NOT NULL,
    energy_wh INTEGER NOT NULL,
    PRIMARY KEY (session, at)
) WITHOUT ROWID;
-- How far a session's export register has been followed. The columns are as in the session.
CREATE TABLE export (
    session INTEGER PRIMARY KEY REFERENCES session,
    read_at REAL NOT NULL,
    start_wh INTEGER,
    energy_wh INTEGER NOT NULL CHECK (energy_wh >= 0),
    register_wh INTEGER,
    opening_wh INTEGER,
    reset_wh INTEGER,
    stray_wh INTEGER,
    stray_at REAL,
    guessed_wh INTEGER NOT NULL,
    settled_wh INTEGER NOT NULL,
    stop_wh INTEGER,
    final INTEGER NOT NULL
);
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
