"""Many connections for a long time, and far more calls than the limit."""

import re
import subprocess
import tempfile
import time

from calls import call, report
from measure import BINARIES, HOST, Server, running, started

# Ten times as many callers stay below the default limit on connections.
IN_FLIGHT = 900
COUNT = """
local threads = {}
statuses = {}
function setup(thread) table.insert(threads, thread) end
function response(status) statuses[status] = (statuses[status] or 0) + 1 end
function done(summary)
  local e = summary.errors
  io.write(string.format("COUNT broken %d\\n", e.connect + e.read + e.write + e.timeout))
  for status, n in pairs(threads[1]:get("statuses")) do io.write(string.format("COUNT %d %d\\n", status, n)) end
end
"""


def flood(server: Server, path: str, connections: int, seconds: int) -> tuple[dict[str, int], list[float]]:
    """How many responses had each status, and the server's memory after each second."""
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
        script.write(COUNT)
        script.flush()
        flags = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout", "30s", "-s", script.name]
        with subprocess.Popen(["wrk", *flags, f"http://{HOST}:{server.port}{path}"], stdout=subprocess.PIPE) as wrk:
            memory = []
            for _ in range(seconds - 1):
                time.sleep(1)
                memory.append(server.mib("VmRSS"))
            output = wrk.communicate(timeout=60)[0].decode()
    return {name: int(count) for name, count in re.findall(r"COUNT (\w+) (\d+)", output)}, memory


def is_flat(memory: list[float]) -> bool:
    """After the first third, it grows by a tenth at most."""
    return max(memory) <= 1.1 * max(memory[: len(memory) // 3])


def describe(counts: dict[str, int], memory: list[float]) -> str:
    return f"{counts}; RSS {max(memory[: len(memory) // 3]):.0f} MiB in the first third, {max(memory):.0f} MiB at most"


def run() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        running(BINARIES / "blog", "--database", f"sqlite://{folder}/blog.db", "--port") as blog,
    ):
        counts, memory = flood(blog, "/api/v1/posts?select=title,author.name", 1000, 60)
        is_clean = counts.keys() == {"broken", "200"} and not counts["broken"]
        report(is_clean and is_flat(memory), f"the blog, 1,000 connections for 60 s: {describe(counts, memory)}")

    with started("bench-load", f"CALLS={IN_FLIGHT}") as server:
        counts, memory = flood(server, "/hold?milliseconds=2000", 10 * IN_FLIGHT, 30)
        is_shed = counts.keys() == {"broken", "204", "503"} and not counts["broken"] and counts["204"] <= 15 * IN_FLIGHT
        report(is_shed and is_flat(memory), f"{10 * IN_FLIGHT:,} callers for 30 s: {describe(counts, memory)}")
        time.sleep(2)
        report(call(server, "/ping")[0] == 200, "afterwards it answers as before")
