"""Starts programs on loopback, and always ends them."""

import contextlib
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

HOST = "127.0.0.1"
# Only a check that fails waits this long.
PATIENCE_SECONDS = 60


class Incompatible(Exception):
    """Something that worked in a release does not work today."""


@dataclass(frozen=True)
class Server:
    port: int
    process: subprocess.Popen[bytes]
    log_file: Path

    def log(self) -> str:
        return self.log_file.read_text()

    def wait_until(self, condition: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise Incompatible(f"{failure}. It printed:\n{self.log()}")
            time.sleep(0.02)

    def is_listening(self) -> bool:
        with contextlib.suppress(OSError), socket.create_connection((HOST, self.port)):
            return True
        return False


@contextlib.contextmanager
def serving(program: Path, arguments: Sequence[str], folder: Path) -> Iterator[Server]:
    """Runs a server in `folder`, with no environment. `{port}` in an argument stands for a free port."""
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    command = [str(program), *(argument.replace("{port}", str(port)) for argument in arguments)]
    with (
        tempfile.NamedTemporaryFile() as log,
        subprocess.Popen(command, cwd=folder, env={}, stdout=log, stderr=log) as process,
    ):
        try:
            server = Server(port, process, Path(log.name))
            server.wait_until(server.is_listening, f"{program.name} did not start")
            yield server
        finally:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(PATIENCE_SECONDS)
            process.kill()


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)
