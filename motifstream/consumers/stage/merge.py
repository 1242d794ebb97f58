"""Merging the partitions of the input by event time, keeping each partition's own order.

Changes of a database that have the same time go by their positions in its log.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, chain

import numpy as np
from numpy.typing import NDArray

from motifstream.consumers.stage.dead_letters import DeadLetter
from motifstream.stream.events import EventBatch

Times = Callable[[EventBatch], NDArray[np.float64]]


def no_events() -> EventBatch:
    none = np.empty(0)
    return EventBatch(
        [], [], none, none.astype(np.uint8), {}, {}, none.astype(np.int32), none.astype(np.int64)
    )


def _offsets(events: EventBatch) -> NDArray[np.int64]:
    return np.asarray(events.offset)


def concatenate(batches: Sequence[EventBatch]) -> EventBatch:
    filled = [batch for batch in batches if len(batch)]
    if len(filled) <= 1:
        return filled[0] if filled else no_events()
    placed = list(zip(accumulate(map(len, filled), initial=0), filled, strict=False))
    return EventBatch(
        list(chain.from_iterable(batch.src for batch in filled)),
        list(chain.from_iterable(batch.dst for batch in filled)),
        np.concatenate([batch.ts for batch in filled]),
        np.concatenate([batch.op for batch in filled]),
        {at + row: item for at, batch in placed for row, item in batch.attrs.items()},
        {at + row: item for at, batch in placed for row, item in batch.requests.items()},
        np.concatenate([np.asarray(batch.partition) for batch in filled]),
        np.concatenate([_offsets(batch) for batch in filled]),
    )


class PartitionBuffer:
    """The events and dead letters read from one partition that are in no batch yet."""

    def __init__(self, offset: int) -> None:
        self.events = no_events()
        self.positions: dict[int, bytes] = {}  # by offset, for the events that have one
        self.dead_letters: list[DeadLetter] = []
        self.read_to = offset
        self.size = 0  # bytes, roughly

    def add(self, events: EventBatch, dead_letters: list[DeadLetter], size: int) -> None:
        self.events = concatenate([self.events, events])
        self.dead_letters += dead_letters
        self.size += size

    @property
    def next_offset(self) -> int:
        """The first offset that is in no batch yet."""
        return int(_offsets(self.events)[0]) if len(self.events) else self.read_to

    def times(self, round_end: int, times_of: Times | None) -> NDArray[np.float64]:
        """The time of each event below `round_end`. One without a time counts as the earliest."""
        times = times_of(self.events) if times_of else self.events.ts
        times = times[: np.searchsorted(_offsets(self.events), round_end)]
        return np.nan_to_num(times, nan=-np.inf)

    def first_positions(self, count: int) -> list[bytes]:
        return [self.positions.get(each, b"") for each in _offsets(self.events)[:count].tolist()]

    def take(self, count: int) -> EventBatch:
        events, held = self.events, len(self.events)
        if self.positions:
            for offset in _offsets(events)[:count].tolist():
                self.positions.pop(offset, None)
        self.size -= self.size * count // held if held else self.size
        if count == held:
            self.events = no_events()
            return events
        if count:
            self.events = events.slice(count, held)
        return events.slice(0, count)

    def take_dead_letters(self) -> list[DeadLetter]:
        """Removes and returns the dead letters to commit with the events taken so far."""
        next_offset = self.next_offset
        due = [letter for letter in self.dead_letters if letter.offset < next_offset]
        del self.dead_letters[: len(due)]
        if not len(self.events):
            self.size = 0  # or a run of refused records would keep the buffer full for ever
        return due


def merge(
    buffers: Mapping[int, PartitionBuffer],
    round_ends: Mapping[int, int],
    limit: int,
    times_of: Times | None = None,
) -> EventBatch:
    """Takes about `limit` events from the buffers, in order of event time.

    Only offsets below `round_ends` count. An event is taken only if no record below them that is
    still unread could precede it.
    """
    # No partition gives more than `limit` events, and one more to complete a record.
    times = [each.times(round_ends[part], times_of)[: limit + 1] for part, each in buffers.items()]
    keys = dict(zip(buffers, _sort_keys(list(buffers.values()), times), strict=True))
    unread = [keys[part] for part, buffer in buffers.items() if buffer.read_to < round_ends[part]]
    if not all(map(len, unread)):
        return no_events()
    bound = min((each[-1] for each in unread), default=np.inf)
    due = [each[: np.searchsorted(each, bound, "right")] for each in keys.values()]
    owners = np.repeat(np.arange(len(due)), [len(each) for each in due])
    earliest = np.argsort(np.concatenate(due), kind="stable")[:limit]
    counts = np.bincount(owners[earliest], minlength=len(due)).tolist()
    counts = [_whole_records(*each) for each in zip(buffers.values(), counts, strict=True)]
    order = np.concatenate([each[:n] for each, n in zip(keys.values(), counts, strict=True)])
    taken = concatenate(
        [buffer.take(n) for buffer, n in zip(buffers.values(), counts, strict=True)]
    )
    return taken.select(np.argsort(order, kind="stable"))


def _sort_keys(
    buffers: Sequence[PartitionBuffer], times: Sequence[NDArray[np.float64]]
) -> list[NDArray[np.float64]]:
    """For each buffer, numbers that order its first events by time, and then by log position.

    Each is a running maximum, which keeps an event from being merged ahead of an earlier offset of
    its partition.
    """
    keys = times
    if any(buffer.positions for buffer in buffers):
        counts = [len(each) for each in times]
        positions = chain.from_iterable(map(PartitionBuffer.first_positions, buffers, counts))
        _, time_ranks = np.unique(np.concatenate(times), return_inverse=True)
        _, position_ranks = np.unique(np.array(list(positions), np.bytes_), return_inverse=True)
        ranks = time_ranks * float(sum(counts)) + position_ranks
        keys = np.split(ranks, np.cumsum(counts)[:-1])
    return [np.maximum.accumulate(each) for each in keys]


def _whole_records(buffer: PartitionBuffer, count: int) -> int:
    """Rounds `count` up to a record's end, since a record with two events has only one offset."""
    offsets = _offsets(buffer.events)
    return int(np.searchsorted(offsets, offsets[count - 1], "right")) if count else 0
