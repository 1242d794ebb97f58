"""The stream's clock, and the harm that one wrong date can do to it.

The clock is the greatest time of any add or remove, and never goes back. Under a window, a date
far ahead therefore expires the whole graph, and every later event as it arrives.
"""

import logging
import math
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.events import EventBatch, Op

_log = logging.getLogger(__name__)

_LABEL_CHARACTERS = 60


class Clock(NamedTuple):
    """A reading of the stream's clock. It is stored in snapshots and checkpoints."""

    time: float = -math.inf
    set_by: str = "an earlier event"

    def after(self, events: EventBatch, first_seq: int | None = None) -> "Clock":
        times = moving_times(events)
        if not len(times) or times[row := int(times.argmax())] <= self.time:
            return self
        return Clock(float(times[row]), name_event(events, row, first_seq))


def moving_times(events: EventBatch) -> NDArray[np.float64]:
    """Each event's time, or -inf for one that cannot move the clock."""
    return np.where((events.op <= Op.REMOVE) & ~np.isnan(events.ts), events.ts, -np.inf)


def name_event(events: EventBatch, row: int, first_seq: int | None = None) -> str:
    """Text for a message, enough to find the event in the input and in the output."""
    pair = " -> ".join(repr(end[row])[:_LABEL_CHARACTERS] for end in (events.src, events.dst))
    places = [] if first_seq is None else [f"seq {first_seq + row}"]
    if events.partition is not None and events.offset is not None:
        places.append(f"input partition {events.partition[row]}, offset {events.offset[row]}")
    return f"{pair} ({', '.join(places)})" if places else pair


def name_time(time: float) -> str:
    """
    >>> name_time(1082040961.5), name_time(1e18)
    ('2004-04-15T14:56:01Z (ts 1082040961.5)', 'ts 1e+18')
    """
    try:
        return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%dT%H:%M:%SZ} (ts {time:.15g})"
    except (OverflowError, OSError, ValueError):
        return f"ts {time:.15g}"


def jumps(events: EventBatch, clock: float, limit: float) -> dict[int, float]:
    """The rows dated more than `limit` after the clock, which they do not move.

    Each comes with the clock that it met. The first time of a stream is never a jump.
    """
    times = moving_times(events)
    clocks = np.maximum.accumulate(np.concatenate(([clock], times)))[:-1]
    too_far = np.flatnonzero((times > clocks + limit) & (clocks > -np.inf))
    found = {}
    if len(too_far):  # from here on, `clocks` has been moved by a refused row
        clock = float(clocks[too_far[0]])
        for row, time in enumerate(times[too_far[0] :].tolist(), int(too_far[0])):
            if time > clock + limit:
                found[row] = clock
            else:
                clock = max(clock, time)
    return found


def jump_reason(time: float, clock: float, limit: float) -> str:
    return (
        f"the event is dated {name_time(time)}, {time - clock:,.0f} s after the stream's clock, "
        f"{name_time(clock)}; --max-jump allows {limit:,.15g} s"
    )


class Expired(NamedTuple):
    """The adds of a batch that were out of the window when they arrived."""

    total: int
    cause: str  # why the first of them had expired


def expired_on_arrival(
    events: EventBatch, first_seq: int, clock: Clock, window: float
) -> Expired | None:
    """`clock` is the reading before these events."""
    clocks = np.maximum(np.maximum.accumulate(moving_times(events)), clock.time)
    rows = np.flatnonzero((events.op == Op.ADD) & (events.ts <= clocks - window))
    if not len(rows):
        return None
    row = int(rows[0])
    clock = clock.after(events.slice(0, row), first_seq)
    return Expired(
        len(rows),
        f"{name_event(events, row, first_seq)} is dated {name_time(events.ts[row])}, but "
        f"{clock.set_by} had moved the stream's clock to {name_time(clock.time)}, a whole "
        "--window later",
    )


def warn_of_expired(batches: Iterable[EventBatch], window: float | None) -> Iterator[EventBatch]:
    """Passes a whole stream on. Warns at its first expired event, and counts them at its end."""
    if window is None:
        yield from batches
        return
    clock, seq, total = Clock(), 0, 0
    for batch in batches:
        if expired := expired_on_arrival(batch, seq, clock, window):
            if not total:
                _log.warning(
                    "warning: events are arriving already expired, and leave no edge: %s. If that "
                    "date is wrong, so are the scores after it; --max-jump refuses such a date",
                    expired.cause,
                )
            total += expired.total
        clock, seq = clock.after(batch, seq), seq + len(batch)
        yield batch
    if total:
        _log.warning("warning: %s of %s events arrived already expired", f"{total:,}", f"{seq:,}")
