"""How many replicas a new topic gets, and whether an existing one has enough."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

from motifstream.kafka.errors import PolicyError, TooFewBrokersError, TransientError
from motifstream.kafka.interface import Admin, Topic
from motifstream.stream.errors import InputError

SAFE_REPLICAS = 3  # with two of them in sync, one broker can fail and writes go on
_SAFE_IN_SYNC = 2
_DEFAULT = "default.replication.factor"
_TRANSACTIONS = "transaction.state.log.replication.factor"


class Replication:
    """Creates topics with `requested` replicas, or else as many as the cluster's size calls for.

    A broker that is down is not listed, so the size is not taken from that list. Three replicas
    are asked for first, which a KRaft controller grants if it has ever met three brokers. Fewer
    will do only if neither the other topics nor the brokers' settings show a larger cluster.
    """

    def __init__(
        self, admin: Admin, requested: int | None = None, transactional: bool = False
    ) -> None:
        self._admin = admin
        self._requested = requested
        self._transactional = transactional

    @cached_property
    def _size(self) -> int:
        return self._admin.cluster_size(max(self._requested or 0, SAFE_REPLICAS))

    @cached_property
    def _broker_config(self) -> dict[str, str]:
        return self._admin.broker_config()

    def _setting(self, name: str) -> int:
        value = self._broker_config.get(name, "")
        return int(value) if value.isdecimal() else 1

    def _least(self) -> tuple[int, str]:
        """The fewest replicas that will do, and why."""
        if self._requested is not None:
            return self._requested, "--replication-factor asks for them"
        reasons = [
            (min(self._size, SAFE_REPLICAS), f"the cluster has {self._size} brokers"),
            (self._setting(_DEFAULT), f"the brokers' {_DEFAULT} asks for them"),
        ]
        if self._transactional:  # transactions would wait for as many brokers anyway
            reason = f"the brokers' {_TRANSACTIONS} asks for as many"
            reasons.append((min(self._setting(_TRANSACTIONS), SAFE_REPLICAS), reason))
        return max(reasons, key=lambda each: each[0])

    def create(
        self,
        topic: str,
        partitions: int | None,
        required: Mapping[str, str],
        preferred: Mapping[str, str],
    ) -> None:
        least, reason = self._least()
        for replicas in range(self._requested or max(least, SAFE_REPLICAS), least - 1, -1):
            try:
                return self._create(topic, partitions, required, preferred, replicas)
            except TooFewBrokersError:
                continue
        if self._requested is not None and self._requested > self._size:
            raise InputError(
                f"--replication-factor {self._requested} is more than the cluster's "
                f"{self._size} broker(s), so topic {topic} cannot be created"
            )
        advice = "pass --replication-factor"
        if _TRANSACTIONS in reason:
            advice = "lower that setting and transaction.state.log.min.isr"
        raise TransientError(
            f"topic {topic} needs {least} replicas, since {reason}, and too few brokers are up to "
            f"create it. If the cluster is meant to be this small, {advice}"
        )

    def _create(
        self,
        topic: str,
        partitions: int | None,
        required: Mapping[str, str],
        preferred: Mapping[str, str],
        replicas: int,
    ) -> None:
        """Creates the topic, with fewer settings each time a hosted cluster's policy refuses."""
        in_sync = self._in_sync(replicas)
        for config in ({**preferred, **in_sync, **required}, {**in_sync, **required}, required):
            with suppress(PolicyError):
                return self._admin.create(topic, partitions, config, replicas)
        self._admin.create(topic, partitions, required, self._requested)

    def _in_sync(self, replicas: int) -> dict[str, str]:
        default = self._setting("min.insync.replicas")
        wanted = max(default, _SAFE_IN_SYNC) if replicas >= SAFE_REPLICAS else default
        wanted = min(wanted, replicas)  # with more, Kafka 3 would refuse every write
        return {} if wanted == default else {"min.insync.replicas": str(wanted)}

    def weaknesses(self, topic: Topic, config: Mapping[str, str]) -> Iterator[str]:
        """Why one broker's failure could lose what this topic has confirmed, or halt writes."""
        if topic.replicas < SAFE_REPLICAS and topic.replicas < self._size:
            yield f"has {topic.replicas} replica(s) on a cluster of {self._size} brokers"
        elif topic.replicas >= SAFE_REPLICAS and config.get("min.insync.replicas") == "1":
            yield "has min.insync.replicas=1"
        if config.get("unclean.leader.election.enable") == "true":
            yield "has unclean.leader.election.enable=true"
