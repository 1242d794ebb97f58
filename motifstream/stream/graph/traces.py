"""What is remembered of one direction of a pair, or of one role of a node.

Heat counts the trace's adds, each fading as the stream moves on. It fades by adds and not by
seconds, so that one pair of half-lives suits streams of any pace, and those without times.
"""

import numpy as np

from motifstream.stream.jit.compiling import inlined, signed, single, unsigned

PAIR_TRACE = np.dtype([("time", "f8"), ("add", "i8"), ("count", "f4"), ("heat", "f4")])
NODE_TRACE = np.dtype([("flash", "f4"), *PAIR_TRACE.descr], align=True)

# Heat fades one step every 2**9 adds and flash every 2**3; 16 steps halve them.
_HEAT_PACE, _FLASH_PACE = 9, 3
_FADING = np.cumprod([1.0] + [0.9576] * 254 + [0.0]).astype(np.float32)


@inlined
def _fading(trace: np.void, add: int, pace: int) -> float:
    steps = (add >> pace) - (signed(trace["add"]) >> pace)
    return single(_FADING[unsigned(min(steps, len(_FADING) - 1))])


@inlined
def heat(trace: np.void, add: int) -> float:
    """With a half-life of 8,192 adds."""
    return single(trace["heat"] * _fading(trace, add, signed(_HEAT_PACE)))


@inlined
def flash(trace: np.void, add: int) -> float:
    """A node's heat with a half-life of 128 adds."""
    return single(trace["flash"] * _fading(trace, add, signed(_FLASH_PACE)))


@inlined
def touch_pair(trace: np.void, time: float, add: int) -> None:
    seen = trace["count"] > 0
    trace["heat"] = heat(trace, add) + 1 if seen else 1
    trace["time"] = max(trace["time"], time) if seen else time
    trace["add"] = add
    trace["count"] += 1


@inlined
def touch_node(trace: np.void, time: float, add: int) -> None:
    trace["flash"] = flash(trace, add) + 1 if trace["count"] else 1
    touch_pair(trace, time, add)
