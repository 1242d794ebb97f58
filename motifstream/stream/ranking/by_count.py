"""Ranking by a 4-node count, or by its share of all six (the higher-order Jaccard)."""

from typing import NamedTuple

import numpy as np

from motifstream.stream.graph.layout import GraphArrays
from motifstream.stream.jit.compiling import Array, entry, inlined, signed, step, unsigned
from motifstream.stream.ranking import count_bounds
from motifstream.stream.ranking.count_bounds import CLIQUE, CYCLE, PATH, STAR, TAILED
from motifstream.stream.ranking.neighbourhood import Neighbourhood, neighbourhood_of
from motifstream.stream.ranking.search import Shortlist, TopKQuery
from motifstream.stream.ranking.top_k_heap import beats_root, new_heap, push
from motifstream.stream.scores import MOTIFS


class _Score(NamedTuple):
    """The score to rank by: a motif's count, or that count's share of all six."""

    motif: int
    is_share: bool


def shortlist_by_count(graph: GraphArrays, query: TopKQuery, by: str) -> Shortlist:
    wanted = _Score(MOTIFS.index(by.removeprefix("jaccard_")), by not in MOTIFS)
    around = neighbourhood_of(
        graph,
        query.source,
        outer_paths=by in ("cycle4", "chordal_cycle"),
        largest_degrees=by == "path4",
    )

    def score(nodes: Array) -> Array:
        scores = np.empty(len(nodes))
        _score_all(graph, around, wanted, nodes, scores)
        return scores if wanted.is_share else scores.astype(np.int64)

    kept, limits = np.empty(len(query.eligible), np.int64), np.empty(len(query.eligible))
    found = _scan(graph, around, wanted, query, new_heap(query.k), kept, limits)
    return Shortlist(kept[:found], limits[:found], score)


@step
def _value(pair: count_bounds.Pair, wanted: _Score, end: int) -> float:
    if wanted.is_share:
        return count_bounds.share(pair, wanted.motif, end)
    return float(count_bounds.count(pair, wanted.motif, end))


@inlined
def _skip_by(
    graph: GraphArrays, around: Neighbourhood, motif: int, v: int, stop: int, least: int
) -> int:
    while v < stop and not around.common[unsigned(v)]:
        pair = count_bounds.loose_bounds(graph, around, v, signed(0), motif)
        if count_bounds.count(pair, motif, signed(1)) >= least:
            break
        v += 1
    return v


@step
def _skip(
    graph: GraphArrays, around: Neighbourhood, motif: int, v: int, stop: int, least: int
) -> int:
    """The next node that has a common neighbour, or whose count may reach `least`.

    Nearly all nodes are skipped here. The motif is a constant in each branch, which makes it quick.
    """
    if motif == PATH:
        return _skip_by(graph, around, signed(PATH), v, stop, least)
    if motif == STAR:
        return _skip_by(graph, around, signed(STAR), v, stop, least)
    if motif == CYCLE:
        return _skip_by(graph, around, signed(CYCLE), v, stop, least)
    if motif == TAILED:
        return _skip_by(graph, around, signed(TAILED), v, stop, least)
    return _skip_by(graph, around, signed(CLIQUE), v, stop, least)  # 0, as are chordal cycles


@inlined
def _range(
    graph: GraphArrays, around: Neighbourhood, wanted: _Score, v: int, heap: float
) -> tuple[float, float]:
    """Lower and upper bounds of v's score. Shares and paths need the tighter, costlier kind."""
    if not wanted.is_share:
        pair = count_bounds.loose_bounds(
            graph, around, v, signed(around.common[unsigned(v)]), wanted.motif
        )
        most = float(count_bounds.count(pair, wanted.motif, signed(1)))
        if most < heap:
            return 0.0, most
    if wanted.is_share or wanted.motif == PATH:
        pair = count_bounds.tight_bounds(graph, around, v)
    return _value(pair, wanted, signed(0)), _value(pair, wanted, signed(1))


@entry
def _scan(
    graph: GraphArrays,
    around: Neighbourhood,
    wanted: _Score,
    query: TopKQuery,
    heap: Array,
    kept: Array,
    limits: Array,
) -> int:
    """List the candidates whose upper bounds beat the k-th best lower bound before them.

    Those that can only score 0 may be left out.
    """
    found, v, stop, first_seen = 0, signed(0), len(query.eligible), query.first_seen
    while v < stop:
        if query.eligible[unsigned(v)]:
            least, most = _range(graph, around, wanted, v, heap[0]["score"])
            if beats_root(heap, most, first_seen, v):
                kept[found], limits[found] = v, most
                found += 1
                push(heap, least, first_seen, v)
        v += 1
        if not wanted.is_share:
            v = _skip(graph, around, wanted.motif, v, stop, signed(max(heap[0]["score"], 1)))
    return found


@entry
def _score_all(
    graph: GraphArrays, around: Neighbourhood, wanted: _Score, nodes: Array, scores: Array
) -> None:
    for row in range(len(nodes)):
        scores[row] = _value(
            count_bounds.exact_counts(graph, around, nodes[row]), wanted, signed(1)
        )
