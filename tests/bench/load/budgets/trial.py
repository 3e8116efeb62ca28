"""Runs one case against the blog, and judges what every case has to keep to."""

import contextlib
import http.client
import os
import re
import time
from collections.abc import Callable
from pathlib import Path

from measure import BINARIES, Server, running

from budgets import threads
from budgets.databases import Database, Postgres
from budgets.watchers import Samples, Watcher, probe_of, read_a_page

MEMORY_CAP = 256_000_000
# As docs/production.md advises. Without them, glibc keeps freed memory in an arena for each thread.
ALLOCATOR = ["MALLOC_ARENA_MAX=2", "MALLOC_MMAP_THRESHOLD_=1048576"]
READER_P99 = 0.250
WORKER_KEPT = 0.050
IDLE_WITHIN = 2.0
STOPPED_WITHIN = 1.0
# Idle is less CPU time than this, in a window of that length.
IDLE_CPU = 0.002
IDLE_WINDOW = 0.05


class Wrong(Exception):
    """A case had another outcome than it should."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Wrong(otherwise)


class Trials:
    """A blog with one worker thread. It is replaced when a case kills it or leaves it busy."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.failures: list[str] = []
        self.stack = contextlib.ExitStack()
        self.reads = Samples()
        self.cases = 0
        self.longest_kept = 0.0
        self.latest_idle = 0.0
        self.peak_mib = 0.0

    def __enter__(self) -> "Trials":
        self.start_blog()
        return self

    def __exit__(self, *_: object) -> None:
        self.stack.close()

    def start_blog(self) -> None:
        self.stack.close()
        if isinstance(self.database, Postgres):
            self.database.end_statements()
        variables = [*ALLOCATOR, "TOKIO_WORKER_THREADS=1", f"RUST_LOG={os.environ.get('RUST_LOG', 'error')}"]
        blog = [str(BINARIES / "blog"), "--no-demo", "--database", self.database.url, "--port"]
        self.blog = self.stack.enter_context(running("env", *variables, "prlimit", f"--data={MEMORY_CAP}", *blog))
        self.reader = self.stack.enter_context(contextlib.closing(Watcher(self.blog, read_a_page, 0.01)))
        self.probe = self.stack.enter_context(contextlib.closing(Watcher(self.blog, probe_of(self.blog), 0.003)))

    def cpu_seconds(self) -> dict[Path, float]:
        others = self.database.processes() if isinstance(self.database, Postgres) else []
        return threads.cpu_seconds([self.blog.process.pid, *others])

    def seconds_until_idle(self, since: float) -> float | None:
        """`None` if the blog or its database is still busy well after it should be."""
        while (began := time.monotonic()) - since < IDLE_WITHIN + 1:
            before = self.cpu_seconds()
            time.sleep(IDLE_WINDOW)
            after = self.cpu_seconds()
            is_active = isinstance(self.database, Postgres) and self.database.active_statements() > 0
            if threads.growth(before, after) < IDLE_CPU and not is_active and not any(map(threads.is_runnable, after)):
                return began - since
        return None

    def run(
        self, name: str, case: Callable[[Server], str], idle_within: float = IDLE_WITHIN, has_reader: bool = True
    ) -> None:
        """`case` sends its requests, and says what came of them or raises `Wrong`."""
        name = f"{self.database.name}: {name}"
        if not re.search(os.environ.get("BUDGETS", ""), name):
            return
        # This resets the peak of its memory.
        Path(f"/proc/{self.blog.process.pid}/clear_refs").write_text("5")
        problems = []
        self.probe.start()
        if has_reader:
            self.reader.start()
        try:
            figures = [case(self.blog)]
        except (Wrong, OSError, http.client.HTTPException) as error:
            figures = []
            problems.append(f"{type(error).__name__}: {error}")
        ended = time.monotonic()
        probes = self.probe.stop()
        if has_reader:
            reads = self.reader.stop()
            self.reads.seconds += reads.seconds
            self.reads.errors += reads.errors
            figures.append(f"reader p99 {reads.percentile(0.99) * 1e3:.0f} ms")
            problems += [f"the reader got {error}" for error in reads.errors[:1]]
            if reads.percentile(0.99) >= READER_P99:
                problems.append("the reader waited too long")

        kept = max(probes.seconds, default=0)
        self.longest_kept = max(self.longest_kept, kept)
        figures.append(f"worker kept {kept * 1e3:.0f} ms")
        problems += [f"/healthz got {error}" for error in probes.errors[:1]]
        if kept > WORKER_KEPT:
            problems.append("the worker thread was kept too long")

        idle = self.seconds_until_idle(ended)
        figures.append("still busy" if idle is None else f"idle after {idle:.1f} s")
        self.latest_idle = max(self.latest_idle, float("inf") if idle is None else idle)
        if idle is None or idle > idle_within:
            problems.append(f"not idle within {idle_within:.0f} s")

        is_alive = self.blog.process.poll() is None
        if is_alive:
            self.peak_mib = max(self.peak_mib, self.blog.peak_mib())
            figures.append(f"peak RSS {self.blog.peak_mib():.0f} MiB")
        else:
            problems = [f"the blog died with status {self.blog.process.returncode}"]
        self.record(f"{name}: {'; '.join(figures)}", problems)
        if idle is None or not is_alive:
            self.start_blog()

    def record(self, line: str, problems: list[str]) -> None:
        self.cases += 1
        if problems:
            line = f"{line}\n    FAILED: {'; '.join(problems)}"
            self.failures.append(line)
        print(line, flush=True)

    def summary(self) -> str:
        return (
            f"{self.database.name}: {len(self.failures)} of {self.cases} cases failed; "
            f"{len(self.reads.seconds):,} reads with a p99 of {self.reads.percentile(0.99) * 1e3:.0f} ms, "
            f"{len(self.reads.errors)} errors; worker kept {self.longest_kept * 1e3:.0f} ms at most; "
            f"idle after {self.latest_idle:.1f} s at most; peak RSS {self.peak_mib:.0f} MiB"
        )
