-- A closed month. Its `document` and statements never change; its `basis` follows corrections.
CREATE TABLE bill_month (
    month TEXT PRIMARY KEY,
    since REAL NOT NULL,
    until REAL NOT NULL UNIQUE,
    closed_at REAL NOT NULL,
    cents INTEGER NOT NULL,
    document BLOB NOT NULL,
    basis BLOB NOT NULL
);
CREATE TABLE bill_statement (
    resident TEXT NOT NULL,
    month TEXT NOT NULL,
    document BLOB NOT NULL,
    PRIMARY KEY (resident, month)
);
CREATE INDEX bill_statement_by_month ON bill_statement (month, resident);
CREATE TABLE bill_price_list (
    month TEXT NOT NULL,
    circuit TEXT NOT NULL,
    packed BLOB NOT NULL,
    PRIMARY KEY (month, circuit)
);
-- What has been billed of a session for a closed month, corrections included.
CREATE TABLE bill_entry (
    session INTEGER NOT NULL,
    month TEXT NOT NULL,
    resident TEXT,
    payer TEXT,
    circuit TEXT NOT NULL,
    parts TEXT NOT NULL,
    PRIMARY KEY (session, month)
) WITHOUT ROWID;
-- A digest of each resident's dates, tags and spaces at the last closing.
CREATE TABLE bill_resident (id TEXT PRIMARY KEY, digest TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE bill_invoice (
    month TEXT NOT NULL,
    circuit TEXT NOT NULL,
    cents INTEGER NOT NULL,
    energy_wh INTEGER,
    PRIMARY KEY (month, circuit)
) WITHOUT ROWID;
-- The prices of the quarter-hours that `quarters` lacks.
CREATE TABLE bill_price (
    circuit TEXT NOT NULL,
    quarter INTEGER NOT NULL,
    import_price REAL NOT NULL,
    export_price REAL NOT NULL,
    credit_price REAL NOT NULL,
    late INTEGER NOT NULL,
    PRIMARY KEY (circuit, quarter)
) WITHOUT ROWID;
-- Sessions of closed months that changed since the last closing, so that no bill searches for them.
CREATE TABLE bill_change (
    session INTEGER NOT NULL,
    of_energy INTEGER NOT NULL,
    PRIMARY KEY (session, of_energy)
) WITHOUT ROWID;
CREATE TRIGGER bill_new_session AFTER INSERT ON session
WHEN new.started_at < (SELECT max(until) FROM bill_month)
BEGIN INSERT INTO bill_change VALUES (new.id, 1) ON CONFLICT DO NOTHING; END;
CREATE TRIGGER bill_new_energy
AFTER UPDATE OF started_at, read_at, ended_at, final, energy_wh, settled_wh ON session
WHEN min(old.started_at, new.started_at) < (SELECT max(until) FROM bill_month)
BEGIN INSERT INTO bill_change VALUES (new.id, 1) ON CONFLICT DO NOTHING; END;
CREATE TRIGGER bill_new_driver AFTER UPDATE OF tag, resident ON session
WHEN new.started_at < (SELECT max(until) FROM bill_month)
BEGIN INSERT INTO bill_change VALUES (new.id, 0) ON CONFLICT DO NOTHING; END;
CREATE TRIGGER bill_new_discharge AFTER INSERT ON discharge
WHEN (SELECT started_at FROM session WHERE id = new.session) < (SELECT max(until) FROM bill_month)
BEGIN INSERT INTO bill_change VALUES (new.session, 1) ON CONFLICT DO NOTHING; END;
CREATE TRIGGER bill_other_discharge AFTER UPDATE ON discharge
WHEN (SELECT started_at FROM session WHERE id = new.session) < (SELECT max(until) FROM bill_month)
BEGIN INSERT INTO bill_change VALUES (new.session, 1) ON CONFLICT DO NOTHING; END;
