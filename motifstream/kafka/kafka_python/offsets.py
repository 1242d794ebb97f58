"""A consumer group's offsets in the form that kafka-python commits."""

from typing import Any

from kafka import OffsetAndMetadata, TopicPartition

from motifstream.kafka.interface import Offsets

_NO_LEADER_EPOCH = -1


def offsets_to_commit(topic: str, offsets: Offsets) -> dict[Any, Any]:
    return {
        TopicPartition(topic, part): OffsetAndMetadata(offset, "", _NO_LEADER_EPOCH)
        for part, offset in offsets.items()
    }
