"""A temporary NATS server, whose streams, consumers and messages can be saved as JSON and restored."""

import base64
import contextlib
import json
import shutil
import socket
from collections.abc import Iterator
from pathlib import Path

from json_type import Json
from processes import HOST, PATIENCE_SECONDS, scratch_folder, serving


class JetStream:
    """Speaks just enough of the NATS protocol to send a request and read its reply."""

    def __init__(self, port: int) -> None:
        self.port = port
        self.url = f"nats://{HOST}:{port}"

    def request(self, subject: str, body: str = "", headers: str = "NATS/1.0\r\n\r\n") -> Json:
        message = (headers + body).encode()
        with socket.create_connection((HOST, self.port), PATIENCE_SECONDS) as connection:
            connection.sendall(b'CONNECT {"verbose": false, "headers": true}\r\nSUB reply 1\r\n')
            connection.sendall(f"HPUB {subject} reply {len(headers.encode())} {len(message)}\r\n".encode())
            connection.sendall(message + b"\r\n")
            with connection.makefile("rb") as lines:
                head = next(line for line in lines if line.startswith(b"MSG "))
                reply: Json = json.loads(lines.read(int(head.split()[-1])))
        if "error" in reply:
            raise RuntimeError(f"NATS refused {subject}: {reply['error']}")
        return reply

    def api(self, operation: str, parameters: Json | None = None) -> Json:
        return self.request(f"$JS.API.{operation}", json.dumps(parameters or {}))

    def message_count(self) -> int:
        """In all streams, so dead letters count too."""
        return sum(stream["state"]["messages"] for stream in self.api("STREAM.LIST")["streams"])

    def has_consumer(self) -> bool:
        return any(stream["consumers"] for stream in self.dump())

    def dump(self) -> list[Json]:
        return [self.dump_stream(stream["config"], stream["state"]) for stream in self.api("STREAM.LIST")["streams"]]

    def dump_stream(self, config: Json, state: Json) -> Json:
        name = config["name"]
        messages = []
        for sequence in range(state["first_seq"], state["first_seq"] + state["messages"]):
            message = self.api(f"STREAM.MSG.GET.{name}", {"seq": sequence})["message"]
            parts = {"body": "data", "headers": "hdrs"}
            texts = {part: base64.b64decode(message[key]).decode() for part, key in parts.items() if key in message}
            messages.append({"subject": message["subject"], **texts})
        consumers = [consumer["config"] for consumer in self.api(f"CONSUMER.LIST.{name}")["consumers"]]
        return {"config": config, "consumers": consumers, "messages": messages}

    def restore(self, streams: list[Json]) -> None:
        for stream in streams:
            name = stream["config"]["name"]
            self.api(f"STREAM.CREATE.{name}", stream["config"])
            for consumer in stream["consumers"]:
                operation = f"CONSUMER.DURABLE.CREATE.{name}.{consumer['durable_name']}"
                self.api(operation, {"stream_name": name, "config": consumer})
            for message in stream["messages"]:
                self.request(**message)


@contextlib.contextmanager
def jetstream() -> Iterator[JetStream]:
    program = Path(shutil.which("nats-server") or "nats-server")
    flags = ["--addr", HOST, "--port", "{port}", "--jetstream", "--store_dir", "."]
    with scratch_folder() as folder, serving(program, flags, folder) as server:
        server.wait_until(lambda: "Server is ready" in server.log(), "nats-server did not get ready")
        yield JetStream(server.port)
