"""How far apart a pair is without its own edge. Motifs of four nodes see three hops at most."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.jit.compiling import entry, inlined, signed, step
from motifstream.stream.ranking.blend.edge_set import EdgeSet, Pairs

Integers = NDArray[np.int64]

FARTHEST = 32


class _Search(NamedTuple):
    """One end's breadth-first search."""

    paths: NDArray[np.float64]  # by node, the shortest paths to it; all zero between pairs
    hops: Integers  # by node, where there are paths
    queue: Integers
    frontier: Integers  # where in the queue the last level starts and stops


def shortest_paths(graph: EdgeSet, pairs: Pairs) -> NDArray[np.float64]:
    """For each pair: the hops between its nodes, and the number of paths that are so short.

    Nodes that are unconnected, or over `FARTHEST` hops apart, get `FARTHEST` + 1 and no paths.
    """
    arcs = np.concatenate([graph.edges, graph.edges[:, ::-1]])
    arcs = arcs[np.argsort(arcs[:, 0])]
    starts = np.searchsorted(arcs[:, 0], np.arange(graph.node_count + 1))
    found = np.zeros((len(pairs), 2))
    ends = _new_search(graph.node_count), _new_search(graph.node_count)
    _search_all(starts, arcs[:, 1].copy(), np.array(pairs, order="C"), ends, found)
    return found


def _new_search(nodes: int) -> _Search:
    hops, queue = np.zeros((2, nodes), np.int64)
    return _Search(np.zeros(nodes), hops, queue, np.zeros(2, np.int64))


@inlined
def _frontier_size(search: _Search) -> int:
    return signed(search.frontier[1] - search.frontier[0])


@step
def _expand(starts: Integers, neighbours: Integers, near: _Search, far: _Search) -> float:
    """Take `near` one level further, and return the number of paths on which it meets `far`."""
    meetings, first, stop = 0.0, near.frontier[0], near.frontier[1]
    near.frontier[0] = stop
    for node in near.queue[first:stop]:
        for other in neighbours[starts[node] : starts[node + 1]]:
            if first == 0 and other == far.queue[0]:
                continue  # the pair's own edge
            meetings += near.paths[node] * far.paths[other]
            if not near.paths[other]:
                near.hops[other], near.queue[near.frontier[1]] = near.hops[node] + 1, other
                near.frontier[1] += 1
            if near.hops[other] > near.hops[node]:
                near.paths[other] += near.paths[node]
    return meetings


@entry
def _search_all(
    starts: Integers,
    neighbours: Integers,
    pairs: Pairs,
    ends: tuple[_Search, _Search],
    found: NDArray[np.float64],
) -> None:
    """Search from both ends, always expanding the one with the smaller frontier."""
    for row in range(len(pairs)):
        for side, end in enumerate(ends):
            start = end.queue[0] = pairs[row, side]
            end.paths[start], end.hops[start], end.frontier[0], end.frontier[1] = 1, 0, 0, 1
        distance, meetings = 0, 0.0
        while (
            not meetings
            and distance < FARTHEST
            and _frontier_size(ends[0]) * _frontier_size(ends[1])
        ):
            side = signed(_frontier_size(ends[1]) < _frontier_size(ends[0]))
            meetings = _expand(starts, neighbours, ends[side], ends[1 - side])
            distance += 1
        found[row, 0], found[row, 1] = distance if meetings else FARTHEST + 1, meetings
        for end in ends:
            for node in end.queue[: end.frontier[1]]:
                end.paths[node] = 0
