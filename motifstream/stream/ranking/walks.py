"""Passes over the neighbours of many nodes. The store must have been refreshed."""

import numpy as np

from motifstream.stream.graph.layout import BLOCK, GraphArrays, neighbours
from motifstream.stream.jit.compiling import Array, entry


def neighbours_of(graph: GraphArrays, node: int) -> Array:
    start = int(graph.nodes["block"][node]) * BLOCK
    return graph.pool[start : start + int(graph.nodes["degree"][node])].astype(np.int64)


def spread(graph: GraphArrays, senders: Array, amounts: Array) -> Array:
    """By node, the sum of the amounts of the senders next to it. O(their degrees)."""
    totals = np.zeros(len(graph.nodes))
    _spread(graph, senders, amounts.astype(np.float64), totals)
    return totals


@entry
def _spread(graph: GraphArrays, senders: Array, amounts: Array, totals: Array) -> None:
    for sender in range(len(senders)):
        amount = amounts[sender]
        for node in neighbours(graph, senders[sender]):
            totals[node] += amount
