"""Times Rietveld's server beside a peer, in interleaved rounds. Needs Linux, wrk and two cores."""

import argparse
import contextlib
import http.client
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from workloads import WORKLOADS, Workload

HOST = "127.0.0.1"
BINARIES = Path(__file__).parent / "target" / "release"
REPORT = """
done = function(s)
  local e = s.errors
  io.write(string.format("RESULT %d %d\\n", s.requests, e.connect + e.read + e.write + e.status + e.timeout))
end
"""


@dataclass
class Server:
    name: str
    port: int
    process: subprocess.Popen[bytes]
    requests: int = 0

    def check(self, workload: Workload) -> None:
        with contextlib.closing(http.client.HTTPConnection(HOST, self.port, timeout=10)) as connection:
            connection.request(workload.method, workload.path, workload.text, workload.headers)
            response = connection.getresponse()
            body = response.read()
        if response.status != 200 or json.loads(body) != workload.expected:
            sys.exit(f"{self.name} {workload.path}: wrong answer {response.status} {body[:300]!r}")

    def cpu_us(self) -> float:
        """User and kernel time so far."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) * 1e6 / os.sysconf("SC_CLK_TCK")

    def mib(self, field: str) -> float:
        return int(Path(f"/proc/{self.process.pid}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024

    def peak_mib(self) -> float:
        return self.mib("VmHWM")

    def load(self, workload: Workload, seconds: int) -> float:
        """CPU microseconds per request."""
        with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
            script.write(f'wrk.method = "{workload.method}"\n')
            script.write(f"wrk.body = [==[{workload.text}]==]\n" if workload.text else "")
            script.writelines(f'wrk.headers["{name}"] = "{value}"\n' for name, value in workload.headers.items())
            script.write(REPORT)
            script.flush()
            url = f"http://{HOST}:{self.port}{workload.path}"
            wrk = ["taskset", "-c", "1", "wrk", "-t1", "-c32", f"-d{seconds}s", "-s", script.name, url]
            before = self.cpu_us()
            output = subprocess.run(wrk, capture_output=True, text=True, check=True, timeout=seconds + 30).stdout
        used = self.cpu_us() - before
        # The requests that wrk left in flight must not slow the next server.
        time.sleep(0.1)
        requests, errors = map(int, output.split("RESULT")[1].split())
        if errors or not requests:
            sys.exit(f"{self.name} {workload.path}: {errors} errors in {requests} requests")
        self.requests += requests
        return used / requests


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def running(*command: str | Path) -> Iterator[Server]:
    """Runs a command with a free port as its last argument, and waits until it listens."""
    port = free_port()
    with subprocess.Popen([*command, str(port)], stdout=subprocess.DEVNULL) as process:
        try:
            for _ in range(200):
                with contextlib.suppress(OSError), socket.create_connection((HOST, port), 1):
                    break
                time.sleep(0.05)
            yield Server(" ".join(map(str, command)), port, process)
        finally:
            process.kill()


def started(binary: str, *variables: str) -> contextlib.AbstractContextManager[Server]:
    return running("env", *variables, "taskset", "-c", "0", BINARIES / binary)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", nargs="+", choices=list(WORKLOADS), default=list(WORKLOADS))
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--seconds", type=int, default=1)
    parser.add_argument("--plugins", action="store_true", help="time Rietveld with a per-call service, beside itself")
    options = parser.parse_args()
    print("| workload | Rietveld, µs | peer | peer, µs | ratio | peak RSS, MiB |\n|---|--:|---|--:|--:|--:|")
    for name in options.workloads:
        workload = WORKLOADS[name]
        pair = ("bench-plugins", "bench-rietveld") if options.plugins else ("bench-rietveld", f"peer-{workload.peer}")
        with started(pair[0]) as ours, started(pair[1]) as peer:
            for server in (ours, peer):
                server.check(workload)
                server.load(workload, 1)
            rounds = [[s.load(workload, options.seconds) for s in (ours, peer)] for _ in range(options.rounds)]
            mine, theirs = (statistics.median(column) for column in zip(*rounds, strict=True))
            ratio = statistics.median(a / b for a, b in rounds)
            other = pair[1].partition("-")[2]
            row = f"| {name} | {mine:.1f} | {other} | {theirs:.1f} | {ratio:.2f} | {ours.peak_mib():.1f} |"
            print(row, flush=True)


if __name__ == "__main__":
    main()
