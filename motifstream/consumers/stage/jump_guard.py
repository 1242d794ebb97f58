"""`--max-jump` in the stage: a record dated far after the stream's clock becomes a dead letter."""

from bisect import bisect_left
from collections import defaultdict, deque

import numpy as np
from numpy.typing import NDArray

from motifstream.consumers.stage.dead_letters import DeadLetter
from motifstream.consumers.stage.input_batch import InputBatch
from motifstream.kafka.interface import Records
from motifstream.stream.errors import InputError
from motifstream.stream.event_time import Clock, jump_reason, jumps, moving_times, name_event
from motifstream.stream.events import EventBatch

_LONGEST_RUN = 100


class JumpGuard:
    """Moves events that are dated too far ahead from a batch to its dead letters.

    It works after the merge, since the next event of a quiet partition can rightly be far ahead of
    that partition's last. After a true gap in the stream, every later event would be refused. So a
    long run of refusals stops the stage before they are committed, unless `never_stops` is set.
    """

    def __init__(self, limit: float, clock: float, never_stops: bool) -> None:
        self._longest_run = float("inf") if never_stops else _LONGEST_RUN
        self._run = 0
        self._limit = limit
        self._clock = Clock(clock)
        self._records: dict[int, deque[Records]] = defaultdict(deque)

    def keep(self, records: Records) -> None:
        """Holds records until they have been filtered, since a dead letter needs their bytes."""
        self._records[records.partition].append(records)

    def merge_times(self, events: EventBatch) -> NDArray[np.float64]:
        """One partition's times, with NaN for each that leaps ahead of those on both sides of it.

        The merge would otherwise hold the whole partition back behind that one event.
        """
        times, found = events.ts.copy(), jumps(events, self._clock.time, self._limit)
        if found:
            is_kept = ~np.isnan(times) & (times <= max(found.values()) + self._limit)
            is_kept[list(found)] = False
            last_kept = np.flatnonzero(is_kept).max(initial=-1)
            times[[row for row in found if row < last_kept]] = np.nan
        return times

    def filter(self, batch: InputBatch) -> InputBatch:
        events, letters = batch.events, {}
        found = jumps(events, self._clock.time, self._limit)
        self._check_run(events, found)
        if found:
            partitions, offsets = np.asarray(events.partition), np.asarray(events.offset)
            places = list(zip(partitions.tolist(), offsets.tolist(), strict=True))
            for row, clock in found.items():
                reason = jump_reason(events.ts[row], clock, self._limit)
                letters[places[row]] = self._letter(*places[row], reason)
            # Select by partition and offset, since a record with two events is refused whole.
            events = events.select(np.flatnonzero([place not in letters for place in places]))
        self._clock = self._clock.after(events)
        for part, held in self._records.items():
            while held and held[0].offsets[-1] < batch.offsets[part]:
                held.popleft()
        return batch._replace(events=events, dead_letters=[*batch.dead_letters, *letters.values()])

    def _check_run(self, events: EventBatch, found: dict[int, float]) -> None:
        dated = np.flatnonzero(moving_times(events) > -np.inf)
        for row in dated.tolist() if found else dated[:1].tolist():
            self._run = self._run + 1 if row in found else 0
            if self._run >= self._longest_run:
                raise InputError(
                    f"{self._run} events in a row leap past --max-jump. For "
                    f"{name_event(events, row)}, "
                    f"{jump_reason(events.ts[row], found[row], self._limit)}. If the stream has "
                    "such a gap, raise --max-jump. If their dates are wrong, start once with "
                    "--accept-loss to send them to the dead letters"
                )

    def _letter(self, partition: int, offset: int, reason: str) -> DeadLetter:
        records = next(each for each in self._records[partition] if each.offsets[-1] >= offset)
        row = bisect_left(records.offsets, offset)
        return DeadLetter.of(records, row, reason)
