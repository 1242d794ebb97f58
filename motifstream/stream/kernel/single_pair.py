"""Calls for one pair at a time, which skip the set-up cost of a batch."""

from collections.abc import Callable
from typing import Any

import numpy as np

from motifstream.stream.events import Label
from motifstream.stream.graph.adjacency import has_edge
from motifstream.stream.graph.arcs import has_arc
from motifstream.stream.graph.label_store import label_text
from motifstream.stream.graph.labels import Column, LabelArrays, find_pair, resolve
from motifstream.stream.graph.layout import GraphArrays, Scratch
from motifstream.stream.jit.compiling import Array, direct_call, entry
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.kernel.loop import Events
from motifstream.stream.kernel.output import new_scores, output_columns
from motifstream.stream.motifs.counting import count_closures, jaccard, motif_counts

_EVENTS_AT_ONCE, _TEXT_AT_ONCE = 256, 16_384
_NO_STATUS = np.zeros(0, np.uint8)


@entry
def _score(
    graph: GraphArrays, scratch: Scratch, labels: LabelArrays, src: Array, dst: Array
) -> tuple[int | float, ...]:
    u, v = find_pair(labels, src, dst)
    closures = count_closures(graph, scratch, u, v)
    return (*motif_counts(closures), jaccard(closures), closures.adamic_adar)


@entry
def _has_edge(
    graph: GraphArrays, arcs: GraphArrays | None, labels: LabelArrays, src: Array, dst: Array
) -> bool:
    u, v = find_pair(labels, src, dst)
    if arcs is not None:
        return has_arc(arcs, u, v)
    return has_edge(graph, u, v)


def _encoded(label: Label) -> Any:
    return label_text(label).encode("utf-8", "surrogatepass")


class SinglePair:
    """Scores, looks up or changes one pair of an engine."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._score: Callable[..., tuple[int | float, ...]] | None = None
        self._resolve = resolve
        op = np.zeros(1, np.uint8)
        self._events = Events(np.zeros((1, 2), np.int64), np.zeros(1), op, np.zeros(1))
        self._status, self._scores = np.zeros(1, np.uint8), new_scores(1, engine.settings)
        self._output = output_columns(self._scores, engine.settings)
        self._room = self._text_room = self._prepared = 0

    def score(self, u: Label, v: Label) -> tuple[int | float, ...]:
        """The pair's scores, in the order of `BASIC_SCORES`."""
        graph = self.engine.graph
        arguments = (
            graph.arrays,
            graph.scratch,
            self.engine.labels.arrays,
            _encoded(u),
            _encoded(v),
        )
        if self._score is None:
            self._score = direct_call(_score, *arguments)
        return self._score(*arguments)

    def has_edge(self, u: Label, v: Label) -> bool:
        """In a directed graph, whether u -> v exists."""
        engine = self.engine
        return _has_edge(
            engine.graph.arrays, engine.arcs, engine.labels.arrays, _encoded(u), _encoded(v)
        )

    def run(self, u: Label, v: Label, ts: float, op: int, weight: float, scoring: bool) -> Array:
        """Handle one event. Returns its scores, in an array that the next call overwrites."""
        engine, events, src, dst = self.engine, self._events, _encoded(u), _encoded(v)
        size = len(src) + len(dst) + 2
        if not self._room or size > self._text_room or self._prepared != engine.preparations:
            self._prepare(size)
        self._room -= 1
        self._text_room -= size
        self._text[: size - 1] = src + b"\0" + dst
        self._src.starts[1] = self._dst.starts[0] = len(src) + 1
        self._dst.starts[1] = size
        self._src.integer[0], self._dst.integer[0] = not isinstance(u, str), not isinstance(v, str)
        events.ts[0], events.op[0], events.weight[0] = ts, op, weight
        self._resolve(engine.labels.arrays, self._src, self._dst, events.op, events.nodes)
        engine.run_resolved(events, self._status if scoring else _NO_STATUS, self._output)
        return self._scores

    def _prepare(self, size: int) -> None:
        """Making room costs more than handling an event, so it is done for many at once."""
        engine, events = self.engine, self._events
        self._room, self._text_room = _EVENTS_AT_ONCE, max(size, _TEXT_AT_ONCE)
        engine.prepare(events=self._room, adds=self._room, text_bytes=self._text_room)
        self._prepared = engine.preparations
        self._text = bytearray(self._text_room)
        text = np.frombuffer(self._text, np.uint8)
        self._src, self._dst = (
            Column(text, np.zeros(2, np.int64), np.zeros(1, np.bool_)) for _ in range(2)
        )
        if self._resolve is resolve:
            arguments = engine.labels.arrays, self._src, self._dst, events.op, events.nodes
            self._resolve = direct_call(resolve, *arguments)
