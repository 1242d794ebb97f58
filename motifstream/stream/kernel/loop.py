"""The event loop: expire, score, learn, change the graph, next."""

import math
from typing import NamedTuple

from motifstream.stream.events import Op, Status
from motifstream.stream.graph.adjacency import has_room, link, link_if_absent, unlink
from motifstream.stream.graph.history import (
    RECEIVED,
    SENT,
    create_pair,
    find_pair_row,
    list_destination,
    pair_tag,
)
from motifstream.stream.graph.latest_partners import LATEST, move_to_front, partner_tag
from motifstream.stream.graph.prefetching import prefetch_pairs
from motifstream.stream.graph.traces import touch_node, touch_pair
from motifstream.stream.graph.window import enqueue, forget_hidden, move_cutoff
from motifstream.stream.jit.compiling import (
    Array,
    entry,
    expanded,
    inlined,
    prefetch,
    signed,
    step,
)
from motifstream.stream.jit.hashing import NO_ROW, home
from motifstream.stream.jit.references import by_reference
from motifstream.stream.kernel.output import OFF, OutputColumns
from motifstream.stream.kernel.scoring import write_scores
from motifstream.stream.kernel.state import State
from motifstream.stream.predictor.training import learn, update_predictions

ADD, REMOVE, QUERY, RECOMMEND = map(int, Op)
NEW, REPEAT, SELF_LOOP, REMOVED, ABSENT, RANKED = map(int, Status)
_UNKNOWN = -1


class Events(NamedTuple):
    """A batch of events, with their labels already turned into nodes."""

    nodes: Array  # int64 [row, end]
    ts: Array
    op: Array


@inlined
def _time_of(state: State, ts: float) -> float:
    return float(state.control[0]["clock"]) if math.isnan(ts) else ts


@inlined
def _keeps_history(state: State) -> bool:
    return bool(state.control[0]["predict"] or state.control[0]["window"] > 0)


@step
def _remember(state: State, u: int, v: int, now: float) -> None:
    history = state.history
    add, row = signed(history.totals[0]["adds"]), find_pair_row(history, u, v)
    first_sight = row == NO_ROW
    if first_sight:
        row = create_pair(history, u, v)
    if not history.node_traces[v, RECEIVED]["count"]:
        list_destination(history, v)
    touch_pair(history.pair_traces[row, signed(history.pairs[row]["u"] != u)], now, add)
    touch_node(history.node_traces[u, SENT], now, add)
    touch_node(history.node_traces[v, RECEIVED], now, add)
    if u != v:
        move_to_front(history.partners, u, partner_tag(state.first_seen[v]))
        move_to_front(history.partners, v, partner_tag(state.first_seen[u]))
    if first_sight and state.control[0]["window"] > 0:
        enqueue(history, row)
    history.totals[0]["latest"] = max(history.totals[0]["latest"], now)
    history.totals[0]["adds"] += 1


@step
def _apply(state: State, u: int, v: int, now: float, op: int, common: int) -> None:
    """Change the graph. `common` is the number of common neighbours, if scoring has listed them."""
    graph, scratch = state.graph, state.scratch
    if op == REMOVE:
        unlink(graph, scratch, u, v)
        return
    for node in (u, v):
        if not state.first_seen[node]:
            graph.totals[0]["nodes_created"] += 1
            graph.totals[0]["nodes"] += 1
            state.first_seen[node] = graph.totals[0]["nodes_created"]
    if common == _UNKNOWN:
        link_if_absent(graph, scratch, u, v)
    else:
        link(graph, u, v, scratch.members[:common])
    if _keeps_history(state):
        _remember(state, u, v, now)


@expanded
def _learn_from_waiting(state: State, waiting: Array, now: float) -> None:
    add = signed(state.history.totals[0]["adds"])
    for change in waiting:
        if change["op"] == ADD:
            learn(state, signed(change["u"]), signed(change["v"]), now, add)
            add += 1
    update_predictions(state)


@step
def _release_waiting(state: State) -> bool:
    """Learn from a finished timestamp, then apply it. False if it needs room."""
    control, waiting = state.control[0], state.waiting[: state.control[0]["waiting"]]
    now = _time_of(state, control["waiting_ts"])
    if control["predict"] and not control["waiting_learnt"]:
        _learn_from_waiting(state, waiting, now)
        control["waiting_learnt"] = 1
    for change in waiting[control["waiting_applied"] :]:
        u, v = signed(change["u"]), signed(change["v"])
        if change["op"] == ADD and not has_room(state.graph, u, v):
            return False
        _apply(state, u, v, now, signed(change["op"]), signed(_UNKNOWN))
        control["waiting_applied"] += 1
    control["waiting"] = control["waiting_learnt"] = control["waiting_applied"] = 0
    return True


@expanded
def _catch_up(state: State, ts: float, op: int, scoring: bool) -> bool:
    """Bring the graph to what an event at `ts` must see. False if it needs room."""
    control = state.control[0]
    if control["waiting"] and ts != control["waiting_ts"] and not _release_waiting(state):
        return False
    if control["window"] > 0 and (scoring or op <= REMOVE):
        latest = max(control["clock"], _time_of(state, ts))
        cutoff = latest - control["window"] if latest > -math.inf else math.nan
        return move_cutoff(state.graph, state.scratch, state.history, cutoff)
    return True


@expanded
def _change(state: State, u: int, v: int, ts: float, op: int, common: int) -> None:
    control, now = state.control[0], _time_of(state, ts)
    control["late"] += now < control["clock"]
    control["clock"] = max(control["clock"], now)
    if state.history.totals[0]["hidden"]:
        forget_hidden(state.graph, state.history, state.first_seen)
    if control["simultaneous"]:
        change = state.waiting[control["waiting"]]
        change["u"], change["v"], change["op"] = u, v, op
        control["waiting"] += 1
        control["waiting_ts"] = ts
        return
    add = signed(state.history.totals[0]["adds"])
    if control["predict"] and op == ADD and learn(state, u, v, now, add):
        update_predictions(state)
        common = _UNKNOWN  # training has overwritten the list of common neighbours
    _apply(state, u, v, now, op, common)


@inlined
def _status(op: int, loop: bool, linked: int) -> int:
    if op == RECOMMEND:
        return RANKED
    if op == REMOVE:
        return REMOVED if linked else ABSENT
    return SELF_LOOP if loop else REPEAT if linked else NEW


@inlined
def _prefetch_history(state: State, events: Events, row: int) -> None:
    if row + 2 < len(events.op):
        history, u, v = state.history, events.nodes[row + 2, 0], events.nodes[row + 2, 1]
        prefetch(history.slots, home(history.slots, pair_tag(u, v)))
        for node in (u, v):
            prefetch(state.first_seen, node)
            prefetch(history.node_traces, 2 * node)
            prefetch(history.node_traces, 2 * node + 1)
            prefetch(history.partners, LATEST * node)


@entry
def run_events(
    arrays: State,
    events: Events,
    first: int,
    status: Array,
    output: OutputColumns,
    higher: Array | None,
) -> int:
    """Handle the rows from `first` on, scoring them unless `status` is empty.

    Returns the number of rows, or the row at which to go on once the graph has been given room.
    """
    state, scoring = by_reference(arrays), len(status) > 0
    for row in range(first, len(events.op)):
        prefetch_pairs(state.graph, events.nodes, row, scoring)
        _prefetch_history(state, events, row)
        u, v = events.nodes[row, 0], events.nodes[row, 1]
        ts, op, common = events.ts[row], signed(events.op[row]), _UNKNOWN
        if op == RECOMMEND:  # it has no destination; a self-loop costs nothing and counts nothing
            v = u
        if not _catch_up(state, ts, op, scoring) or (op == ADD and not has_room(state.graph, u, v)):
            return row
        if scoring:
            closures = write_scores(state, u, v, _time_of(state, ts), output, higher, row)
            status[row] = _status(op, u == v, closures.linked)
            if status[row] == NEW:
                common = closures.orbits[1]
            if output.column["p"] != OFF and op in (REMOVE, RECOMMEND):
                output.floats[row, output.column["p"]] = math.nan
        if op <= REMOVE:
            _change(state, u, v, ts, op, common)
    return len(events.op)
