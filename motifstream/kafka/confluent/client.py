"""How confluent-kafka is configured: our tuning, the user's options, then exactly-once settings."""

import logging
from typing import Any

from motifstream.kafka.config import Connection
from motifstream.kafka.confluent.admin import ConfluentAdmin
from motifstream.kafka.confluent.group_offsets import GroupOffsets
from motifstream.kafka.confluent.reader import ConfluentMember, ConfluentReader
from motifstream.kafka.confluent.sticky_member import StickyMember
from motifstream.kafka.confluent.writer import RETRY_BACKOFF, ConfluentWriter
from motifstream.kafka.interface import (
    BATCH_BYTES,
    METADATA_AGE_MS,
    SESSION_TIMEOUT_MS,
    TRANSACTION_TIMEOUT_MS,
    Offsets,
)

# Fatal errors also reach us as exceptions. Left alone, librdkafka would print them itself.
_SILENT = {"log_level": 0, "logger": logging.Logger("librdkafka", logging.CRITICAL + 1)}
_COMMON = {
    **_SILENT,
    "reconnect.backoff.max.ms": 1000,
    "retry.backoff.ms": 10,
    "topic.metadata.refresh.interval.ms": METADATA_AGE_MS,
}
CONSUMER_TUNING = {
    **_COMMON,
    "fetch.wait.max.ms": 100,
    "fetch.queue.backoff.ms": 10,  # the default idles for a second whenever the queue has filled
    "fetch.error.backoff.ms": 100,
    "check.crcs": True,
    "session.timeout.ms": SESSION_TIMEOUT_MS,
    "heartbeat.interval.ms": 500,
}
PRODUCER_TUNING = {
    **_COMMON,
    "linger.ms": 2,
    "message.max.bytes": 1_048_576,
    "partitioner": "murmur2_random",
    "topic.metadata.refresh.fast.interval.ms": 10,  # the default is the retry backoff
}
# librdkafka's thread spins while records that have lingered long enough wait behind a request in
# flight. A commit sends at once whatever lingers, so in a transaction a long linger delays nothing.
TRANSACTION_TUNING = {"linger.ms": 50, "transaction.timeout.ms": TRANSACTION_TIMEOUT_MS}


class ConfluentClient:
    """The `Adapter` for confluent-kafka."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        options = _COMMON | connection.confluent_options("admin")
        self._group_offsets = GroupOffsets(self._consumer_options)
        self.admin = ConfluentAdmin(
            options | {"allow.auto.create.topics": False}, self._group_offsets
        )

    def reader(self, topic: str, offsets: Offsets) -> ConfluentReader:
        # librdkafka insists on a group. This one is never joined or committed to.
        options = self._consumer_options("motifstream-reader")
        options |= {"auto.offset.reset": "error", "enable.partition.eof": True}
        return ConfluentReader(options, topic, offsets)

    def writer(
        self, transactional_id: str | None = None, batch_bytes: int = BATCH_BYTES
    ) -> ConfluentWriter:
        options: dict[str, Any] = {**PRODUCER_TUNING, "batch.size": batch_bytes}
        if transactional_id is not None:
            options |= {**TRANSACTION_TUNING, "transactional.id": transactional_id}
        options |= self._connection.confluent_options("producer")
        options |= {"enable.idempotence": True, "allow.auto.create.topics": False}
        if transactional_id is None:
            # With several requests in flight at a change of leader, librdkafka can start a new
            # epoch and send a written record again. A transaction would be aborted instead.
            options["max.in.flight.requests.per.connection"] = 1
        else:
            options |= RETRY_BACKOFF
        return ConfluentWriter(options)

    def member(self, group: str, topic: str, sticky: bool = False) -> ConfluentMember:
        options = self._consumer_options(group)
        options |= {"group.protocol": "classic", "partition.assignment.strategy": "range"}
        return (StickyMember if sticky else ConfluentMember)(options, topic)

    def _consumer_options(self, group: str) -> dict[str, Any]:
        return {
            **CONSUMER_TUNING,
            **self._connection.confluent_options("consumer"),
            "group.id": group,
            "isolation.level": "read_committed",
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "allow.auto.create.topics": False,
        }

    def close(self) -> None:
        """The admin client has no `close`: it ends with its last reference."""
        self._group_offsets.close()
