"""NetworkX graphs and SciPy sparse matrices as events. Neither library is imported."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from motifstream.api.rows import Rows, to_weights
from motifstream.api.values import shown
from motifstream.stream.errors import InputError


def is_networkx(value: object) -> bool:
    return "networkx" in sys.modules and isinstance(value, sys.modules["networkx"].Graph)


def is_sparse(value: object) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value)


def edge_events(
    graph: Any,
    time: str | None,
    weight: str | None,
    *,
    bipartite: bool = False,
    both_ways: bool = False,
) -> Iterator[Any]:
    """Each edge as a pair, or as an event if `time` or `weight` names one of its attributes."""
    for u, v, attributes in graph.edges(data=True):
        pair = _oriented(graph, u, v) if bipartite else (u, v)
        if time is not None and attributes.get(time) is None:
            raise InputError(f"the edge {u!r} - {v!r} has no {time!r}, only {shown([*attributes])}")
        for src, dst in (pair, pair[::-1]) if both_ways and u != v else (pair,):
            if time is None and weight is None:
                yield src, dst
            else:
                yield {"src": src, "dst": dst, "ts": attributes.get(time), "attrs": attributes}


def _oriented(graph: Any, u: Any, v: Any) -> tuple[Any, Any]:
    sides = graph.nodes[u].get("bipartite"), graph.nodes[v].get("bipartite")
    if sides not in ((0, 1), (1, 0)):
        raise InputError(
            f"the edge {u!r} - {v!r} needs one end whose `bipartite` attribute is 0 and one "
            f"whose is 1, not {sides[0]!r} and {sides[1]!r}"
        )
    return (v, u) if sides[0] else (u, v)


def read_sparse(matrix: Any, weighted: bool) -> Rows:
    """An edge from row to column for each entry that is not 0, row by row."""
    if matrix.ndim != 2:
        raise InputError(f"an adjacency matrix has two dimensions, not the shape {matrix.shape}")
    entries = matrix.tocsr(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    src, dst = np.repeat(np.arange(matrix.shape[0]), np.diff(entries.indptr)), entries.indices
    if not weighted:
        return Rows(src, dst)
    weights = to_weights(entries.data, lambda at: f"the entry ({src[at]}, {dst[at]})")
    return Rows(src, dst, weight=weights)
