"""`motifstream score-pairs`."""

import logging
from typing import Annotated

import typer

from motifstream.cli.output_options import OutputOptions
from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.progress import progress
from motifstream.cli.reader_options import ReaderOptions
from motifstream.files.readers import ReadOptions
from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)


def command(
    graph: Annotated[
        str, typer.Argument(metavar="GRAPH", help="The data set or saved state to score against.")
    ],
    pairs: Annotated[str, typer.Argument(metavar="PAIRS", help="A data set of pairs to score.")],
    scoring: ProcessorOptions,
    reading: ReaderOptions,
    writing: OutputOptions,
    pairs_src: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="--src for PAIRS, if it differs.")
    ] = None,
    pairs_dst: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="--dst for PAIRS, if it differs.")
    ] = None,
    threads: Annotated[int | None, typer.Option(min=1, help="Default: one for each core.")] = None,
) -> None:
    """Score a list of pairs on a finished graph, inserting none of them."""
    from motifstream.files.finished_graph import finished_graph
    from motifstream.files.readers import open_data_set
    from motifstream.files.saved_state import is_saved_state, load_processor
    from motifstream.files.weighted import open_events
    from motifstream.stream.ranking.queries import PairScorer

    if graph == pairs == "-":
        raise InputError("GRAPH and PAIRS cannot both be standard input")
    settings = scoring.settings()
    saved = load_processor(graph) if is_saved_state(graph) else None
    if saved is not None:
        scoring.check_against(saved.settings, graph)
        settings = saved.settings
    as_listed = ReadOptions(
        src=pairs_src or reading.src,
        dst=pairs_dst or reading.dst,
        time="none",
        order="file",
        strict=reading.strict,
        encoding=reading.encoding,
        attrs=reading.attrs,
    )
    with writing.open(settings, graph, pairs) as write:
        try:
            wanted = open_data_set(pairs, as_listed, bipartite=settings.bipartite)
        except InputError as error:
            hint = " (for PAIRS, use --pairs-src and --pairs-dst)"
            raise InputError(
                f"{error}{hint if reading.src or '--src' in str(error) else ''}"
            ) from None
        if saved is None:
            data_set = open_events(graph, reading, settings)
            with progress("Building the graph", data_set.total) as advance:
                scorer = PairScorer(finished_graph(data_set, settings, advance), threads)
        else:
            scorer = PairScorer(saved.at().engine, threads)
        with progress(
            "Scoring", wanted.total, unit="pairs", show=writing.allows_progress
        ) as advance:
            for scored in scorer.score(wanted.batches()):
                write(scored)
                advance(len(scored.status))
    _log.info("pairs scored: %s", f"{scorer.count:,}")
    if scorer.unseen:
        _log.warning(
            "pairs with a label that the graph does not have, scored as a node without edges: %s",
            f"{scorer.unseen:,}",
        )
