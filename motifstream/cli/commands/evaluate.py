"""`motifstream evaluate`."""

import dataclasses
import json
import logging
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.progress import progress
from motifstream.cli.reader_options import ReaderOptions
from motifstream.stream.errors import InputError
from motifstream.stream.settings import Settings

if TYPE_CHECKING:
    from motifstream.evaluation.experiment import Evaluation
    from motifstream.evaluation.holdout import Protocol

_log = logging.getLogger(__name__)


def command(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="One or more data sets.")],
    scoring: ProcessorOptions,
    reading: ReaderOptions,
    holdout: Annotated[
        float, typer.Option(metavar="SHARE", help="The share of the edges to hide.")
    ] = 0.1,
    seeds: Annotated[int, typer.Option(help="How many splits to average, from --seed up.")] = 5,
    noise: Annotated[
        float, typer.Option(metavar="SHARE", help="Random edges to add for each real one: 0.5.")
    ] = 0.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    html: Annotated[
        str | None, typer.Option(metavar="OUT", help="Also write a report with plots.")
    ] = None,
) -> None:
    """Hide some edges of a graph, and see which score finds them again."""
    from motifstream.cli.result_tables import print_evaluations
    from motifstream.evaluation import report
    from motifstream.evaluation.holdout import Protocol
    from motifstream.files.writers.atomic import atomic_file, refuse_to_overwrite

    settings = dataclasses.replace(scoring.settings(), predict=False, higher_order=False)
    protocol = Protocol(holdout, noise, seeds, settings.seed)
    for file in files:
        refuse_to_overwrite(file, html)
    with nullcontext() if html is None else atomic_file(Path(html)) as page:
        results = _evaluate_all(files, reading, settings, protocol)
        if page is not None:
            page.write(report.as_html(results).encode())
    if html is not None:
        _log.info("wrote %s", html)
    if as_json:
        print(json.dumps(report.as_json(results)))
    else:
        print_evaluations(results)


def _evaluate_all(
    files: list[str], reading: ReaderOptions, settings: Settings, protocol: "Protocol"
) -> list["Evaluation"]:
    """Read and check every file first, so that a bad one fails before any experiment runs."""
    from motifstream.cli.graph_loading import load_graph
    from motifstream.evaluation.experiment import evaluate
    from motifstream.stream.ranking.blend.edge_set import EdgeSet

    names = [Path(file).name for file in files]
    names = names if len(set(names)) == len(names) else files
    graphs = []
    for file in files:
        graphs.append(EdgeSet.from_engine(load_graph(file, reading, settings)))
        try:
            protocol.sizes(graphs[-1])
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    with progress("Evaluating", len(files) * protocol.seeds, unit="splits") as advance:
        return [
            evaluate(name, graph, protocol, lambda: advance(1))
            for name, graph in zip(names, graphs, strict=True)
        ]
