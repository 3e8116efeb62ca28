"""The two databases: how each is filled, and what runs in it outside the blog's process."""

import contextlib
import os
import sqlite3
import subprocess
from collections.abc import Iterator
from pathlib import Path

from measure import BINARIES, running

from budgets import content


def migrate(url: str) -> None:
    with running("env", "RUST_LOG=off", BINARIES / "blog", "--no-demo", "--database", url, "--port"):
        pass


class Sqlite:
    """It runs in the blog's threads, so it has no processes or statements of its own to watch."""

    name = "sqlite"

    def __init__(self, folder: Path) -> None:
        self.file = folder / "blog.db"
        self.url = f"sqlite://{self.file}"

    @contextlib.contextmanager
    def filled(self) -> Iterator[None]:
        migrate(self.url)
        statements = content.statements("strftime('%Y-%m-%dT%H:%M:%fZ', i * 60, 'unixepoch')")
        with contextlib.closing(sqlite3.connect(self.file)) as connection:
            connection.executescript(statements)
        yield


class Psql:
    """One session, which lasts as long as the `with` block."""

    def __init__(self, url: str) -> None:
        command = [f"{os.environ['POSTGRES_BIN']}/psql", "-XqAt", "-v", "ON_ERROR_STOP=1", url]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def __enter__(self) -> "Psql":
        return self

    def __exit__(self, *_: object) -> None:
        self.process.communicate(timeout=10)

    def rows(self, sql: str) -> list[str]:
        assert self.process.stdin and self.process.stdout
        print(f"{sql};\n\\echo END", file=self.process.stdin, flush=True)
        rows: list[str] = []
        for line in self.process.stdout:
            if line == "END\n":
                return rows
            rows.append(line.strip())
        raise RuntimeError(f"psql ended at: {sql[:200]}")


class Postgres:
    """A database of its own in the server that `run` has started."""

    name = "postgres"
    OF_THE_BLOG = "FROM pg_stat_activity WHERE datname = 'budgets' AND application_name <> 'psql'"
    session: Psql

    def __init__(self) -> None:
        self.url = f"{os.environ['TEST_POSTGRES']}/budgets"

    @contextlib.contextmanager
    def filled(self) -> Iterator[None]:
        with Psql(f"{os.environ['TEST_POSTGRES']}/postgres") as server:
            server.rows("DROP DATABASE IF EXISTS budgets WITH (FORCE); CREATE DATABASE budgets")
        migrate(self.url)
        with Psql(self.url) as self.session:
            # Left for later, this housekeeping would look like work for a request.
            self.session.rows(f"{content.statements('to_timestamp(i * 60)')} VACUUM ANALYZE; CHECKPOINT")
            yield

    def processes(self) -> list[int]:
        """Those that serve the blog, with their parallel workers."""
        return [int(pid) for pid in self.session.rows(f"SELECT pid {self.OF_THE_BLOG}")]

    def active_statements(self) -> int:
        return int(self.session.rows(f"SELECT count(*) {self.OF_THE_BLOG} AND state <> 'idle'")[0])

    def end_statements(self) -> None:
        self.session.rows(f"SELECT pg_terminate_backend(pid, 5000) {self.OF_THE_BLOG}")

    @contextlib.contextmanager
    def locked(self, table: str) -> Iterator[None]:
        with Psql(self.url) as holder:
            holder.rows(f"BEGIN; LOCK TABLE {table}")
            yield


Database = Sqlite | Postgres
