"""CPU per request with tracing off, unsampled and sampled, for a function that does nothing."""

import contextlib
import statistics
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from calls import report
from measure import HOST, started
from workloads import Workload

PING = Workload("GET", "/ping", "pong")
ROUNDS = 31


class Collector(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    traces = 0

    def do_POST(self) -> None:
        Collector.traces += self.rfile.read(int(self.headers["Content-Length"])).count(b"GET /ping")
        self.send_response_only(200)
        self.send_header("Content-Length", "0")
        self.end_headers()


def run() -> None:
    with ThreadingHTTPServer((HOST, 0), Collector) as collector, contextlib.ExitStack() as stack:
        threading.Thread(target=collector.serve_forever, daemon=True).start()
        on = ["TRACED=1", "RUST_LOG=error", f"OTEL_EXPORTER_OTLP_ENDPOINT=http://{HOST}:{collector.server_port}"]
        modes = {"off": [], "unsampled": [*on, "OTEL_TRACES_SAMPLER=parentbased_always_off"], "sampled": on}
        servers = [stack.enter_context(started("bench-load", *variables)) for variables in modes.values()]
        for server in servers:
            server.check(PING)
            server.load(PING, 1)
        rounds = [[server.load(PING, 1) for server in servers] for _ in range(ROUNDS)]
        for at, mode in enumerate(modes):
            cost = statistics.median(costs[at] for costs in rounds)
            ratio = statistics.median(costs[at] / costs[0] for costs in rounds)
            report(mode != "unsampled" or ratio <= 1.15, f"{mode}: {cost:.1f} µs, {ratio:.2f} times off")
        for server in servers:
            server.process.terminate()
            server.process.wait(10)
        share = Collector.traces / servers[-1].requests
        report(share > 0, f"{share:.0%} of the sampled requests reached the collector")
        collector.shutdown()
