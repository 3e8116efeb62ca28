"""Inputs over each limit, under a cap on memory, and how time grows with inputs below the limits."""

import contextlib
import gzip
import json
import socket
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from calls import call, connect, report, send
from measure import BINARIES, HOST, Server, running

Request = tuple[str, object]
GROWING: dict[str, tuple[int, Callable[[int], Request]]] = {
    "list items": (20_000, lambda n: ("/list", [7] * n)),
    "invalid list items": (20_000, lambda n: ("/list", [-1] * n)),
    "map members": (5_000, lambda n: ("/map", {f"k{i}": 7 for i in range(n)})),
    "objects in free JSON": (5_000, lambda n: ("/any", [{"a": [7]}] * n)),
    "query parameters": (200, lambda n: ("/count?" + "&".join(f"items[{i}]=7" for i in range(n)), None)),
    "GraphQL variable items": (
        20_000,
        lambda n: ("/graphql", {"query": "mutation($i: [BigInt!]!) { list(items: $i) }", "variables": {"i": [7] * n}}),
    ),
}


def capped(*command: str | Path) -> contextlib.AbstractContextManager[Server]:
    # Long inputs are read on a second thread. Near the cap, an arena of its own cannot grow, and malloc crawls.
    return running("env", "MALLOC_ARENA_MAX=1", "prlimit", "--data=256000000", *command)


def refuse_each(server: Server, blog: Server) -> None:
    conditions = "&".join(f"where[OR][{i}][id][equals]=1" for i in range(900))
    bomb = gzip.compress(b" " * 1_000_000) * 1000
    cases: list[tuple[str, Server, Request, dict[str, str], str]] = [
        ("a body of 300 MB", server, ("/any", b" " * 300_000_000), {}, "limit of 1048576 bytes"),
        ("gzip that comes to 1 GB", server, ("/any", bomb), {"Content-Encoding": "gzip"}, "limit of 1048576 bytes"),
        ("JSON 500,000 deep", server, ("/any", b"[" * 500_000 + b"]" * 500_000), {}, "limit of 64 levels"),
        ("a query string of 60 KB", server, ("/count?" + "items=1&" * 7500, None), {}, "limit of 32768 bytes"),
        ("the index 4,000,000,000", server, ("/count?items[4000000000]=1", None), {}, "limit of 10000"),
        ("a header of 10 MB", server, ("/ping", None), {"X": "x" * 10_000_000}, "431"),
        (
            "200,000 GraphQL fields",
            server,
            ("/graphql", {"query": "{" + "ping " * 200_000 + "}"}),
            {},
            "LIMIT_EXCEEDED",
        ),
        ("a filter of 900 conditions", blog, (f"/api/v1/posts?{conditions}", None), {}, "200"),
    ]
    for name, to, (path, body), headers, named in cases:
        began = time.monotonic()
        status, text = call(to, path, body, headers)
        took = time.monotonic() - began
        is_refused = status >= 400 or "errors" in text
        report(is_refused and named in f"{status} {text}" and took < 1, f"{name}: {status} in {took * 1e3:.0f} ms")


def hold_many_bodies(server: Server) -> None:
    head = b"POST /any HTTP/1.1\r\ncontent-type: application/json\r\ncontent-length: 1000001\r\n\r\n"
    with contextlib.ExitStack() as stack:
        for _ in range(1000):
            stack.enter_context(socket.create_connection((HOST, server.port), 30)).sendall(head + b" " * 1_000_000)
        report(
            call(server, "/ping")[0] == 200, f"1,000 unfinished bodies of 1 MB: peak RSS {server.peak_mib():.0f} MiB"
        )


def median_time(server: Server, request: Request) -> float:
    path, body = request[0], None if request[1] is None else json.dumps(request[1], separators=(",", ":")).encode()
    times = []
    with contextlib.closing(connect(server)) as connection:
        for _ in range(41):
            began = time.perf_counter()
            status, text = send(connection, path, body, {})
            times.append(time.perf_counter() - began)
            if (status != 200 or "errors" in text) and "truncated" not in text:
                raise RuntimeError(f"{status} {text[:300]}")
    return statistics.median(times)


def run() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        capped(BINARIES / "bench-load") as server,
        capped(BINARIES / "blog", "--database", f"sqlite://{folder}/blog.db", "--port") as blog,
    ):
        refuse_each(server, blog)
        hold_many_bodies(server)
        for name, (count, request) in GROWING.items():
            small, large = (median_time(server, request(n)) for n in (count, 10 * count))
            report(
                large <= 13 * small, f"{10 * count:,} {name}: {large * 1e3:.1f} ms, {large / small:.1f} times a tenth"
            )
