"""The learned ranking of a node's likely new partners, with reasons."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from motifstream.stream.events import AUTO, Label, Reason, Request
from motifstream.stream.jit.compiling import Array
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.ranking.blend.training import score_by_blend
from motifstream.stream.ranking.reasons import reasons
from motifstream.stream.ranking.requests import checked_request, distinct
from motifstream.stream.ranking.shortlist import mark_candidates, shortlist
from motifstream.stream.scores import enabling

_WITH_P = enabling("p")


class Recommendation(NamedTuple):
    """A likely new partner. `score` is `p`, or `blend` on a graph without a predictor."""

    node: Label
    score: float
    reasons: list[Reason]


def recommend(
    engine: Engine,
    src: Label,
    k: int = 10,
    candidates: Iterable[Label] | None = None,
    ts: float = math.nan,
) -> list[Recommendation]:
    """The best `k` nodes that `src` has no edge to, best first. Changes no state.

    It ranks `candidates`, or else a shortlist. Ties go to the node that the graph saw first. The
    engine must already be at the time `ts`: see `Processor.at`.
    """
    return answer(engine, src, checked_request(k, AUTO, candidates, engine.settings.predict), ts)


def answer(engine: Engine, src: Label, request: Request, ts: float) -> list[Recommendation]:
    """`recommend`, for a request that has been checked."""
    source = int(engine.find_nodes([src], [src])[0, 0])
    if request.k == 0:
        return []
    if request.candidates is None:
        listed, nodes = None, shortlist(engine, source, request.k)
    else:
        listed, nodes = _among_listed(engine, src, source, request.candidates)
    pairs = np.empty((len(nodes), 2), np.int64)
    pairs[:, 0], pairs[:, 1] = source, nodes
    if engine.settings.predict:
        scores = engine.score_nodes(pairs, _WITH_P, ts=ts)["p"]
    else:
        scores = score_by_blend(engine, pairs, len(pairs) if listed else request.k)
    first_seen = engine.first_seen_ranks(nodes)
    rows = np.lexsort((first_seen, first_seen == 0, -scores))[: request.k]
    labels = [listed[row] for row in rows] if listed else engine.labels.labels(nodes[rows])
    why = reasons(engine, src, source, labels, nodes[rows])
    return list(map(Recommendation, labels, scores[rows].tolist(), why))


def all_sources(engine: Engine) -> list[Label]:
    """Every node that can be a source, in the order of first appearance."""
    first_seen = engine.first_seen_ranks()
    nodes = np.flatnonzero(first_seen)
    nodes = nodes[engine.labels.arrays.records["side"][nodes] == 0]
    return engine.labels.labels(nodes[np.argsort(first_seen[nodes])])


def _among_listed(
    engine: Engine, src: Label, source: int, candidates: Sequence[Label]
) -> tuple[list[Label], Array]:
    """The labels and nodes of those that `src` has no edge to. Unseen labels share one node."""
    labels = distinct(candidates)
    nodes = engine.find_nodes([src] * len(labels), labels)[:, 1].copy()
    wanted = np.zeros(len(nodes), np.bool_)
    mark_candidates(engine.state, engine.arcs, source, nodes, wanted)
    wanted |= (engine.first_seen_ranks(nodes) == 0) & (nodes != source)
    return [labels[row] for row in np.flatnonzero(wanted)], nodes[wanted]
