"""Drives the processor from a data set to a writer, with no broker."""

import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from motifstream.stream.errors import InputError
from motifstream.stream.event_time import (
    jump_reason,
    moving_times,
    name_event,
    name_time,
    warn_of_expired,
)
from motifstream.stream.events import STATUS_NAMES, EventBatch, ScoredBatch
from motifstream.stream.processor import Processor

_log = logging.getLogger(__name__)


def score_batches(
    batches: Iterable[EventBatch],
    processor: Processor,
    write: Callable[[ScoredBatch], None],
    advance: Callable[[int], None],
) -> dict[str, int]:
    """Score and write every batch; returns the number of events of each status.

    Counting releases the GIL, so one batch is encoded and written while the next is scored.
    """
    counts = np.zeros(len(STATUS_NAMES), dtype=np.int64)
    writing: Future[None] | None = None
    with ThreadPoolExecutor(1, "writer") as writer:
        for batch in warn_of_expired(batches, processor.settings.window):
            scored = processor.process(batch)
            if writing is not None:
                writing.result()
            writing = writer.submit(write, scored)
            counts += np.bincount(scored.status, minlength=len(counts))
            advance(len(batch))
        if writing is not None:
            writing.result()
    return dict(zip(STATUS_NAMES, counts.tolist(), strict=True))


def following(
    batches: Iterable[EventBatch], clock: float, max_jump: float | None
) -> Iterator[EventBatch]:
    """Passes on the events that continue a saved state, and holds their first time to its clock."""
    pending = iter(batches)
    for batch in pending if clock > -np.inf else ():
        timed = np.flatnonzero(moving_times(batch) > -np.inf)
        if len(timed):
            _check_start(batch, int(timed[0]), clock, max_jump)
        yield batch
        if len(timed):
            break
    yield from pending


def _check_start(batch: EventBatch, row: int, clock: float, max_jump: float | None) -> None:
    start = float(batch.ts[row])
    if start < clock:
        _log.warning(
            "warning: the file starts at %s, before the saved state's clock, %s. Its earlier "
            "events are scored on a graph that holds later ones, and any that the state has seen "
            "already count twice",
            name_time(start),
            name_time(clock),
        )
    elif max_jump is not None and start > clock + max_jump:
        reason = jump_reason(start, clock, max_jump)
        raise InputError(f"the file starts with {name_event(batch, row)}: {reason}")
