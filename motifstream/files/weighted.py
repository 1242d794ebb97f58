"""Opens a data set with the weights and times that a processor's settings call for."""

import os

from motifstream.files.readers import DataSet, ReadOptions, open_data_set
from motifstream.stream.settings import Settings


def open_events(
    source: str | os.PathLike[str], options: ReadOptions, settings: Settings
) -> DataSet:
    """A data set for a processor with these settings. It must have what they need."""
    options = options.with_weight(settings.weight)
    data_set = open_data_set(source, options, seed=settings.seed, bipartite=settings.bipartite)
    if settings.window is not None:
        data_set.require_times("--window")
    return data_set
