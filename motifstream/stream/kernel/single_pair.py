"""Calls for one pair at a time, which skip the set-up cost of a batch."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from motifstream.stream.events import Label, Op
from motifstream.stream.graph.adjacency import has_edge
from motifstream.stream.graph.label_store import label_text
from motifstream.stream.graph.labels import LabelArrays, find_pair
from motifstream.stream.graph.layout import GraphArrays, Scratch
from motifstream.stream.jit.compiling import Array, direct_call, entry
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.motifs.counting import count_closures, jaccard, motif_counts


@entry
def _score(
    graph: GraphArrays, scratch: Scratch, labels: LabelArrays, src: Array, dst: Array
) -> tuple[int | float, ...]:
    u, v = find_pair(labels, src, dst)
    closures = count_closures(graph, scratch, u, v)
    return (*motif_counts(closures), jaccard(closures), closures.adamic_adar)


@entry
def _has_edge(graph: GraphArrays, labels: LabelArrays, src: Array, dst: Array) -> bool:
    u, v = find_pair(labels, src, dst)
    return has_edge(graph, u, v)


def _encoded(label: Label) -> Any:
    return label_text(label).encode("utf-8", "surrogatepass")


class SinglePair:
    """Scores, looks up or changes one pair of an engine."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._score: Callable[..., tuple[int | float, ...]] | None = None

    def score(self, u: Label, v: Label) -> tuple[int | float, ...]:
        """The pair's scores, in the order of `BASIC_SCORES`."""
        graph = self._engine.graph
        arguments = (
            graph.arrays,
            graph.scratch,
            self._engine.labels.arrays,
            _encoded(u),
            _encoded(v),
        )
        if self._score is None:
            self._score = direct_call(_score, *arguments)
        return self._score(*arguments)

    def has_edge(self, u: Label, v: Label) -> bool:
        engine = self._engine
        return _has_edge(engine.graph.arrays, engine.labels.arrays, _encoded(u), _encoded(v))

    def change(self, u: Label, v: Label, op: Op) -> bool:
        """Add or remove an edge, and say whether the graph gained or lost one."""
        before = self._engine.graph.totals["edges"]
        self._engine.run([u], [v], np.array([math.nan]), np.array([op], np.uint8), scoring=False)
        return bool(self._engine.graph.totals["edges"] != before)
