"""The options that say where a command writes scored events."""

import signal
import sys
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from motifstream.stream.settings import Settings

if TYPE_CHECKING:
    from motifstream.files.writers.output import Write


@dataclass(frozen=True)
class OutputOptions:
    """The options that choose the output file and its format, for `run` and `score-pairs`."""

    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            envvar="MOTIFSTREAM_OUTPUT_FILE",  # MOTIFSTREAM_OUTPUT names the stage's topic
            help="A .jsonl, .csv, .tsv or .parquet file. Default: standard output.",
        ),
    ] = None
    output_format: Annotated[
        str | None,
        typer.Option(metavar="FORMAT", help="jsonl, csv, tsv or parquet, whatever the name."),
    ] = None

    @property
    def allows_progress(self) -> bool:
        """False where the events and a progress bar would share a terminal."""
        return not (self.output in (None, "-") and sys.stdout.isatty())

    def open(self, settings: Settings, *inputs: str) -> AbstractContextManager["Write"]:
        """Open the output for writing. Refuses an output that is one of `inputs`."""
        from motifstream.files.writers.atomic import refuse_to_overwrite
        from motifstream.files.writers.output import open_output

        for source in inputs:
            refuse_to_overwrite(source, self.output)
        # Exit through an exception on SIGTERM, so that the partial output file is removed.
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
        return open_output(self.output, self.output_format, settings)
