-- A car's stay may span several transactions. Each later one names the first as its stay.
ALTER TABLE session ADD COLUMN stay INTEGER;
ALTER TABLE session ADD COLUMN earlier_wh INTEGER NOT NULL DEFAULT 0;
ALTER TABLE session ADD COLUMN waits INTEGER NOT NULL DEFAULT 0;
ALTER TABLE session ADD COLUMN estimate_w INTEGER;
CREATE INDEX session_by_stay ON session (stay) WHERE stay IS NOT NULL;
CREATE INDEX session_waiting ON session (charger, connector) WHERE waits;
