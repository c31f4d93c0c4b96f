-- An open end of a stay or a holding is an infinity.
CREATE TABLE person (
    id TEXT PRIMARY KEY,
    name TEXT,
    language TEXT,
    since REAL NOT NULL,
    until REAL NOT NULL,
    erased INTEGER NOT NULL
);
CREATE TABLE holding (
    kind TEXT NOT NULL,
    key TEXT NOT NULL,
    resident TEXT NOT NULL,
    since REAL NOT NULL,
    until REAL NOT NULL
);
-- Residents' links, the staff's keys, and the logins made with those keys.
CREATE TABLE credential (
    digest TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    holder TEXT NOT NULL,
    role TEXT NOT NULL,
    language TEXT,
    made_at REAL NOT NULL
) WITHOUT ROWID;
CREATE TABLE audit (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    at REAL NOT NULL,
    role TEXT NOT NULL,
    who TEXT NOT NULL,
    action TEXT NOT NULL,
    resident TEXT,
    detail TEXT NOT NULL
);
