"""Drives the processor from a data set to a writer, with no broker."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from motifstream.stream.event_time import warn_of_expired
from motifstream.stream.events import STATUS_NAMES, EventBatch, ScoredBatch
from motifstream.stream.processor import Processor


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
