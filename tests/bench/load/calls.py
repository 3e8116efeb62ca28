"""Single requests, and findings."""

import contextlib
import http.client
import json
import sys

from measure import HOST, Server

JSON = {"Content-Type": "application/json"}


def connect(server: Server) -> http.client.HTTPConnection:
    return http.client.HTTPConnection(HOST, server.port, timeout=30)


def send(connection: http.client.HTTPConnection, path: str, body: object, headers: dict[str, str]) -> tuple[int, str]:
    """A GET, or with a body a POST. Bytes go as they are, and anything else as JSON."""
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    connection.request("GET" if body is None else "POST", path, data, {**JSON, **headers})
    response = connection.getresponse()
    return response.status, response.read().decode()


def call(server: Server, path: str, body: object = None, headers: dict[str, str] | None = None) -> tuple[int, str]:
    with contextlib.closing(connect(server)) as connection:
        return send(connection, path, body, headers or {})


def report(holds: bool, finding: str) -> None:
    print(finding, flush=True)
    if not holds:
        sys.exit("FAILED: the line above breaks a promise")
