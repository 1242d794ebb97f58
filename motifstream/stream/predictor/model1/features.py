"""The predictor's inputs for a pair: its closures, and its own and its ends' recent past."""

import math

import numpy as np

from motifstream.stream.graph.history import History, find_pair_row, is_hidden
from motifstream.stream.graph.latest_partners import recent_triangles
from motifstream.stream.graph.layout import GraphArrays, degree
from motifstream.stream.graph.traces import fast_count, slow_count
from motifstream.stream.jit.compiling import (
    Array,
    inlined,
    positions,
    signed,
    step,
    unsigned,
)
from motifstream.stream.jit.hashing import NO_ROW
from motifstream.stream.motifs.counting import Closures, jaccard
from motifstream.stream.predictor.arithmetic import log1p
from motifstream.stream.scores import ORBIT_COUNT

_OF_TRACE = ("count", "seconds_since", "adds_since", "slow_count")
_OF_NODE_TRACE = (*_OF_TRACE, "fast_count")
_NODE_TRACES = ("src_sent", "src_received", "dst_sent", "dst_received")
# Stored weights are in this order.
FEATURES = (
    "recent_triangles",  # in place of orbit 0, which the degrees and the triangles imply
    *(f"orbit{orbit}" for orbit in range(1, ORBIT_COUNT)),
    "adamic_adar",
    "jaccard",
    "src_degree",
    "dst_degree",
    "self_loop",
    "destinations",
    "seconds_since_any_add",
    *(f"{trace}_{value}" for trace in ("pair", "reverse") for value in _OF_TRACE),
    *(f"{trace}_{value}" for trace in _NODE_TRACES for value in _OF_NODE_TRACE),
)
_AT = positions(FEATURES)
CLOSURE_FEATURES = FEATURES.index("src_degree")  # the number of those that count motifs
# The features, zeros up to a multiple of four, and last the constant that gives the biases.
INPUTS = (len(FEATURES) + 1 + 3) // 4 * 4
_FEATURE_COUNT, _PER_NODE_TRACE = len(FEATURES), len(_OF_NODE_TRACE)
_NEVER_SECONDS, _NEVER_ADDS = 1e9, 1e6


@inlined
def _seconds_since(time: float, now: float) -> float:
    return min(max(now - time, 0.0), _NEVER_SECONDS) if time > -math.inf else 0.0


@inlined
def _describe(trace: np.void, seen: bool, now: float, add: int, out: Array, first: int) -> None:
    """Write the features `_OF_TRACE`, from position `first` on."""
    out[unsigned(first)] = trace["count"] if seen else 0
    out[unsigned(first + 1)] = _seconds_since(trace["time"], now) if seen else _NEVER_SECONDS
    out[unsigned(first + 2)] = min(add - trace["add"], _NEVER_ADDS) if seen else _NEVER_ADDS
    out[unsigned(first + 3)] = slow_count(trace, add) if seen else 0


@step
def write_features(
    graph: GraphArrays, history: History, u: int, v: int, now: float, closures: Closures, out: Array
) -> None:
    totals = history.totals[0]
    add, row = signed(totals["adds"]), find_pair_row(history, u, v)
    for orbit, count in enumerate(closures.orbits[1:]):
        out[_AT[0]["orbit1"] + orbit] = count
    recent = recent_triangles(history.partners, u, v) if closures.orbits[1] else 0
    out[_AT[0]["recent_triangles"]] = recent
    out[_AT[0]["adamic_adar"]] = closures.adamic_adar
    out[_AT[0]["jaccard"]] = 10 * jaccard(closures)
    out[_AT[0]["src_degree"]] = degree(graph, u)
    out[_AT[0]["dst_degree"]] = degree(graph, v)
    out[_AT[0]["self_loop"]] = u == v
    out[_AT[0]["destinations"]] = totals["destinations"]
    out[_AT[0]["seconds_since_any_add"]] = _seconds_since(totals["latest"], now)

    known = row != NO_ROW and not is_hidden(history, history.pair_traces, row)
    row = max(row, 0)
    for backwards in range(2):
        trace = history.pair_traces[row, backwards ^ (history.pairs[row]["u"] != u)]
        seen = known and trace["count"] > 0
        first = _AT[0]["reverse_count"] if backwards else _AT[0]["pair_count"]
        _describe(trace, seen, now, add, out, first)

    first = signed(_AT[0]["src_sent_count"])
    for node in (u, v):
        known = not is_hidden(history, history.node_traces, node)
        for role in range(2):
            trace = history.node_traces[unsigned(node), role]
            seen = known and trace["count"] > 0
            _describe(trace, seen, now, add, out, first)
            out[unsigned(first + _PER_NODE_TRACE - 1)] = fast_count(trace, add) if seen else 0
            first += _PER_NODE_TRACE

    for padding in range(_FEATURE_COUNT, INPUTS):
        out[padding] = 0
    for feature in range(len(out)):
        out[feature] = log1p(out[feature])
