"""The stage's events per second on com-dblp, against a bare transactional copy loop.

The loop uses the same client and tuning, the collector's included. For each input record it writes
a keyed record of the stage's mean output size, and commits with the offsets. Both are timed from
being connected to their last commit, and take turns; each figure is the best of the rounds.
"""

import sys
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from benchmarks.common import data_set, verdict
from benchmarks.kafka_bench import Bench, argument_parser, bench, unique
from motifstream.consumers.stage.service import tune_collector
from motifstream.kafka.config import CLIENTS, Connection
from motifstream.kafka.connect import open_client
from motifstream.kafka.scan import Scan
from motifstream.kafka.topics import ensure_topic, existing_topic

_BATCH = 16_384  # the stage's largest batch
_TARGETS = {"confluent-kafka": 0.5, "kafka-python": 0.8}


def copy_with_confluent(servers: str, source: str, sink: str, count: int, value: bytes) -> float:
    from confluent_kafka import Consumer, Producer, TopicPartition

    from motifstream.kafka.confluent.client import CONSUMER_TUNING, PRODUCER_TUNING

    address: dict[str, Any] = {"bootstrap.servers": servers}
    producer = Producer({**address, **PRODUCER_TUNING, "transactional.id": sink})
    producer.init_transactions()
    consumer = Consumer(
        {**address, **CONSUMER_TUNING, "group.id": sink, "enable.auto.commit": False}
    )
    consumer.assign([TopicPartition(source, 0, 0)])
    group, started = consumer.consumer_group_metadata(), time.perf_counter()
    while count:
        messages = consumer.consume(min(_BATCH, count), 1)
        producer.begin_transaction()
        for message in messages:
            producer.produce(sink, value, (message.value() or b"")[:6], 0)
        producer.send_offsets_to_transaction(consumer.position(consumer.assignment()), group)
        producer.commit_transaction()
        count -= len(messages)
    seconds = time.perf_counter() - started
    consumer.close()
    return seconds


def copy_with_kafka_python(servers: str, source: str, sink: str, count: int, value: bytes) -> float:
    from kafka import KafkaConsumer, KafkaProducer, OffsetAndMetadata, TopicPartition

    from motifstream.kafka.kafka_python.client import CONSUMER_TUNING, PRODUCER_TUNING

    producer = KafkaProducer(bootstrap_servers=servers, transactional_id=sink, **PRODUCER_TUNING)
    producer.init_transactions()
    consumer = KafkaConsumer(
        bootstrap_servers=servers, isolation_level="read_committed", **CONSUMER_TUNING
    )
    consumer.assign([partition := TopicPartition(source, 0)])
    consumer.seek(partition, 0)
    started = time.perf_counter()
    while count:
        records = consumer.poll(1000, _BATCH).get(partition, [])
        producer.begin_transaction()
        for record in records:
            producer.send(sink, value, record.value[:6], partition=0)
        reached = OffsetAndMetadata(consumer.position(partition), "", -1)
        producer.send_offsets_to_transaction({partition: reached}, sink)
        producer.flush()
        producer.commit_transaction()
        count -= len(records)
    seconds = time.perf_counter() - started
    consumer.close()
    producer.close()
    return seconds


_COPIES: dict[str, Callable[[str, str, str, int, bytes], float]] = {
    "confluent-kafka": copy_with_confluent,
    "kafka-python": copy_with_kafka_python,
}


def run_stage(on: Bench, client: str, source: str, sink: str, count: int) -> tuple[float, float]:
    """Returns the wall-clock seconds and the CPU seconds."""
    stage = on.start("score", sink, "--client", client, "--input", source, "--output", sink)
    stage.wait_for("ready at")
    started, cpu = time.perf_counter(), stage.metric("cpu_seconds_total")
    stage.wait(lambda: stage.metric("_events_total") >= count, 0.1)
    spent = time.perf_counter() - started, stage.metric("cpu_seconds_total") - cpu
    stage.stop()
    return spent


def main() -> int:
    parser = argument_parser(__doc__)
    parser.add_argument("--client", choices=CLIENTS, action="append")
    parser.add_argument("--limit", type=int, help="events; default: all")
    parser.add_argument("--rounds", type=int, default=2)
    options = parser.parse_args()
    path, met = data_set(options.data, "com-dblp"), []
    with (
        bench(options.bootstrap_servers) as on,
        closing(open_client(Connection(on.servers))) as kafka,
    ):
        source = on.replay(path, *([f"--limit={options.limit}"] if options.limit else []))
        count = kafka.admin.offsets(existing_topic(kafka.admin, source), "last")[0]
        for client in options.client or CLIENTS:
            staged, copied, size = [], [], 0
            for _ in range(options.rounds):
                staged.append(run_stage(on, client, source, sink := unique("scored"), count))
                runs = (records for step in Scan(kafka, sink) for records in step)
                size = size or sum(len(v or b"") for run in runs for v in run.values) // count
                copy = ensure_topic(kafka.admin, unique("copy"), 1).name
                tune_collector()
                cpu = time.process_time()
                seconds = _COPIES[client](on.servers, source, copy, count, bytes(size))
                copied.append((seconds, time.process_time() - cpu))
            (stage, stage_cpu), (bare, bare_cpu) = min(staged), min(copied)
            figure = (
                f"{client}: stage {count / stage:,.0f} events/s ({stage_cpu / count * 1e6:.1f} µs "
                f"of CPU each), bare copy {count / bare:,.0f} ({bare_cpu / count * 1e6:.1f} µs), "
                f"{size} bytes out: {bare / stage:.0%}"
            )
            met.append(verdict(figure, f"{_TARGETS[client]:.0%}", bare / stage >= _TARGETS[client]))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
