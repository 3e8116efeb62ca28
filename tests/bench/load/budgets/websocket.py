"""Enough of a client for `graphql-transport-ws`."""

import json
import socket
import struct
from typing import Any

from measure import HOST, Server

UPGRADE = (
    f"GET /graphql HTTP/1.1\r\nHost: {HOST}\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
    "Sec-WebSocket-Protocol: graphql-transport-ws\r\n\r\n"
)
TEXT = 1
CLOSE = 8


class WebSocket:
    def __init__(self, server: Server, timeout: float, headers: dict[str, str] | None = None) -> None:
        self.socket = socket.create_connection((HOST, server.port), 10)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.incoming = self.socket.makefile("rb")
        self.socket.sendall(UPGRADE.encode())
        status, *_ = iter(lambda: self.incoming.readline().strip(), b"")
        if b" 101 " not in status:
            raise ConnectionError(f"no upgrade: {status!r}")
        self.send({"type": "connection_init", "payload": headers or {}})
        if self.receive()["type"] != "connection_ack":
            raise ConnectionError("no `connection_ack`")
        self.socket.settimeout(timeout)

    def close(self) -> None:
        self.incoming.close()
        self.socket.close()

    def send(self, message: object) -> None:
        text = json.dumps(message, separators=(",", ":")).encode()
        # A mask of zeros leaves the text as it is.
        self.socket.sendall(struct.pack("!BBQI", 0x80 | TEXT, 0x80 | 127, len(text), 0) + text)

    def read(self, count: int) -> bytes:
        data = self.incoming.read(count)
        if len(data) < count:
            raise ConnectionError("the WebSocket was cut")
        return data

    def receive_text(self) -> bytes:
        """The next message, past any pings."""
        parts = []
        while True:
            flags, length = self.read(2)
            if length >= 126:
                length = int.from_bytes(self.read(2 if length == 126 else 8))
            payload = self.read(length)
            opcode = flags & 0x0F
            if opcode == CLOSE:
                raise ConnectionError(f"the WebSocket was closed: {payload!r}")
            if opcode <= TEXT:
                parts.append(payload)
                if flags & 0x80:
                    return b"".join(parts)

    def receive(self) -> dict[str, Any]:
        return dict(json.loads(self.receive_text()))
