"""Writing and transactions through confluent-kafka."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import repeat
from typing import Any

from confluent_kafka import KafkaError, Producer, TopicPartition

from motifstream.kafka.background import in_background
from motifstream.kafka.confluent.errors import translate, translated
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import DELIVERY_SECONDS, Assignment, Headers, Offsets, Receipt
from motifstream.stream.errors import MotifstreamError

_ANY_PARTITION = -1
_GRACE_SECONDS = 0.5
_PURGED = (KafkaError._PURGE_QUEUE, KafkaError._PURGE_INFLIGHT)

# librdkafka does not tell whether it has sent a request again. But it first waits for the retry
# backoff, less at most 20% of jitter, so a call that took less time than that sent it only once.
_BACKOFF_MS = 500
_SENT_ONCE_SECONDS = 0.75 * _BACKOFF_MS / 1000
RETRY_BACKOFF = {"retry.backoff.ms": _BACKOFF_MS, "retry.backoff.max.ms": _BACKOFF_MS}


def _bounded(action: str, seconds: float, call: Callable[[float], None]) -> None:
    """librdkafka does not always keep to the time limit of a transactional call."""
    with translated(action):
        in_background(partial(call, seconds)).result(seconds + _GRACE_SECONDS)


class ConfluentWriter:
    """The `WriterAdapter` for confluent-kafka. For transactions, it needs `RETRY_BACKOFF`."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.may_have_resent_end = False
        self._failures: list[tuple[KafkaError, str]] = []
        self._transactional = "transactional.id" in options
        self._timeout = DELIVERY_SECONDS
        if self._transactional:  # the broker will have given the transaction up by then
            self._timeout = float(options["transaction.timeout.ms"]) / 1000
        with translated("start a producer"):
            self._producer: Any = Producer(options)
        if self._transactional:
            _bounded("start transactions", DELIVERY_SECONDS, self._producer.init_transactions)

    def send(
        self,
        topic: str,
        values: Sequence[bytes],
        keys: Sequence[bytes] | None = None,
        partition: int | None = None,
    ) -> None:
        produce = self._producer.produce
        target = _ANY_PARTITION if partition is None else partition
        # A transaction fails if any of its records does, so it needs no report for each.
        report = None if self._transactional else partial(_on_delivery, self._failures, None)
        with translated(f"write to topic {topic}"):
            for value, key in zip(values, repeat(None) if keys is None else keys, strict=False):
                try:
                    produce(topic, value, key, target, report)
                except BufferError:
                    self._when_room(partial(produce, topic, value, key, target, report))
            self._producer.poll(0)
        self._raise_failure()

    def send_one(
        self,
        topic: str,
        value: bytes,
        key: bytes | None = None,
        partition: int | None = None,
        headers: Headers = (),
        timestamp: int | None = None,
    ) -> Receipt:
        receipt = Receipt()
        target = _ANY_PARTITION if partition is None else partition
        report = partial(_on_delivery, self._failures, receipt)
        produce = partial(self._producer.produce, topic, value, key, target, report)
        with translated(f"write to topic {topic}"):
            self._when_room(partial(produce, timestamp=timestamp or 0, headers=list(headers)))
        return receipt

    def _when_room(self, produce: Callable[[], None]) -> None:
        deadline = time.monotonic() + self._timeout
        while time.monotonic() < deadline:
            try:
                return produce()
            except BufferError:
                self._producer.flush(0.01)  # unlike a poll, this cuts the linger short
                self._raise_failure()
        raise TransientError(f"the broker accepted nothing for {self._timeout:.0f} s")

    def _raise_failure(self) -> None:
        if self._failures:
            error, topic = self._failures[0]
            if self._transactional and error.code() in _PURGED:
                # A failed transaction drops its other records. Any call about it raises the cause.
                with translated("deliver records"):
                    self._producer.begin_transaction()
            raise translate(error, f"write to topic {topic}")

    def flush(self) -> None:
        with translated("deliver records"):
            left = self._producer.flush(self._timeout)
        self._raise_failure()
        if left:
            raise TransientError(f"the broker did not confirm {left:,} records in time")

    def begin(self) -> None:
        with translated("begin a transaction"):
            self._producer.begin_transaction()

    def send_offsets(self, topic: str, offsets: Offsets, assignment: Assignment) -> None:
        # This call can hang if the group's coordinator leaves the cluster. It is given up early,
        # since a new producer finds the next coordinator at once.
        named = [TopicPartition(topic, *each) for each in offsets.items()]
        send = partial(self._producer.send_offsets_to_transaction, named, assignment.generation)
        _bounded("commit offsets", self._timeout / 2, send)

    def commit(self) -> None:
        self.flush()  # so that the time taken by the records does not count as the commit's
        self._end("commit the transaction", self._producer.commit_transaction)

    def abort(self) -> None:
        self._end("abort the transaction", self._producer.abort_transaction)

    def _end(self, action: str, call: Callable[[float], None]) -> None:
        started = time.monotonic()
        _bounded(action, self._timeout, call)
        if time.monotonic() - started >= _SENT_ONCE_SECONDS:
            self.may_have_resent_end = True

    def close(self) -> None:
        # `Producer.close` waits for the broker without a limit; dropping the handle does not.
        if self._producer is not None:
            with suppress(MotifstreamError), translated("drop unsent records"):
                self._producer.purge(blocking=False)
                self._producer.poll(0)
            self._producer = None


def _on_delivery(
    failures: list[tuple[KafkaError, str]],
    receipt: Receipt | None,
    error: KafkaError | None,
    message: Any,
) -> None:
    if error is not None:
        if not failures:
            failures.append((error, message.topic()))
    elif receipt is not None:
        receipt.reported = message.offset()
