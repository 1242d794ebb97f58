"""Builds the final graph of a data set, without scoring its events along the way."""

from collections.abc import Callable

from motifstream.files.readers import DataSet
from motifstream.stream.event_time import warn_of_expired
from motifstream.stream.events import Event, EventBatch, Op
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings


def finished_graph(
    data_set: DataSet, settings: Settings, advance: Callable[[int], None] = lambda count: None
) -> Engine:
    if settings.window is not None:
        data_set.require_times("--window")
    processor = Processor(settings)
    for batch in warn_of_expired(data_set.batches(), settings.window):
        processor.apply(batch)
        advance(len(batch))
    # Under --simultaneous, the last timestamp's changes are still pending. A query without a time
    # ends that timestamp, which applies them.
    engine, end = processor.engine, EventBatch.from_events([Event(0, 0, op=Op.QUERY)])
    engine.run(end.src, end.dst, end.ts, end.op)
    return engine
