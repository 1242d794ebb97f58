"""How far apart a pair is without its own edge. Motifs of four nodes see three hops at most."""

from typing import NamedTuple

import numpy as np

from motifstream.stream.graph.hubs import refresh_run
from motifstream.stream.graph.layout import GraphArrays, neighbours
from motifstream.stream.jit.compiling import Array, inlined, signed, step

FARTHEST = 32


class Search(NamedTuple):
    """One end's breadth-first search."""

    paths: Array  # float64, by node: the shortest paths to it; all zero between pairs
    hops: Array  # uint8, by node, where there are paths
    queue: Array  # uint32
    frontier: Array  # where in the queue the last level starts and stops


def new_search(nodes: int) -> Search:
    hops, queue = np.zeros(nodes, np.uint8), np.zeros(nodes, np.uint32)
    return Search(np.zeros(nodes), hops, queue, np.zeros(2, np.int64))


@inlined
def _frontier_size(search: Search) -> int:
    return signed(search.frontier[1] - search.frontier[0])


@step
def _expand(graph: GraphArrays, near: Search, far: Search) -> float:
    """Take `near` one level further, and return the number of paths on which it meets `far`."""
    meetings, first, stop = 0.0, near.frontier[0], near.frontier[1]
    near.frontier[0] = stop
    for node in near.queue[first:stop]:
        refresh_run(graph, signed(node))
        for other in neighbours(graph, signed(node)):
            if first == 0 and other == far.queue[0]:
                continue  # the pair's own edge
            meetings += near.paths[node] * far.paths[other]
            if not near.paths[other]:
                near.hops[other], near.queue[near.frontier[1]] = near.hops[node] + 1, other
                near.frontier[1] += 1
            if near.hops[other] > near.hops[node]:
                near.paths[other] += near.paths[node]
    return meetings


@step
def shortest_paths(
    graph: GraphArrays, ends: tuple[Search, Search], u: int, v: int
) -> tuple[int, float]:
    """The hops between two nodes, and the number of paths that are so short.

    Nodes that are unconnected, or over `FARTHEST` hops apart, get `FARTHEST` + 1 and no paths. It
    searches from both ends, always expanding the one with the smaller frontier.
    """
    for side, start in enumerate((u, v)):
        end = ends[side]
        end.queue[0] = start
        end.paths[start], end.hops[start], end.frontier[0], end.frontier[1] = 1, 0, 0, 1
    distance, meetings = 0, 0.0
    while (
        not meetings and distance < FARTHEST and _frontier_size(ends[0]) * _frontier_size(ends[1])
    ):
        side = signed(_frontier_size(ends[1]) < _frontier_size(ends[0]))
        meetings = _expand(graph, ends[side], ends[1 - side])
        distance += 1
    for end in ends:
        for node in end.queue[: end.frontier[1]]:
            end.paths[node] = 0
    return distance if meetings else FARTHEST + 1, meetings
