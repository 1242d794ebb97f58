"""Fills a new graph from a NetworkX graph or a SciPy sparse matrix."""

from typing import Any

import numpy as np

from motifstream.api.driver import Driver
from motifstream.api.items import read_items
from motifstream.api.labels import to_labels
from motifstream.api.other_graphs import edge_events, is_networkx, is_sparse, read_sparse
from motifstream.api.rows import Rows
from motifstream.api.values import shown
from motifstream.stream.errors import InputError
from motifstream.stream.graph.label_store import Labels


def load_networkx(driver: Driver, graph: Any, time: str | None) -> None:
    if not is_networkx(graph):
        raise InputError(f"expected a NetworkX graph, not {type(graph).__name__}")
    if not isinstance(time, str | None):
        raise InputError(f"time must be the name of an edge attribute, not {shown(time)}")
    settings = driver.processor.settings
    if time is None and settings.window is not None:
        raise InputError("a graph with a window needs times; time= names their edge attribute")
    both_ways = settings.directed and not settings.bipartite and not graph.is_directed()
    events = edge_events(
        graph, time, settings.weight, bipartite=settings.bipartite, both_ways=both_ways
    )
    nodes = to_labels(list(graph), lambda row: f"node {row} of the graph")
    if not settings.bipartite and len(set(map(str, nodes))) < len(nodes):
        driver.warn("nodes", "the graph has nodes such as 7 and '7', which become one node")
    rows = read_items(events, settings.weight, driver.is_ordered)
    if settings.weight is not None and rows.weight is None and len(rows.src):
        names = {name: None for *_, attributes in graph.edges(data=True) for name in attributes}
        raise InputError(f"no edge has the attribute {settings.weight!r}, only {shown([*names])}")
    if rows.ts is not None:
        rows = rows.take(np.argsort(rows.ts, kind="stable"))
    _load(driver, nodes, rows)


def load_sparse(driver: Driver, matrix: Any) -> None:
    if not is_sparse(matrix):
        raise InputError(f"expected a SciPy sparse matrix, not {type(matrix).__name__}")
    settings = driver.processor.settings
    rows = read_sparse(matrix, settings.weight is not None)
    if matrix.shape[0] != matrix.shape[1] and not settings.bipartite:
        raise InputError(
            f"a matrix of shape {matrix.shape} joins two kinds of node; give bipartite=True"
        )
    _load(driver, np.arange(matrix.shape[0]), rows)


def _load(driver: Driver, nodes: Labels, edges: Rows) -> None:
    settings = driver.processor.settings
    # A self-loop adds a node without an edge, but it would count as activity, and has no time.
    if not (settings.bipartite or settings.activity or settings.window is not None):
        driver.run(Rows(nodes, nodes), None, scoring=False)
    driver.run(edges, settings.weight, scoring=False)
