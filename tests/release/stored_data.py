"""What a released blog has stored: its databases, its contract and its queued jobs. Records it, and reads it back."""

import contextlib
import json
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from databases import Database, Sqlite, empty_databases
from exchanges import Client, compare, save
from jetstream import jetstream
from json_type import Json
from processes import HOST, PATIENCE_SECONDS, Incompatible, Server, scratch_folder, serving
from releases import Release


@contextlib.contextmanager
def blog_on(blog: Path, database: Database, *flags: str) -> Iterator[tuple[Server, Client]]:
    storage = ["--database", database.url]
    with (
        scratch_folder() as folder,
        serving(blog, [*storage, "--host", HOST, "--port", "{port}", *flags], folder) as server,
    ):
        yield server, Client(blog, folder, server.port, storage)


def record(release: Release, blog: Path) -> None:
    stored = release.folder / "stored"
    stored.mkdir(exist_ok=True)
    (stored / "contract.json").write_bytes(subprocess.check_output([blog, "spec", "contract"], env={}))
    with scratch_folder() as folder:
        for database in empty_databases(folder):
            with jetstream() as nats:
                # A worker leaves its consumer behind. Without one, the jobs then stay in the queue.
                with blog_on(blog, database, "--nats", nats.url) as (server, _):
                    server.wait_until(nats.has_consumer, "no worker started")
                with blog_on(blog, database, "--nats", nats.url, "--app.roles", "web") as (_, client):
                    answers = client.send_all(release.manifest["stored"]["writes"])
                if failed := {name: answer for name, answer in answers.items() if answer["status"] >= 400}:
                    raise Incompatible(f"the release refused {failed}")
                if isinstance(database, Sqlite):
                    (stored / "jobs.json").write_text(json.dumps(nats.dump(), indent=2) + "\n")
            database.save(stored / database.file_name)
            save(stored / f"{database.name}-sessions.json", {"recorded_at": int(time.time()), "tokens": client.tokens})
    with scratch_folder() as folder:
        for database in empty_databases(folder):
            save(answers_file(release, database), read(release, blog, database))


def answers_file(release: Release, database: Database) -> Path:
    return release.folder / "answers" / f"stored-{database.name}.json"


def restore(release: Release, database: Database) -> dict[str, str]:
    """Loads the released database, and returns the tokens of its sessions."""
    stored = release.folder / "stored"
    sessions = json.loads((stored / f"{database.name}-sessions.json").read_text())
    database.load(stored / database.file_name)
    # Sessions expire, so each gets back the time that it had left.
    database.execute(f"UPDATE sessions SET expires_at = expires_at + {int(time.time()) - sessions['recorded_at']}")
    return dict(sessions["tokens"])


def read(release: Release, blog: Path, database: Database) -> Json:
    tokens = restore(release, database)
    with blog_on(blog, database) as (_, client):
        client.tokens = tokens
        return client.send_all(release.manifest["stored"]["reads"])


def check_databases(release: Release, blog: Path) -> str:
    with scratch_folder() as folder:
        counts = [
            f"{compare(answers_file(release, database), read(release, blog, database))} answers on {database.name}"
            for database in empty_databases(folder)
        ]
    return ", ".join(counts)


def check_contract(release: Release, blog: Path) -> str:
    saved = release.folder / "stored" / "contract.json"
    status, report = diff(blog, saved)
    if status != 0:
        raise Incompatible(f"`blog diff {saved.name}` exited with {status}:\n{report}")
    # A reader that skipped part of the file would find no break either, so each part has to show one.
    edits = release.manifest["stored"]["contract_edits"]
    for edit in edits:
        contract = json.loads(saved.read_text())
        *parents, last = edit["at"]
        parent = contract
        for key in parents:
            parent = parent[key]
        parent[last] = edit["value"]
        with scratch_folder() as folder:
            (folder / saved.name).write_text(json.dumps(contract))
            status, report = diff(blog, folder / saved.name)
        if status != 1 or not any("BREAKING" in line and edit["names"] in line for line in report.splitlines()):
            raise Incompatible(f"`blog diff` overlooks {edit['at']} in {saved.name}:\n{report}")
    return f"no breaking change, and {len(edits)} planted ones were found"


def diff(blog: Path, contract: Path) -> tuple[int, str]:
    result = subprocess.run([blog, "diff", contract], env={}, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    return result.returncode, result.stdout + result.stderr


def check_jobs(release: Release, blog: Path) -> str:
    notices = release.manifest["stored"]["notices"]
    with scratch_folder() as folder, jetstream() as nats:
        database = Sqlite(folder / "blog.db")
        restore(release, database)
        nats.restore(json.loads((release.folder / "stored" / "jobs.json").read_text()))
        queued = nats.message_count()
        with blog_on(blog, database, "--nats", nats.url) as (server, _):
            server.wait_until(lambda: nats.message_count() == 0, "a job stayed in the queue, or is a dead letter")
            server.wait_until(lambda: all(notice in server.log() for notice in notices), "a job's function did not run")
    return f"{queued} were run and acknowledged"
