"""A batch of input on its way from the `InputReader` to a commit."""

from typing import NamedTuple

import numpy as np

from motifstream.consumers.stage.dead_letters import DeadLetter
from motifstream.stream.events import EventBatch


class InputBatch(NamedTuple):
    """Everything that a range of offsets in each input partition held."""

    events: EventBatch
    dead_letters: list[DeadLetter]
    tombstones: int
    offsets: dict[int, int]  # where each partition resumes after this batch
    is_backlog: bool  # the batch is large, so more input is probably waiting

    def can_split(self, count: int) -> bool:
        """Whether the batch can be split after `count` events without splitting a record.

        One record can hold two events, and an offset cannot be committed halfway.
        """
        partitions, offsets = np.asarray(self.events.partition), np.asarray(self.events.offset)
        return not any(
            ((partitions[:count] == part) & (offsets[:count] >= offset)).any()
            for part, offset in self._offsets_at(count).items()
        )

    def split(self, count: int) -> tuple["InputBatch", "InputBatch"]:
        """The first `count` events with the records before them, and the rest."""
        offsets, letters = self.offsets | self._offsets_at(count), self.dead_letters
        before = [each for each in letters if each.offset < offsets[each.partition]]
        after = [each for each in letters if each.offset >= offsets[each.partition]]
        rest = self.events.slice(count, len(self.events))
        return (
            InputBatch(self.events.slice(0, count), before, self.tombstones, offsets, True),
            InputBatch(rest, after, 0, self.offsets, self.is_backlog),
        )

    def _offsets_at(self, count: int) -> dict[int, int]:
        """The first offset of each partition that has events from row `count` on."""
        parts, rows = np.unique(np.asarray(self.events.partition)[count:], return_index=True)
        firsts = np.asarray(self.events.offset)[count + rows]
        return dict(zip(parts.tolist(), firsts.tolist(), strict=True))
