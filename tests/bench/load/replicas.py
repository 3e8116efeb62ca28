"""Two blogs on one PostgreSQL and one Redis, which are stopped, killed and robbed of their database."""

import contextlib
import http.client
import json
import os
import subprocess
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

from calls import call, connect, report, send
from measure import BINARIES, HOST, Server, running

WRITERS = 8
POSTS = "/api/v1/posts"


@dataclass
class Writes:
    acknowledged: list[str] = field(default_factory=list)
    # Sent on a connection that the server had answered on before, and never answered.
    cut: list[str] = field(default_factory=list)
    last_answer: float = 0


def psql(sql: str) -> list[str]:
    command = [f"{os.environ['POSTGRES_BIN']}/psql", "-XqAt", database(), "-c", sql]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()


def database() -> str:
    return f"{os.environ['TEST_POSTGRES']}/postgres"


def blog(redis: Server) -> contextlib.AbstractContextManager[Server]:
    flags = ["--no-demo", "--database", database(), "--redis", f"redis://{HOST}:{redis.port}", "--port"]
    return running("env", "RUST_LOG=off", BINARIES / "blog", *flags)


def write_until_gone(server: Server, token: dict[str, str]) -> Writes:
    writes = Writes()
    with contextlib.closing(connect(server)) as connection:
        while True:
            title, is_open = uuid.uuid4().hex, connection.sock is not None
            try:
                status, text = send(connection, POSTS, {"title": title, "body": "b"}, token)
            except (OSError, http.client.HTTPException):
                writes.cut += [title] * is_open
                return writes
            if status != 201:
                raise RuntimeError(f"{status} {text}")
            writes.acknowledged.append(title)
            writes.last_answer = time.monotonic()


def share_a_limit(one: Server, two: Server) -> None:
    guess = {"email": "ann@example.org", "password": "wrong"}
    statuses = Counter(call(server, "/api/v1/login", guess)[0] for server in [one, two] * 15)
    report(statuses == {401: 10, 429: 20}, f"30 guesses, in turn at two replicas: {dict(statuses)}")


def survive_a_restart_of_the_database(one: Server) -> None:
    subprocess.run(["bash", "-c", "crash_postgres"], check=True)
    began = time.monotonic()
    status, text = call(one, POSTS)
    took, probes = time.monotonic() - began, [call(one, path)[0] for path in ("/readyz", "/healthz")]
    is_clean = status == 503 and json.loads(text)["detail"] == "The service cannot answer now."
    report(is_clean and probes == [503, 200], f"database down: {status} after {took:.1f} s; readyz, healthz: {probes}")
    subprocess.run(["bash", "-c", "start_postgres"], check=True)
    statuses = [call(one, path)[0] for path in [POSTS] * 20 + ["/readyz"]]
    report(set(statuses) == {200}, f"database back: {dict(Counter(statuses))}")


def lose_no_write(stopped: Server, killed: Server, token: dict[str, str]) -> None:
    with ThreadPoolExecutor(2 * WRITERS + 1) as pool:
        writers = [[pool.submit(write_until_gone, to, token) for _ in range(WRITERS)] for to in (stopped, killed)]
        time.sleep(3)
        killed.process.kill()
        # With the table locked, every writer is in the middle of a call when the signal comes.
        lock = pool.submit(psql, "BEGIN; LOCK TABLE posts; SELECT pg_sleep(2); COMMIT")
        time.sleep(1)
        stopped.process.terminate()
        signalled = time.monotonic()
        code = stopped.process.wait(30)
        lock.result()
        gently, roughly = ([writer.result() for writer in group] for group in writers)
    stored = set(psql("SELECT title FROM posts"))
    for name, group in (("SIGTERM", gently), ("SIGKILL", roughly)):
        acknowledged = [title for writes in group for title in writes.acknowledged]
        lost = len(set(acknowledged) - stored)
        report(bool(acknowledged) and not lost, f"{name}: {len(acknowledged)} writes acknowledged, {lost} lost")
    cut, finished = sum(len(w.cut) for w in gently), sum(w.last_answer > signalled for w in gently)
    finding = f"SIGTERM: {finished} of {WRITERS} running calls finished, {cut} cut short, exit code {code}"
    report((finished, cut, code) == (WRITERS, 0, 0), finding)


def run() -> None:
    with (
        running("redis-server", "--bind", HOST, "--save", "", "--port") as redis,
        blog(redis) as one,
        blog(redis) as two,
    ):
        account = {"name": "Ann", "email": "ann@example.org", "password": "long enough"}
        token = json.loads(call(one, "/api/v1/users", account)[1])["token"]
        share_a_limit(one, two)
        survive_a_restart_of_the_database(one)
        lose_no_write(one, two, {"Authorization": f"Bearer {token}"})
