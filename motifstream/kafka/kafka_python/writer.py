"""Writing and transactions through kafka-python."""

from collections.abc import Callable, Sequence
from itertools import repeat
from typing import Any

from kafka import KafkaProducer, errors

from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import DELIVERY_SECONDS, Assignment, Headers, Offsets, Receipt
from motifstream.kafka.kafka_python.bootstrap import Bootstrap
from motifstream.kafka.kafka_python.errors import bounded, translate, translated
from motifstream.kafka.kafka_python.offsets import offsets_to_commit

# kafka-python's queue has no limit, so the writer flushes when it passes one of these.
_QUEUE_RECORDS = 50_000
_QUEUE_BYTES = 32 << 20


class _Producer(KafkaProducer):  # type: ignore[misc]
    """A producer that can be closed with records unsent.

    kafka-python's `close` flushes first. When that times out, it leaves its sender running.
    """

    _is_closing = False

    def close(self, *arguments: Any, **options: Any) -> None:
        self._is_closing = True
        super().close(*arguments, **options)

    def flush(self, timeout: float | None = None) -> None:
        if not self._is_closing:
            super().flush(timeout)


class KafkaPythonWriter:
    """The `WriterAdapter` for kafka-python."""

    def __init__(self, bootstrap: Bootstrap, options: dict[str, Any]) -> None:
        self.may_have_resent_end = False
        self._queued: list[tuple[str, list[Any]]] = []
        self._queued_records = self._queued_bytes = 0
        self._receipts: list[tuple[Receipt, Any]] = []
        self._timeout = DELIVERY_SECONDS
        if options.get("transactional_id"):  # the broker will have given the transaction up by then
            self._timeout = options["transaction_timeout_ms"] / 1000
        self._producer, self._network = bootstrap.open(_Producer, options, "start a producer")
        if options.get("transactional_id"):
            try:
                bounded("start transactions", DELIVERY_SECONDS, self._producer.init_transactions)
            except BaseException:
                self.close()  # or it would go on trying, and fence the writer that replaces it
                raise

    def send(
        self,
        topic: str,
        values: Sequence[bytes],
        keys: Sequence[bytes] | None = None,
        partition: int | None = None,
    ) -> None:
        send = self._producer.send
        pairs = zip(values, repeat(None) if keys is None else keys, strict=False)
        with translated(f"write to topic {topic}"):
            futures = [send(topic, value, key, None, partition) for value, key in pairs]
        self._track(topic, futures, sum(map(len, values)))

    def send_one(
        self,
        topic: str,
        value: bytes,
        key: bytes | None = None,
        partition: int | None = None,
        headers: Headers = (),
        timestamp: int | None = None,
    ) -> Receipt:
        with translated(f"write to topic {topic}"):
            future = self._producer.send(topic, value, key, list(headers), partition, timestamp)
        receipt = Receipt()
        self._receipts.append((receipt, future))
        self._track(topic, [future], len(value))
        return receipt

    def _track(self, topic: str, futures: list[Any], size: int) -> None:
        self._queued.append((topic, futures))
        self._queued_records += len(futures)
        self._queued_bytes += size
        if self._queued_records > _QUEUE_RECORDS or self._queued_bytes > _QUEUE_BYTES:
            self.flush()

    def flush(self) -> None:
        with translated("deliver records"):
            self._producer.flush(self._timeout)
        for topic, futures in self._queued:
            for future in futures:
                if future.value is None:
                    self._confirm(topic, future)
        for receipt, future in self._receipts:
            receipt.reported = future.value.offset
        self._queued, self._receipts = [], []
        self._queued_records = self._queued_bytes = 0

    def _confirm(self, topic: str, future: Any) -> None:
        try:
            future.get(self._timeout)
        except errors.KafkaError as error:
            raise translate(error, f"write to topic {topic}") from error
        except Exception as error:
            raise TransientError(f"cannot write to topic {topic}: {error}") from error

    def begin(self) -> None:
        with translated("begin a transaction"):
            self._producer.begin_transaction()

    def send_offsets(self, topic: str, offsets: Offsets, assignment: Assignment) -> None:
        named = offsets_to_commit(topic, offsets)
        bounded(
            "commit offsets",
            self._timeout,
            lambda: self._producer.send_offsets_to_transaction(named, assignment.generation),
        )

    def commit(self) -> None:
        self.flush()
        self._end("commit the transaction", self._producer.commit_transaction)

    def abort(self) -> None:
        self._end("abort the transaction", self._producer.abort_transaction)

    def _end(self, action: str, call: Callable[[], None]) -> None:
        earlier = self._network.end_requests
        bounded(action, self._timeout, call)
        # A count of 0 is no proof either: another version might send the request by another way.
        if self._network.end_requests - earlier != 1:
            self.may_have_resent_end = True

    def close(self) -> None:
        self._producer.close(timeout=0)
