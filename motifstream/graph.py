"""The public `Graph`."""

import math
import os
import threading
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from motifstream.api import other_graphs
from motifstream.api.driver import Driver
from motifstream.api.flat import flattened
from motifstream.api.labels import Node, from_label, from_reason, to_candidates, to_label
from motifstream.api.options import (
    DEFAULT_WEIGHT,
    Duration,
    checked_path,
    switch,
    to_settings,
    whole_number,
)
from motifstream.api.pairs import read_pairs, with_times, with_weights
from motifstream.api.rows import to_weight
from motifstream.api.times import to_seconds
from motifstream.files import saved_state
from motifstream.stream.errors import InputError
from motifstream.stream.events import Op
from motifstream.stream.processor import Processor

if TYPE_CHECKING:
    import networkx

Pairs = Iterable[Any]
_Frame = TypeVar("_Frame")
_ADD, _REMOVE = Op.ADD.value, Op.REMOVE.value


class Scores(NamedTuple):
    """What one pair would close."""

    triangle: int
    path4: int
    star4: int
    cycle4: int
    tailed_triangle: int
    chordal_cycle: int
    clique4: int
    jaccard: float
    adamic_adar: float


class Recommendation(NamedTuple):
    """A likely new partner. `score` is `p`, or `blend` on a graph without a predictor."""

    node: Node
    score: float
    reasons: list[dict[str, Any]]  # each has `kind`, `count`, `through` and a sentence, `text`


class Graph:
    """A simple graph that counts the motifs that a pair would close.

    Labels are strings, integers or tuples; 7 and "7" are one node. A time, `ts`, is a datetime,
    ISO 8601 text or an epoch number. Threads may share a graph, and it can be pickled and copied.

    >>> graph = Graph()
    >>> graph.ingest([("a", "b"), ("b", "c"), ("c", "d")])["path4"].tolist()
    [0, 0, 1]
    >>> graph.score("a", "d").cycle4
    1

    The options are the command line's. `window` forgets an edge that has not been seen for so
    long, and `simultaneous` scores all events of a timestamp before applying any. With `bipartite`,
    sources and destinations are separate id spaces. `directed`, `activity`, `weight` (the name of
    a field or a column), `orbits`, `higher_order` and `predict` add fields to the arrays and frames
    of scores. `model` is the predictor's version, and `seed` fixes its random draws.
    """

    def __init__(
        self,
        *,
        window: Duration | None = None,
        simultaneous: bool = False,
        bipartite: bool = False,
        directed: bool = False,
        activity: bool = False,
        weight: str | int | None = None,
        orbits: bool = False,
        higher_order: bool = False,
        predict: bool = False,
        model: int | None = None,
        seed: int = 0,
    ) -> None:
        settings = to_settings(
            window=window,
            simultaneous=simultaneous,
            bipartite=bipartite,
            directed=directed,
            activity=activity,
            weight=weight,
            orbits=orbits,
            higher_order=higher_order,
            predict=predict,
            model=model,
            seed=seed,
        )
        self._start(Processor(settings))

    def _start(self, processor: Processor) -> None:
        self._driver, self._lock = Driver(processor), threading.Lock()

    @classmethod
    def from_networkx(
        cls, graph: "networkx.Graph", *, time: str | None = None, **options: Any
    ) -> Self:
        """The nodes and edges of a NetworkX graph. `time` and `weight` name edge attributes.

        With `bipartite=True`, each node's `bipartite` attribute gives its side: 0 for sources.
        With `directed=True`, an undirected edge goes both ways.
        """
        built = cls(**options)
        other_graphs.load_networkx(built._driver, graph, time)
        return built

    @classmethod
    def from_scipy(cls, matrix: Any, **options: Any) -> Self:
        """A sparse adjacency matrix: an edge from row to column for each entry that is not 0.

        With `weight=True` the entries are weights. One that is not square needs `bipartite=True`.
        """
        built = cls(**options)
        other_graphs.load_sparse(built._driver, matrix)
        return built

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open what `save` or `run --save` wrote, or a stage's snapshot. It never unpickles."""
        graph = cls.__new__(cls)
        graph._start(saved_state.load_processor(checked_path(path)))
        return graph

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the graph, its options and what it has learned. The file appears whole."""
        with self._lock:
            saved_state.save_processor(self._driver.processor, checked_path(path))

    def __getstate__(self) -> dict[str, Any]:
        others = {
            key: value for key, value in vars(self).items() if key not in ("_driver", "_lock")
        }
        with self._lock:
            return {**others, "_saved": saved_state.encode_processor(self._driver.processor)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start(saved_state.decode_processor(vars(self).pop("_saved"), "the pickled graph"))

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that make an empty graph like this one."""
        return self._driver.processor.settings.as_dict()

    @property
    def clock(self) -> float | None:
        """The greatest time of any add or remove, in epoch seconds."""
        clock = self._driver.processor.clock
        return None if clock == -math.inf else clock

    @property
    def node_count(self) -> int:
        with self._lock:
            return self._driver.at(math.nan).engine.node_count

    @property
    def edge_count(self) -> int:
        """In a directed graph, each direction counts."""
        with self._lock:
            return self._driver.at(math.nan).engine.edge_count

    def __repr__(self) -> str:
        return f"<Graph of {self.node_count:,} nodes and {self.edge_count:,} edges>"

    def has_edge(self, u: Node, v: Node, *, ts: Any = None) -> bool:
        """In a directed graph, whether u -> v exists. O(log of the smaller degree)."""
        with self._lock:
            return self._driver.at(to_seconds(ts)).has_edge(to_label(u), to_label(v))

    def add(self, u: Node, v: Node, *, ts: Any = None, weight: float | None = None) -> bool:
        """Insert an edge, and say whether it is new. A self-loop adds only its node."""
        number = None if weight is None else to_weight(weight)
        with self._lock:
            return self._driver.change(to_label(u), to_label(v), _ADD, to_seconds(ts), number)

    def remove(self, u: Node, v: Node, *, ts: Any = None) -> bool:
        """Delete an edge, and say whether it was there."""
        with self._lock:
            return self._driver.change(to_label(u), to_label(v), _REMOVE, to_seconds(ts), None)

    def score(self, u: Node, v: Node, *, ts: Any = None) -> Scores:
        """The pair's scores, as if its own edge were absent. Changes nothing."""
        with self._lock:
            view = self._driver.processor.at() if ts is None else self._driver.at(to_seconds(ts))
            return tuple.__new__(Scores, view.score(to_label(u), to_label(v)))

    def score_pairs(
        self, pairs: Pairs, *, ts: Any = None, threads: int | None = None, flat: bool = False
    ) -> NDArray[np.void]:
        """One row of scores for each pair. Changes nothing. Large inputs use all cores.

        `ts` is one time or one for each pair. By default it is an event's own, or else the clock.
        """
        threads = None if threads is None else whole_number("threads", threads, 1)
        rows = read_pairs(pairs, None, self._driver.is_ordered, self._driver.processor)
        if ts is not None:
            rows = with_times(rows, ts)
        with self._lock:
            scores = self._driver.query(rows, threads)
        return flattened(scores) if switch("flat", flat) else scores

    def ingest(
        self, pairs: Pairs, *, ts: Any = None, weight: Any = None, flat: bool = False
    ) -> NDArray[np.void]:
        """Score each pair, then insert it, in the order given.

        An event (a map, or an item of `read_edges`) keeps its time, operation and weight. For plain
        pairs, `ts` and `weight` are one value or one for each; `weight` may also name the events'
        field. With `flat`, `orbits` is twelve fields, so that the array can become a data frame.
        """
        flat = switch("flat", flat)
        scores = self._run(pairs, ts, weight, True)
        return flattened(scores) if flat else scores

    def add_pairs(self, pairs: Pairs, *, ts: Any = None, weight: Any = None) -> None:
        """Like `ingest`, but faster for not scoring."""
        self._run(pairs, ts, weight, False)

    def ingest_frame(
        self,
        frame: _Frame,
        src: Hashable = "src",
        dst: Hashable = "dst",
        time: Hashable = None,
        weight: Hashable = None,
        op: Hashable = None,
        *,
        prefix: str = "",
        time_unit: str | None = None,
        time_format: str | None = None,
        date_order: str | None = None,
    ) -> _Frame:
        """Score each row of a pandas, Polars or Arrow frame, then apply it, in time order.

        Returns the frame, in its own order, with one more column for each score. `time`, `op` and
        `weight` default to the columns `ts`, `op` and the graph's weight; False ignores one.
        `prefix` starts each new column's name. The last three are the command line's reading flags.
        """
        from motifstream.api.frame_scoring import FrameCall

        call = FrameCall(frame, src, dst, time, prefix, time_unit, time_format, date_order)
        with self._lock:
            return call.ingest(self._driver, weight, op)  # type: ignore[no-any-return]

    def score_frame(
        self,
        frame: _Frame,
        src: Hashable = "src",
        dst: Hashable = "dst",
        time: Hashable = None,
        *,
        ts: Any = None,
        threads: int | None = None,
        prefix: str = "",
        time_unit: str | None = None,
        time_format: str | None = None,
        date_order: str | None = None,
    ) -> _Frame:
        """Like `ingest_frame`, but changes nothing. `ts` gives times in place of `time`."""
        from motifstream.api.frame_scoring import FrameCall

        threads = None if threads is None else whole_number("threads", threads, 1)
        call = FrameCall(frame, src, dst, time, prefix, time_unit, time_format, date_order)
        with self._lock:
            return call.score(self._driver, ts, threads)  # type: ignore[no-any-return]

    def recommend(
        self, node: Node, k: int = 10, candidates: Iterable[Node] | None = None, *, ts: Any = None
    ) -> list[Recommendation]:
        """The `k` likeliest new partners of `node`, with reasons. Changes nothing.

        It ranks a shortlist that is found without a pass over the graph, or else `candidates`.

        >>> graph = Graph(predict=True)
        >>> graph.add_pairs([("ann", "bob"), ("bob", "cat")])
        >>> [(each.node, each.reasons[0]["text"]) for each in graph.recommend("ann")]
        [('cat', 'Shares 1 neighbour with ann: bob.')]
        """
        from motifstream.stream.ranking import recommend

        src, listed, now = to_label(node), to_candidates(candidates), to_seconds(ts)
        with self._lock:
            best = recommend(self._driver.at(now).engine, src, k, listed, now)
        return [
            Recommendation(from_label(label), score, list(map(from_reason, reasons)))
            for label, score, reasons in best
        ]

    def top_k(
        self,
        node: Node,
        k: int = 10,
        by: str = "cycle4",
        candidates: Iterable[Node] | None = None,
        *,
        ts: Any = None,
    ) -> list[tuple[Node, float]]:
        """The best `k` new partners for `node`, with their scores. Ties go to the node seen first.

        `by` is a score of the scored event, `blend` or `auto`. With `candidates`, it ranks those.

        >>> graph = Graph()
        >>> graph.add_pairs([("a", "b"), ("b", "c"), ("c", "d")])
        >>> graph.top_k("a", k=2, by="cycle4")
        [('d', 1), ('c', 0)]
        """
        from motifstream.stream.ranking import checked_request, top_k

        predict = self._driver.processor.settings.predict
        request, now = checked_request(k, by, to_candidates(candidates), predict), to_seconds(ts)
        with self._lock:
            best = top_k(self._driver.at(now).engine, to_label(node), request, now)
        return [(from_label(label), score) for label, score in best]

    def explain(
        self, u: Node, v: Node, limit: int = 10, *, ts: Any = None
    ) -> dict[str, list[tuple[Node, ...]]]:
        """For each motif, the nodes of up to `limit` instances that the pair closes, pair first.

        >>> graph = Graph()
        >>> graph.add_pairs([("a", "b"), ("b", "c"), ("c", "d")])
        >>> graph.explain("a", "d")["cycle4"]
        [('a', 'd', 'b', 'c')]
        """
        from motifstream.stream.ranking import explain

        with self._lock:
            found = explain(self._driver.at(to_seconds(ts)).engine, to_label(u), to_label(v), limit)
        return {motif: [tuple(map(from_label, each)) for each in found[motif]] for motif in found}

    def _run(self, pairs: Any, ts: Any, weight: Any, scoring: bool) -> NDArray[np.void]:
        driver = self._driver
        has_numbers = not (weight is None or isinstance(weight, (str, bool)))
        field = driver.weight_field(None if has_numbers else weight)
        is_data_set = callable(getattr(pairs, "batches", None))
        if is_data_set and ts is None and not has_numbers and weight is not False:
            return self._run_data_set(pairs, field, scoring)
        rows = read_pairs(
            pairs, None if has_numbers else field, driver.is_ordered, driver.processor
        )
        if ts is not None:
            if rows.ts is not None:
                raise InputError("these events have times of their own, so ts= cannot be given")
            rows = with_times(rows, ts)
        if has_numbers:
            rows, field = with_weights(rows, weight), field or DEFAULT_WEIGHT
        with self._lock:
            return driver.run(rows, field, scoring=scoring)

    def _run_data_set(self, source: Any, field: str | None, scoring: bool) -> NDArray[np.void]:
        """Batch by batch, so that a file need not fit in memory."""
        from motifstream.edges import Edges

        parts = []
        for batch in source.batches(field) if isinstance(source, Edges) else source.batches():
            with self._lock:
                parts.append(self._driver.run_batch(batch, field, scoring=scoring))
        return self._driver.joined(parts)
