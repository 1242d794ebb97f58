"""The warning for a tombstone that is all that a delete has left."""

import logging
from collections import defaultdict, deque

import numpy as np

from motifstream.kafka.interface import Offsets, Records
from motifstream.stream.codec.decoding import Decoded
from motifstream.stream.codec.decoding.debezium import REWRITE_DELETES
from motifstream.stream.events import Op

_log = logging.getLogger(__name__)

_RECENT_DELETES = 1000  # for each partition; Debezium sends the tombstone right after its delete


def _delete_rows(records: Records, decoded: Decoded) -> list[int]:
    """Refused records count: one may be a delete, and its dead letter says what is wrong."""
    removed = np.asarray(decoded.batch.offset)[decoded.batch.op == Op.REMOVE]
    rows: list[int] = np.searchsorted(records.offsets, removed).tolist() if len(removed) else []
    return rows + [row for row, _ in decoded.rejections]


class TombstoneCheck:
    """Warns once of a tombstone that follows no delete with the same key.

    Debezium follows each delete with a tombstone, for compaction, and that needs no event. But its
    transform that flattens envelopes leaves only the tombstone by default, which names no edge.
    """

    def __init__(self, topic: str, starts: Offsets) -> None:
        self._topic = topic
        # Where reading resumes, the delete may have been the last record of the run before.
        self._resumed = {partition for partition, offset in starts.items() if offset > 0}
        self._deleted_keys: dict[int, deque[bytes | None]] = defaultdict(
            lambda: deque(maxlen=_RECENT_DELETES)
        )
        self._has_warned = False

    def check(self, records: Records, decoded: Decoded) -> None:
        if self._has_warned:
            return
        partition, tombstones = records.partition, set(decoded.tombstones)
        deleted_keys = self._deleted_keys[partition]
        has_resumed = partition in self._resumed
        self._resumed.discard(partition)
        for row in sorted(tombstones.union(_delete_rows(records, decoded))):
            key = records.keys[row]
            if row not in tombstones:
                deleted_keys.appendleft(key)
            elif key in deleted_keys:
                deleted_keys.remove(key)
            elif row > 0 or not has_resumed:
                self._warn(partition, records.offsets[row])
                return

    def _warn(self, partition: int, offset: int) -> None:
        self._has_warned = True
        _log.warning(
            "the tombstone at offset %s of %s, partition %s, follows no delete and names no edge, "
            "so nothing is removed for it or for others like it. %s",
            offset,
            self._topic,
            partition,
            REWRITE_DELETES,
        )
