"""Upper bounds on Adamic/Adar and the other triangle-based scores, and on its 4-node kinds.

An instance is a choice of nodes around the pair. Dropping the rule that some of them be unlinked
leaves sums over walks, which a few passes give for all v together.
"""

import numpy as np

from motifstream.stream.graph.layout import OTHER_UNSEEN, GraphArrays
from motifstream.stream.jit.compiling import Array
from motifstream.stream.ranking.search import Scorer
from motifstream.stream.ranking.walks import neighbours_of, spread

_MARGIN = 1 + 1e-6  # these sums are rounded as they go, and the scores' are not
_LAST_BITS = 1 + 2**-48  # the scores' own terms are rounded once each


def upper_bounds(graph: GraphArrays, source: int, by: str, score: Scorer) -> Array:
    """An upper bound by node. It holds for all nodes but `source` and its neighbours."""
    adjacent = neighbours_of(graph, source)
    if by in ("triangle", "jaccard"):
        common = spread(graph, adjacent, np.ones(len(adjacent)))
        if by == "jaccard":
            near = np.flatnonzero(common > 0)
            common[near] /= len(adjacent) + graph.nodes["degree"][near] - common[near]
        return common
    common, motif = (
        spread(graph, adjacent, _weights(graph, adjacent)),
        by.removeprefix("adamic_adar_"),
    )
    if by == "adamic_adar":
        return common * _MARGIN
    if motif in ("cycle4", "chordal_cycle", "clique4"):
        return _closed_bounds(graph, source, adjacent, common, motif) * _MARGIN
    # What the source closes with a node that has no edge is known exactly. For a hub, any slack
    # in that part would hide the differences between the candidates.
    alone = float(score(np.array([OTHER_UNSEEN]))[0])
    rest = _open_bounds(graph, source, adjacent, common, motif) * _MARGIN
    return (rest + alone) * _LAST_BITS


def _weights(graph: GraphArrays, nodes: Array) -> Array:
    return np.asarray(1 / np.log(np.maximum(graph.nodes["degree"][nodes], 2)))


def _closed_bounds(
    graph: GraphArrays, source: int, adjacent: Array, common: Array, motif: str
) -> Array:
    """The motifs made of paths u - x - y - v, or of two common neighbours."""
    inner_paths = spread(graph, adjacent, _weights(graph, adjacent) * common[adjacent])
    if motif == "clique4":
        return np.asarray(np.minimum(inner_paths, common**2) / 2)
    outer = np.setdiff1d(np.flatnonzero(common > 0), [source, *adjacent], assume_unique=True)
    outer_paths = spread(graph, outer, _weights(graph, outer) * common[outer])
    if motif == "cycle4":
        return outer_paths
    return np.asarray(inner_paths + outer_paths * (common > 0) + common**2 / 2)


def _open_bounds(
    graph: GraphArrays, source: int, adjacent: Array, common: Array, motif: str
) -> Array:
    """The motifs that distant nodes close too, less the instances in U and O alone. O(edges)."""
    nodes = np.arange(len(graph.nodes))
    weights = _weights(graph, nodes)
    around = spread(graph, nodes, weights)
    in_u, in_v = around[source] * _MARGIN - common, around * _MARGIN - common
    if motif == "star4":
        return np.asarray(in_v**2 / 2)
    if motif == "path4":
        return np.asarray(spread(graph, nodes, weights * around) + in_u * in_v)
    from_common = spread(graph, adjacent, weights[adjacent] * around[adjacent])
    return np.asarray(_triangles(graph, weights, around) + from_common + common * (in_u + in_v))


def _triangles(graph: GraphArrays, weights: Array, around: Array) -> Array:
    """By node v, at least the sum of w(x) w(y) over its triangles v, x, y.

    w(x) w(y) is at most the mean of their squares. Each square is a typical one plus an excess,
    and x is in no more triangles with v than it has triangles, or other neighbours.
    """
    nodes, degrees = np.arange(len(weights)), graph.nodes["degree"]
    typical = (weights**2 * graph.triangles).sum() / max(graph.triangles.sum(), 1)
    excess = np.maximum(weights**2 - typical, 0) * np.minimum(degrees - 1, graph.triangles)
    by_squares = typical * graph.triangles + spread(graph, nodes, excess) / 2
    return np.asarray(np.minimum(by_squares, around**2 / 2))
