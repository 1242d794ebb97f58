"""Setting a consumer group's offsets through confluent-kafka."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from threading import Lock
from typing import Any

from confluent_kafka import Consumer, KafkaException, TopicPartition

from motifstream.kafka.background import in_background
from motifstream.kafka.confluent.errors import translated
from motifstream.kafka.interface import CHANGE_SECONDS, Offsets

_CLOSE_SECONDS = 0.5


def _close_after(commit: "Future[Any]", consumer: Consumer) -> None:
    wait([commit])
    consumer.close()


class GroupOffsets:
    """Commits a group's offsets through a consumer that never joins the group.

    The admin client has a call for this, but librdkafka 2.16 can abort the whole process if the
    group's coordinator dies during it.
    """

    def __init__(self, options_for: Callable[[str], dict[str, Any]]) -> None:
        self._options_for = options_for
        self._consumers: dict[str, Consumer] = {}
        self._lock = Lock()

    def set(self, group: str, topic: str, offsets: Offsets) -> None:
        wanted = [TopicPartition(topic, *each) for each in offsets.items()]
        with self._lock, translated(f"set the offsets of group {group}"):
            consumer = self._consumers.pop(group, None) or Consumer(self._options_for(group))
            commit = in_background(lambda: consumer.commit(offsets=wanted, asynchronous=False))
            try:
                for each in commit.result(CHANGE_SECONDS):
                    if each.error:
                        raise KafkaException(each.error)
            except (KafkaException, TimeoutError):
                in_background(lambda: _close_after(commit, consumer))
                raise
            self._consumers[group] = consumer

    def close(self) -> None:
        wait([in_background(self._close)], _CLOSE_SECONDS)

    def _close(self) -> None:
        with self._lock:
            while self._consumers:
                self._consumers.popitem()[1].close()
