"""Model 2's inputs for a pair: its closures, and its own and its ends' recent past."""

import math

import numpy as np

from motifstream.stream.graph.history import RECEIVED, SENT, find_pair_row, is_hidden
from motifstream.stream.graph.latest_partners import LATEST
from motifstream.stream.graph.layout import degree
from motifstream.stream.graph.traces import fast_count, slow_count
from motifstream.stream.jit.compiling import (
    Array,
    inlined,
    invariant,
    positions,
    signed,
    step,
    unsigned,
)
from motifstream.stream.jit.hashing import NO_ROW
from motifstream.stream.motifs.counting import Closures, jaccard
from motifstream.stream.predictor.arithmetic import log1p
from motifstream.stream.predictor.model2.walks import Walks, walk
from motifstream.stream.predictor.state import PredictorState
from motifstream.stream.scores import ORBIT_COUNT

_TRIANGLES = ("transitive", "cycle", "shared_source", "shared_target", "together")
_OF_TRACE = ("count", "seconds_since", "adds_since", "slow_count")
_OF_NODE_TRACE = (*_OF_TRACE, "fast_count")
_NODE_TRACES = ("src_sent", "src_received", "dst_sent", "dst_received")
# Stored weights are in this order.
FEATURES = (
    *(f"orbit{orbit}" for orbit in range(1, ORBIT_COUNT)),
    "adamic_adar",
    "jaccard",
    *(f"timed_{kind}" for kind in _TRIANGLES),
    "walk_forward",
    "walk_meeting",
    "walk_three_steps",
    "src_degree",
    "dst_degree",
    "src_age",
    "dst_age",
    "self_loop",
    "destinations",
    "seconds_since_any_add",
    "place",
    "reverse_place",
    # The seconds from the pair's latest add to a later one with another partner; 0 if none is.
    "src_sent_gap",
    "src_received_gap",
    "dst_received_gap",
    *(f"{trace}_{value}" for trace in ("pair", "reverse") for value in _OF_TRACE),
    *(f"{trace}_{value}" for trace in _NODE_TRACES for value in _OF_NODE_TRACE),
)
AT = positions(FEATURES)
CLOSURE_FEATURES = FEATURES.index("src_degree")  # the number of those that count motifs
INPUTS = 64  # the features, zeros, and last the constant that gives the biases
invariant(len(FEATURES) < INPUTS, "every feature has an input")

# The kinds of pair, each with a network of its own. The last is a self-loop or an unseen node.
UNLINKED, LINKED, SPECIAL = KINDS = range(3)
_PER_NODE_TRACE, _TRIANGLE_COUNT = len(_OF_NODE_TRACE), len(_TRIANGLES)
_NEVER_SECONDS, _NEVER_ADDS, _UNLISTED = 1e9, 1e6, 40
# Small values are scaled up, or log(1 + x) would be all but linear in them.
TWO_STEP_SCALE, _THREE_STEP_SCALE, _TRIANGLE_SCALE, _JACCARD_SCALE = 1000, 3000, 30, 10


@inlined
def _seconds(earlier: float, later: float) -> float:
    return min(max(later - earlier, 0.0), _NEVER_SECONDS) if earlier > -math.inf else 0.0


@inlined
def _write_trace(trace: np.void, seen: bool, now: float, add: int, out: Array, first: int) -> None:
    out[unsigned(first + 1)], out[unsigned(first + 2)] = _NEVER_SECONDS, _NEVER_ADDS
    if seen:
        out[unsigned(first)] = trace["count"]
        out[unsigned(first + 1)] = _seconds(trace["time"], now)
        out[unsigned(first + 2)] = min(add - trace["add"], _NEVER_ADDS)
        out[unsigned(first + 3)] = slow_count(trace, add)


@inlined
def _write_closures(state: PredictorState, u: int, v: int, closures: Closures, out: Array) -> None:
    for orbit, count in enumerate(closures.orbits[1:]):
        out[AT[0]["orbit1"] + orbit] = count
    out[AT[0]["adamic_adar"]] = closures.adamic_adar
    out[AT[0]["jaccard"]] = _JACCARD_SCALE * jaccard(closures)
    triangles = out[AT[0]["timed_transitive"] :]
    walks = Walks(0.0, 0.0, 0.0, LATEST, LATEST)
    # Each walk is a path of the graph, so most pairs far apart need none.
    if closures.linked or closures.orbits[1] or closures.orbits[5]:
        walks = walk(state.history, state.scratch, u, v, closures.linked, triangles)
    for kind in range(_TRIANGLE_COUNT):
        triangles[kind] *= np.float32(_TRIANGLE_SCALE)
    out[AT[0]["walk_forward"]] = TWO_STEP_SCALE * walks.forward
    out[AT[0]["walk_meeting"]] = TWO_STEP_SCALE * walks.meeting
    out[AT[0]["walk_three_steps"]] = _THREE_STEP_SCALE * walks.three_steps
    out[AT[0]["place"]] = walks.place if walks.place < LATEST else _UNLISTED
    out[AT[0]["reverse_place"]] = walks.reverse_place if walks.reverse_place < LATEST else _UNLISTED


@inlined
def _write_pair(state: PredictorState, u: int, v: int, now: float, out: Array) -> None:
    history = state.history
    add, row = signed(history.totals[0]["adds"]), find_pair_row(history, u, v)
    known = row != NO_ROW and not is_hidden(history, history.pair_traces, row)
    row = max(row, 0)
    direction = signed(history.pairs[row]["u"] != u)
    pair, reverse = history.pair_traces[row, direction], history.pair_traces[row, 1 - direction]
    sent, answered = known and pair["count"] > 0, known and reverse["count"] > 0
    _write_trace(pair, sent, now, add, out, signed(AT[0]["pair_count"]))
    _write_trace(reverse, answered, now, add, out, signed(AT[0]["reverse_count"]))
    nodes = history.node_traces
    out[AT[0]["src_sent_gap"]] = out[AT[0]["src_received_gap"]] = _NEVER_SECONDS
    out[AT[0]["dst_received_gap"]] = _NEVER_SECONDS
    if sent:
        out[AT[0]["src_sent_gap"]] = _seconds(pair["time"], nodes[u, SENT]["time"])
        out[AT[0]["dst_received_gap"]] = _seconds(pair["time"], nodes[v, RECEIVED]["time"])
    if answered:
        out[AT[0]["src_received_gap"]] = _seconds(reverse["time"], nodes[u, RECEIVED]["time"])


@inlined
def _write_node(state: PredictorState, node: int, end: int, now: float, out: Array) -> bool:
    """`end` is 0 for the source and 1 for the destination. False for an unseen node."""
    history = state.history
    add, first_seen = signed(history.totals[0]["adds"]), state.first_seen[unsigned(node)]
    known = first_seen > 0 and not is_hidden(history, history.node_traces, node)
    out[unsigned(AT[0]["src_degree"] + end)] = degree(state.graph, node)
    if known:
        out[unsigned(AT[0]["src_age"] + end)] = state.graph.totals[0]["nodes_created"] - first_seen
    for role in range(2):
        trace = history.node_traces[unsigned(node), role]
        first = AT[0]["src_sent_count"] + (2 * end + role) * _PER_NODE_TRACE
        seen = known and trace["count"] > 0
        _write_trace(trace, seen, now, add, out, first)
        if seen:
            out[unsigned(first + _PER_NODE_TRACE - 1)] = fast_count(trace, add)
    return bool(known)


@step
def write_features(
    state: PredictorState, u: int, v: int, now: float, closures: Closures, out: Array
) -> int:
    """Write the features as they are, before `take_logarithms`. Returns the kind of the pair."""
    for feature in range(len(out)):
        out[feature] = 0
    _write_closures(state, u, v, closures, out)
    _write_pair(state, u, v, now, out)
    _write_node(state, u, signed(0), now, out)
    known = _write_node(state, v, signed(1), now, out)
    totals = state.history.totals[0]
    out[AT[0]["self_loop"]] = u == v
    out[AT[0]["destinations"]] = totals["destinations"]
    out[AT[0]["seconds_since_any_add"]] = _seconds(totals["latest"], now)
    return closures.linked if known and u != v else SPECIAL


@inlined
def take_logarithms(features: Array) -> None:
    for feature in range(len(features)):
        features[feature] = log1p(features[feature])
