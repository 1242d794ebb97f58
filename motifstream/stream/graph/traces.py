"""A trace is what is remembered of one direction of a pair, or of a node as sender or receiver.

It holds the time and the number of the latest add, the count of adds, and exponentially decayed
counts. These decay by adds and not by seconds, so that the same half-lives suit streams of any
pace, and those without times.
"""

import numpy as np

from motifstream.stream.jit.compiling import inlined, signed, single, unsigned

PAIR_TRACE = np.dtype([("time", "f8"), ("add", "i8"), ("count", "f4"), ("slow_count", "f4")])
NODE_TRACE = np.dtype([("fast_count", "f4"), *PAIR_TRACE.descr], align=True)

# The slow count decays one step every 2**9 adds, and the fast one every 2**3. 16 steps halve them.
_SLOW_SHIFT, _FAST_SHIFT = 9, 3
SLOW_HALF_LIFE = 16 << _SLOW_SHIFT
_DECAY = np.cumprod([1.0] + [0.9576] * 254 + [0.0]).astype(np.float32)


@inlined
def _decay(trace: np.void, add: int, shift: int) -> float:
    steps = (add >> shift) - (signed(trace["add"]) >> shift)
    return single(_DECAY[unsigned(min(steps, len(_DECAY) - 1))])


@inlined
def slow_count(trace: np.void, add: int) -> float:
    """The decayed count as of the add numbered `add`, with a half-life of 8,192 adds."""
    return single(trace["slow_count"] * _decay(trace, add, signed(_SLOW_SHIFT)))


@inlined
def fast_count(trace: np.void, add: int) -> float:
    """The same with a half-life of 128 adds. Only nodes have it."""
    return single(trace["fast_count"] * _decay(trace, add, signed(_FAST_SHIFT)))


@inlined
def touch_pair(trace: np.void, time: float, add: int) -> None:
    seen = trace["count"] > 0
    trace["slow_count"] = slow_count(trace, add) + 1 if seen else 1
    trace["time"] = max(trace["time"], time) if seen else time
    trace["add"] = add
    trace["count"] += 1


@inlined
def touch_node(trace: np.void, time: float, add: int) -> None:
    trace["fast_count"] = fast_count(trace, add) + 1 if trace["count"] else 1
    touch_pair(trace, time, add)
