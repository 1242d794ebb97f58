"""Ranking by a 4-node count, or by its share of all six (the higher-order Jaccard)."""

from typing import NamedTuple

import numpy as np

from motifstream.stream.graph.layout import GraphArrays
from motifstream.stream.jit.compiling import Array, entry, inlined, signed, step, unsigned
from motifstream.stream.ranking import ranges
from motifstream.stream.ranking.ranges import CLIQUE, CYCLE, PATH, STAR, TAILED
from motifstream.stream.ranking.search import Contest, Shortlist
from motifstream.stream.ranking.survey import Survey, survey
from motifstream.stream.ranking.top_k_heap import clears, new_floor, raise_floor
from motifstream.stream.scores import MOTIFS


class _Score(NamedTuple):
    motif: int
    is_share: bool


def shortlist_by_count(graph: GraphArrays, contest: Contest, by: str) -> Shortlist:
    wanted = _Score(MOTIFS.index(by.removeprefix("jaccard_")), by not in MOTIFS)
    around = survey(
        graph,
        contest.source,
        outer_paths=by in ("cycle4", "chordal_cycle"),
        largest_degrees=by == "path4",
    )

    def score(nodes: Array) -> Array:
        scores = np.empty(len(nodes))
        _score_all(graph, around, wanted, nodes, scores)
        return scores if wanted.is_share else scores.astype(np.int64)

    kept, limits = np.empty(len(contest.eligible), np.int64), np.empty(len(contest.eligible))
    found = _scan(graph, around, wanted, contest, new_floor(contest.k), kept, limits)
    return Shortlist(kept[:found], limits[:found], score)


@step
def _value(pair: ranges.Pair, wanted: _Score, end: int) -> float:
    if wanted.is_share:
        return ranges.share(pair, wanted.motif, end)
    return float(ranges.count(pair, wanted.motif, end))


@inlined
def _skip_by(graph: GraphArrays, around: Survey, motif: int, v: int, stop: int, least: int) -> int:
    while v < stop and not around.common[unsigned(v)]:
        pair = ranges.at_a_glance(graph, around, v, signed(0), motif)
        if ranges.count(pair, motif, signed(1)) >= least:
            break
        v += 1
    return v


@step
def _skip(graph: GraphArrays, around: Survey, motif: int, v: int, stop: int, least: int) -> int:
    """The next node that has a common neighbour, or else may count `least`.

    Nearly all nodes are passed over here. With the motif a constant, each takes a few instructions.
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
    graph: GraphArrays, around: Survey, wanted: _Score, v: int, floor: float
) -> tuple[float, float]:
    """Shares, and paths that pass at a glance, need the degrees of v's neighbours."""
    if not wanted.is_share:
        pair = ranges.at_a_glance(
            graph, around, v, signed(around.common[unsigned(v)]), wanted.motif
        )
        most = float(ranges.count(pair, wanted.motif, signed(1)))
        if most < floor:
            return 0.0, most
    if wanted.is_share or wanted.motif == PATH:
        pair = ranges.after_one_hop(graph, around, v)
    return _value(pair, wanted, signed(0)), _value(pair, wanted, signed(1))


@entry
def _scan(
    graph: GraphArrays,
    around: Survey,
    wanted: _Score,
    contest: Contest,
    floor: Array,
    kept: Array,
    limits: Array,
) -> int:
    """List the candidates whose upper bounds clear the floor that their predecessors have set.

    Those that can only score 0 may be left out.
    """
    found, v, stop, born = 0, signed(0), len(contest.eligible), contest.born
    while v < stop:
        if contest.eligible[unsigned(v)]:
            least, most = _range(graph, around, wanted, v, floor[0]["score"])
            if clears(floor, most, born, v):
                kept[found], limits[found] = v, most
                found += 1
                raise_floor(floor, least, born, v)
        v += 1
        if not wanted.is_share:
            v = _skip(graph, around, wanted.motif, v, stop, signed(max(floor[0]["score"], 1)))
    return found


@entry
def _score_all(
    graph: GraphArrays, around: Survey, wanted: _Score, nodes: Array, scores: Array
) -> None:
    for row in range(len(nodes)):
        scores[row] = _value(ranges.exactly(graph, around, nodes[row]), wanted, signed(1))
