"""Reading a whole graph behind a progress bar."""

from motifstream.cli.progress import progress
from motifstream.files.finished_graph import finished_graph
from motifstream.files.readers import ReadOptions, open_data_set
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.settings import Settings


def load_graph(file: str, reading: ReadOptions, settings: Settings) -> Engine:
    data_set = open_data_set(file, reading, seed=settings.seed, bipartite=settings.bipartite)
    with progress("Building the graph", data_set.total) as advance:
        return finished_graph(data_set, settings, advance)
