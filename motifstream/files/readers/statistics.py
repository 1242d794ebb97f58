"""What a data set holds, counted in one pass."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.events import OP_NAMES, Event, EventSource, Op

_FIRST_ROWS = 5
_MERGE_AFTER = 1 << 20  # pairs


@dataclass
class Statistics:
    """The counts that `inspect` shows. Only `add` events count as nodes, edges and self-loops."""

    events: int = 0
    nodes: int = 0  # every label, in a self-loop too
    edges: int = 0  # distinct and undirected, without self-loops
    self_loops: int = 0  # events, not distinct nodes
    ops: dict[str, int] = field(default_factory=dict)
    first_time: float | None = None
    last_time: float | None = None
    first_rows: list[Event] = field(default_factory=list)


def compute_statistics(source: EventSource, bipartite: bool) -> Statistics:
    statistics = Statistics()
    numbers = count()
    src_ids: dict[str, int] = defaultdict(numbers.__next__)
    dst_ids: dict[str, int] = defaultdict(numbers.__next__) if bipartite else src_ids
    pairs = [np.empty(0, np.int64)]
    ops = np.zeros(len(OP_NAMES), np.int64)
    times: list[float] = []
    for batch in source.batches():
        statistics.first_rows += islice(batch, _FIRST_ROWS - len(statistics.first_rows))
        ops += np.bincount(batch.op, minlength=len(ops))
        if len(known := batch.ts[~np.isnan(batch.ts)]):
            times = [min([float(known.min()), *times]), max([float(known.max()), *times])]
        adds = np.flatnonzero(batch.op == Op.ADD).tolist()
        src = np.array([src_ids[str(batch.src[row])] for row in adds], np.int64)
        dst = np.array([dst_ids[str(batch.dst[row])] for row in adds], np.int64)
        statistics.self_loops += int((src == dst).sum())
        pairs.append((np.minimum(src, dst) << 32 | np.maximum(src, dst))[src != dst])
        if sum(map(len, pairs)) > 2 * len(pairs[0]) + _MERGE_AFTER:
            pairs = [_distinct(pairs)]
    statistics.events, statistics.nodes, statistics.edges = (
        int(ops.sum()),
        next(numbers),
        len(_distinct(pairs)),
    )
    statistics.ops = {name: n for name, n in zip(OP_NAMES, ops.tolist(), strict=True) if n}
    if times:
        statistics.first_time, statistics.last_time = times
    return statistics


def _distinct(parts: list[NDArray[np.int64]]) -> NDArray[np.int64]:
    pairs = np.sort(np.concatenate(parts))
    return np.extract(np.diff(pairs, prepend=-1), pairs)
