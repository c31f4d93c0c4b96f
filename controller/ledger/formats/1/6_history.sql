CREATE INDEX session_by_age ON session (started_at);
