"""What operators see of a running role: Prometheus metrics, a health route and progress lines."""

import json
import logging
import socket
import time
from collections import Counter as Tally
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from motifstream.consumers.stage.backlog import Backlog
from motifstream.kafka.background import in_background
from motifstream.stream.errors import InputError
from motifstream.stream.events import STATUS_NAMES
from motifstream.stream.processor import Processor

_log = logging.getLogger(__name__)

Phase = Literal["starting", "restoring", "ready", "waiting", "failed", "stopping"]
_LATENCY_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)
_PROGRESS_SECONDS = 60.0


class Monitor:
    """A role's phase and metrics. Counters cover this process's commits, so they restart at 0."""

    def __init__(self, snapshot_time: Callable[[], float | None], stall_seconds: float) -> None:
        self.phase: Phase = "starting"
        self.backlog = Backlog()
        self._stall_seconds = stall_seconds
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        common: dict[str, Any] = {"namespace": "motifstream", "registry": self.registry}
        self._events = Counter("events", "Events committed, by status.", ["status"], **common)
        self._dead_letters = Counter("dead_letters", "Input records refused.", **common)
        self.tombstones = Counter("tombstones", "Input records without a value.", **common)
        self.interruptions = Counter("interruptions", "Connections started again.", **common)
        self._latency = Histogram(
            "batch_seconds",
            "From reading a batch to its commit.",
            buckets=_LATENCY_BUCKETS,
            **common,
        )
        self.expired = Counter("expired_events", "Adds that arrived already expired.", **common)
        Gauge("lag", "Offsets not yet committed.", **common).set_function(lambda: self.backlog.lag)
        stalled = Gauge("stalled_seconds", "How long input has waited with no commit.", **common)
        stalled.set_function(lambda: self.backlog.stalled_seconds)
        self._seq = Gauge("seq", "Events that the graph has taken in.", **common)
        self._nodes = Gauge("nodes", "Nodes in the graph.", **common)
        self._edges = Gauge("edges", "Edges in the graph.", **common)
        self._late = Gauge("late_events", "Events older than one before them, ever.", **common)
        ready = Gauge("ready", "1 while it is processing.", **common)
        ready.set_function(lambda: self.status == "ready")
        age = Gauge("snapshot_age_seconds", "NaN until there is a snapshot.", **common)
        age.set_function(lambda: time.time() - (snapshot_time() or float("nan")))
        for status in STATUS_NAMES:
            self._events.labels(status)
        self._totals: Tally[str] = Tally()
        self._graph = "no graph"
        self._reported = (time.monotonic(), 0)

    @property
    def status(self) -> str:
        """The phase, or `stalled` if it is ready, has input waiting and is not committing."""
        is_stalled = self.phase == "ready" and self.backlog.stalled_seconds > self._stall_seconds
        return "stalled" if is_stalled else self.phase

    def health(self) -> dict[str, Any]:
        """The body of /health and /live."""
        return {"status": self.status}

    @property
    def committed(self) -> int:
        """The number of events and dead letters that this process has committed."""
        return self._totals.total()

    def count_scored(self, status: NDArray[np.uint8]) -> None:
        for name, count in zip(STATUS_NAMES, np.bincount(status).tolist(), strict=False):
            self.count_events(name, count)

    def count_events(self, status: str, count: int) -> None:
        if count:
            self._events.labels(status).inc(count)
            self._totals[status] += count

    def count_dead_letters(self, count: int) -> None:
        if count:
            self._dead_letters.inc(count)
            self._totals["dead letters"] += count

    def time_batch(self, started: float) -> None:
        self._latency.observe(time.monotonic() - started)

    def observe(self, processor: Processor) -> None:
        self._seq.set(processor.seq)
        self._nodes.set(processor.node_count)
        self._edges.set(processor.edge_count)
        self._late.set(processor.late_count)
        self._graph = (
            f"at seq {processor.seq} the graph has {processor.node_count:,} nodes "
            f"and {processor.edge_count:,} edges"
        )
        when, total = self._reported
        if time.monotonic() - when > _PROGRESS_SECONDS and total != self._totals.total():
            self._reported = (time.monotonic(), self._totals.total())
            _log.info("%s", self.summary())

    def summary(self) -> str:
        counts = ", ".join(f"{count:,} {name}" for name, count in self._totals.items())
        return f"committed {counts or 'nothing'}; {self._graph}"


def serve(monitor: Monitor, host: str, port: int) -> None:
    """Serve /metrics, /health (200 only when ready) and /live until the process ends."""

    class Handler(BaseHTTPRequestHandler):
        """Answers the three routes."""

        timeout = 10

        def do_GET(self) -> None:
            route, health = self.path.partition("?")[0], monitor.health()
            if route == "/metrics":
                self._reply(200, CONTENT_TYPE_LATEST, generate_latest(monitor.registry))
            elif route in ("/health", "/live"):
                code = 200 if health["status"] == "ready" or route == "/live" else 503
                self._reply(code, "application/json", json.dumps(health).encode())
            else:
                self._reply(404, "text/plain", b"try /metrics, /health or /live\n")

        def do_HEAD(self) -> None:
            self.do_GET()

        def _reply(self, code: int, content_type: str, body: bytes) -> None:
            self.send_response(code)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            if self.command != "HEAD":
                self.wfile.write(body)

        def log_message(self, *arguments: Any) -> None:
            """Logs nothing, since scrapes would flood the log."""

    class Server(ThreadingHTTPServer):
        """Listens on IPv4 or IPv6, as the host calls for."""

        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, *arguments: Any) -> None:
            """Prints no traceback when a scraper hangs up."""

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise InputError(
            f"--metrics-port: cannot listen on {host}:{port}: {error.strerror}"
        ) from None
    in_background(server.serve_forever)
    _log.info("metrics and health at http://%s:%s", host, server.server_port)
