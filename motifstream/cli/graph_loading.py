"""Reading a whole graph behind a progress bar, and the nodes that a command asks about."""

import logging
from collections.abc import Sequence
from typing import TextIO

from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.progress import progress
from motifstream.files.finished_graph import final_engine, finished_graph
from motifstream.files.readers import ReadOptions
from motifstream.files.saved_state import is_saved_state
from motifstream.files.weighted import open_events
from motifstream.stream.errors import InputError
from motifstream.stream.events import Label
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.settings import Settings

_log = logging.getLogger(__name__)


def load_graph(file: str, reading: ReadOptions, settings: Settings) -> Engine:
    data_set = open_events(file, reading, settings)
    with progress("Building the graph", data_set.total) as advance:
        return finished_graph(data_set, settings, advance)


def saved_graph(file: str, scoring: ProcessorOptions) -> Engine | None:
    """The graph in a saved state, with its own settings; None if the file is no such state."""
    return final_engine(scoring.load_saved(file)) if is_saved_state(file) else None


def listed_candidates(named: list[str] | None, file: TextIO | None) -> list[str] | None:
    if file is None:
        return named or None
    try:
        return [*(named or ()), *filter(None, map(str.strip, file))]
    except UnicodeDecodeError:
        raise InputError(f"--candidates-file: {file.name} is not UTF-8 text") from None


def absence(engine: Engine, node: str, file: str) -> str | None:
    """Why the graph has no such source, or None if it has. A destination alone is refused."""
    as_source, as_destination = engine.first_seen_ranks(engine.find_nodes([node], [node])[0])
    if as_destination and not as_source:
        raise InputError(
            f"{node!r} is only a destination in {file}; swap --src and --dst to rank sources for it"
        )
    when = " in its last window" if engine.settings.window else ""
    return None if as_source else f"the graph of {file} has no node {node!r}{when}"


def warn_of_unseen(engine: Engine, candidates: Sequence[Label]) -> None:
    ranks = engine.first_seen_ranks(engine.find_nodes(candidates, candidates)[:, 1])
    unseen = [label for label, rank in zip(candidates, ranks, strict=True) if not rank]
    if unseen:
        _log.warning(
            "candidates not in the graph, ranked as nodes without edges: %s, such as %r",
            f"{len(unseen):,}",
            unseen[0],
        )
