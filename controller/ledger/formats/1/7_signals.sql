-- Caps and purchases as they were asked. A cap has kw, and a purchase its JSON.
CREATE TABLE signal (
    id INTEGER PRIMARY KEY,
    road TEXT NOT NULL,
    who TEXT NOT NULL,
    received_at REAL NOT NULL,
    source TEXT NOT NULL,
    start REAL NOT NULL,
    until REAL NOT NULL,
    kw REAL,
    purchase TEXT,
    ended_at REAL,
    ended_by TEXT
);
-- What was seen in the part of a quarter-hour for which a signal held.
CREATE TABLE signal_quarter (
    signal INTEGER NOT NULL,
    start REAL NOT NULL,
    held_s REAL NOT NULL,
    metered_s REAL NOT NULL,
    grid_kwh REAL NOT NULL,
    charging_kwh REAL NOT NULL,
    over_s REAL NOT NULL,
    over_kwh REAL NOT NULL,
    peak_kw REAL,
    PRIMARY KEY (signal, start)
) WITHOUT ROWID;
