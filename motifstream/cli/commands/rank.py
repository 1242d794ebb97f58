"""`motifstream rank`."""

import dataclasses
import json
import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.reader_options import ReaderOptions, Source
from motifstream.stream.errors import InputError

if TYPE_CHECKING:
    from motifstream.stream.events import Label
    from motifstream.stream.kernel.engine import Engine

_log = logging.getLogger(__name__)


def command(
    file: Source,
    node: Annotated[str, typer.Argument(metavar="NODE", help="The node that wants partners.")],
    scoring: ProcessorOptions,
    reading: ReaderOptions,
    by: Annotated[
        str, typer.Option(metavar="SCORE", help="A motif or measure, p, or blend (learns a mix).")
    ] = "cycle4",
    k: Annotated[int, typer.Option("--top", "-k", min=1, help="How many partners.")] = 10,
    candidate: Annotated[
        list[str] | None, typer.Option(metavar="NODE", help="Rank only these; repeat for each.")
    ] = None,
    candidates_file: Annotated[
        typer.FileText | None,
        typer.Option(encoding="utf-8-sig", help="Rank only these: UTF-8 text, one label a line."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help='A list of {"node", "score"}.')] = False,
) -> None:
    """List the best new partners for a node."""
    from motifstream.cli.graph_loading import load_graph
    from motifstream.cli.result_tables import print_ranking
    from motifstream.stream.ranking import checked_request, top_k

    settings = scoring.settings()
    request = checked_request(k, by, _listed(candidate, candidates_file), settings.predict)
    engine = load_graph(file, reading, dataclasses.replace(settings, predict=by == "p"))
    _require_node(engine, node, file)
    _warn_of_unseen(engine, request.candidates or ())
    partners = top_k(engine, node, request)
    if not any(score for _, score in partners):
        _log.warning(
            "no candidate %s", f"scores above 0 by {by}" if partners else "is left to rank"
        )
    if as_json:
        print(json.dumps([{"node": label, "score": score} for label, score in partners]))
    else:
        print_ranking(partners, by)


def _listed(named: list[str] | None, file: typer.FileText | None) -> list[str] | None:
    if file is None:
        return named or None
    try:
        return [*(named or ()), *filter(None, map(str.strip, file))]
    except UnicodeDecodeError:
        raise InputError(f"--candidates-file: {file.name} is not UTF-8 text") from None


def _require_node(engine: "Engine", node: str, file: str) -> None:
    as_source, as_destination = engine.first_seen_ranks()[engine.find_nodes([node], [node])[0]]
    if as_destination and not as_source:
        raise InputError(
            f"{node!r} is only a destination in {file}; swap --src and --dst to rank sources for it"
        )
    if not as_source:
        when = " in its last window" if engine.settings.window else ""
        raise InputError(f"the graph of {file} has no node {node!r}{when}")


def _warn_of_unseen(engine: "Engine", candidates: Sequence["Label"]) -> None:
    ranks = engine.first_seen_ranks()[engine.find_nodes(candidates, candidates)[:, 1]]
    unseen = [label for label, rank in zip(candidates, ranks, strict=True) if not rank]
    if unseen:
        _log.warning(
            "candidates not in the graph, ranked as nodes without edges: %s, such as %r",
            f"{len(unseen):,}",
            unseen[0],
        )
