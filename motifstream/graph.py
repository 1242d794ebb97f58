"""The public `Graph`."""

import itertools
import math
import threading
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.errors import InputError
from motifstream.stream.events import EventSource, Label, Op
from motifstream.stream.graph.label_store import Labels
from motifstream.stream.processor import Processor
from motifstream.stream.settings import Settings

if TYPE_CHECKING:
    import networkx

Pairs = Iterable[Any]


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


class Graph:
    """An undirected simple graph that counts the motifs that a pair would close.

    Labels are strings or integers; 7 and "7" are one node. Threads may share a graph.

    >>> graph = Graph()
    >>> graph.ingest([("a", "b"), ("b", "c"), ("c", "d")])["path4"].tolist()
    [0, 0, 1]
    >>> graph.score("a", "d").cycle4
    1

    With `bipartite`, sources and destinations are separate id spaces. `orbits`, `higher_order` and
    `predict` add the fields `orbits`, the higher-order measures and `p` to what `score_pairs` and
    `ingest` return. `seed` fixes the predictor's random draws.
    """

    def __init__(
        self,
        *,
        bipartite: bool = False,
        orbits: bool = False,
        higher_order: bool = False,
        predict: bool = False,
        seed: int = 0,
    ) -> None:
        self._settings = Settings(
            bipartite=bipartite,
            orbits=orbits,
            higher_order=higher_order,
            predict=predict,
            seed=seed,
        )
        self._processor = Processor(self._settings)
        self._engine = self._processor.engine
        self._lock = threading.Lock()

    @classmethod
    def from_networkx(cls, graph: "networkx.Graph", **options: Any) -> "Graph":
        """The nodes and edges of a NetworkX graph; directions and parallel edges are dropped.

        With `bipartite=True`, each node's `bipartite` attribute gives its side: 0 for sources.
        """
        built = cls(**options)
        if built._settings.bipartite:
            built.add_pairs(_oriented_edges(graph))
        else:
            built.add_pairs(itertools.chain(((node, node) for node in graph), graph.edges()))
        return built

    @property
    def node_count(self) -> int:
        return self._engine.node_count

    @property
    def edge_count(self) -> int:
        return self._engine.edge_count

    def __repr__(self) -> str:
        return f"<Graph of {self.node_count:,} nodes and {self.edge_count:,} edges>"

    def has_edge(self, u: Label, v: Label) -> bool:
        """O(log of the smaller degree)."""
        with self._lock:
            return self._processor.at().has_edge(u, v)

    def add(self, u: Label, v: Label) -> bool:
        """Insert an edge, and say whether it is new. A self-loop adds only its node."""
        with self._lock:
            return self._change(u, v, Op.ADD)

    def remove(self, u: Label, v: Label) -> bool:
        """Delete an edge, and say whether it was there."""
        with self._lock:
            return self._change(u, v, Op.REMOVE)

    def score(self, u: Label, v: Label) -> Scores:
        """The pair's scores, as if its own edge were absent. Changes nothing."""
        with self._lock:
            return tuple.__new__(Scores, self._processor.at().score(u, v))

    def score_pairs(self, pairs: Pairs, *, threads: int | None = None) -> NDArray[np.void]:
        """One row of scores for each pair. Changes nothing. Large inputs use all cores."""
        if threads is not None and threads < 1:
            raise InputError(f"threads must be 1 or more, not {threads}")
        src, dst = _columns(pairs)
        with self._lock:
            return self._engine.score_nodes(self._engine.find_nodes(src, dst), threads=threads)

    def ingest(self, pairs: Pairs) -> NDArray[np.void]:
        """Score each pair, then insert it. What `read_edges` returns keeps its times and ops."""
        if not isinstance(pairs, EventSource):
            return self._run(pairs, scoring=True)
        parts = [self._run((), scoring=True)]
        for batch in pairs.batches():
            with self._lock:
                parts.append(self._processor.process(batch).scores)
        return np.concatenate(parts)

    def add_pairs(self, pairs: Pairs) -> None:
        """Like `ingest`, but faster for not scoring."""
        if not isinstance(pairs, EventSource):
            self._run(pairs, scoring=False)
            return
        for batch in pairs.batches():
            with self._lock:
                self._processor.apply(batch)

    def top_k(
        self,
        node: Label,
        k: int = 10,
        by: str = "cycle4",
        candidates: Iterable[Label] | None = None,
    ) -> list[tuple[Label, float]]:
        """The best `k` new partners for `node`, with their scores. Ties go to the node seen first.

        `by` is any score of the scored event, or `blend`. Given `candidates`, it ranks only them.

        >>> graph = Graph()
        >>> graph.add_pairs([("a", "b"), ("b", "c"), ("c", "d")])
        >>> graph.top_k("a", k=2, by="cycle4")
        [('d', 1), ('c', 0)]
        """
        from motifstream.stream.ranking import checked_request, top_k

        request = checked_request(k, by, candidates, self._settings.predict)
        with self._lock:
            return top_k(self._engine, node, request)

    def explain(self, u: Label, v: Label, limit: int = 10) -> dict[str, list[tuple[Label, ...]]]:
        """For each motif, the nodes of up to `limit` instances that the pair closes, pair first.

        >>> graph = Graph()
        >>> graph.add_pairs([("a", "b"), ("b", "c"), ("c", "d")])
        >>> graph.explain("a", "d")["cycle4"]
        [('a', 'd', 'b', 'c')]
        """
        from motifstream.stream.ranking import explain

        with self._lock:
            return explain(self._engine, u, v, limit)

    def _change(self, u: Label, v: Label, op: Op) -> bool:
        before = self._engine.graph.totals["edges"]
        self._processor.process_one(u, v, op=op.value, scoring=False)
        return bool(self._engine.graph.totals["edges"] != before)

    def _run(self, pairs: Pairs, *, scoring: bool) -> NDArray[np.void]:
        src, dst = _columns(pairs)
        ts, op = np.broadcast_to(math.nan, len(src)), np.broadcast_to(np.uint8(Op.ADD), len(src))
        with self._lock:
            return self._engine.run(src, dst, ts, op, scoring=scoring)[1]


def _columns(pairs: Pairs) -> tuple[Labels, Labels]:
    if hasattr(pairs, "__array__"):  # a DataFrame would otherwise yield its column names
        table = np.asarray(pairs)
        if table.ndim == 2 and table.shape[1] == 2:
            return table[:, 0], table[:, 1]
        if table.ndim != 1:
            raise InputError(f"an array of pairs has the shape (m, 2), not {table.shape}")
    src, dst = [], []
    for row, pair in enumerate(pairs):
        try:
            u, v = None if isinstance(pair, str | bytes) else pair  # type: ignore[misc]
        except (TypeError, ValueError):
            raise InputError(f"item {row} is not a pair of labels: {pair!r}") from None
        src.append(u)
        dst.append(v)
    return src, dst


def _oriented_edges(graph: "networkx.Graph") -> Iterator[tuple[Label, Label]]:
    for u, v in graph.edges():
        sides = graph.nodes[u].get("bipartite"), graph.nodes[v].get("bipartite")
        if sides not in ((0, 1), (1, 0)):
            raise InputError(
                f"the edge {u!r} - {v!r} needs one end whose `bipartite` attribute is 0 and one "
                f"whose is 1, not {sides[0]!r} and {sides[1]!r}"
            )
        yield (v, u) if sides[0] else (u, v)
