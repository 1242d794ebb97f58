"""Merging the partitions of the input by event time, keeping each partition's own order."""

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


class Lane:
    """What has been read from one partition, and not yet taken."""

    def __init__(self, offset: int) -> None:
        self.events = no_events()
        self.dead_letters: list[DeadLetter] = []
        self.read_to = offset
        self.size = 0  # bytes, roughly

    def add(self, events: EventBatch, dead_letters: list[DeadLetter], size: int) -> None:
        self.events = concatenate([self.events, events])
        self.dead_letters += dead_letters
        self.size += size

    @property
    def taken_to(self) -> int:
        return int(_offsets(self.events)[0]) if len(self.events) else self.read_to

    def turns(self, horizon: int, times_of: Times | None) -> NDArray[np.float64]:
        """When each event below `horizon` is due: its time, but never before an earlier offset."""
        times = times_of(self.events) if times_of else self.events.ts
        times = times[: np.searchsorted(_offsets(self.events), horizon)]
        return np.maximum.accumulate(np.nan_to_num(times, nan=-np.inf))

    def take(self, count: int) -> EventBatch:
        events, held = self.events, len(self.events)
        self.size -= self.size * count // held if held else self.size
        if count == held:
            self.events = no_events()
            return events
        if count:
            self.events = events.slice(count, held)
        return events.slice(0, count)

    def take_dead_letters(self) -> list[DeadLetter]:
        """Those that are committed with the events taken so far."""
        taken_to = self.taken_to
        due = [letter for letter in self.dead_letters if letter.offset < taken_to]
        del self.dead_letters[: len(due)]
        if not len(self.events):
            self.size = 0  # or a run of refused records would keep the lane full for ever
        return due


def merge(
    lanes: Mapping[int, Lane], horizon: Mapping[int, int], limit: int, times_of: Times | None = None
) -> EventBatch:
    """Take about `limit` events below `horizon` that no unread record below it could precede."""
    turns = {part: lane.turns(horizon[part], times_of) for part, lane in lanes.items()}
    unread = [turns[part] for part, lane in lanes.items() if lane.read_to < horizon[part]]
    if not all(map(len, unread)):
        return no_events()
    bound = min((each[-1] for each in unread), default=np.inf)
    due = [each[: np.searchsorted(each, bound, "right")] for each in turns.values()]
    owners = np.repeat(np.arange(len(due)), [len(each) for each in due])
    earliest = np.argsort(np.concatenate(due), kind="stable")[:limit]
    counts = np.bincount(owners[earliest], minlength=len(due)).tolist()
    counts = [_whole_records(*each) for each in zip(lanes.values(), counts, strict=True)]
    times = np.concatenate([each[:n] for each, n in zip(turns.values(), counts, strict=True)])
    taken = concatenate([lane.take(n) for lane, n in zip(lanes.values(), counts, strict=True)])
    return taken.select(np.argsort(times, kind="stable"))


def _whole_records(lane: Lane, count: int) -> int:
    """One record can hold two events, and an offset cannot be committed halfway."""
    offsets = _offsets(lane.events)
    return int(np.searchsorted(offsets, offsets[count - 1], "right")) if count else 0
