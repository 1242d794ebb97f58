"""Topics and offsets through kafka-python."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from threading import Lock
from typing import Any
from uuid import UUID

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource, OffsetSpec

from motifstream.kafka.background import in_background
from motifstream.kafka.errors import RefusedError, TransientError, unreachable
from motifstream.kafka.interface import (
    CHANGE_SECONDS,
    Bound,
    Offsets,
    Topic,
)
from motifstream.kafka.kafka_python.bootstrap import Bootstrap
from motifstream.kafka.kafka_python.errors import bounded, translate
from motifstream.kafka.kafka_python.offsets import offsets_to_commit

_CONFIG_TRIES = 10
_LOGIN_REFUSALS = (
    errors.IllegalSaslStateError,
    errors.SaslAuthenticationFailedError,
    errors.UnsupportedSaslMechanismError,
)


class _BootstrapFailure(logging.Handler):
    """Captures why a connection failed: kafka-python only logs that, and raises a bare time-out."""

    def __init__(self) -> None:
        super().__init__()
        # Of every attempt: the last is cut short by the time limit, and so tells least.
        self.causes: list[Exception] = []

    def emit(self, record: logging.LogRecord) -> None:
        if str(record.msg).startswith("Bootstrap connection to"):
            self.causes += [each for each in record.args or () if isinstance(each, Exception)]


def _connect(bootstrap: Bootstrap, options: dict[str, Any]) -> tuple[Any, Any]:
    failure, log = _BootstrapFailure(), logging.getLogger("kafka.net.manager")
    log.addHandler(failure)
    try:
        return bootstrap.open(KafkaAdminClient, options, "connect")
    except TransientError as error:
        for each in failure.causes:
            if isinstance(each, _LOGIN_REFUSALS):
                raise RefusedError(f"authentication failed: {each}") from error
        cause = "; ".join(dict.fromkeys(map(str, failure.causes))) or "no answer"
        if "SASL" in options.get("security_protocol", "") and "disconnected" in cause:
            cause += "; a failed authentication can look so: check sasl.username and sasl.password"
        raise unreachable(",".join(options["bootstrap_servers"]), cause) from error
    finally:
        log.removeHandler(failure)


class KafkaPythonAdmin:
    """The `AdminAdapter` for kafka-python.

    After a failure it connects afresh. kafka-python has no call that makes it forget a frozen
    connection or an old controller, or learn of a broker that has come back.
    """

    def __init__(self, bootstrap: Bootstrap, options: dict[str, Any]) -> None:
        self._bootstrap, self._options = bootstrap, options
        self._lock = Lock()
        self._is_closed = False
        # The cluster is known from connecting. `describe_cluster` fails on Kafka before 3.7.
        self._client, self._network = _connect(bootstrap, options)

    def cluster_id(self) -> str | None:
        self._connected()
        cluster_id = self._network.cluster.cluster_id
        return str(cluster_id) if cluster_id else None

    def live_brokers(self, seconds: float) -> set[int]:
        self._connected()
        return {broker.node_id for broker in self._network.cluster.brokers()}

    def replica_brokers(self, seconds: float) -> set[int]:
        topics = self._ask("list the topics", seconds, lambda client: client.describe_topics())
        partitions = (part for topic in topics for part in topic["partitions"])
        return {broker for part in partitions for broker in part["replica_nodes"]}

    def topic_names(self, seconds: float) -> set[str]:
        return set(self._ask("list the topics", seconds, lambda client: client.list_topics()))

    def describe(self, topic: str, seconds: float) -> Topic | None:
        action = f"describe topic {topic}"
        found = self._ask(action, seconds, lambda client: client.describe_topics([topic])[0])
        if found["error_code"] == errors.UnknownTopicOrPartitionError.errno:
            return None
        if found["error_code"]:
            raise translate(errors.for_code(found["error_code"])(), action)
        topic_id = UUID(str(found.get("topic_id") or UUID(int=0)))
        replicas = min((len(part["replica_nodes"]) for part in found["partitions"]), default=0)
        return Topic(topic, topic_id.hex, len(found["partitions"]), replicas)

    def create(
        self,
        topic: str,
        partitions: int | None,
        config: Mapping[str, str],
        replicas: int | None = None,
    ) -> None:
        shape = {"num_partitions": partitions or -1, "replication_factor": replicas or -1}
        wanted = {topic: {**shape, "configs": dict(config)}}

        def request(client: Any) -> None:
            with suppress(errors.TopicAlreadyExistsError):
                client.create_topics(wanted)

        self._ask(f"create topic {topic}", CHANGE_SECONDS, request)

    def grow(self, topic: str, partitions: int) -> None:
        def request(client: Any) -> None:
            with suppress(errors.InvalidPartitionsError):
                client.create_partitions({topic: partitions})

        self._ask(f"add partitions to topic {topic}", CHANGE_SECONDS, request)

    def config(self, topic: str, seconds: float) -> dict[str, str]:
        # kafka-python drops this request's error code, and a new topic is unknown for a moment.
        for _ in range(_CONFIG_TRIES):
            if config := self._config("topic", topic, seconds):
                return config
            time.sleep(0.2)
        action = f"read the configuration of topic {topic}"
        if self.describe(topic, seconds) is None:
            raise TransientError(f"cannot {action}: it does not exist")
        raise RefusedError(f"cannot {action}: is the DescribeConfigs permission missing?")

    def broker_config(self, broker: int, seconds: float) -> dict[str, str]:
        return self._config("broker", str(broker), seconds)

    def _config(self, kind: str, name: str, seconds: float) -> dict[str, str]:
        asked = [ConfigResource(kind, name)]
        entries = self._ask(
            f"read the configuration of {kind} {name}",
            seconds,
            lambda client: client.describe_configs(asked, config_filter="all")[kind][name],
        )
        return {key: each["value"] for key, each in entries.items() if each["value"] is not None}

    def offsets(self, topic: Topic, bound: Bound, seconds: float) -> dict[int, int]:
        spec = OffsetSpec.EARLIEST if bound == "first" else OffsetSpec.LATEST
        asked = {TopicPartition(topic.name, part): spec for part in topic.numbers}
        isolation = "read_committed" if bound == "stable" else "read_uncommitted"
        found = self._ask(
            f"list the offsets of topic {topic.name}",
            seconds,
            lambda client: client.list_partition_offsets(asked, isolation),
        )
        return {where.partition: each.offset for where, each in found.items()}

    def trim(self, topic: str, before: Offsets) -> None:
        cuts = {TopicPartition(topic, part): offset for part, offset in before.items()}
        action = f"delete old records of topic {topic}"
        self._ask(action, CHANGE_SECONDS, lambda client: client.delete_records(cuts))

    def set_group_offsets(self, group: str, topic: str, offsets: Offsets) -> None:
        wanted = offsets_to_commit(topic, offsets)

        def request(client: Any) -> None:
            for outcome in client.alter_group_offsets(group, wanted).values():
                if outcome is not errors.NoError:
                    raise outcome()

        self._ask(f"set the offsets of group {group}", CHANGE_SECONDS, request)

    def is_rebalancing(self, group: str) -> bool:
        """Whether the group's present coordinator says so."""
        action = f"describe group {group}"
        found = self._ask(action, CHANGE_SECONDS, lambda client: client.describe_groups([group]))
        return found[group]["group_state"] in ("PreparingRebalance", "CompletingRebalance")

    def refresh(self, topic: str | None) -> None:
        """Nothing to do: kafka-python looks a topic's leaders up for each request."""

    def _ask(self, action: str, seconds: float, request: Callable[[Any], Any]) -> Any:
        client = self._connected()
        try:
            return bounded(action, seconds, lambda: request(client))
        except TransientError:
            self._drop(client)
            raise

    def _connected(self) -> Any:
        with self._lock:
            if self._client is None and not self._is_closed:
                self._client, self._network = _connect(self._bootstrap, self._options)
            if self._is_closed:
                raise TransientError("the connection to Kafka has been closed")
            return self._client

    def _drop(self, client: Any) -> None:
        with self._lock:
            if client is not None and client is self._client:  # not yet replaced by another thread
                self._client = None
                in_background(client.close)

    def close(self) -> None:
        self._is_closed = True
        in_background(self._drop_current)  # another thread may hold the lock while it connects

    def _drop_current(self) -> None:
        with self._lock:
            client = self._client
        self._drop(client)
