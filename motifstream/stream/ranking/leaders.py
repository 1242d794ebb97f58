"""The graph's most recent and most popular nodes, kept up to date without a pass over it.

Nothing here is stored, and no result depends on when it was last brought up to date. That is why
every worker finds the same shortlist.
"""

import numpy as np

from motifstream.stream.graph.history import RECEIVED, SENT
from motifstream.stream.graph.layout import degree
from motifstream.stream.graph.traces import SLOW_HALF_LIFE
from motifstream.stream.jit.compiling import Array, entry, inlined, signed
from motifstream.stream.jit.references import by_reference
from motifstream.stream.kernel.engine import Engine
from motifstream.stream.kernel.state import State
from motifstream.stream.predictor.arithmetic import log1p

RECENT, TRENDING, POPULAR = range(3)
_NOBODY = -1.0  # the key of an id that cannot be recommended
_FIRST_CAPACITY = 256


@inlined
def _key(state: State, order: int, node: int) -> float:
    """A key must never rise, except by an add at its node."""
    if not state.control[0]["keeps_history"]:
        return degree(state.graph, node)
    key = _NOBODY
    for role in range(RECEIVED if state.control[0]["bipartite"] else SENT, RECEIVED + 1):
        trace = state.history.node_traces[node, role]
        if not trace["count"]:
            continue
        if order == RECENT:
            key = max(key, trace["add"])
        elif order == POPULAR:
            key = max(key, 0.0) + float(trace["count"])
        elif role == RECEIVED:  # the decayed count's logarithm, less a term that all nodes share
            key = log1p(trace["slow_count"] - 1) / 0.6931 + trace["add"] / SLOW_HALF_LIFE
    return key


@entry
def _write_keys(arrays: State, labels: Array, order: int, nodes: Array, keys: Array) -> None:
    state = by_reference(arrays)
    for row, node in enumerate(nodes):
        is_destination = labels[node]["side"] == state.control[0]["bipartite"]
        wanted = is_destination and state.first_seen[node] > 0
        keys[row] = _key(state, order, signed(node)) if wanted else _NOBODY


class Leaders:
    """The first nodes in one order: by key, and then by first appearance.

    `nodes` is every node that comes before a threshold. Since only an add can move a node forward,
    the nodes of the adds since the last update are the only others that need a look.
    """

    def __init__(self, order: int) -> None:
        self._order, self._capacity = order, _FIRST_CAPACITY
        self.nodes = np.zeros(0, np.int64)
        self._threshold = (_NOBODY, 0)  # the key and the first appearance of the best node left out
        self._ring: Array | None = None
        self._touches = 0
        self._sizes = (0, 0)

    @property
    def is_complete(self) -> bool:
        return self._threshold[0] == _NOBODY

    def update(self, engine: Engine) -> None:
        """O(the adds since the last update), amortised."""
        ring, touches = engine.touched, int(engine.control["touches"])
        sizes = (engine.node_count, int(engine.graph.totals["edges"]))  # these show a removal
        if ring is not self._ring or touches - self._touches > len(ring):
            self._rebuild(engine)
        elif (touches, sizes) != (self._touches, self._sizes):
            fresh = ring[np.arange(self._touches, touches) & (len(ring) - 1)]
            self._keep_best(engine, np.concatenate([self.nodes, fresh]), distinct=False)
        self._ring, self._touches, self._sizes = ring, touches, sizes

    def extend(self, engine: Engine) -> None:
        """Find more nodes, for a source that could use too few of these. It takes a pass."""
        if len(self.nodes) > self._capacity // 2:
            self._capacity *= 4
        self._rebuild(engine)

    def _rebuild(self, engine: Engine) -> None:
        self._threshold = (_NOBODY, 0)
        self._keep_best(engine, np.arange(engine.labels.id_count), distinct=True)

    def _keep_best(self, engine: Engine, nodes: Array, *, distinct: bool) -> None:
        keys, (least, latest) = np.empty(len(nodes)), self._threshold
        records = engine.labels.arrays.records
        engine.call(_write_keys, engine.state, records, self._order, nodes, keys)
        if distinct and len(keys) > self._capacity:  # sort only those that have a chance
            rows = keys >= np.partition(keys, -self._capacity - 1)[-self._capacity - 1]
            nodes, keys = nodes[rows], keys[rows]
        seen = engine.first_seen[nodes]
        rows = np.lexsort((seen, -keys))
        nodes, keys, seen = nodes[rows], keys[rows], seen[rows]
        wanted = (keys > least) | ((keys == least) & (seen < latest))
        wanted[1:] &= nodes[1:] != nodes[:-1]
        rows = np.flatnonzero(wanted)
        if len(rows) > self._capacity:
            self._threshold = (float(keys[rows[self._capacity]]), int(seen[rows[self._capacity]]))
        self.nodes = nodes[rows[: self._capacity]]
