"""A view of a cluster in which some partitions of a topic look like a whole topic.

Code that was written for topics of its own can then run on its share of larger ones, as a task of
Kafka Streams does on its partition of a changelog.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import (
    BATCH_BYTES,
    Assignment,
    Bound,
    Headers,
    Member,
    Offsets,
    Reader,
    Receipt,
    Records,
    Topic,
    Writer,
)
from motifstream.kafka.sharing import SharedClient
from motifstream.stream.errors import MotifstreamError

_IDLE_POLLS, _IDLE_SECONDS = 10, 1.0

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Share:
    """What a view shows. Any topic that is not named here is seen as it is."""

    partition: int
    # By topic, the real partitions that are seen as 0, 1 and so on.
    renumbered: Mapping[str, Sequence[int]]
    # Of this topic only `partition` is seen. It keeps its number, which says where a record was.
    source: str | None = None

    def to_real(self, topic: str, values: Mapping[int, _Value]) -> dict[int, _Value]:
        real = self.renumbered.get(topic)
        return {real[part] if real else part: value for part, value in values.items()}

    def to_seen(self, topic: str, values: Mapping[int, _Value]) -> dict[int, _Value]:
        if real := self.renumbered.get(topic):
            return {seen: values[part] for seen, part in enumerate(real) if part in values}
        return {self.partition: values[self.partition]} if topic == self.source else dict(values)


class View:
    """A `Client` for one share. Its transactional ids are its own, and it releases `shared`."""

    def __init__(self, shared: SharedClient, share: Share) -> None:
        self.shared = shared
        self._share = share
        self.admin = _Admin(shared, share)

    def reader(self, topic: str, offsets: Offsets) -> Reader:
        is_source = topic == self._share.source
        client = self.shared.long_polling() if is_source else self.shared.client
        return _Reader(
            client.reader(topic, self._share.to_real(topic, offsets)), self._share, topic
        )

    def writer(
        self,
        transactional_id: str | None = None,
        batch_bytes: int = BATCH_BYTES,
        check_claim: Callable[[], None] | None = None,
    ) -> Writer:
        own_id = transactional_id and f"{transactional_id}-{self._share.partition}"
        return _Writer(self.shared.client.writer(own_id, batch_bytes, check_claim), self._share)

    def member(self, group: str, topic: str, sticky: bool = False) -> Member:
        return self.shared.client.member(group, topic, sticky)

    def close(self) -> None:
        self.shared.release()


class _Admin:
    """The `Admin` of a view. What every view asks once a second is asked once for all of them."""

    def __init__(self, shared: SharedClient, share: Share) -> None:
        self._admin = shared.client.admin
        self._recent = shared.recent
        self._share = share

    def cluster_id(self) -> str:
        return self._admin.cluster_id()

    def cluster_size(self, enough: int) -> int:
        return self._recent(("size", enough), lambda: self._admin.cluster_size(enough))

    def broker_config(self) -> dict[str, str]:
        return self._admin.broker_config()

    def topic_names(self) -> set[str]:
        return self._admin.topic_names()

    def config(self, topic: str) -> dict[str, str]:
        return self._recent(("config", topic), lambda: self._admin.config(topic))

    def describe(self, topic: str) -> Topic | None:
        """None also for a topic that lacks the share's partitions."""
        found, real = self._describe(topic), self._share.renumbered.get(topic)
        if found is None or real is None:
            return found
        return found._replace(partitions=len(real)) if found.partitions > max(real) else None

    def _describe(self, topic: str) -> Topic | None:
        found = self._recent(("describe", topic), lambda: self._admin.describe(topic))
        return found or self._admin.describe(topic)  # it may have just been created

    def offsets(self, topic: Topic, bound: Bound) -> dict[int, int]:
        return self._share.to_seen(topic.name, self._admin.offsets(self._own(topic), bound))

    def offsets_hint(self, topic: Topic, bound: Bound) -> dict[int, int]:
        whole, own = self._describe(topic.name), self._own(topic)
        if whole is not None and whole.id == topic.id and whole.partitions > max(own.numbers):
            try:
                found = self._recent((bound, whole), lambda: self._admin.offsets_hint(whole, bound))
                return self._share.to_seen(topic.name, found)
            except TransientError:
                pass  # the partition that is offline may be another share's
        return self._share.to_seen(topic.name, self._admin.offsets_hint(own, bound))

    def _own(self, topic: Topic) -> Topic:
        if real := self._share.renumbered.get(topic.name):
            return topic.only(real)
        return topic.only([self._share.partition]) if topic.name == self._share.source else topic

    def create(
        self,
        topic: str,
        partitions: int | None,
        config: Mapping[str, str],
        replicas: int | None = None,
    ) -> None:
        self._check_is_whole(topic)
        self._admin.create(topic, partitions, config, replicas)

    def grow(self, topic: str, partitions: int) -> None:
        self._check_is_whole(topic)
        self._admin.grow(topic, partitions)

    def _check_is_whole(self, topic: str) -> None:
        if topic in self._share.renumbered or topic == self._share.source:
            raise MotifstreamError(f"topic {topic} was deleted")

    def trim(self, topic: str, before: Offsets) -> None:
        self._admin.trim(topic, self._share.to_real(topic, before))

    def set_group_offsets(self, group: str, topic: str, offsets: Offsets) -> None:
        self._admin.set_group_offsets(group, topic, self._share.to_real(topic, offsets))


class _Reader:
    """The `Reader` of a view."""

    def __init__(self, reader: Reader, share: Share, topic: str) -> None:
        self._reader = reader
        self._share = share
        self._topic = topic
        self._seen = {real: seen for seen, real in enumerate(share.renumbered.get(topic, ()))}
        self._idle_polls = 0

    def poll(self, limit: int, timeout: float) -> list[Records]:
        """An idle source is waited for longer, so that many of them do not keep a core busy."""
        is_idle = self._topic == self._share.source and self._idle_polls >= _IDLE_POLLS
        polled = self._reader.poll(limit, _IDLE_SECONDS if is_idle and timeout else timeout)
        self._idle_polls = 0 if polled else self._idle_polls + 1
        if not self._seen:
            return polled
        return [each._replace(partition=self._seen[each.partition]) for each in polled]

    def positions(self) -> dict[int, int]:
        return self._share.to_seen(self._topic, self._reader.positions())

    def pause_only(self, partitions: Collection[int]) -> None:
        self._reader.pause_only(self._share.to_real(self._topic, dict.fromkeys(partitions)))

    def close(self) -> None:
        self._reader.close()


class _Writer:
    """The `Writer` of a view."""

    def __init__(self, writer: Writer, share: Share) -> None:
        self._writer = writer
        self._share = share

    def _real(self, topic: str, partition: int | None) -> int | None:
        real = self._share.renumbered.get(topic)
        return real[partition or 0] if real else partition

    def send(
        self,
        topic: str,
        values: Sequence[bytes],
        keys: Sequence[bytes] | None = None,
        partition: int | None = None,
    ) -> None:
        self._writer.send(topic, values, keys, self._real(topic, partition))

    def send_one(
        self,
        topic: str,
        value: bytes,
        key: bytes | None = None,
        partition: int | None = None,
        headers: Headers = (),
        timestamp: int | None = None,
    ) -> Receipt:
        real = self._real(topic, partition)
        return self._writer.send_one(topic, value, key, real, headers, timestamp)

    def flush(self) -> None:
        self._writer.flush()

    def begin(self) -> None:
        self._writer.begin()

    def send_offsets(self, topic: str, offsets: Offsets, assignment: Assignment) -> None:
        self._writer.send_offsets(topic, self._share.to_real(topic, offsets), assignment)

    def commit(self) -> None:
        self._writer.commit()

    def abort(self) -> None:
        self._writer.abort()

    def close(self) -> None:
        self._writer.close()
