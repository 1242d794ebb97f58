"""Computing the directed, activity and weight scores of a pair, without changing anything."""

import math

from motifstream.stream.graph.directed import WEIGHTED, DirectedState
from motifstream.stream.graph.history import find_pair_row
from motifstream.stream.jit.compiling import Array, inlined, invariant, signed, step
from motifstream.stream.jit.exact_sum import rounded_sum
from motifstream.stream.jit.hashing import NO_ROW
from motifstream.stream.kernel.output import OFF, OutputColumns
from motifstream.stream.kernel.state import State
from motifstream.stream.motifs.directed import count_directed
from motifstream.stream.scores import DIRECTED_SCORES, TRACES, declared_together

invariant(declared_together(DIRECTED_SCORES), "the directed scores are written as one block")
invariant(
    declared_together(tuple(f"{trace}_{part}" for trace in TRACES for part in ("count", "age"))),
    "each trace's count and age follow those of the trace before",
)
invariant(
    declared_together(tuple(f"{trace}_weight" for trace in TRACES)), "the weights are one block"
)
invariant(len(TRACES) == 6, "the traces are two of the pair, then two of each node")


@inlined
def _write_trace(output: OutputColumns, row: int, trace: int, count: int, age: float) -> None:
    """The age is null without an add or without times, and 0 for an event that is late."""
    first = output.column["pair_count"] + 2 * trace
    output.integers[row, first] = count
    output.floats[row, first + 1] = max(age, 0.0) if count and math.isfinite(age) else math.nan


@inlined
def _mean(sums: Array) -> float:
    return float(rounded_sum(sums) / sums[WEIGHTED]) if sums[WEIGHTED] else math.nan


@inlined
def _write_activity(
    state: State, directed: DirectedState, u: int, v: int, now: float, out: OutputColumns, row: int
) -> None:
    history, weights = state.history, out.column["pair_weight"]
    pair = find_pair_row(history, u, v)
    for trace, node in enumerate((u, v)):
        count, age, mean = 0, math.nan, math.nan
        if pair != NO_ROW:
            direction = signed(history.pairs[pair]["u"] != node)
            count = directed.pair_counts[pair, direction]
            age = now - history.pair_traces[pair, direction]["time"]
            mean = _mean(directed.pair_weights[pair, direction]) if weights != OFF else math.nan
        _write_trace(out, row, trace, count, age)
        if weights != OFF:
            out.floats[row, weights + trace] = mean
    trace = 2
    for node in (u, v):
        for role in range(2):
            age = now - history.node_traces[node, role]["time"]
            _write_trace(out, row, signed(trace), directed.node_counts[node, role], age)
            if weights != OFF:
                out.floats[row, weights + trace] = _mean(directed.node_weights[node, role])
            trace += 1


@step
def write_directed_scores(
    state: State,
    directed: DirectedState | None,
    u: int,
    v: int,
    now: float,
    output: OutputColumns,
    row: int,
) -> None:
    """With `directed` None, numba compiles this to nothing."""
    if directed is not None:
        first = output.column["reciprocal"]
        if first != OFF:
            for place, count in enumerate(count_directed(directed.arcs, state.scratch, u, v)):
                output.integers[row, first + place] = count
        if output.column["pair_count"] != OFF:
            _write_activity(state, directed, u, v, now, output, row)
