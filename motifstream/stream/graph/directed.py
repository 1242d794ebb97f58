"""What `--directed` and `--with activity` keep: arcs, and the count and weight of earlier adds.

Under a window, each add expires at its own time, and an arc with its latest add. As in `window`,
an add is first hidden, which a query at an earlier time can undo, and is forgotten later.
"""

import math
from typing import NamedTuple

import numpy as np

from motifstream.stream.graph.adjacency import has_room, link_if_absent, unlink
from motifstream.stream.graph.arcs import add_arc, has_arc, has_room_for_arc, remove_arc
from motifstream.stream.graph.deadlines import drop_first, push
from motifstream.stream.graph.history import RECEIVED, SENT, History, find_pair_row
from motifstream.stream.graph.layout import GraphArrays, Scratch
from motifstream.stream.jit.compiling import Array, inlined, signed, step
from motifstream.stream.jit.exact_sum import DIGITS, add_term

WEIGHTED = DIGITS  # a row of weights is the digits of their sum, and here their number
EXPIRING_ADD = np.dtype(
    [
        ("time", "f8"),
        ("serial", "i8"),
        ("weight", "f8"),
        ("pair", "i4"),  # its row in the history
        ("direction", "i2"),  # as in the history's `pair_traces`
        ("linked", "i2"),  # for a hidden add: 1 if its arc went with it
    ]
)
DIRECTED_TOTALS = np.dtype(
    [(name, "i8") for name in ("directed", "activity", "weighted", "windowed", "queued", "hidden")]
)


class DirectedState(NamedTuple):
    """An array is empty unless a setting needs it. Times are in the history's traces."""

    arcs: GraphArrays
    pair_counts: Array  # int64 [history row, direction]; without activity, at most 1
    node_counts: Array  # int64 [node, SENT or RECEIVED]
    pair_weights: Array  # int64 [history row, direction, digit or WEIGHTED]
    node_weights: Array  # int64 [node, SENT or RECEIVED, digit or WEIGHTED]
    queue: Array  # EXPIRING_ADD: a heap of the adds that `pair_counts` counts
    hidden: Array  # EXPIRING_ADD: a stack of those that the cutoff hides
    waiting_weights: Array  # float64: of the changes that `--simultaneous` holds back
    totals: Array  # DIRECTED_TOTALS, one row


@inlined
def _ends(history: History, row: int, direction: int) -> tuple[int, int]:
    u, v = signed(history.pairs[row]["u"]), signed(history.pairs[row]["v"])
    return (v, u) if direction else (u, v)


@inlined
def _weigh(sums: Array, weight: float, change: int) -> None:
    add_term(sums, change * weight)
    sums[WEIGHTED] += change


@step
def _count(
    state: DirectedState, history: History, row: int, direction: int, weight: float, change: int
) -> None:
    """Count an add in (1) or out (-1)."""
    state.pair_counts[row, direction] += change
    if state.totals[0]["activity"]:
        u, v = _ends(history, row, direction)
        state.node_counts[u, SENT] += change
        state.node_counts[v, RECEIVED] += change
        if state.totals[0]["weighted"] and not math.isnan(weight):
            _weigh(state.pair_weights[row, direction], weight, change)
            _weigh(state.node_weights[u, SENT], weight, change)
            _weigh(state.node_weights[v, RECEIVED], weight, change)


@step
def _enqueue(state: DirectedState, add: np.void, time: float) -> None:
    """Queue a copy of `add`, which must lie outside the queue, for this time."""
    position = push(state.queue, state.totals[0]["queued"], time, add["serial"])
    state.queue[position] = add
    state.queue[position]["time"] = time
    state.totals[0]["queued"] += 1


@step
def record_add(
    state: DirectedState, history: History, u: int, v: int, now: float, weight: float
) -> None:
    """Call it after the history has recorded the add."""
    totals = state.totals[0]
    if totals["directed"]:
        add_arc(state.arcs, u, v)
    if not (totals["activity"] or totals["windowed"]):
        return
    row = find_pair_row(history, u, v)
    direction = signed(history.pairs[row]["u"] != u)
    if not totals["activity"] and state.pair_counts[row, direction]:
        return  # an arc needs one place in the queue, however often it is repeated
    _count(state, history, row, direction, weight, signed(1))
    if totals["windowed"]:
        add = state.hidden[totals["hidden"]]  # free space, to build the record in
        add["serial"], add["weight"] = history.totals[0]["adds"], weight
        add["pair"], add["direction"], add["linked"] = row, direction, 0
        _enqueue(state, add, now)


@step
def remove_direction(
    state: DirectedState, graph: GraphArrays, scratch: Scratch, u: int, v: int
) -> bool:
    """Remove u -> v, and the undirected edge unless v -> u exists. True if u -> v was there."""
    removed = remove_arc(state.arcs, u, v)
    if removed and not has_arc(state.arcs, v, u):
        unlink(graph, scratch, u, v)
    return removed


@step
def move_cutoff_of_adds(
    state: DirectedState, graph: GraphArrays, scratch: Scratch, history: History, cutoff: float
) -> bool:
    """Hide the adds at or before `cutoff`, and no others. False if it needs room."""
    totals = state.totals[0]
    while totals["hidden"] and not state.hidden[totals["hidden"] - 1]["time"] <= cutoff:
        add = state.hidden[totals["hidden"] - 1]
        row, direction = signed(add["pair"]), signed(add["direction"])
        if add["linked"]:
            u, v = _ends(history, row, direction)
            if not (has_room(graph, u, v) and has_room_for_arc(state.arcs, u, v)):
                return False
            link_if_absent(graph, scratch, u, v)
            add_arc(state.arcs, u, v)
        _count(state, history, row, direction, add["weight"], signed(1))
        add["linked"] = 0
        _enqueue(state, add, add["time"])
        totals["hidden"] -= 1
    while totals["queued"] and state.queue[0]["time"] <= cutoff:
        state.hidden[totals["hidden"]] = state.queue[0]
        totals["queued"] -= 1
        drop_first(state.queue, totals["queued"])
        add = state.hidden[totals["hidden"]]
        row, direction = signed(add["pair"]), signed(add["direction"])
        latest = history.pair_traces[row, direction]["time"]
        if not totals["activity"] and latest > add["time"]:
            _enqueue(state, add, latest)
            continue
        _count(state, history, row, direction, add["weight"], signed(-1))
        if totals["directed"] and not state.pair_counts[row, direction]:
            u, v = _ends(history, row, direction)
            add["linked"] = remove_direction(state, graph, scratch, u, v)
        totals["hidden"] += 1
    return True
