"""A reader that never repeats a record, and confirms a position before it skips any offset."""

from collections.abc import Collection
from operator import lt

from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Offsets, Reader, Records


class CheckedReader:
    """Checks the records of a `Reader`, and derives its positions from those that it has returned.

    Only the client knows when it has passed transaction markers and aborted records. Such a
    position counts once two polls in a row report it, with no record in between.
    """

    def __init__(self, reader: Reader, topic: str, offsets: Offsets) -> None:
        self._reader = reader
        self._topic = topic
        self._positions = dict(offsets)
        self._unconfirmed: dict[int, int] = {}

    def poll(self, limit: int, timeout: float) -> list[Records]:
        polled = self._poll(limit, 0 if self._unconfirmed else timeout)
        room = limit - sum(len(records.offsets) for records in polled)
        return polled + self._poll(room, 0) if self._unconfirmed and room > 0 else polled

    def _poll(self, limit: int, timeout: float) -> list[Records]:
        polled = [records for records in self._reader.poll(limit, timeout) if records.offsets]
        for records in polled:
            self._check(records)
            self._positions[records.partition] = records.offsets[-1] + 1
            self._unconfirmed.pop(records.partition, None)
        reported, earlier = self._reader.positions(), self._unconfirmed
        self._unconfirmed = {}
        for part, position in self._positions.items():
            if (claimed := reported.get(part, position)) > position:
                held = self._positions if earlier.get(part) == claimed else self._unconfirmed
                held[part] = claimed
        return polled

    def _check(self, records: Records) -> None:
        partition, offsets, *columns = records
        if partition not in self._positions:
            problem = "records that were not asked for"
        elif offsets[0] < self._positions[partition] or not all(map(lt, offsets, offsets[1:])):
            problem = "records twice or out of order"
        elif any(len(column) != len(offsets) for column in columns):
            problem = "incomplete records"
        else:
            return
        raise TransientError(
            f"the client gave {problem} from topic {self._topic}, partition {partition}"
        )

    def positions(self) -> dict[int, int]:
        return dict(self._positions)

    def pause_only(self, partitions: Collection[int]) -> None:
        self._reader.pause_only(partitions)

    def close(self) -> None:
        self._reader.close()
