"""Reading and group membership through kafka-python."""

import time
from collections.abc import Callable, Collection
from concurrent.futures import wait
from operator import attrgetter
from typing import Any

from kafka import ConsumerRebalanceListener, KafkaConsumer, TopicPartition, errors

from motifstream.kafka.background import in_background
from motifstream.kafka.interface import Assignment, Offsets, Records
from motifstream.kafka.join_timer import JoinTimer
from motifstream.kafka.kafka_python.bootstrap import Bootstrap
from motifstream.kafka.kafka_python.errors import translated

_CLOSE_SECONDS = 2


def _tolerate_empty_markers(consumer: Any) -> None:
    """Compaction leaves empty control batches, on which kafka-python 3.0.12 raises StopIteration.

    This uses its private parts, and changes this consumer alone. Where they have moved, the
    consumer stays as it is: such a batch is then an error, and never a skipped record.
    """
    fetcher: Any = getattr(consumer, "_fetcher", None)
    parser: Any = getattr(fetcher, "PartitionRecords", None)
    if not hasattr(parser, "_contains_abort_marker"):
        return

    class Tolerant(parser):  # type: ignore[misc]
        """A parser for which an empty control batch is no abort marker."""

        def _contains_abort_marker(self, batch: Any) -> bool:
            return bool(batch.is_control_batch and (record := next(batch, None)) and record.abort)

    fetcher.PartitionRecords = Tolerant


def _close(consumer: Any) -> None:
    closed = in_background(lambda: consumer.close(False, _CLOSE_SECONDS * 1000))
    wait([closed], _CLOSE_SECONDS)


class KafkaPythonReader:
    """The `Reader` for kafka-python. It pauses by unassigning a partition, and resumes with a seek.

    kafka-python 3.0.12 never reads on in a partition that its own `pause` stopped in mid-fetch.
    """

    def __init__(
        self, bootstrap: Bootstrap, options: dict[str, Any], topic: str, offsets: Offsets
    ) -> None:
        self._action = f"read topic {topic}"
        self._named = {part: TopicPartition(topic, part) for part in offsets}
        self._positions = dict(offsets)  # past the last record
        # The client's positions at the last poll only, so that a wrong one does not persist.
        self._reported: dict[int, int] = {}
        self._assigned: set[int] = set()
        self._consumer, _ = bootstrap.open(KafkaConsumer, options, self._action)
        _tolerate_empty_markers(self._consumer)
        self.pause_only(())

    def poll(self, limit: int, timeout: float) -> list[Records]:
        self._reported = {}
        if not self._assigned:
            time.sleep(timeout)
            return []
        with translated(self._action):
            polled = self._consumer.poll(timeout * 1000, limit)
            for where, run in polled.items():
                self._positions[where.partition] = run[-1].offset + 1
            for part in self._assigned:
                self._reported[part] = self._consumer.position(self._named[part], 0) or 0
        return [_columns(where.partition, run) for where, run in polled.items()]

    def positions(self) -> dict[int, int]:
        return {part: max(at, self._reported.get(part, at)) for part, at in self._positions.items()}

    def pause_only(self, partitions: Collection[int]) -> None:
        wanted = self._named.keys() - partitions
        if wanted == self._assigned:
            return
        with translated(self._action):
            self._consumer.assign([self._named[part] for part in wanted])
            for part in wanted - self._assigned:
                self._consumer.seek(self._named[part], self._positions[part])
        self._assigned = wanted

    def close(self) -> None:
        _close(self._consumer)


def _columns(partition: int, records: list[Any]) -> Records:
    names = ("offset", "timestamp", "key", "value", "headers")
    return Records(partition, *(list(map(attrgetter(name), records)) for name in names))


class KafkaPythonMember(ConsumerRebalanceListener):  # type: ignore[misc]
    """The `Member` for kafka-python: a subscribed consumer whose partitions stay paused."""

    def __init__(
        self,
        bootstrap: Bootstrap,
        options: dict[str, Any],
        topic: str,
        is_rebalancing: Callable[[], bool] = lambda: False,
    ) -> None:
        self._topic = topic
        self._action = f"take part in group {options['group_id']}"
        self._assignment: Assignment | None = None
        self._join_timer = JoinTimer(options["session_timeout_ms"], self._action, is_rebalancing)
        self._consumer, _ = bootstrap.open(KafkaConsumer, options, self._action)
        with translated(self._action):
            self._consumer.subscribe([topic], listener=self)

    def on_partitions_assigned(self, assigned: Collection[Any]) -> None:
        self._consumer.pause(*assigned)
        for named in assigned:
            self._consumer.seek(named, 0)  # or every poll would look for a position
        # Read the generation now: once the consumer has been expelled from the group, it reports
        # one that the broker never fences.
        generation = self._consumer.group_metadata()
        if generation.generation_id > 0 and generation.member_id:
            partitions = frozenset(each.partition for each in assigned)
            self._assignment = Assignment(partitions, generation)

    def on_partitions_revoked(self, revoked: Collection[Any]) -> None:
        self._assignment = None

    def poll(self) -> Assignment | None:
        with translated(self._action):
            if self._assignment is not None:
                self._consumer.poll(0)
            if self._assignment is None:
                # A join that completes between two polls is thrown away, so stay inside one.
                self._consumer.poll(500)
        self._join_timer.check(self._assignment is None)
        return self._assignment

    def has_stable_offsets(self, partitions: Collection[int]) -> bool:
        with translated(self._action):
            try:
                for part in partitions:
                    self._consumer.committed(TopicPartition(self._topic, part), timeout_ms=1000)
            except (errors.KafkaTimeoutError, errors.UnstableOffsetCommitError):
                return False
        return True

    def close(self) -> None:
        _close(self._consumer)
