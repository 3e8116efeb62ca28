"""Sends a query over each runtime, and reads their answers into one form."""

import contextlib
import json
import re
import time
import urllib.parse
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from calls import JSON, connect
from measure import Server

from budgets.queries import Json, Query, aliases
from budgets.websocket import WebSocket

OK = "ok"
# The client left, since no answer had begun.
LEFT = "left"


@dataclass
class Client:
    server: Server
    # Seconds until it leaves.
    patience: float = 10
    headers: dict[str, str] = field(default_factory=dict)


@dataclass
class Outcome:
    # `OK`, `LEFT`, or the error's code as REST spells it.
    code: str
    # The output, or the error's message.
    value: Any
    seconds: float

    def __str__(self) -> str:
        return f"{self.code} in {self.seconds * 1e3:.0f} ms"


def exchange(client: Client, path: str, body: object, read: Callable[[int, Any], tuple[str, Any]]) -> Outcome:
    """`read` gets the status and the JSON, and gives the code and the value."""
    data = None if body is None else json.dumps(body, separators=(",", ":")).encode()
    headers = {**JSON, "Accept": "application/json, text/event-stream", **client.headers}
    with contextlib.closing(connect(client.server)) as connection:
        began = time.monotonic()
        connection.request("GET" if data is None else "POST", path, data, headers)
        connection.sock.settimeout(client.patience)
        try:
            response = connection.getresponse()
        except TimeoutError:
            return Outcome(LEFT, None, time.monotonic() - began)
        if connection.sock:
            connection.sock.settimeout(10)
        text = response.read()
        seconds = time.monotonic() - began
    return Outcome(*read(response.status, json.loads(text)), seconds)


def read_rest(status: int, body: Json) -> tuple[str, Any]:
    return (OK, body) if status < 300 else (body["code"], body["detail"])


def rest_path(path: str, retrieve: Json) -> str:
    parameters = {name: json.dumps(value, separators=(",", ":")) for name, value in retrieve.items()}
    return f"/api/v1/{path}?{urllib.parse.urlencode(parameters, safe=':,')}"


def rest(client: Client, query: Query) -> Outcome:
    path = query.function if query.id is None else f"posts/{query.id}"
    return exchange(client, rest_path(path, query.retrieve), None, read_rest)


def read_graphql(body: Json) -> tuple[str, Any]:
    if "errors" not in body:
        return OK, body["data"]
    codes = {error["extensions"]["code"] for error in body["errors"]}
    spelled = (re.sub("_(.)", lambda gap: gap[1].upper(), code.lower()) if code.isupper() else code for code in codes)
    return " and ".join(sorted(spelled)), body["errors"][0]["message"]


def graphql_request(client: Client, request: Json) -> Outcome:
    return exchange(client, "/graphql", request, lambda _, body: read_graphql(body))


def read_message(message: Json) -> tuple[str, Any]:
    return read_graphql({"errors": message["payload"]} if message["type"] == "error" else message["payload"])


def websocket_request(client: Client, request: Json) -> Outcome:
    with contextlib.closing(WebSocket(client.server, client.patience, client.headers)) as socket:
        began = time.monotonic()
        socket.send({"id": "1", "type": "subscribe", "payload": request})
        try:
            text = socket.receive_text()
        except TimeoutError:
            return Outcome(LEFT, None, time.monotonic() - began)
        seconds = time.monotonic() - began
    return Outcome(*read_message(json.loads(text)), seconds)


def as_aliases(send: Callable[[Client, Json], Outcome]) -> Callable[[Client, list[Query]], Outcome]:
    def send_all(client: Client, queries: list[Query]) -> Outcome:
        outcome = send(client, {"query": aliases([query.field() for query in queries])})
        if outcome.code == OK:
            outcome.value = list(outcome.value.values())
        return outcome

    return send_all


def as_document(send: Callable[[Client, Json], Outcome]) -> Callable[[Client, Query], Outcome]:
    def send_one(client: Client, query: Query) -> Outcome:
        outcome = send(client, {"query": f"{{{query.field()}}}"})
        if outcome.code == OK:
            outcome.value = outcome.value[query.function]
        return outcome

    return send_one


def envelope(method: str, params: Json, id: int = 0) -> Json:
    return {"jsonrpc": "2.0", "id": id, "method": method, "params": params}


def rpc_call(query: Query, id: int = 0) -> Json:
    input = {} if query.id is None else {"input": query.id}
    return envelope(query.function, {**input, "retrieve": query.retrieve}, id)


def read_rpc(reply: Json) -> tuple[str, Any]:
    return (OK, reply["result"]) if "result" in reply else (reply["error"]["data"]["code"], reply["error"]["message"])


def rpc(client: Client, query: Query) -> Outcome:
    return exchange(client, "/rpc", rpc_call(query), lambda _, reply: read_rpc(reply))


def rpc_batch(client: Client, queries: list[Query]) -> Outcome:
    """As with aliases, it is `OK` only if each call is."""

    def read(_: int, replies: list[Json]) -> tuple[str, Any]:
        results = [read_rpc(reply) for reply in replies]
        errors = {code: message for code, message in results if code != OK}
        return (" and ".join(sorted(errors)), errors) if errors else (OK, [value for _, value in results])

    return exchange(client, "/rpc", [rpc_call(query, id) for id, query in enumerate(queries)], read)


def mcp(client: Client, query: Query) -> Outcome:
    def read(_: int, reply: Json) -> tuple[str, Any]:
        if not reply["result"].get("isError"):
            return OK, reply["result"]["structuredContent"]["result"]
        error = json.loads(reply["result"]["content"][0]["text"])
        return error["code"], error["message"]

    arguments = query.retrieve if query.id is None else {"id": query.id, **query.retrieve}
    return exchange(client, "/mcp", envelope("tools/call", {"name": query.function, "arguments": arguments}), read)


DOCUMENTS = {"GraphQL": graphql_request, "WebSocket": websocket_request}
SINGLE: dict[str, Callable[[Client, Query], Outcome]] = {
    "REST": rest,
    **{name: as_document(send) for name, send in DOCUMENTS.items()},
    "JSON-RPC": rpc,
    "MCP": mcp,
}
SEVERAL: dict[str, Callable[[Client, list[Query]], Outcome]] = {
    **{f"{name} aliases": as_aliases(send) for name, send in DOCUMENTS.items()},
    "JSON-RPC batch": rpc_batch,
}
