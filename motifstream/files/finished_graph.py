"""Builds the final graph of a data set, without scoring its events along the way."""

import math
from collections.abc import Callable

from motifstream.files.readers import DataSet
from motifstream.stream.event_time import warn_of_expired
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings


def finished_graph(
    data_set: DataSet, settings: Settings, advance: Callable[[int], None] = lambda count: None
) -> Engine:
    processor = Processor(settings)
    for batch in warn_of_expired(data_set.batches(), settings.window):
        processor.apply(batch)
        advance(len(batch))
    return final_engine(processor)


def final_engine(processor: Processor) -> Engine:
    """Ends the last timestamp, whose changes `--simultaneous` still holds back."""
    processor.engine.move_to(math.nan)
    return processor.engine
