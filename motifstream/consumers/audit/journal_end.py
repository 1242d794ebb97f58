"""How far a pipeline's journal goes, and how much of it should have been published."""

import logging
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from motifstream.consumers.follower import Follower, TrimmedError
from motifstream.consumers.stage.entries import Position
from motifstream.kafka.errors import TransientError
from motifstream.stream.errors import MotifstreamError

_log = logging.getLogger(__name__)

_Value = TypeVar("_Value")


class Due(NamedTuple):
    """The events that the pipeline had accepted at one moment."""

    seq: int  # the next to be given out
    waiting: dict[int, int]  # by entry that workers had not finished: its first unpublished seq

    def is_published(self, seq: int, entry: int) -> bool:
        return seq < min(self.seq, self.waiting.get(entry, self.seq))


def patiently(read: Callable[[], _Value], waits: Callable[[], bool]) -> _Value:
    """Try again after an outage, for as long as `waits` says so."""
    while True:
        try:
            return read()
        except TransientError as error:
            if not waits():
                raise
            _log.warning("waiting for Kafka: %s", error)


class JournalEnd:
    """Reads ahead in the journal and keeps only counts, so that the audit need hold no events."""

    def __init__(self, follower: Follower, start: Position, waits: Callable[[], bool]) -> None:
        self._follower = follower
        self._waits = waits
        self._seq = start.seq
        self._is_broken = False
        self._delegated: dict[int, tuple[int, int]] = {}  # by entry: its partition and first seq
        follower.seek(start)

    def has(self, seq: int) -> bool:
        """Whether the journal has this event. An event is published only once it does."""
        if seq >= self._seq:
            patiently(lambda: self._read(seq), self._waits)
        return seq < self._seq or self._is_broken

    def due(self) -> Due:
        patiently(lambda: self._read(None), self._waits)
        progress = patiently(lambda: self._follower.control.progress("stable"), self._waits)
        waiting = {}
        for entry, (partition, first_seq) in list(self._delegated.items()):
            cursor = progress.get(partition)
            if cursor is not None and entry < cursor.entry:
                del self._delegated[entry]
            else:
                waiting[entry] = first_seq + (cursor.row if cursor and cursor.entry == entry else 0)
        return Due(self._seq, waiting)

    def _read(self, seq: int | None) -> None:
        """Up to this event, or to the end."""
        while not self._is_broken:
            try:
                for batch in self._follower.batches():
                    self._seq = batch.position.seq
                    if not batch.published:
                        self._delegated[batch.position.entry - 1] = batch.partition, batch.first_seq
                    if seq is not None and seq < self._seq:
                        break
                return
            except TrimmedError:
                self._seq = self._follower.restore().position.seq
            except TransientError:
                raise
            except MotifstreamError as error:
                _log.warning("warning: %s", error)
                self._is_broken = True
