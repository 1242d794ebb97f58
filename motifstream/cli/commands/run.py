"""`motifstream run`."""

import logging

from motifstream.cli.output_options import OutputOptions
from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.progress import progress
from motifstream.cli.reader_options import ReaderOptions, Source

_log = logging.getLogger(__name__)


def command(
    file: Source, scoring: ProcessorOptions, reading: ReaderOptions, writing: OutputOptions
) -> None:
    """Score a file as a stream, with no broker."""
    from motifstream.files.readers import open_data_set

    settings = scoring.settings()
    counts = None
    with writing.open(settings, file) as write:
        data_set = open_data_set(file, reading, seed=settings.seed, bipartite=settings.bipartite)
        if settings.window is not None:
            data_set.require_times("--window")

        # Imported late, so that a bad file is refused without waiting for the kernel to load.
        from motifstream.files.file_run import score_batches
        from motifstream.stream.processor import Processor

        processor = Processor(settings)
        with progress("Scoring", data_set.total, show=writing.allows_progress) as advance:
            counts = score_batches(data_set.batches(), processor, write, advance)
    if counts is not None:  # it stays None if the output's reader closed the pipe
        statuses = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
        _log.info(
            "scored %s events (%s); the graph has %s nodes and %s edges%s",
            f"{sum(counts.values()):,}",
            statuses,
            f"{processor.node_count:,}",
            f"{processor.edge_count:,}",
            f"; {data_set.skipped:,} unreadable skipped" if data_set.skipped else "",
        )
