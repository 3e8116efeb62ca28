-- Times are milliseconds since 1970.

CREATE TABLE rietveld_migrations (version INTEGER PRIMARY KEY);

CREATE TABLE rietveld_jobs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    function_name TEXT NOT NULL,
    body BLOB NOT NULL,
    -- When it is due, or when the lease of the worker that holds it ends.
    run_at INTEGER NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    -- Why it is a dead letter, or null.
    reason TEXT
);
CREATE INDEX rietveld_jobs_due ON rietveld_jobs (function_name, run_at, id) WHERE reason IS NULL;
CREATE INDEX rietveld_jobs_dead ON rietveld_jobs (function_name, id) WHERE reason IS NOT NULL;

CREATE TABLE rietveld_answers (
    -- A hash of the caller, the function and the idempotency key.
    id TEXT PRIMARY KEY,
    expires_at INTEGER NOT NULL,
    record TEXT
);
CREATE INDEX rietveld_answers_expiry ON rietveld_answers (expires_at);

INSERT INTO rietveld_migrations VALUES (1);
