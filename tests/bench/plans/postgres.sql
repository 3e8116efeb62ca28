-- A million documents of 10,000 users, with ordinary indexes and no declared foreign keys.
CREATE EXTENSION citext;
CREATE EXTENSION pg_trgm;
CREATE TYPE priority AS ENUM ('low', 'medium', 'high');

CREATE UNLOGGED TABLE usr (id int PRIMARY KEY, email text NOT NULL, boss_id int);
INSERT INTO usr SELECT i, 'u' || i || '@example.com', CASE WHEN i > 5 THEN i / 5 END FROM generate_series(1, 10000) AS i;

CREATE UNLOGGED TABLE doc (
    id bigint PRIMARY KEY, title text NOT NULL, created_at timestamptz NOT NULL, naive timestamp NOT NULL,
    published_at timestamptz, status priority NOT NULL, email citext NOT NULL, code char(8) NOT NULL,
    score int NOT NULL, owner_id int NOT NULL
);
INSERT INTO doc SELECT
    i,
    left(md5(i::text), 12),
    timestamptz '2020-01-01Z' + i / 2 * interval '1 min',
    timestamp '2020-01-01' + i / 2 * interval '1 min',
    CASE WHEN i % 10 > 0 THEN timestamptz '2020-01-02Z' + i * interval '1 min' END,
    CASE WHEN i % 20000 = 0 THEN 'high' WHEN i % 2 = 0 THEN 'low' ELSE 'medium' END::priority,
    'd' || i || '@x',
    lpad(i::text, 8, '0'),
    i::bigint * 7919 % 100000,
    1 + i::bigint * 104729 % 10000
FROM generate_series(1, 1000000) AS i;

CREATE UNLOGGED TABLE share (doc_id bigint, usr_id int, PRIMARY KEY (doc_id, usr_id));
INSERT INTO share SELECT i * 10, 1 + i::bigint * 7907 % 10000 FROM generate_series(1, 100000) AS i;

CREATE UNLOGGED TABLE t_uuidt (id text PRIMARY KEY, n int);
INSERT INTO t_uuidt SELECT md5(i::text)::uuid::text, i FROM generate_series(1, 100000) AS i;

CREATE UNLOGGED TABLE profile (id int PRIMARY KEY, tags text[] NOT NULL, settings jsonb NOT NULL);
INSERT INTO profile SELECT i, ARRAY['all', 't' || i % 20000], jsonb_build_object('theme', 'dark', 'team', 't' || i % 20000)
FROM generate_series(1, 200000) AS i;

SET maintenance_work_mem = '128MB';
CREATE INDEX ON share (usr_id);
CREATE INDEX ON usr (boss_id);
CREATE UNIQUE INDEX ON usr (email);
CREATE INDEX ON doc (title);
CREATE INDEX ON doc USING gin (title gin_trgm_ops);
CREATE INDEX ON doc (created_at);
CREATE INDEX ON doc (naive);
CREATE INDEX ON doc (published_at);
CREATE INDEX ON doc (status);
CREATE INDEX ON doc (score);
CREATE INDEX ON doc (owner_id, created_at);
CREATE UNIQUE INDEX ON doc (code);
CREATE UNIQUE INDEX ON doc (email);
CREATE INDEX ON profile USING gin (tags);
CREATE INDEX ON profile USING gin (settings);
VACUUM ANALYZE;
