"""Applying the journal to a worker's graph, in batches that are bounded in time."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from motifstream.consumers.stage.control import Cursor
from motifstream.consumers.stage.entries import EncodedEntry, Position
from motifstream.consumers.stage.journal import JournalReader
from motifstream.consumers.stage.state import State
from motifstream.stream.events import ScoredBatch

_POLL_SECONDS = 0.1
_BATCH_SECONDS = 0.25
_ENTRY_SECONDS = 1.0  # only an entry that takes longer is split between transactions


@dataclass
class Batch:
    """The scored events and the progress that go into one of a worker's transactions."""

    started: float = 0.0
    scored: list[ScoredBatch] = field(default_factory=list)
    progress: dict[int, Cursor] = field(default_factory=dict)  # by partition of the journal

    def __len__(self) -> int:
        return sum(map(len, self.scored))


@dataclass
class _OpenEntry:
    """The journal entry that is being applied, which may take several batches."""

    encoded: EncodedEntry
    position: Position  # the position once all of it has been applied
    row: int = 0  # the first row that has not been applied


class Batches:
    """Scores the entries of a worker's own partitions, and only applies the others.

    A batch can end inside a slow entry. The graph is then ahead of the state's position, and is
    not fit to be saved or handed on until `finish_entry` has been called.
    """

    def __init__(self, reader: JournalReader, state: State) -> None:
        self.state = state
        self._reader = reader
        self._progress: dict[int, Cursor] = {}
        self._open: _OpenEntry | None = None

    @property
    def is_inside_entry(self) -> bool:
        return self._open is not None

    @property
    def has_caught_up(self) -> bool:
        """Whether the graph has come as far as the earlier owners of its partitions had."""
        return all(self.state.position.entry >= each.entry for each in self._progress.values())

    def assign(self, progress: Mapping[int, Cursor]) -> None:
        """Sets the worker's partitions. `progress` says where scoring resumes in each."""
        self._progress, entry = dict(progress), self._open
        if entry and progress.get(entry.encoded.partition) != (
            entry.encoded.entry.number,
            entry.row,
        ):
            self.finish_entry()

    def next(self, limit: int) -> Batch:
        """The next batch. It ends with the entry that brings it to `limit` events, or sooner."""
        batch = Batch()
        for entry in self._entries():
            batch.started = batch.started or time.monotonic()
            self._process_entry(entry, batch)
            is_late = time.monotonic() - batch.started > _BATCH_SECONDS
            if self._open or is_late or len(batch) >= limit:
                break
        return batch

    def _entries(self) -> Iterator[_OpenEntry]:
        if self._open is not None:
            yield self._open
        else:
            for encoded, position in self._reader.poll(_POLL_SECONDS):
                self._open = _OpenEntry(encoded, position)
                yield self._open

    def _process_entry(self, open_entry: _OpenEntry, batch: Batch) -> None:
        entry, _, partition = open_entry.encoded
        cursor = self._progress.get(partition)
        if cursor is None or entry.number < cursor.entry or entry.published:
            self.finish_entry()
            return
        processor, events = self.state.processor, entry.events.batch()
        # Another worker has published these rows.
        if entry.number == cursor.entry and open_entry.row < cursor.row:
            processor.apply(events.slice(open_entry.row, cursor.row))
            open_entry.row = cursor.row
        deadline = time.monotonic() + _ENTRY_SECONDS
        rest = events.slice(open_entry.row, len(events))
        batch.scored.append(processor.process(rest, lambda _: time.monotonic() > deadline))
        open_entry.row += len(batch.scored[-1])
        if open_entry.row < len(events):
            batch.progress[partition] = Cursor(entry.number, open_entry.row)
        else:
            batch.progress[partition] = Cursor(entry.number + 1, 0)
            self.state.position, self._open = open_entry.position, None

    def finish_entry(self) -> None:
        """Applies, without scoring, what is left of the open entry."""
        if (entry := self._open) is not None:
            events = entry.encoded.entry.events.batch()
            self.state.processor.apply(
                events.slice(entry.row, len(events)) if entry.row else events
            )
            self.state.position, self._open = entry.position, None

    def offsets(self) -> dict[int, int]:
        """By partition of the journal, the offset below which everything has been applied."""
        offsets = self._reader.offsets()
        if self._open is not None:
            part = self._open.encoded.partition
            offsets[part] = self._open.position.journal_offsets[part] - 1
        return offsets

    def close(self) -> None:
        self.finish_entry()
        self._reader.close()
