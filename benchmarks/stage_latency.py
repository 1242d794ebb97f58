"""Latency from handing an event to a producer until a `read_committed` reader has its score.

The events are sent one by one at a steady rate. The first seconds warm the broker and do not count.
A bare transactional copy loop shows what the broker and the client cost by themselves.
"""

import multiprocessing
import random
import sys
import time
from contextlib import closing
from multiprocessing.synchronize import Event

import msgspec
import numpy as np

from benchmarks.common import verdict
from benchmarks.kafka_bench import Bench, argument_parser, bench, unique
from motifstream.kafka.background import in_background
from motifstream.kafka.config import CLIENTS, Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.interface import Client
from motifstream.kafka.topics import ensure_topic

_WARM_UP_SECONDS = 5
_RATES = 1000, 8000


def send(kafka: Client, topic: str, rate: int, count: int) -> list[float]:
    draw = random.Random(0)
    sent: list[float] = []
    with closing(kafka.writer()) as writer:
        started = time.perf_counter()
        while len(sent) < count:
            due = min(int((time.perf_counter() - started) * rate), count) - len(sent)
            pairs = ((draw.randrange(20_000), draw.randrange(20_000)) for _ in range(due))
            values = [msgspec.msgpack.encode({"src": src, "dst": dst}) for src, dst in pairs]
            sent += [time.perf_counter()] * due
            writer.send(topic, values, partition=0)
            time.sleep(0.001)
        writer.flush()
    return sent


def copy_for_ever(connection: Connection, source: str, sink: str, ready: Event) -> None:
    kafka = open_client(connection)
    reader, writer = kafka.reader(source, {0: 0}), kafka.writer(sink)
    ready.set()
    while True:
        for records in reader.poll(100_000, 0.1):
            writer.begin()
            writer.send(sink, [bytes(200)] * len(records.values), partition=0)
            writer.send_offsets(source, reader.positions(), sink)
            writer.commit()


def latencies(kafka: Client, source: str, sink: str, rate: int, seconds: int) -> list[float]:
    """The median and the 99th percentile, in milliseconds."""
    count = rate * (_WARM_UP_SECONDS + seconds)
    deadline = time.monotonic() + 3 * count / rate
    received: list[float] = []
    with closing(kafka.reader(sink, {0: 0})) as reader:
        sending = in_background(lambda: send(kafka, source, rate, count))
        while len(received) < count:
            if time.monotonic() > deadline:
                sys.exit(f"only {len(received):,} of {count:,} events came out")
            for records in reader.poll(100_000, 0.1):
                received += [time.perf_counter()] * len(records.values)
    waits = (np.array(received) - sending.result())[rate * _WARM_UP_SECONDS :] * 1000
    return np.percentile(waits, [50, 99]).tolist()


def measure_copy(on: Bench, kafka: Client, client: str, seconds: int) -> float:
    source, sink = (ensure_topic(kafka.admin, unique(each), 1).name for each in ("edges", "copy"))
    context = multiprocessing.get_context("spawn")
    arguments = Connection(on.servers, client), source, sink, (ready := context.Event())
    (copy := context.Process(target=copy_for_ever, args=arguments, daemon=True)).start()
    ready.wait(60)
    median, p99 = latencies(kafka, source, sink, _RATES[0], seconds)
    copy.kill()
    print(f"{client}, bare copy loop at {_RATES[0]:,}/s: median {median:.0f} ms, p99 {p99:.0f} ms")
    return p99


def measure_stage(on: Bench, kafka: Client, client: str, rate: int, seconds: int) -> float:
    name, source, sink = unique("stage"), unique("edges"), unique("scored")
    stage = on.start("score", name, "--client", client, "--input", source, "--output", sink)
    stage.wait_for("ready at")
    median, p99 = latencies(kafka, source, sink, rate, seconds)
    batch = stage.metric("_events_total") / stage.metric("batch_seconds_count")
    stage.stop()
    figures = f"median {median:.0f} ms, p99 {p99:.0f} ms; {batch:,.0f} events a batch"
    print(f"{client}, stage at {rate:,}/s: {figures}", flush=True)
    return p99


def main() -> int:
    parser = argument_parser(__doc__)
    parser.add_argument("--client", choices=CLIENTS, action="append")
    parser.add_argument("--seconds", type=int, default=15)
    options, met = parser.parse_args(), []
    with (
        bench(options.bootstrap_servers) as on,
        closing(open_client(Connection(on.servers))) as kafka,
    ):
        for client in options.client or CLIENTS:
            bare = measure_copy(on, kafka, client, options.seconds)
            p99, _ = (measure_stage(on, kafka, client, rate, options.seconds) for rate in _RATES)
            figure = f"{client}: p99 {p99:.0f} ms, {p99 / bare:.2f} times the bare loop's"
            met.append(verdict(figure, "under 50 ms", p99 < 50))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
