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

from workloads import FRESH, WORKLOADS, Pair, Workload

HOST = "127.0.0.1"
BINARIES = Path(__file__).parent / "target" / "release"
FRESHEN = f"""
local count = os.time() % 10000 * 100000
request = function()
  count = count + 1
  return wrk.format(nil, nil, nil, (wrk.body:gsub("{FRESH}", count)))
end
"""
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

    def check(self, workload: Workload, times: int = 1) -> None:
        with contextlib.closing(http.client.HTTPConnection(HOST, self.port, timeout=10)) as connection:
            for _ in range(times):
                self.requests += 1
                text = workload.text and workload.text.replace(FRESH, str(self.requests)).encode()
                connection.request(workload.method, workload.path, text, workload.headers)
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
            script.write(FRESHEN if FRESH in (workload.text or "") else "")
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
            for _ in range(1200):
                with contextlib.suppress(OSError), socket.create_connection((HOST, port), 1):
                    break
                time.sleep(0.05)
            yield Server(" ".join(map(str, command)), port, process)
        finally:
            process.kill()


def started(binary: str, *variables: str) -> contextlib.AbstractContextManager[Server]:
    return running("env", *variables, "taskset", "-c", "0", BINARIES / binary)


def timed(pair: Pair, rounds: int, seconds: int) -> list[str]:
    with contextlib.ExitStack() as stack:
        sides = [(stack.enter_context(started(side.server, *side.variables)), side) for side in pair]
        for server, side in sides:
            server.check(side)
            server.load(side, 1)
        times = [[server.load(side, seconds) for server, side in sides] for _ in range(rounds)]
        medians = [f"{statistics.median(column):.1f}" for column in zip(*times, strict=True)]
        return [*medians, f"{statistics.median(a / b for a, b in times):.2f}", f"{sides[0][0].peak_mib():.1f}"]


def instructions(workload: Workload, profile: Path) -> tuple[float, float]:
    """Thousands per request outside the kernel, and the misses of the first-level caches that callgrind simulates."""
    requests, log = 100, f"--log-file={profile}.log"
    callgrind = ["valgrind", "--tool=callgrind", "--cache-sim=yes", f"--callgrind-out-file={profile}", log]
    with running("env", *workload.variables, *callgrind, BINARIES / workload.server) as server:
        for times, flag in ((20, "--zero"), (requests, "--dump")):
            server.check(workload, times)
            subprocess.run(["callgrind_control", flag, str(server.process.pid)], capture_output=True, check=True)
    text = Path(f"{profile}.1").read_text()
    names, counts = (text.split(label)[1].partition("\n")[0].split() for label in ("events:", "summary:"))
    each = {name: int(count) / requests for name, count in zip(names, counts, strict=False)}
    return each["Ir"] / 1000, each["I1mr"] + each["D1mr"] + each["D1mw"]


def counted(pair: Pair, name: str) -> list[str]:
    ours, peer = (instructions(side, BINARIES / f"{name}.{at}.profile") for at, side in enumerate(pair))
    return [f"{ours[0]:.1f}", f"{peer[0]:.1f}", *(f"{a / b:.2f}" for a, b in zip(ours, peer, strict=True))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workloads", nargs="+", choices=list(WORKLOADS), default=list(WORKLOADS))
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--seconds", type=int, default=1)
    parser.add_argument("--instructions", action="store_true", help=f"count them, and leave profiles in {BINARIES}")
    options = parser.parse_args()
    unit, last = ("1,000 instructions", "ratio of cache misses") if options.instructions else ("µs", "peak RSS, MiB")
    columns = [f"Rietveld, {unit}", f"the other, {unit}", "ratio", last]
    print(f"| workload | beside | {' | '.join(columns)} |\n|---|---|{'--:|' * len(columns)}")
    for name in options.workloads:
        pair = WORKLOADS[name]
        figures = counted(pair, name) if options.instructions else timed(pair, options.rounds, options.seconds)
        print(f"| {name} | {pair[1].server.partition('-')[2]} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    main()
