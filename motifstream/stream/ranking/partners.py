"""A node's best new partners, by label."""

import math
from collections.abc import Iterable

import numpy as np

from motifstream.stream.events import AUTO, Label, Request
from motifstream.stream.graph.layout import GraphArrays
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.ranking.by_count import shortlist_by_count
from motifstream.stream.ranking.by_weight import upper_bounds
from motifstream.stream.ranking.recommending import answer
from motifstream.stream.ranking.requests import distinct
from motifstream.stream.ranking.scorers import scorer
from motifstream.stream.ranking.search import (
    Scorer,
    Shortlist,
    TopKQuery,
    best_of_all,
    best_of_shortlist,
)
from motifstream.stream.ranking.walks import neighbours_of
from motifstream.stream.scores import BASIC_SCORES, HIGHER_ORDER_SCORES, MOTIFS

Ranking = list[tuple[Label, float]]

_BOUNDED = (*BASIC_SCORES, *HIGHER_ORDER_SCORES)  # for any other, every candidate is scored

# Bounds cost passes over the graph. A list shorter than this share of it is simply scored.
_LEAST_SHARE_TO_BOUND = 1 / 256


def top_k(engine: Engine, src: Label, request: Request, ts: float = math.nan) -> Ranking:
    """What scoring every candidate and sorting would give. Changes nothing.

    `src` and its neighbours are left out. Ties go to the node that the graph saw first, then to
    listed candidates that it has not seen, in their order. Without prediction, `p` ranks nobody.
    `auto` gives the ranking of `recommend`, which alone is not exact.
    """
    if request.by == AUTO:
        return [(each.node, each.score) for each in answer(engine, src, request, ts)]
    source = int(engine.find_nodes([src], [src])[0, 0])
    if request.k == 0 or (request.by == "p" and not engine.settings.predict):
        return []
    engine.graph.refresh()
    score = scorer(engine, source, request.by, ts)
    first_seen = engine.first_seen_ranks()
    eligible = first_seen > 0
    if engine.settings.bipartite:
        eligible &= engine.labels.arrays.records["side"][: len(first_seen)] == 1
    eligible[source] = eligible[neighbours_of(engine.graph.arrays, source)] = False
    query = TopKQuery(source, eligible, first_seen, min(request.k, len(first_seen)))
    if request.candidates is not None:
        return _among_listed(engine, src, query, request, score)
    best = _best(engine.graph.arrays, query, request.by, score)
    return [(engine.labels.label(node), value) for node, value in best]


def shortlist(graph: GraphArrays, query: TopKQuery, by: str, score: Scorer) -> Shortlist:
    """Prune the candidates by upper bounds, for a score in `_BOUNDED`."""
    if by.removeprefix("jaccard_") in MOTIFS:
        return shortlist_by_count(graph, query, by)
    limits = upper_bounds(graph, query.source, by, score)[: len(query.eligible)]
    nodes = np.flatnonzero(query.eligible & (limits > 0))
    return Shortlist(nodes, limits[nodes], score)


def _best(
    graph: GraphArrays, query: TopKQuery, by: str, score: Scorer
) -> Iterable[tuple[int, float]]:
    few = max(query.k, len(query.eligible) * _LEAST_SHARE_TO_BOUND)
    if by not in _BOUNDED or np.count_nonzero(query.eligible) <= few:
        nodes, scores = best_of_all(query, score)
    else:
        nodes, scores = best_of_shortlist(query, shortlist(graph, query, by, score))
    return zip(nodes.tolist(), scores.tolist(), strict=True)


def _among_listed(
    engine: Engine, src: Label, query: TopKQuery, request: Request, score: Scorer
) -> Ranking:
    """Unseen labels are ranked apart, since they all share one node."""
    labels = np.array(distinct(request.candidates or ()), object)
    nodes = engine.find_nodes([src] * len(labels), labels)[:, 1]
    listed = np.zeros_like(query.eligible)
    listed[nodes] = query.eligible[nodes]
    best = _best(engine.graph.arrays, query._replace(eligible=listed), request.by, score)
    as_listed = dict(zip(nodes.tolist(), labels, strict=True))
    ranking = [(as_listed[node], value) for node, value in best]
    unseen = (query.first_seen[nodes] == 0) & (nodes != query.source)
    ranking += zip(labels[unseen], score(nodes[unseen]).tolist(), strict=True)
    return sorted(ranking, key=lambda partner: -partner[1])[: request.k]
