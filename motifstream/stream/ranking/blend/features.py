"""What `blend` sees of a pair, all as if the pair's own edge were absent."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from motifstream.stream.graph.hubs import refresh_run
from motifstream.stream.graph.layout import GraphArrays, Scratch, degree, neighbours
from motifstream.stream.jit.compiling import Array, entry, inlined, step, unsigned
from motifstream.stream.jit.references import by_reference
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.motifs.counting import count_closures, jaccard
from motifstream.stream.ranking.blend.distances import Search, new_search, shortest_paths
from motifstream.stream.scores import ORBIT_COUNT

# After the orbits. Each end has a profile of four columns: its degree, whether that is 0, and its
# neighbours' mean logarithm of degree and mean inverse degree.
_JACCARD, _ADAMIC_ADAR, HOPS, PATHS, _UNCONNECTED, _PROFILES = range(ORBIT_COUNT, ORBIT_COUNT + 6)
WIDTH = _PROFILES + 8
_UNIT = 2.0**20  # whole numbers add and subtract exactly
_SIZES = np.arange(2048).clip(1)
_TRAITS = np.round(np.column_stack([np.log(_SIZES), 1 / _SIZES]) * _UNIT)
_LOG1P = np.log1p(np.arange(2048))
_SEARCHES: WeakKeyDictionary[Engine, tuple[Search, Search]] = WeakKeyDictionary()


@inlined
def _log1p(count: int) -> float:
    return float(_LOG1P[unsigned(count)]) if count < len(_LOG1P) else math.log1p(count)


@inlined
def _traits(size: int) -> tuple[float, float]:
    if size < len(_TRAITS):
        return _TRAITS[unsigned(size), 0], _TRAITS[unsigned(size), 1]
    return np.rint(math.log(size) * _UNIT), np.rint(_UNIT / size)


@step
def _summed_traits(graph: GraphArrays, node: int) -> tuple[float, float]:
    refresh_run(graph, node)
    logarithms = inverses = 0.0
    for neighbour in neighbours(graph, node):
        logarithm, inverse = _traits(degree(graph, neighbour))
        logarithms += logarithm
        inverses += inverse
    return logarithms, inverses


@inlined
def _profile(
    graph: GraphArrays, node: int, sums: tuple[float, float], partner: int, linked: int
) -> tuple[float, float, float, float]:
    size, own = degree(graph, node) - linked, _traits(degree(graph, partner))
    scale = _UNIT * max(size, 1)
    means = (sums[0] - linked * own[0]) / scale, (sums[1] - linked * own[1]) / scale
    return _log1p(size), 1.0 if size == 0 else 0.0, means[0], means[1]


@entry
def _describe(
    arrays: GraphArrays,
    space: Scratch,
    ends: tuple[Search, Search],
    pairs: Array,
    bipartite: bool,
    near_only: bool,
    out: Array,
) -> None:
    graph, scratch = by_reference(arrays), by_reference(space)
    previous, of_u = -1, (0.0, 0.0)
    for row in range(len(pairs)):
        u, v = pairs[row, 0], pairs[row, 1]
        closures = count_closures(graph, scratch, u, v)
        if closures.orbits[1]:
            hops, paths = 2, float(closures.orbits[1])
        elif closures.orbits[5]:  # without common neighbours, each path of three closes a cycle
            hops, paths = 3, float(closures.orbits[5])
        elif near_only:
            continue
        else:
            hops, paths = shortest_paths(graph, ends, u, v)
        for orbit, count in enumerate(closures.orbits):
            out[row, orbit] = _log1p(count)
        out[row, _JACCARD] = math.log1p(jaccard(closures))
        out[row, _ADAMIC_ADAR] = math.log1p(closures.adamic_adar)
        out[row, HOPS], out[row, PATHS] = _log1p(hops), math.log1p(paths)
        out[row, _UNCONNECTED] = paths == 0
        if u != previous:
            previous, of_u = u, _summed_traits(graph, u)
        first = _profile(graph, u, of_u, v, closures.linked)
        second = _profile(graph, v, _summed_traits(graph, v), u, closures.linked)
        if second < first and not bipartite:
            first, second = second, first
        for column in range(4):
            out[row, _PROFILES + column] = first[column]
            out[row, _PROFILES + 4 + column] = second[column]


def describe(engine: Engine, pairs: Array, *, bipartite: bool, near_only: bool = False) -> Array:
    """A row of features for each pair of nodes.

    With `near_only`, a pair that is over three hops apart, and so needs a search, gets zeros.
    """
    ends, nodes = _SEARCHES.get(engine), len(engine.first_seen)
    if ends is None or len(ends[0].paths) < nodes:
        ends = _SEARCHES[engine] = new_search(nodes), new_search(nodes)
    graph, out = engine.graph, np.zeros((len(pairs), WIDTH))
    pairs = np.require(pairs, np.int64, ["C", "W"])
    engine.call(_describe, graph.arrays, graph.scratch, ends, pairs, bipartite, near_only, out)
    return out
