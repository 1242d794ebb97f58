"""Writing entries to the journal topic, and reading them back in order.

An entry is cut into consecutive records of one partition, each keyed `number/index/count`.
"""

import time
from collections import deque
from collections.abc import Collection, Iterator

from motifstream.consumers.stage import sealing
from motifstream.consumers.stage.entries import Position, Sealed
from motifstream.consumers.stage.forks import fork_error
from motifstream.consumers.stage.origin import START_AFRESH
from motifstream.consumers.stage.pipeline import check_unchanged
from motifstream.consumers.stage.sealing import DamagedError
from motifstream.kafka.interface import Client, Offsets, Receipt, Records, Topic, Writer

_POLL_RECORDS = 256
_HELD_BYTES = 8 << 20  # of one partition, while another holds the next entry
_PATIENCE_SECONDS = 1.0


def append(writer: Writer, journal: str, sealed: Sealed) -> list[Receipt]:
    pieces = sealing.chunks(sealed.data)
    keys = (f"{sealed.entry.number}/{index}/{len(pieces)}" for index in range(len(pieces)))
    return [
        writer.send_one(journal, piece, key.encode(), sealed.partition)
        for key, piece in zip(keys, pieces, strict=True)
    ]


def has_reached(offsets: Offsets, ends: Offsets) -> bool:
    return all(offsets.get(part, 0) >= end for part, end in ends.items())


class _Partition:
    """Puts entries together, and holds them until their turn."""

    def __init__(self, topic: str, number: int, skipped: Collection[tuple[int, int]]) -> None:
        self._skipped = skipped
        self._topic = topic
        self._number = number
        self._pieces: list[bytes] = []
        self.entries: deque[tuple[Sealed, int]] = deque()  # each with the offset that follows it
        self.held_bytes = 0

    def add(self, records: Records) -> None:
        for offset, key, value in zip(records.offsets, records.keys, records.values, strict=True):
            if (self._number, offset) in self._skipped:
                continue
            what = f"the record at offset {offset} of {self._topic}, partition {self._number},"
            fields = (key or b"").split(b"/")
            if value is None or len(fields) != 3 or fields[1] != b"%d" % len(self._pieces):
                raise DamagedError(f"{what} does not belong there: the journal is damaged")
            self._pieces.append(value)
            if fields[2] == b"%d" % len(self._pieces):
                sealed = Sealed.read(b"".join(self._pieces), self._number, what)
                self.entries.append((sealed, offset + 1))
                self.held_bytes += len(sealed.data)
                self._pieces = []

    def pop(self) -> tuple[Sealed, int]:
        self.held_bytes -= len(self.entries[0][0].data)
        return self.entries.popleft()


class JournalReader:
    """The entries that follow a position, by number, whichever partitions they are in."""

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

    def poll(self, timeout: float) -> Iterator[tuple[Sealed, Position]]:
        """The entries at hand, each with the position after it. The rest keep if it is left."""
        if self._holder() is None:
            self._fetch(timeout)
        while (holder := self._holder()) is not None:
            sealed, offset = holder.pop()
            if sealed.entry.number < self._position.entry:
                raise fork_error(self._journal, sealed.entry.number, bool(self._position.delegated))
            if sealed.entry.previous != self._position.previous:
                raise self._broken(f"entry {sealed.entry.number:,} does not follow from the state")
            self._position = self._position.after(sealed).reaching({sealed.partition: offset})
            self._waiting_since = self._ends_when_waiting = None
            yield sealed, self._position

    def offsets(self) -> dict[int, int]:
        """By partition, the offset below which every entry has been handed out."""
        positions = self._reader.positions()
        return {
            number: held.entries[0][1] - 1 if held.entries else positions[number]
            for number, held in self._partitions.items()
        }

    def _holder(self) -> _Partition | None:
        for held in self._partitions.values():
            if held.entries and held.entries[0][0].entry.number <= self._position.entry:
                return held
        return None

    def _fetch(self, timeout: float) -> None:
        partitions = self._partitions
        self._reader.pause_only([n for n, p in partitions.items() if p.held_bytes > _HELD_BYTES])
        for records in self._reader.poll(_POLL_RECORDS, timeout):
            partitions[records.partition].add(records)
        if self._holder() is None and any(held.entries for held in partitions.values()):
            self._check_for_gap()

    def _check_for_gap(self) -> None:
        """A later entry is at hand, so the next one was committed: it must be in the log now."""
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

    def _broken(self, problem: str) -> DamagedError:
        return DamagedError(
            f"the journal {self._journal.name} has lost records: {problem}. If the cluster was "
            f"restored from a backup, delete the state folder; otherwise {START_AFRESH}"
        )

    def close(self) -> None:
        self._reader.close()
