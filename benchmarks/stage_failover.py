"""Pauses of the output on three brokers: in a rolling restart, and when one is killed or frozen."""

import argparse
import json
import os
import signal
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from threading import Event

import numpy as np
from confluent_kafka import Producer

from benchmarks.common import parser_with_data, verdict
from benchmarks.kafka_bench import Bench, Service, bench, unique
from motifstream.kafka.background import in_background
from motifstream.kafka.config import CLIENTS, Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.scan import Scan
from tests.consumers.stage.cluster.brokers import NODES, Cluster

_KAFKAS_DEFAULTS = {"broker.session.timeout.ms": "9000", "broker.heartbeat.interval.ms": "2000"}
_RATE = 100
_OUTAGE_SECONDS = 20
_SETTLE_SECONDS = 5


def roll(cluster: Cluster, turn: int) -> None:
    for broker in cluster.brokers.values():
        broker.stop()
        cluster.heal()


def kill(cluster: Cluster, turn: int) -> None:
    cluster.brokers[NODES[turn % len(NODES)]].kill()
    time.sleep(_OUTAGE_SECONDS)
    cluster.heal()


def freeze(cluster: Cluster, turn: int) -> None:
    pid = cluster.brokers[NODES[turn % len(NODES)]].pid
    os.kill(pid, signal.SIGSTOP)
    time.sleep(_OUTAGE_SECONDS)
    os.kill(pid, signal.SIGCONT)
    cluster.heal()


FAULTS: dict[str, Callable[[Cluster, int], None]] = {"roll": roll, "kill": kill, "freeze": freeze}


@contextmanager
def feeding(servers: str, topic: str) -> Iterator[None]:
    options = {"enable.idempotence": True, "topic.metadata.refresh.interval.ms": 1000}
    producer, stop = Producer({"bootstrap.servers": servers, "log_level": 0, **options}), Event()

    def feed() -> None:
        draw = np.random.default_rng(0)
        while not stop.wait(1 / _RATE):
            src, dst = draw.integers(2000, size=2).tolist()
            producer.produce(topic, json.dumps({"src": src, "dst": dst}).encode())

    running = in_background(feed)
    try:
        yield
    finally:
        stop.set()
        running.result()


def start_pipeline(on: Bench, client: str, workers: int, source: str) -> tuple[str, list[Service]]:
    """Returns its output topic and its processes."""
    name, sink, flags = unique("stage"), unique("scored"), ["--client", client]
    if workers:
        leader = on.start("sequence", name, *flags, "--input", source, "--partitions", "4")
    else:
        leader = on.start("score", name, *flags, "--input", source, "--output", sink)
    leader.wait_for("ready at")
    working = [on.start("work", name, *flags, "--output", sink) for _ in range(workers)]
    for worker in working:
        worker.wait_for("assigned")
    return sink, [leader, *working]


def longest_pauses(servers: str, topic: str, spans: list[tuple[float, float]]) -> list[float]:
    """The longest gap between committed records' timestamps in each span.

    Every span begins and ends while records are flowing.
    """
    with closing(open_client(Connection(servers))) as kafka:
        stamps = [each for step in Scan(kafka, topic) for run in step for each in run.timestamps]
    times = np.sort(stamps) / 1000
    return [
        float(np.diff([start, *times[(start < times) & (times < end)], end]).max())
        for start, end in spans
    ]


def measure_pauses(on: Bench, cluster: Cluster, options: argparse.Namespace) -> bool:
    cluster.create(source := unique("edges"), leader=1)
    kinds = [(client, workers) for client in CLIENTS for workers in (0, 2)]
    pipelines = [start_pipeline(on, *kind, source) for kind in kinds]
    met = True
    with feeding(on.servers, source):
        for fault in options.faults:
            spans = []
            for turn in range(options.turns):
                time.sleep(_SETTLE_SECONDS)
                started = time.time()
                FAULTS[fault](cluster, turn)
                time.sleep(_SETTLE_SECONDS)
                spans.append((started, time.time()))
            for (client, workers), (sink, services) in zip(kinds, pipelines, strict=True):
                for service in services:
                    if service.process.poll() is not None:
                        sys.exit(service.log)
                pauses = longest_pauses(on.servers, sink, spans)
                figure = (
                    f"{fault}, {client}, {workers} workers: longest pause {median(pauses):.1f} s "
                    f"({min(pauses):.1f} to {max(pauses):.1f})"
                )
                if fault == "roll":
                    met &= verdict(figure, "under 10 s", max(pauses) < 10)
                else:
                    print(figure, flush=True)
    return met


def measure_starts(on: Bench, turns: int) -> None:
    """A port that accepts and never answers is what a frozen broker looks like to a client."""
    with socket.socket() as dead, socket.create_server(("127.0.0.1", 0)) as frozen:
        dead.bind(("127.0.0.1", 0))
        firsts = {"sound": ""} | {
            kind: f"127.0.0.1:{each.getsockname()[1]},"
            for kind, each in (("dead", dead), ("frozen", frozen))
        }
        for client in CLIENTS:
            name, seconds = unique("stage"), {kind: [] for kind in firsts}
            flags = ["--client", client, "--input", f"{name}-in", "--output", f"{name}-out"]
            on.start("score", name, *flags, "--until-end").process.wait()
            for kind in list(firsts) * turns:
                started = time.monotonic()
                stage = on.start("score", name, *flags, "-b", firsts[kind] + on.servers)
                stage.wait_for("ready at")
                seconds[kind].append(time.monotonic() - started)
                stage.stop()
            for kind, each in seconds.items():
                figures = f"{median(each):.1f} s ({min(each):.1f} to {max(each):.1f})"
                print(f"{client}, first address {kind}: ready in {figures}", flush=True)


def main() -> int:
    parser = parser_with_data(__doc__)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--faults", nargs="*", choices=FAULTS, default=list(FAULTS))
    options = parser.parse_args()
    with (
        TemporaryDirectory() as folder,
        Cluster(Path(folder), _KAFKAS_DEFAULTS) as cluster,
        bench(cluster.servers) as on,
    ):
        measure_starts(on, options.turns)
        return 0 if measure_pauses(on, cluster, options) else 1


if __name__ == "__main__":
    sys.exit(main())
