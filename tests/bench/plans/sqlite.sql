-- The tables of postgres.sql, with the types that SQLite's users give them.
CREATE TEMP TABLE n AS WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000000) SELECT i FROM n;

CREATE TABLE usr (id INTEGER PRIMARY KEY, email TEXT NOT NULL, boss_id INTEGER);
INSERT INTO usr SELECT i, 'u' || i || '@example.com', CASE WHEN i > 5 THEN i / 5 END FROM n LIMIT 10000;

CREATE TABLE doc (
    id INTEGER PRIMARY KEY, title TEXT NOT NULL, created_at DATETIME NOT NULL, naive INTEGER NOT NULL,
    published_at DATETIME, status TEXT NOT NULL, email TEXT COLLATE NOCASE NOT NULL, code CHAR(8) NOT NULL,
    score INTEGER NOT NULL, owner_id INTEGER NOT NULL
);
INSERT INTO doc SELECT
    i,
    printf('%08x%04x', i * 2654435761 % 4294967296, i % 65536),
    datetime('2020-01-01', (i / 2) || ' minutes'),
    unixepoch('2020-01-01', (i / 2) || ' minutes'),
    CASE WHEN i % 10 > 0 THEN datetime('2020-01-02', i || ' minutes') END,
    CASE WHEN i % 20000 = 0 THEN 'high' WHEN i % 2 = 0 THEN 'low' ELSE 'medium' END,
    'd' || i || '@x',
    printf('%08d', i),
    i * 7919 % 100000,
    1 + i * 104729 % 10000
FROM n;

CREATE TABLE share (doc_id INTEGER, usr_id INTEGER, PRIMARY KEY (doc_id, usr_id));
INSERT INTO share SELECT i * 10, 1 + i * 7907 % 10000 FROM n LIMIT 100000;

CREATE TABLE t_uuidt (id TEXT PRIMARY KEY, n INTEGER);
INSERT INTO t_uuidt SELECT printf('%08x-0000-4000-8000-%012x', i * 2654435761 % 4294967296, i), i FROM n LIMIT 100000;
INSERT INTO t_uuidt VALUES ('28dd2c79-55ce-9264-5624-0b2ff0100bde', 0);

CREATE INDEX share_by_user ON share (usr_id);
CREATE INDEX usr_by_boss ON usr (boss_id);
CREATE UNIQUE INDEX usr_by_email ON usr (email);
CREATE INDEX doc_by_title ON doc (title);
CREATE INDEX doc_by_created ON doc (created_at);
CREATE INDEX doc_by_naive ON doc (naive);
CREATE INDEX doc_by_published ON doc (published_at);
CREATE INDEX doc_by_status ON doc (status);
CREATE INDEX doc_by_score ON doc (score);
CREATE INDEX doc_by_owner ON doc (owner_id, created_at);
CREATE UNIQUE INDEX doc_by_code ON doc (code);
CREATE UNIQUE INDEX doc_by_email ON doc (email);
DROP TABLE n;
ANALYZE;
