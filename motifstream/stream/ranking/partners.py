"""A node's best new partners, by label."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from motifstream.stream.errors import InputError
from motifstream.stream.events import Label, Request
from motifstream.stream.graph.label_store import label_text
from motifstream.stream.graph.layout import GraphArrays
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.ranking.by_count import shortlist_by_count
from motifstream.stream.ranking.by_weight import upper_bounds
from motifstream.stream.ranking.scorers import scorer
from motifstream.stream.ranking.search import (
    Contest,
    Scorer,
    Shortlist,
    best_of_all,
    best_of_shortlist,
)
from motifstream.stream.ranking.walks import neighbours_of
from motifstream.stream.scores import MOTIFS, RANKABLE_SCORES

Ranking = list[tuple[Label, float]]

_SCORES = (*RANKABLE_SCORES, "blend")
_LEARNED = ("p", "blend")  # no useful bound is known for what a network puts out

# Bounds cost passes over the graph. A list shorter than this share of it is simply scored.
_LEAST_SHARE_TO_BOUND = 1 / 256


def checked_request(k: int, by: str, candidates: Iterable[Label] | None, predict: bool) -> Request:
    """A caller's arguments as a request. `predict` says whether the graph learns `p`."""
    if isinstance(k, bool) or not isinstance(k, int | np.integer) or k < 0:
        raise InputError(f"k must be a whole number from 0 up, not {k!r}")
    if not isinstance(by, str) or by not in _SCORES:
        raise InputError(f"cannot rank by {by!r}; choose from {', '.join(_SCORES)}")
    if by == "p" and not predict:
        raise InputError("cannot rank by p, because prediction is off")
    if candidates is None:
        return Request(int(k), by)
    if isinstance(candidates, str | bytes) or not isinstance(candidates, Iterable):
        raise InputError(f"candidates must be a collection of labels, not {candidates!r}")
    labels = (int(each) if isinstance(each, np.integer) else each for each in candidates)
    return Request(int(k), by, tuple(labels))


def top_k(engine: Engine, src: Label, request: Request, ts: float = math.nan) -> Ranking:
    """What scoring every candidate and sorting would give. Changes nothing.

    `src` and its neighbours are left out. Ties go to the node that the graph saw first, then to
    listed candidates that it has not seen, in their order. Without prediction, `p` ranks nobody.
    """
    source = int(engine.find_nodes([src], [src])[0, 0])
    if request.k == 0 or (request.by == "p" and not engine.settings.predict):
        return []
    engine.graph.refresh()
    score = scorer(engine, source, request.by, ts)
    born = engine.births()
    eligible = born > 0
    if engine.settings.bipartite:
        eligible &= engine.labels.arrays.records["side"][: len(born)] == 1
    eligible[source] = eligible[neighbours_of(engine.graph.arrays, source)] = False
    contest = Contest(source, eligible, born, min(request.k, len(born)))
    if request.candidates is not None:
        return _among_listed(engine, src, contest, request, score)
    best = _best(engine.graph.arrays, contest, request.by, score)
    return [(engine.labels.label(node), value) for node, value in best]


def shortlist(graph: GraphArrays, contest: Contest, by: str, score: Scorer) -> Shortlist:
    """For any score that is not learned."""
    if by.removeprefix("jaccard_") in MOTIFS:
        return shortlist_by_count(graph, contest, by)
    limits = upper_bounds(graph, contest.source, by, score)[: len(contest.eligible)]
    nodes = np.flatnonzero(contest.eligible & (limits > 0))
    return Shortlist(nodes, limits[nodes], score)


def _best(
    graph: GraphArrays, contest: Contest, by: str, score: Scorer
) -> Iterable[tuple[int, float]]:
    few = max(contest.k, len(contest.eligible) * _LEAST_SHARE_TO_BOUND)
    if by in _LEARNED or np.count_nonzero(contest.eligible) <= few:
        nodes, scores = best_of_all(contest, score)
    else:
        nodes, scores = best_of_shortlist(contest, shortlist(graph, contest, by, score))
    return zip(nodes.tolist(), scores.tolist(), strict=True)


def _among_listed(
    engine: Engine, src: Label, contest: Contest, request: Request, score: Scorer
) -> Ranking:
    """Unseen labels are ranked apart, since they all share one node."""
    labels = np.array(_distinct(request.candidates or ()), object)
    nodes = engine.find_nodes([src] * len(labels), labels)[:, 1]
    listed = np.zeros_like(contest.eligible)
    listed[nodes] = contest.eligible[nodes]
    best = _best(engine.graph.arrays, contest._replace(eligible=listed), request.by, score)
    as_listed = dict(zip(nodes.tolist(), labels, strict=True))
    ranking = [(as_listed[node], value) for node, value in best]
    unseen = (contest.born[nodes] == 0) & (nodes != contest.source)
    ranking += zip(labels[unseen], score(nodes[unseen]).tolist(), strict=True)
    return sorted(ranking, key=lambda partner: -partner[1])[: request.k]


def _distinct(labels: Sequence[Label]) -> list[Label]:
    first: dict[str, Label] = {}
    for label in labels:
        first.setdefault(label_text(label), label)
    return list(first.values())
