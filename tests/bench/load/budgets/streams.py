"""More subscriptions than the blog allows, subscriptions that hold much, and a post that goes to all of them."""

import contextlib
import functools
import http.client
import json
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from calls import JSON, connect
from measure import Server

from budgets import content
from budgets.expectations import Expected
from budgets.queries import Json, select
from budgets.runtimes import OK, Client, envelope, exchange, read_message, read_rest, read_rpc, rest_path
from budgets.trial import Trials, require
from budgets.websocket import WebSocket

MOST_STREAMS = 1000
PER_SOCKET = 100
SUBSCRIPTION = "subscription($where: CommentWhereInput) {newPosts {body comments(where: $where) {id}}}"


@dataclass
class Subscribers:
    stack: contextlib.ExitStack
    # For each open stream, a way to read its next item.
    readers: list[Callable[[], object]] = field(default_factory=list)
    refusals: list[tuple[str, Any]] = field(default_factory=list)


def next_event(response: http.client.HTTPResponse) -> object:
    for line in response:
        if line.startswith(b"data:"):
            return json.loads(line.removeprefix(b"data:"))
    raise ConnectionError("the stream ended")


def over_events(is_rpc: bool, blog: Server, subscribers: Subscribers, count: int, where: Json) -> None:
    retrieve = select("body", comments={"where": where, **select("id")})
    body = json.dumps(envelope("newPosts", {"retrieve": retrieve}), separators=(",", ":")).encode()
    for _ in range(count):
        connection = subscribers.stack.enter_context(contextlib.closing(connect(blog)))
        if is_rpc:
            connection.request("POST", "/rpc", body, JSON)
        else:
            connection.request("GET", rest_path("new-posts", retrieve))
        response = subscribers.stack.enter_context(connection.getresponse())
        if response.headers.get_content_type() == "text/event-stream":
            subscribers.readers.append(functools.partial(next_event, response))
        else:
            error = json.load(response)
            subscribers.refusals.append(read_rpc(error) if is_rpc else read_rest(response.status, error))
            connection.close()


def next_item(socket: WebSocket) -> object:
    code, value = read_message(socket.receive())
    return value["newPosts"] if code == OK else code


def refusals_so_far(socket: WebSocket, length: int) -> Iterator[tuple[str, Any]]:
    """Nothing acknowledges a subscription, so this waits for the answer to a query that is sent after them.

    A message as long as theirs waits for them to start.
    """
    socket.send({"id": "last", "type": "subscribe", "payload": {"query": "{post(id: 2) {id}}".ljust(length)}})
    while (message := socket.receive())["id"] != "last" or message["type"] == "next":
        if message["id"] != "last":
            yield read_message(message)
    require(message["type"] == "complete", f"a query beside the subscriptions failed: {message}")


def over_websockets(blog: Server, subscribers: Subscribers, count: int, where: Json) -> None:
    payload = {"query": SUBSCRIPTION, "variables": {"where": where}}
    # One place on each socket is for the query.
    for start in range(0, count, PER_SOCKET - 1):
        socket = subscribers.stack.enter_context(contextlib.closing(WebSocket(blog, 10)))
        ids = range(start, min(start + PER_SOCKET - 1, count))
        for id in ids:
            socket.send({"id": str(id), "type": "subscribe", "payload": payload})
        refusals = list(refusals_so_far(socket, len(json.dumps(payload, separators=(",", ":")))))
        subscribers.refusals += refusals
        subscribers.readers += [functools.partial(next_item, socket)] * (len(ids) - len(refusals))


Subscribe = Callable[[Server, Subscribers, int, Json], None]
RUNTIMES: dict[str, Subscribe] = {
    "REST": functools.partial(over_events, False),
    "JSON-RPC": functools.partial(over_events, True),
    "WebSocket": over_websockets,
}


def require_refusals(subscribers: Subscribers, reason: str) -> str:
    counts = f"{len(subscribers.readers):,} open, refused {dict(Counter(code for code, _ in subscribers.refusals))}"
    require(bool(subscribers.readers and subscribers.refusals), counts)
    for code, message in subscribers.refusals:
        require(code == "unavailable" and reason in message, f"{counts}: {message}")
    return counts


def publish(blog: Server, subscribers: Subscribers, body: str) -> None:
    author = Client(blog, headers={"Authorization": f"Bearer {content.TOKEN}"})
    written = exchange(author, "/api/v1/posts?select=title", {"title": "News", "body": body}, read_rest)
    Expected(OK, {"title": "News"}).check(written)
    for read in subscribers.readers:
        item = read()
        require(item == {"body": body, "comments": []}, f"a subscriber got {str(item)[:200]}")


def too_many(subscribe: Subscribe, body: str, blog: Server) -> str:
    with contextlib.ExitStack() as stack:
        subscribers = Subscribers(stack)
        subscribe(blog, subscribers, 2500, {"id": {"gt": 0}})
        counts = require_refusals(subscribers, f"limit of {MOST_STREAMS} open streams")
        require(len(subscribers.readers) == MOST_STREAMS, counts)
        publish(blog, subscribers, body)
    return f"{counts}, and each open one got the post"


def too_large(subscribe: Subscribe, blog: Server) -> str:
    with contextlib.ExitStack() as stack:
        subscribers = Subscribers(stack)
        subscribe(blog, subscribers, 20, {"id": {"in": list(range(content.POSTS, content.POSTS + 130_000))}})
        counts = require_refusals(subscribers, f"limit of {10 << 20} bytes")
        refused = len(subscribers.refusals)
        subscribe(blog, subscribers, 1, {"id": {"gt": 0}})
        require(len(subscribers.refusals) == refused, f"{counts}, and a small one was refused too")
        publish(blog, subscribers, "Short")
    return f"{counts}, a small one is still taken, and each open one got the post"


def run(trials: Trials) -> None:
    for runtime, subscribe in RUNTIMES.items():
        for size, body in (("a short post", "Short"), ("a post of 100 KB", content.long_body(0))):
            trials.run(f"2,500 subscriptions and {size}, {runtime}", functools.partial(too_many, subscribe, body))
        # A query string cannot hold the list.
        if runtime != "REST":
            name = f"20 subscriptions with an `in` list of 130,000, {runtime}"
            trials.run(name, functools.partial(too_large, subscribe))
