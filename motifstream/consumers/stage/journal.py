"""Writing entries to the journal topic, and reading them back in order.

An entry is split into chunks, which are consecutive records of one partition. `journal_keys`
describes their keys.
"""

import time
from collections import deque
from collections.abc import Collection, Iterator

from motifstream.consumers.stage.entries import EncodedEntry, Position
from motifstream.consumers.stage.forks import fork_error
from motifstream.consumers.stage.identity import START_AFRESH, Identity
from motifstream.consumers.stage.journal_keys import chunk_key, has_chunk_count, is_chunk
from motifstream.consumers.stage.pipeline import check_unchanged
from motifstream.files import envelope
from motifstream.files.envelope import DamagedError
from motifstream.kafka.interface import Bound, Client, Offsets, Receipt, Records, Topic, Writer
from motifstream.kafka.scan import read_range

_POLL_RECORDS = 256
_HELD_BYTES = 8 << 20  # of one partition, while another holds the next entry
_PATIENCE_SECONDS = 1.0


def append(writer: Writer, journal: str, encoded: EncodedEntry) -> list[Receipt]:
    chunks = envelope.chunks(encoded.data)
    number, count = encoded.entry.number, len(chunks)
    return [
        writer.send_one(journal, chunk, chunk_key(number, index, count), encoded.partition)
        for index, chunk in enumerate(chunks)
    ]


def first_identity(client: Client, journal: Topic) -> Identity | None:
    """The identity that the pipeline began with, if its first entry is there and is sound."""
    try:
        value = _oldest_value(client, journal, "stable")
        return EncodedEntry.read(value or b"", 0, f"the start of {journal.name}").entry.identity
    except DamagedError:  # recovery reports any damage
        return None


def is_unused(client: Client, journal: Topic) -> bool:
    """Whether no entry has ever been committed. The first would be in partition 0."""
    is_trimmed = any(client.admin.offsets(journal, "first").values())
    return not is_trimmed and _oldest_value(client, journal, "last") is None


def _oldest_value(client: Client, journal: Topic, bound: Bound) -> bytes | None:
    first, end = (client.admin.offsets(journal, each)[0] for each in ("first", bound))
    for records in read_range(client, journal.name, {0: first}, {0: end}):
        return records.values[0] or b""
    return None


def has_reached(offsets: Offsets, ends: Offsets) -> bool:
    return all(offsets.get(part, 0) >= end for part, end in ends.items())


class _Partition:
    """Reassembles one partition's entries from their chunks, and holds each until it is next."""

    def __init__(self, topic: str, number: int, skipped: Collection[tuple[int, int]]) -> None:
        self._skipped = skipped
        self._topic = topic
        self._number = number
        self._chunks: list[bytes] = []
        self.entries: deque[tuple[EncodedEntry, int]] = (
            deque()
        )  # each with the offset that follows it
        self.held_bytes = 0

    def add(self, records: Records) -> None:
        for offset, key, value in zip(records.offsets, records.keys, records.values, strict=True):
            if (self._number, offset) in self._skipped:
                continue
            what = f"the record at offset {offset} of {self._topic}, partition {self._number},"
            if value is None or not is_chunk(key, len(self._chunks)):
                raise DamagedError(f"{what} does not belong there: the journal is damaged")
            self._chunks.append(value)
            if has_chunk_count(key, len(self._chunks)):
                encoded = EncodedEntry.read(b"".join(self._chunks), self._number, what)
                self.entries.append((encoded, offset + 1))
                self.held_bytes += len(encoded.data)
                self._chunks = []

    def pop(self) -> tuple[EncodedEntry, int]:
        self.held_bytes -= len(self.entries[0][0].data)
        return self.entries.popleft()


class JournalReader:
    """Reads the entries that follow a position, in order of number, across all partitions."""

    def __init__(
        self,
        client: Client,
        journal: Topic,
        position: Position,
        skipped: Collection[tuple[int, int]] = (),
    ) -> None:
        """`skipped` has the partition and offset of records that are to be passed over."""
        self._admin = client.admin
        self._journal = journal
        self._position = position
        numbers = range(journal.partitions)
        self._partitions = {number: _Partition(journal.name, number, skipped) for number in numbers}
        start = {number: position.journal_offsets.get(number, 0) for number in numbers}
        self._reader = client.reader(journal.name, start)
        self._waiting_since: float | None = None
        self._ends_when_waiting: Offsets | None = None

    def poll(self, timeout: float) -> Iterator[tuple[EncodedEntry, Position]]:
        """Yields the available entries, each with the position after it.

        If the caller stops early, the remaining entries are kept for the next poll.
        """
        if self._partition_with_next_entry() is None:
            self._fetch(timeout)
        while (holder := self._partition_with_next_entry()) is not None:
            encoded, offset = holder.pop()
            if encoded.entry.number < self._position.entry:
                raise fork_error(
                    self._journal, encoded.entry.number, bool(self._position.delegated)
                )
            if encoded.entry.previous != self._position.previous:
                raise self._does_not_follow(encoded.entry.number)
            self._position = self._position.after(encoded).reaching({encoded.partition: offset})
            self._waiting_since = self._ends_when_waiting = None
            yield encoded, self._position

    def offsets(self) -> dict[int, int]:
        """By partition, the offset below which every entry has been handed out."""
        positions = self._reader.positions()
        return {
            number: held.entries[0][1] - 1 if held.entries else positions[number]
            for number, held in self._partitions.items()
        }

    def _partition_with_next_entry(self) -> _Partition | None:
        for held in self._partitions.values():
            if held.entries and held.entries[0][0].entry.number <= self._position.entry:
                return held
        return None

    def _fetch(self, timeout: float) -> None:
        partitions = self._partitions
        self._reader.pause_only([n for n, p in partitions.items() if p.held_bytes > _HELD_BYTES])
        for records in self._reader.poll(_POLL_RECORDS, timeout):
            partitions[records.partition].add(records)
        if self._partition_with_next_entry() is None and any(
            held.entries for held in partitions.values()
        ):
            self._check_for_gap()

    def _check_for_gap(self) -> None:
        """Raises if the next entry is missing. A later one has been read, so it was committed."""
        self._waiting_since = self._waiting_since or time.monotonic()
        if time.monotonic() - self._waiting_since < _PATIENCE_SECONDS:
            return
        if self._ends_when_waiting is None:
            check_unchanged(self._admin, self._journal)
            self._ends_when_waiting = self._admin.offsets(self._journal, "last")
        positions = self._reader.positions()
        if all(
            held.entries or positions[number] >= self._ends_when_waiting[number]
            for number, held in self._partitions.items()
        ):
            raise self._broken(f"entry {self._position.entry:,} is missing")

    def _does_not_follow(self, number: int) -> DamagedError:
        if number:
            return self._broken(f"entry {number:,} does not follow from the state")
        return DamagedError(
            f"the journal {self._journal.name} and this state did not begin with the same "
            f"--initial graph. Put back a copy of the state folder, or {START_AFRESH}"
        )

    def _broken(self, problem: str) -> DamagedError:
        return DamagedError(
            f"the journal {self._journal.name} has lost records: {problem}. If the cluster was "
            f"restored from a backup, delete the state folder; otherwise {START_AFRESH}"
        )

    def close(self) -> None:
        self._reader.close()
