"""Memory and stored state under --window, over a stream that keeps bringing new nodes."""

from contextlib import closing

import numpy as np

from benchmarks.kafka_bench import argument_parser, bench, unique
from motifstream.kafka.config import Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.interface import Client
from motifstream.kafka.scan import Scan
from motifstream.stream.codec.encoding import encode_input
from motifstream.stream.events import EventBatch

_STEPS = 10
_BATCH = 50_000
_WINDOW = 200_000  # events, since they are a second apart


def events(start: int) -> EventBatch:
    """Every fourth event brings a new node, and links fall among the newest few thousand."""
    draw, index = np.random.default_rng(start), np.arange(start, start + _BATCH)
    src = index // 4 - draw.integers(0, 5000, _BATCH)
    dst = src - draw.integers(1, 50, _BATCH)
    return EventBatch(src.tolist(), dst.tolist(), 1e9 + index, np.zeros(_BATCH, np.uint8))


def megabytes_in(kafka: Client, topic: str) -> float:
    runs = (records for step in Scan(kafka, topic) for records in step)
    return sum(len(value or b"") for records in runs for value in records.values) / 1e6


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--events", type=int, default=10_000_000)
    options = parser.parse_args()
    step = max(options.events // _STEPS // _BATCH, 1) * _BATCH
    name, source, sink = unique("stage"), unique("edges"), unique("scored")
    with (
        bench(options.bootstrap_servers) as on,
        closing(open_client(Connection(on.servers))) as kafka,
    ):
        stage = on.start("score", name, "--input", source, "--output", sink, f"--window={_WINDOW}")
        stage.wait_for("ready at")
        print(f"{'events':>12}{'nodes':>10}{'edges':>10}{'memory MB':>11}{'in Kafka MB':>13}")
        rows = []
        with closing(kafka.writer()) as writer:
            for end in range(step, step * _STEPS + 1, step):
                for start in range(end - step, end, _BATCH):
                    writer.send(source, encode_input(events(start), "msgpack"))
                writer.flush()
                stage.wait(lambda end=end: stage.metric("_seq") >= end)  # type: ignore[misc]
                memory = stage.metric("resident_memory_bytes") / 1e6
                stored = sum(megabytes_in(kafka, f"{name}-{t}") for t in ("journal", "checkpoints"))
                rows.append((memory, stored))
                nodes, edges = stage.metric("_nodes"), stage.metric("_edges")
                print(f"{end:12,}{nodes:10,.0f}{edges:10,.0f}{memory:11.0f}{stored:13.1f}")
                for topic in filter(None, map(kafka.admin.describe, (source, sink))):
                    kafka.admin.trim(topic.name, kafka.admin.offsets(topic, "stable"))
        stage.stop()
    growth = np.max(rows[_STEPS // 2 :], axis=0) / np.max(rows[: _STEPS // 2], axis=0)
    print(f"peak of the second half over the first: memory {growth[0]:.2f}, Kafka {growth[1]:.2f}")


if __name__ == "__main__":
    main()
