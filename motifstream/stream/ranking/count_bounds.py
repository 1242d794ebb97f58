"""Bounds on each 4-node count of a source u and a candidate v that is not next to it.

Given the source's `Neighbourhood`, every count is linear in TT and TV. Both are 0 without a common
neighbour and have small ranges otherwise. There are three ways to describe a pair, each costlier
and tighter than the one before: `loose_bounds`, `tight_bounds`, `exact_counts`.
"""

from typing import NamedTuple

from motifstream.stream.graph.layout import (
    LIGHT,
    GraphArrays,
    degree,
    hub_has,
    hub_slot,
    neighbours,
)
from motifstream.stream.jit.compiling import inlined, signed, step, unsigned
from motifstream.stream.ranking.neighbourhood import Neighbourhood
from motifstream.stream.scores import MOTIFS

PATH, STAR, CYCLE, TAILED, CHORDAL, CLIQUE = range(len(MOTIFS))
_IN_V, _IN_T = 2, 3  # the marks of v's neighbours, added to those of the source's

Range = tuple[int, int]  # the least and the most


class Pair(NamedTuple):
    """What is known of a source and a candidate, in the terms of `motifs.counting`."""

    t: int
    a: int
    b: int
    triangles: int  # at u, plus at v
    t_degrees: int
    inner_paths: int
    degree_sum: int  # over the neighbours of u and of v; an upper bound in `loose_bounds`
    tt: Range
    tv: Range
    uv: Range


@inlined
def _describe(
    graph: GraphArrays, around: Neighbourhood, v: int, t: int, v_sum: int, outer: Range
) -> Pair:
    a, b, triangles = around.degree - t, degree(graph, v) - t, signed(graph.triangles[unsigned(v)])
    t_degrees = inner = most_tt = most_tv = none = signed(0)
    if t:
        sums = around.through_t[unsigned(v)]
        t_degrees, inner = signed(sums["degree_sum"]), signed(sums["inner_paths"])
        most_tt = min(t * (t - 1) >> 1, inner >> 1, triangles)
        most_tv = min(t * b, outer[1], triangles, t_degrees - 2 * t - inner)
    return Pair(
        t, a, b, around.triangles + triangles, t_degrees, inner, around.degree_sum + v_sum,
        (none, most_tt), (none, most_tv), (max(outer[0] - most_tv, 0), outer[1]),
    )  # fmt: skip


@inlined
def loose_bounds(graph: GraphArrays, around: Neighbourhood, v: int, t: int, motif: int) -> Pair:
    """Takes constant time. Only the upper bound of `motif` is valid."""
    v_sum, outer = signed(0), (signed(0), around.degree * degree(graph, v))
    if motif in (CYCLE, CHORDAL):
        outer = (signed(around.outer_paths[unsigned(v)]), signed(around.outer_paths[unsigned(v)]))
    if motif == PATH:
        v_sum = signed(around.largest_degrees[unsigned(degree(graph, v))])
    return _describe(graph, around, v, t, v_sum, outer)


@step
def tight_bounds(graph: GraphArrays, around: Neighbourhood, v: int) -> Pair:
    """Reads the neighbours of v, so it takes O(degree of v)."""
    t, v_sum, paths = signed(around.common[unsigned(v)]), signed(0), signed(0)
    for node in neighbours(graph, v):
        v_sum += degree(graph, node)
        paths += around.common[node]
    outer = paths - signed(around.through_t[unsigned(v)]["inner_paths"]) if t else paths
    return _describe(graph, around, v, t, v_sum, (outer, outer))


@inlined
def _edges_from_t(graph: GraphArrays, around: Neighbourhood, v: int, node: int) -> tuple[int, int]:
    """The neighbours that a node of T has in T and in V."""
    in_t = in_both = 0
    slot = hub_slot(graph, node)
    if slot != LIGHT and degree(graph, node) > 2 * degree(graph, v):
        for other in neighbours(graph, v):
            in_both += hub_has(graph, slot, other)
            in_t += hub_has(graph, slot, other) & around.marks[other]
    else:
        for other in neighbours(graph, node):
            in_both += around.marks[other] >= _IN_V
            in_t += around.marks[other] == _IN_T
    return in_t, in_both - in_t


@step
def exact_counts(graph: GraphArrays, around: Neighbourhood, v: int) -> Pair:
    """Walks T alone, where the kernel would walk U as well."""
    pair = tight_bounds(graph, around, v)
    if pair.tt[1] == pair.tv[1] == 0:
        return pair
    twice_tt = tv = signed(0)
    for node in neighbours(graph, v):
        around.marks[node] += _IN_V
    for node in neighbours(graph, v):
        if around.marks[node] == _IN_T:
            in_t, in_v = _edges_from_t(graph, around, v, node)
            twice_tt, tv = twice_tt + in_t, tv + in_v
    for node in neighbours(graph, v):
        around.marks[node] -= _IN_V
    t, a, b, triangles, t_degrees, inner, degree_sum, _, _, (_, outer) = pair
    tt, uv = twice_tt >> 1, outer - tv
    return Pair(t, a, b, triangles, t_degrees, inner, degree_sum, (tt, tt), (tv, tv), (uv, uv))


@inlined
def count(pair: Pair, motif: int, end: int) -> int:
    """The least (`end` 0) or the most (1) that the motif's count can be.

    As in `count_closures`, the triangles at u and v give UU + VV, and the degree sums give TO and
    UO + VO. The inner paths stand in for TU.
    """
    t, a, b, triangles, t_degrees, inner, degree_sum, tt, tv, uv = pair
    good_tt, good_tv, good_uv = (tt[1], tv[1], uv[1]) if end else (tt[0], tv[0], uv[0])
    bad_tt, bad_tv, bad_uv = (tt[0], tv[0], uv[0]) if end else (tt[1], tv[1], uv[1])
    if motif == PATH:
        known = degree_sum - 2 * t_degrees - (a + b) - 2 * triangles + inner + a * b
        return known + 2 * good_tt + good_tv - 3 * bad_uv
    if motif == STAR:
        return (a * (a - 1) + b * (b - 1) >> 1) - triangles + inner + good_tv
    if motif == CYCLE:
        return good_uv
    if motif == TAILED:
        return triangles + t_degrees + t * (a + b - 2) - 3 * inner + 2 * good_tt - 3 * bad_tv
    if motif == CHORDAL:
        return (t * (t - 1) >> 1) + inner + good_tv - 3 * bad_tt
    return good_tt


@step
def share(pair: Pair, motif: int, end: int) -> float:
    """The least or the most that the motif's share of all six counts can be."""
    own = total = max(count(pair, motif, end), 0)
    for other in range(CLIQUE + 1):
        total += 0 if other == motif else max(count(pair, other, 1 - end), 0)
    return own / max(total, 1)
