"""Topics and offsets through confluent-kafka."""

import time
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from confluent_kafka import (
    IsolationLevel,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AdminClient,
    ConfigResource,
    OffsetSpec,
    ResourceType,
)
from confluent_kafka.cimpl import NewPartitions, NewTopic

from motifstream.kafka.confluent.errors import translated
from motifstream.kafka.confluent.group_offsets import GroupOffsets
from motifstream.kafka.errors import RefusedError, unreachable
from motifstream.kafka.interface import (
    CHANGE_SECONDS,
    CONNECT_SECONDS,
    REQUEST_SECONDS,
    Bound,
    Offsets,
    Topic,
)


def _answer(future: "Future[Any]", harmless: int | None = None) -> Any:
    """The result, or None for the `harmless` error code."""
    try:
        return future.result(REQUEST_SECONDS + 1)
    except KafkaException as error:
        if error.args[0].code() != harmless:
            raise
        return None


class ConfluentAdmin:
    """The `AdminAdapter` for confluent-kafka."""

    def __init__(self, options: dict[str, Any], group_offsets: GroupOffsets) -> None:
        self._group_offsets = group_offsets
        self._client_errors: list[KafkaError] = []
        options = {**options, "error_cb": self._client_errors.append}
        with translated("configure confluent-kafka"):
            self._client = AdminClient(options)
        self._cluster_id = self._connect(options["bootstrap.servers"])

    def _connect(self, servers: str) -> str | None:
        """Any broker can give the cluster's id, so one that is frozen does not hold this up."""
        deadline = time.monotonic() + CONNECT_SECONDS
        causes: dict[int, str] = {}  # the first of each kind, so that a time-out hides no other
        while time.monotonic() < deadline:
            with suppress(KafkaException):
                return self._client.cluster_id(timeout=0.1)
            self._client.poll(0)
            for error in self._client_errors:
                if error.code() == KafkaError._AUTHENTICATION:
                    raise RefusedError(f"authentication failed: {error.str()}")
                if error.code() != KafkaError._ALL_BROKERS_DOWN:
                    causes.setdefault(error.code(), error.str())
            self._client_errors.clear()
        raise unreachable(servers, "; ".join(causes.values()) or "no answer")

    def cluster_id(self) -> str | None:
        return self._cluster_id

    def live_brokers(self, seconds: float) -> set[int]:
        with translated("describe the cluster"):
            cluster = _answer(self._client.describe_cluster(request_timeout=seconds))
        return {node.id for node in cluster.nodes}

    def replica_brokers(self, seconds: float) -> set[int]:
        with translated("list the topics"):
            topics = self._client.list_topics(timeout=seconds).topics.values()
        partitions = (part for topic in topics for part in topic.partitions.values())
        return {broker for part in partitions for broker in part.replicas}

    def topic_names(self, seconds: float) -> set[str]:
        with translated("list the topics"):
            return set(self._client.list_topics(timeout=seconds).topics)

    def refresh(self, topic: str | None) -> None:
        """Fetches metadata, or librdkafka would ask a dead broker until its own next refresh."""
        with suppress(KafkaException):
            self._client.list_topics(topic, timeout=1)

    def describe(self, topic: str, seconds: float) -> Topic | None:
        self._client.poll(0)  # errors would otherwise pile up for as long as the client lives
        self._client_errors.clear()
        with translated(f"describe topic {topic}"):
            asked = self._client.describe_topics(TopicCollection([topic]), request_timeout=seconds)
            found = _answer(asked[topic], harmless=KafkaError.UNKNOWN_TOPIC_OR_PART)
        if found is None:
            return None
        halves = (
            found.topic_id.get_most_significant_bits(),
            found.topic_id.get_least_significant_bits(),
        )
        topic_id = "".join(f"{half % 2**64:016x}" for half in halves)
        replicas = min((len(part.replicas) for part in found.partitions), default=0)
        return Topic(topic, topic_id, len(found.partitions), replicas)

    def create(
        self,
        topic: str,
        partitions: int | None,
        config: Mapping[str, str],
        replicas: int | None = None,
    ) -> None:
        with translated(f"create topic {topic}"):
            wanted = NewTopic(topic, partitions or -1, replicas or -1, config=dict(config))
            asked = self._client.create_topics([wanted], request_timeout=CHANGE_SECONDS)
            _answer(asked[topic], harmless=KafkaError.TOPIC_ALREADY_EXISTS)

    def grow(self, topic: str, partitions: int) -> None:
        with translated(f"add partitions to topic {topic}"):
            wanted = NewPartitions(topic, partitions)
            asked = self._client.create_partitions([wanted], request_timeout=CHANGE_SECONDS)
            _answer(asked[topic], harmless=KafkaError.INVALID_PARTITIONS)

    def config(self, topic: str, seconds: float) -> dict[str, str]:
        with translated(f"read the configuration of topic {topic}"):
            return self._config(ConfigResource(ResourceType.TOPIC, topic), seconds)

    def broker_config(self, broker: int, seconds: float) -> dict[str, str]:
        with translated(f"read the configuration of broker {broker}"):
            return self._config(ConfigResource(ResourceType.BROKER, str(broker)), seconds)

    def _config(self, resource: ConfigResource, seconds: float) -> dict[str, str]:
        asked = self._client.describe_configs([resource], request_timeout=seconds)
        entries = _answer(asked[resource]).items()
        return {name: entry.value for name, entry in entries if entry.value is not None}

    def offsets(self, topic: Topic, bound: Bound, seconds: float) -> dict[int, int]:
        spec = OffsetSpec.earliest() if bound == "first" else OffsetSpec.latest()  # type: ignore[no-untyped-call]
        stable = bound == "stable"
        with translated(f"list the offsets of topic {topic.name}"):
            asked = self._client.list_offsets(
                {TopicPartition(topic.name, part): spec for part in topic.numbers},
                isolation_level=IsolationLevel["READ_COMMITTED" if stable else "READ_UNCOMMITTED"],
                request_timeout=seconds,
            )
            return {where.partition: _answer(future).offset for where, future in asked.items()}

    def trim(self, topic: str, before: Offsets) -> None:
        with translated(f"delete old records of topic {topic}"):
            cuts = [TopicPartition(topic, part, offset) for part, offset in before.items()]
            asked = self._client.delete_records(cuts, request_timeout=CHANGE_SECONDS)
            for future in asked.values():
                _answer(future)

    def set_group_offsets(self, group: str, topic: str, offsets: Offsets) -> None:
        self._group_offsets.set(group, topic, offsets)
