"""A blog's database on SQLite or on PostgreSQL, which can be saved to a file and loaded from it."""

import contextlib
import os
import shutil
import sqlite3
import subprocess
import uuid
from pathlib import Path
from typing import Protocol


class Database(Protocol):
    """An empty database at first."""

    name: str
    url: str
    file_name: str

    def execute(self, sql: str) -> None: ...

    def save(self, file: Path) -> None: ...

    def load(self, file: Path) -> None: ...


class Sqlite:
    """It is saved page for page. From SQL text, an older SQLite would fill the index on `unixepoch` with nulls."""

    name = "sqlite"
    file_name = "blog.sqlite"

    def __init__(self, file: Path) -> None:
        self.file = file
        self.url = f"sqlite://{file}"

    def execute(self, sql: str) -> None:
        with contextlib.closing(sqlite3.connect(self.file)) as connection:
            connection.executescript(sql)

    def save(self, file: Path) -> None:
        self.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        shutil.copy(self.file, file)

    def load(self, file: Path) -> None:
        shutil.copy(file, self.file)


class Postgres:
    """It lives on the temporary server of `tests/interop/postgres.sh`, and goes with that."""

    name = "postgres"
    file_name = "postgres.sql"

    def __init__(self) -> None:
        server = os.environ["TEST_POSTGRES"]
        database = f"blog_{uuid.uuid4().hex}"
        run_client("psql", server, "--no-psqlrc", f"--command=CREATE DATABASE {database}")
        self.url = f"{server}/{database}"

    def execute(self, sql: str) -> None:
        run_client("psql", self.url, "--no-psqlrc", "--set=ON_ERROR_STOP=1", stdin=sql)

    def save(self, file: Path) -> None:
        lines = run_client("pg_dump", self.url, "--no-owner").splitlines()
        # Comments, and commands that only some versions of psql know.
        noise = ("--", "\\restrict", "\\unrestrict")
        file.write_text("".join(f"{line}\n" for line in lines if line and not line.startswith(noise)))

    def load(self, file: Path) -> None:
        self.execute(file.read_text())


def run_client(program: str, url: str, *flags: str, stdin: str = "") -> str:
    command = [f"{os.environ['POSTGRES_BIN']}/{program}", f"--dbname={url}", *flags]
    return subprocess.check_output(command, input=stdin, text=True, env={"PGCLIENTENCODING": "UTF8"})


def empty_databases(folder: Path) -> list[Database]:
    return [Sqlite(folder / "blog.db"), Postgres()]
