CREATE INDEX session_by_age ON session (started_at);
-- Without open sessions, so that a reading does not write to it.
CREATE INDEX session_by_end ON session (max(read_at, ended_at), started_at)
WHERE ended_at IS NOT NULL;
