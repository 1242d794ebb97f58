"""The predictor's inputs for a pair: its closures, and its own and its ends' recent past."""

import math

import numpy as np

from motifstream.stream.graph.history import History, find_pair_row, is_hidden
from motifstream.stream.graph.latest_partners import recent_triangles
from motifstream.stream.graph.layout import GraphArrays, degree
from motifstream.stream.graph.traces import flash, heat
from motifstream.stream.jit.compiling import Array, inlined, signed, single, step, unsigned
from motifstream.stream.jit.hashing import NO_ROW
from motifstream.stream.motifs.counting import Closures, jaccard

CLOSURE_FEATURES = 14  # these come first
_PAIR_FEATURES = CLOSURE_FEATURES + 5
_NODE_FEATURES = _PAIR_FEATURES + 2 * 4
INPUTS = _NODE_FEATURES + 4 * 5 + 1  # the last is left to the network
_NEVER_SECONDS, _NEVER_ADDS = 1e9, 1e6


@inlined
def _seconds_since(time: float, now: float) -> float:
    return min(max(now - time, 0.0), _NEVER_SECONDS) if time > -math.inf else 0.0


@inlined
def _describe(trace: np.void, seen: bool, now: float, add: int, out: Array, first: int) -> None:
    out[unsigned(first)] = trace["count"] if seen else 0
    out[unsigned(first + 1)] = _seconds_since(trace["time"], now) if seen else _NEVER_SECONDS
    out[unsigned(first + 2)] = min(add - trace["add"], _NEVER_ADDS) if seen else _NEVER_ADDS
    out[unsigned(first + 3)] = heat(trace, add) if seen else 0


@inlined
def _log1p(value: float) -> float:
    """ln(1 + value) within 0.001, from the float's own bits: libraries differ in the last one."""
    bits = np.float32(value + single(1)).view(np.int32)
    fraction = single(np.int32(bits & 0x7FFFFF)) * single(2.0**-23)
    bend = fraction * (single(1) - fraction) * (single(0.4209) - single(0.1564) * fraction)
    return (single(np.int32(bits - (127 << 23))) * single(2.0**-23) + bend) * single(0.6931)


@step
def write_features(
    graph: GraphArrays, history: History, u: int, v: int, now: float, closures: Closures, out: Array
) -> None:
    totals = history.totals[0]
    add, row = signed(totals["adds"]), find_pair_row(history, u, v)
    for orbit, count in enumerate(closures.orbits):
        out[orbit] = count
    # In place of the wedges, which the degrees and the triangles imply.
    out[0] = recent_triangles(history.partners, u, v) if closures.orbits[1] else 0
    out[12], out[13] = closures.adamic_adar, 10 * jaccard(closures)
    out[14], out[15], out[16] = degree(graph, u), degree(graph, v), u == v
    out[17], out[18] = totals["destinations"], _seconds_since(totals["latest"], now)

    known = row != NO_ROW and not is_hidden(history, history.pair_traces, row)
    row = max(row, 0)
    for backwards in range(2):
        trace = history.pair_traces[row, backwards ^ (history.pairs[row]["u"] != u)]
        seen = known and trace["count"] > 0
        _describe(trace, seen, now, add, out, _PAIR_FEATURES + 4 * backwards)

    first = signed(_NODE_FEATURES)
    for node in (u, v):
        known = not is_hidden(history, history.node_traces, node)
        for role in range(2):
            trace = history.node_traces[unsigned(node), role]
            seen = known and trace["count"] > 0
            _describe(trace, seen, now, add, out, first)
            out[unsigned(first + 4)] = flash(trace, add) if seen else 0
            first += 5

    out[INPUTS - 1] = 0
    for feature in range(len(out)):
        out[feature] = _log1p(out[feature])
