"""A statement stops when its client leaves or its deadline passes, and its connection can be used again."""

import contextlib
import functools
import time
from concurrent.futures import ThreadPoolExecutor

from measure import Server

from budgets.databases import Postgres
from budgets.expectations import Expected
from budgets.filters import MOST_ITEMS, posts
from budgets.queries import Query, select
from budgets.runtimes import LEFT, OK, SEVERAL, SINGLE, Client, rest, rpc
from budgets.trial import STOPPED_WITHIN, Trials, require
from budgets.websocket import WebSocket

POOL = 10
PATIENCE = 0.1
# As many slow filters as the tokens of one document allow.
ALIASES = 8
# It searches each post, so it takes seconds, but no single row takes long.
SLOW = posts({"OR": [{"title": {"contains": f"nope {index}", "mode": "insensitive"}} for index in range(MOST_ITEMS)]})
# The reader needs no comments, so it does not wait for their lock itself.
LOCKED = Query("post", select(comments={"take": 1, **select("id")}), id=1)


def leave(query: Query, runtime: str, times: int, blog: Server) -> str:
    client = Client(blog, PATIENCE)
    for _ in range(times):
        outcome = SINGLE[runtime](client, query) if runtime in SINGLE else SEVERAL[runtime](client, [query] * ALIASES)
        require(outcome.code == LEFT, f"{outcome}, before the client could leave")
    return f"left {times} times"


def pass_the_deadline(query: Query, times: int, blog: Server) -> str:
    client = Client(blog, headers={"rietveld-timeout": f"{PATIENCE * 1e3:.0f}"})
    outcomes = [Expected("deadlineExceeded", within=0.5).check(rpc(client, query)) for _ in range(times)]
    return f"{outcomes[-1]}, {times} times"


def abandon_each_way(trials: Trials, name: str, query: Query, times: int) -> None:
    for runtime in [*SINGLE, *SEVERAL]:
        trials.run(f"leaving {name}, {runtime}", functools.partial(leave, query, runtime, times), STOPPED_WITHIN)
    trials.run(f"a deadline for {name}, JSON-RPC", functools.partial(pass_the_deadline, query, times), STOPPED_WITHIN)
    with contextlib.ExitStack() as still_open:

        def complete(blog: Server) -> str:
            socket = still_open.enter_context(contextlib.closing(WebSocket(blog, 10)))
            for id in map(str, range(times)):
                socket.send({"id": id, "type": "subscribe", "payload": {"query": f"{{{query.field()}}}"}})
                time.sleep(PATIENCE)
                socket.send({"id": id, "type": "complete"})
            socket.send({"type": "ping"})
            require(socket.receive()["type"] == "pong", "it was answered before the client could complete it")
            return f"completed {times} times"

        trials.run(f"completing {name}, WebSocket", complete, STOPPED_WITHIN)


def await_statements(database: Postgres, count: int, otherwise: str) -> None:
    began = time.monotonic()
    while (active := database.active_statements()) != count:
        require(time.monotonic() - began < STOPPED_WITHIN, f"{otherwise}: {active} statements are active")
        time.sleep(0.01)


def fill_the_pool(database: Postgres, blog: Server) -> str:
    """No reader can be served meanwhile. The blog waits 5 s for a connection."""
    with ThreadPoolExecutor(POOL + len(SINGLE)) as clients:
        waiting = [clients.submit(rest, Client(blog, 6.5), LOCKED) for _ in range(POOL)]
        await_statements(database, POOL, "the pool did not fill")
        for refused in [clients.submit(send, Client(blog), posts({})) for send in SINGLE.values()]:
            Expected("unavailable", within=6).check(refused.result())
        require(all(client.result().code == LEFT for client in waiting), "a request did not wait for the lock")
        left = time.monotonic()
        await_statements(database, 0, "the statements did not stop")
        for _ in range(POOL):
            clients.submit(rest, Client(blog, STOPPED_WITHIN), LOCKED)
        await_statements(database, POOL, "not every connection came back")
        usable = time.monotonic() - left
        require(usable < STOPPED_WITHIN, f"the connections came back after {usable:.1f} s")
    Expected(OK, {"id": 1}, STOPPED_WITHIN).check(rest(Client(blog), Query("post", select("id"), id=1)))
    return f"others are `unavailable`, and all {POOL} connections are in use again {usable:.2f} s after leaving"


def run(trials: Trials) -> None:
    abandon_each_way(trials, "a slow filter", SLOW, 3)
    # If connections did not come back, this many would leave none for the reader.
    trials.run("leaving a poolful of slow filters", functools.partial(leave, SLOW, "REST", POOL + 2), STOPPED_WITHIN)
    database = trials.database
    if isinstance(database, Postgres):
        with database.locked("comments"):
            abandon_each_way(trials, "a wait for a lock", LOCKED, POOL)
            case = functools.partial(fill_the_pool, database)
            trials.run("ten requests at once wait for a lock", case, STOPPED_WITHIN, has_reader=False)
