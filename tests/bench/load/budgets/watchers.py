"""The two clients that go on during a case. Each has a process, so that parsing a large answer delays neither."""

import contextlib
import http.client
import json
import math
import multiprocessing
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path

from calls import connect, send
from measure import Server

from budgets import content, threads

FIRST_PAGE = [
    {"title": f"Post {post}", "author": {"name": f"User {content.author_of(post)}"}}
    for post in filter(content.is_public, range(1, 40))
][:20]

# It makes one request, and gives the seconds that count. It raises `ValueError` for a wrong answer.
Measure = Callable[[http.client.HTTPConnection], float]


@dataclass
class Samples:
    seconds: list[float] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def percentile(self, share: float) -> float:
        return sorted(self.seconds)[math.ceil(share * len(self.seconds)) - 1] if self.seconds else math.inf


def read_a_page(connection: http.client.HTTPConnection) -> float:
    began = time.monotonic()
    status, text = send(connection, "/api/v1/posts?select=title,author.name", None, {})
    if status != 200 or json.loads(text) != FIRST_PAGE:
        raise ValueError(f"{status} {text[:100]}")
    return time.monotonic() - began


def probe_of(server: Server) -> Measure:
    """Measures the CPU time that the blog's only worker thread spends while `/healthz` waits.

    That leaves out the time for which the worker had no core. What the probe itself waited for one is
    taken off, since the worker may have answered long before.
    """
    before = threads.cpu_seconds([server.process.pid])
    with contextlib.closing(connect(server)) as connection:
        for _ in range(200):
            send(connection, "/healthz", None, {})
    after = threads.cpu_seconds([server.process.pid])
    worker = max(after, key=lambda thread: after[thread] - before.get(thread, 0))

    def clock() -> float:
        return threads.times(worker).running - threads.times(Path("/proc/self")).waiting_for_a_core

    def probe(connection: http.client.HTTPConnection) -> float:
        began = clock()
        status, text = send(connection, "/healthz", None, {})
        if status != 200:
            raise ValueError(f"{status} {text[:100]}")
        return max(clock() - began, 0)

    return probe


def watch(server: Server, measure: Measure, pause: float, orders: Connection) -> None:
    """Measures from each order to the next, and then sends its samples."""
    while orders.poll(300) and orders.recv():
        samples = Samples()
        with contextlib.closing(connect(server)) as connection:
            connection.timeout = 10
            orders.send(None)
            for _ in range(100_000):
                try:
                    samples.seconds.append(measure(connection))
                except (OSError, ValueError, http.client.HTTPException) as error:
                    samples.errors.append(repr(error))
                    connection.close()
                if orders.poll(pause):
                    break
        orders.recv()
        orders.send(samples)


class Watcher:
    def __init__(self, server: Server, measure: Measure, pause: float) -> None:
        context = multiprocessing.get_context("fork")
        self.orders, far_end = context.Pipe()
        self.process = context.Process(target=watch, args=(server, measure, pause, far_end), daemon=True)
        self.process.start()
        far_end.close()

    def start(self) -> None:
        self.orders.send(True)
        self.orders.recv()

    def stop(self) -> Samples:
        self.orders.send(True)
        samples: Samples = self.orders.recv()
        return samples

    def close(self) -> None:
        self.process.kill()
        self.process.join()
