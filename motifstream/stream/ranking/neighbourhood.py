"""What a few passes outwards from a source u tell about every candidate v at once.

The classes are those of `motifs.counting`. The paths u - x - y - v number 2 TT + TU where y is in
T (inner paths), and TV + UV where y is in V (outer paths).
"""

from typing import NamedTuple

import numpy as np

from motifstream.stream.graph.layout import GraphArrays, degree, neighbours
from motifstream.stream.jit.compiling import Array, entry, signed
from motifstream.stream.ranking.walks import neighbours_of

_THROUGH_T = np.dtype([("degree_sum", "i8"), ("inner_paths", "i8")])
_SMALL_DEGREE = 32


class Neighbourhood(NamedTuple):
    """Sums over the paths from one source, by the node at which they end."""

    degree: int  # of the source
    triangles: int  # at the source
    degree_sum: int  # over its neighbours
    marks: Array  # uint8, by node: 1 for its neighbours
    common: Array  # int32, by node: t
    through_t: Array  # _THROUGH_T, by node; meaningless where t is 0
    outer_paths: Array  # int64, by node; empty unless asked for
    largest_degrees: Array  # by d, a bound on the sum of the d largest degrees; or empty


def neighbourhood_of(
    graph: GraphArrays, source: int, *, outer_paths: bool, largest_degrees: bool
) -> Neighbourhood:
    """Walk two hops out from the source, and a third for `outer_paths`."""
    adjacent, degrees, size = neighbours_of(graph, source), graph.nodes["degree"], len(graph.nodes)
    found = Neighbourhood(
        degree=len(adjacent),
        triangles=int(graph.triangles[source]),
        degree_sum=int(degrees[adjacent].sum()),
        marks=np.zeros(size, np.uint8),
        common=np.zeros(size, np.int32),
        through_t=np.empty(size, _THROUGH_T),
        outer_paths=np.zeros(size if outer_paths else 0, np.int64),
        largest_degrees=_sums_of_largest(degrees) if largest_degrees else np.zeros(0, np.int64),
    )
    found.marks[adjacent] = 1
    _pass_outwards(graph, source, found, np.empty(size + 1, np.uint32))
    return found


def _sums_of_largest(degrees: Array) -> Array:
    """Small degrees are rounded up, which saves sorting them."""
    large = np.sort(degrees[np.flatnonzero(degrees > _SMALL_DEGREE)])[::-1]
    largest = np.full(large.max(initial=_SMALL_DEGREE), _SMALL_DEGREE)
    largest[: len(large)] = large[: len(largest)]
    return np.concatenate([[0], np.cumsum(largest)])


@entry
def _pass_outwards(graph: GraphArrays, source: int, found: Neighbourhood, reached: Array) -> None:
    common, count = found.common, 0
    for x in neighbours(graph, source):
        for y in neighbours(graph, x):
            reached[count] = y
            count += common[y] == 0
            common[y] += 1
    for y in reached[:count]:
        found.through_t[y]["degree_sum"] = found.through_t[y]["inner_paths"] = 0
    for x in neighbours(graph, source):
        size, paths = degree(graph, x), signed(common[x])
        for v in neighbours(graph, x):
            found.through_t[v]["degree_sum"] += size
            found.through_t[v]["inner_paths"] += paths
    if len(found.outer_paths):
        for y in reached[:count]:
            if y != source and not found.marks[y]:
                paths = signed(common[y])
                for v in neighbours(graph, y):
                    found.outer_paths[v] += paths
