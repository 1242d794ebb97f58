"""When each event of a replay is due."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.errors import InputError
from motifstream.stream.events import EventBatch

_SHORTEST_SLEEP = 0.001  # above 1,000 events a second, they go in small groups
_LONGEST_SLEEP = 60.0


@dataclass(frozen=True)
class Pace:
    """How fast a replay publishes, and how many events. With nothing set, all go at full speed."""

    rate: float | None = None  # events a second
    speed: float | None = None  # seconds of event time a second
    limit: int | None = None  # events in all

    def __post_init__(self) -> None:
        if self.rate is not None and self.speed is not None:
            raise InputError("give --rate or --speed, not both")
        for flag, value in (("--rate", self.rate), ("--speed", self.speed)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{flag} must be a positive number, not {value:g}")
        if self.limit is not None and self.limit < 0:
            raise InputError(f"--limit cannot be negative: {self.limit}")


def limited(batches: Iterable[EventBatch], limit: int | None) -> Iterator[EventBatch]:
    """The first `limit` events. It reads no further batch, which from a pipe might never come."""
    if limit is None:
        yield from batches
    elif limit:
        for batch in batches:
            yield batch.slice(0, limit)
            limit -= len(batch)
            if limit <= 0:
                return


def paced(
    batches: Iterable[EventBatch],
    pace: Pace,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[EventBatch]:
    """Yields the events, none before it is due. Times count from the start, so none drifts."""
    start = None
    for batch, due in _scheduled(limited(batches, pace.limit), pace):
        start = clock() if start is None else start
        done = 0
        while done < len(batch):
            elapsed = clock() - start
            ready = int(np.searchsorted(due, elapsed, side="right"))
            if ready > done:
                yield batch if ready - done == len(batch) else batch.slice(done, ready)
                done = ready
            else:
                sleep(min(max(due[done] - elapsed, _SHORTEST_SLEEP), _LONGEST_SLEEP))


def _scheduled(
    batches: Iterable[EventBatch], pace: Pace
) -> Iterator[tuple[EventBatch, NDArray[np.float64]]]:
    """Under --speed, an event that is late or has no time goes right after the one before it."""
    count, first, latest = 0, math.nan, math.nan
    for batch in filter(len, batches):
        if pace.speed is None:
            due = np.arange(count, count + len(batch), dtype=np.float64) / (pace.rate or math.inf)
        else:
            reached = np.fmax(np.fmax.accumulate(batch.ts), latest)
            latest = reached[-1]
            first = np.fmin(first, np.fmin.reduce(reached))
            due = np.nan_to_num(reached - first) / pace.speed
        count += len(batch)
        yield batch, due
