"""`motifstream rank`."""

import dataclasses
import json
import logging
from typing import Annotated

import typer

from motifstream.cli.processor_options import ProcessorOptions
from motifstream.cli.ranking_options import Candidates, CandidatesFile, Top
from motifstream.cli.reader_options import ReaderOptions, Source
from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)


def command(
    file: Source,
    node: Annotated[str, typer.Argument(metavar="NODE", help="The node that wants partners.")],
    scoring: ProcessorOptions,
    reading: ReaderOptions,
    by: Annotated[
        str,
        typer.Option(
            metavar="SCORE",
            help="A motif or measure, p, blend (learns a mix), or auto (as in recommend).",
        ),
    ] = "cycle4",
    k: Top = 10,
    candidate: Candidates = None,
    candidates_file: CandidatesFile = None,
    as_json: Annotated[bool, typer.Option("--json", help='A list of {"node", "score"}.')] = False,
) -> None:
    """List the best new partners for a node by one score, exactly."""
    from motifstream.cli.graph_loading import (
        absence,
        listed_candidates,
        load_graph,
        saved_graph,
        warn_of_unseen,
    )
    from motifstream.cli.result_tables import print_ranking
    from motifstream.stream.events import AUTO
    from motifstream.stream.ranking import checked_request, top_k

    saved = saved_graph(file, scoring)
    settings = saved.settings if saved else scoring.settings()
    candidates = listed_candidates(candidate, candidates_file)
    request = checked_request(k, by, candidates, settings.predict)
    predict = settings.predict and by in ("p", AUTO)
    engine = saved or load_graph(file, reading, dataclasses.replace(settings, predict=predict))
    if problem := absence(engine, node, file):
        raise InputError(problem)
    warn_of_unseen(engine, request.candidates or ())
    partners = top_k(engine, node, request)
    if not any(score for _, score in partners):
        _log.warning(
            "no candidate %s", f"scores above 0 by {by}" if partners else "is left to rank"
        )
    if as_json:
        print(json.dumps([{"node": label, "score": score} for label, score in partners]))
    else:
        print_ranking(partners, by)
