"""NetworkX graphs and SciPy sparse matrices as events. Neither library is imported."""

import sys
from typing import Any

import numpy as np

from motifstream.api.driver import Driver
from motifstream.api.items import read_items
from motifstream.api.labels import to_labels
from motifstream.api.rows import Rows, to_weights
from motifstream.api.values import shown
from motifstream.stream.errors import InputError
from motifstream.stream.graph.label_store import Labels
from motifstream.stream.settings import Settings


def is_networkx(value: object) -> bool:
    return "networkx" in sys.modules and isinstance(value, sys.modules["networkx"].Graph)


def is_sparse(value: object) -> bool:
    return "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(value)


def load_networkx(driver: Driver, graph: Any, time: str | None) -> None:
    if not is_networkx(graph):
        raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
    if not isinstance(time, str | None):
        raise InputError(f"time must be the name of an edge attribute, not {shown(time)}")
    settings = driver.processor.settings
    if time is None and settings.window is not None:
        raise InputError("a graph with a window needs times; time= names their edge attribute")
    nodes = to_labels(list(graph), lambda row: f"node {row} of the graph")
    if not settings.bipartite and len(set(map(str, nodes))) < len(nodes):
        driver.warn("nodes", "the graph has nodes such as 7 and '7', which become one node")
    rows = read_networkx(graph, settings.weight, settings, time)
    if settings.weight is not None and rows.weight is None and len(rows.src):
        names = {name: None for *_, attributes in graph.edges(data=True) for name in attributes}
        raise InputError(f"no edge has the attribute {settings.weight!r}, only {shown([*names])}")
    _load(driver, nodes, rows if rows.ts is None else rows.take(np.argsort(rows.ts, kind="stable")))


def load_sparse(driver: Driver, matrix: Any) -> None:
    if not is_sparse(matrix):
        raise InputError(f"expected a SciPy sparse matrix, not {type(matrix).__name__}")
    settings = driver.processor.settings
    _load(driver, np.arange(matrix.shape[0]), read_sparse(matrix, settings.weight, settings))


def _load(driver: Driver, nodes: Labels, edges: Rows) -> None:
    settings = driver.processor.settings
    # A self-loop adds a node without an edge, but it would count as activity, and has no time.
    if not (settings.bipartite or settings.activity or settings.window is not None):
        driver.run(Rows(nodes, nodes), None, scoring=False)
    driver.run(edges, settings.weight, scoring=False)


def read_networkx(
    graph: Any, weight: str | None, settings: Settings | None, time: str | None = None
) -> Rows:
    """`time` and `weight` name edge attributes. The settings decide which end is the source."""
    bipartite = settings is not None and settings.bipartite
    both_ways = settings and settings.directed and not (bipartite or graph.is_directed())
    events: list[Any] = []
    for u, v, attributes in graph.edges(data=True):
        pair = _oriented(graph, u, v) if bipartite else (u, v)
        if time is not None and attributes.get(time) is None:
            raise InputError(f"the edge {u!r} - {v!r} has no {time!r}, only {shown([*attributes])}")
        for src, dst in (pair, pair[::-1]) if both_ways and u != v else (pair,):
            if time is None and weight is None:
                events.append((src, dst))
            else:
                ts = attributes.get(time)
                events.append({"src": src, "dst": dst, "ts": ts, "attrs": attributes})
    return read_items(events, weight, is_ordered=True)


def _oriented(graph: Any, u: Any, v: Any) -> tuple[Any, Any]:
    sides = graph.nodes[u].get("bipartite"), graph.nodes[v].get("bipartite")
    if sides not in ((0, 1), (1, 0)):
        raise InputError(
            f"the edge {u!r} - {v!r} needs one end whose `bipartite` attribute is 0 and one "
            f"whose is 1, not {sides[0]!r} and {sides[1]!r}"
        )
    return (v, u) if sides[0] else (u, v)


def read_sparse(matrix: Any, weight: str | None, settings: Settings | None) -> Rows:
    """An edge from row to column for each entry that is not 0, row by row."""
    if matrix.ndim != 2:
        raise InputError(f"an adjacency matrix has two dimensions, not the shape {matrix.shape}")
    if matrix.shape[0] != matrix.shape[1] and settings and not settings.bipartite:
        raise InputError(
            f"a matrix of shape {matrix.shape} joins two kinds of node; give bipartite=True"
        )
    entries = matrix.tocsr(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    src, dst = np.repeat(np.arange(matrix.shape[0]), np.diff(entries.indptr)), entries.indices
    if weight is None:
        return Rows(src, dst)
    weights = to_weights(entries.data, lambda at: f"the entry ({src[at]}, {dst[at]})")
    return Rows(src, dst, weight=weights)
