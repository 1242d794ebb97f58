"""`/recommend` on com-dblp, while the stage takes 10,000 events a second.

The edges are shuffled. The stage and a replica first take in all but the last of them, which are
then sent at a steady rate. Sources are drawn from the edges, so busy nodes are asked about more.

First, requests are sent on a fixed schedule, and each one's latency counts from when it was due, so
a stall is not hidden by a client that waits. Meanwhile, new edges are timed from the producer to an
answer that shows them. Then a few connections ask as fast as they can. At the end, the replica's
counts are compared with the library's.
"""

import asyncio
import gc
import itertools
import json
import multiprocessing
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from multiprocessing.synchronize import Event
from typing import Any

import msgspec
import numpy as np

from benchmarks.common import COMMAND, data_set, shuffled_edges, verdict
from benchmarks.kafka_bench import Bench, argument_parser, bench, unique
from motifstream import Graph
from motifstream.demo.local_broker import free_port
from motifstream.kafka.config import Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.interface import Writer
from motifstream.stream.jit.compiling import Array
from motifstream.stream.scores import COUNTS

_EVENT_RATE = 10_000
_WARM_UP_SECONDS, _FLAT_OUT_SECONDS = 4, 8
_FLAT_OUT_CONNECTIONS, _MOST_CONNECTIONS = 4, 128
_PROBE_SECONDS, _PROBE_POLL_SECONDS = 0.15, 0.005
_PATIENCE_SECONDS = 900
_ANCHOR = ("anchor", "neighbour")  # an edge to the first closes a triangle with the second


class Http:
    """Keep-alive connections to the replica, with little cost of their own."""

    def __init__(self, port: int) -> None:
        self._port = port
        self._idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []
        self._room = asyncio.Semaphore(_MOST_CONNECTIONS)

    async def get(self, target: str) -> bytes:
        async with self._room:
            if not self._idle:
                self._idle.append(await asyncio.open_connection("127.0.0.1", self._port))
            reader, writer = connection = self._idle.pop()
            writer.write(f"GET {target} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(head.split(b"content-length: ")[1].split()[0]))
            self._idle.append(connection)
        if not head.startswith(b"HTTP/1.1 200"):
            raise OSError(f"{target}: {body.decode()}")
        return body

    async def json(self, target: str) -> Any:
        return json.loads(await self.get(target))

    async def cpu_seconds(self) -> float:
        metrics = await self.get("/metrics")
        return float(metrics.split(b"\nprocess_cpu_seconds_total ")[1].split()[0])

    async def wait_for(self, seq: int) -> None:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            while True:
                with suppress(OSError):
                    if (await self.json("/health"))["seq"] == seq:
                        return
                await asyncio.sleep(0.2)


def encoded(pairs: list[Any]) -> list[bytes]:
    return [msgspec.msgpack.encode({"src": src, "dst": dst}) for src, dst in pairs]


def send_steadily(servers: str, topic: str, edges: Array, started: Event) -> None:
    values, sent = encoded(edges.tolist()), 0
    with closing(open_client(Connection(servers))) as kafka, closing(kafka.writer()) as writer:
        started.set()
        start = time.perf_counter()
        while sent < len(values):
            due = int((time.perf_counter() - start) * _EVENT_RATE)
            writer.send(topic, values[sent:due], partition=0)
            sent = due
            time.sleep(0.005)
        writer.flush()


async def on_schedule(http: Http, targets: Iterator[str], rate: int, seconds: int) -> list[float]:
    async def ask(due: float) -> float:
        await http.get(next(targets))
        return time.perf_counter() - due

    start, asked = time.perf_counter(), []
    for number in range(rate * seconds):
        due = start + number / rate
        await asyncio.sleep(due - time.perf_counter())
        asked.append(asyncio.create_task(ask(due)))
    return [await each for each in asked]


async def flat_out(http: Http, targets: Iterator[str]) -> float:
    async def ask() -> int:
        count = 0
        while time.perf_counter() - start < _FLAT_OUT_SECONDS:
            await http.get(next(targets))
            count += 1
        return count

    start = time.perf_counter()
    counts = await asyncio.gather(*(ask() for _ in range(_FLAT_OUT_CONNECTIONS)))
    return sum(counts) / (time.perf_counter() - start)


async def new_edges(http: Http, writer: Writer, topic: str, seconds: int) -> list[float]:
    async def probe(node: str) -> float:
        target = f"/score?src={node}&dst={_ANCHOR[1]}"
        sent = time.perf_counter()
        writer.send(topic, encoded([(node, _ANCHOR[0])]), partition=0)
        async with asyncio.timeout(_PATIENCE_SECONDS):
            while not (await http.json(target))["triangle"]:
                await asyncio.sleep(_PROBE_POLL_SECONDS)
        return time.perf_counter() - sent

    end, waits = time.perf_counter() + seconds, []
    while time.perf_counter() < end:
        waits.append(await probe(f"new{len(waits)}"))
        await asyncio.sleep(_PROBE_SECONDS)
    return waits


async def check_counts(http: Http, edges: Array) -> None:
    graph = Graph()
    graph.add_pairs(edges)
    for u, v in edges[:: len(edges) // 200].tolist():
        found, expected = await http.json(f"/score?src={u}&dst={v}"), graph.score(u, v)
        if tuple(found[name] for name in COUNTS) != expected[: len(COUNTS)]:
            sys.exit(f"the replica gave {found} for {u}, {v}, and the library {expected}")


def start_replica(on: Bench, name: str) -> Http:
    port = free_port()
    command = [*COMMAND, "serve", "-b", on.servers, "--name", name, "--port", str(port)]
    on.cleanup.callback(subprocess.Popen(command).kill)
    return Http(port)


async def measure(on: Bench, writer: Writer, edges: Array, rate: int, seconds: int) -> bool:
    held_back = _EVENT_RATE * (_WARM_UP_SECONDS + seconds + _FLAT_OUT_SECONDS + 1)
    if held_back >= len(edges):
        sys.exit(f"the graph has too few edges for --seconds {seconds}")
    name, topic, early = unique("stage"), unique("edges"), edges[:-held_back]
    on.start("score", name, "--input", topic, "--output", unique("scored")).wait_for("ready at")
    writer.send(topic, encoded([_ANCHOR]), partition=0)
    for part in np.array_split(early, 50):
        writer.send(topic, encoded(part.tolist()), partition=0)
        writer.flush()
    http = start_replica(on, name)
    await http.wait_for(len(early) + 1)
    sources = np.random.default_rng(0).choice(early.ravel(), 100_000).tolist()
    targets = itertools.cycle(f"/recommend?src={each}&k=10" for each in sources)

    context = multiprocessing.get_context("spawn")
    arguments = on.servers, topic, edges[-held_back:], (started := context.Event())
    context.Process(target=send_steadily, args=arguments, daemon=True).start()
    started.wait(_PATIENCE_SECONDS)
    gc.disable()  # or this process's own pauses would count as latency
    await on_schedule(http, targets, rate, _WARM_UP_SECONDS)
    first_seq, start = (await http.json("/live"))["seq"], time.perf_counter()
    cpu_before = await http.cpu_seconds()
    latencies, waits = await asyncio.gather(
        on_schedule(http, targets, rate, seconds), new_edges(http, writer, topic, seconds)
    )
    busy = (await http.cpu_seconds() - cpu_before) / (time.perf_counter() - start)
    most = await flat_out(http, targets)
    taken = ((await http.json("/live"))["seq"] - first_seq) / (time.perf_counter() - start)
    await http.wait_for(len(edges) + 1 + len(waits))
    await check_counts(http, edges)

    print(
        f"{len(early):,} edges at the start, {len(edges):,} at the end; counts equal the library's"
    )
    print(f"at {rate} requests a second, the replica used {busy:.0%} of a core")
    median, p99 = np.percentile(latencies, [50, 99]) * 1000
    seen, seen_p99 = np.percentile(waits, [50, 99]) * 1000
    figures = (
        (f"the replica took in {taken:,.0f} events/s", "10,000, within 2%", taken > 9800),
        (f"at {rate}/s: median {median:.1f} ms, p99 {p99:.1f} ms", "p99 under 10 ms", p99 < 10),
        (f"flat out: {most:,.0f} requests/s", "500 or more", most >= 500),
        (
            f"{len(waits)} new edges showed after: median {seen:.0f} ms, p99 {seen_p99:.0f} ms",
            "p99 under 200 ms",
            seen_p99 < 200,
        ),
    )
    return sum(verdict(*each) for each in figures) == len(figures)


def main() -> int:
    parser = argument_parser(__doc__)
    parser.add_argument("--rate", type=int, default=500, help="scheduled requests a second")
    parser.add_argument("--seconds", type=int, default=20, help="of scheduled requests")
    options = parser.parse_args()
    edges = shuffled_edges(data_set(options.data, "com-dblp"))
    with (
        bench(options.bootstrap_servers) as on,
        closing(open_client(Connection(on.servers))) as kafka,
        closing(kafka.writer()) as writer,
    ):
        return 0 if asyncio.run(measure(on, writer, edges, options.rate, options.seconds)) else 1


if __name__ == "__main__":
    sys.exit(main())
