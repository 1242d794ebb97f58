"""A replica's Prometheus metrics."""

from collections.abc import Callable
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from motifstream.consumers.serve.replica import Replica

_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5)


class Metrics:
    """The state of the replica, and the requests that it has answered."""

    def __init__(self, replica: Replica) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        common: dict[str, Any] = {"namespace": "motifstream", "registry": self.registry}
        gauges: dict[str, tuple[str, Callable[[], float]]] = {
            "seq": ("Events that the graph has taken in.", lambda: replica.seq),
            "nodes": ("Nodes in the graph.", lambda: replica.node_count),
            "edges": ("Edges in the graph.", lambda: replica.edge_count),
            "ready": ("1 while /health passes.", lambda: replica.status == "ready"),
            "lag_seconds": ("Events committed before then are in the graph.", lambda: replica.lag),
            "restores": ("Times that this process has loaded a graph.", lambda: replica.restores),
        }
        for name, (meaning, value) in gauges.items():
            Gauge(name, meaning, **common).set_function(value)
        self._requests = Counter("requests", "Requests answered.", ["route", "code"], **common)
        self._seconds = Histogram(
            "request_seconds", "Time to answer.", ["route"], buckets=_BUCKETS, **common
        )

    def count(self, route: str, code: int, seconds: float) -> None:
        self._requests.labels(route, code).inc()
        self._seconds.labels(route).observe(seconds)
