"""The k-th best lower bound so far. A candidate whose upper bound is below it is out.

It is the root of a heap of k entries, ordered as candidates are: by score, then the elder first.
"""

import numpy as np

from motifstream.stream.jit.compiling import Array, inlined, signed, unsigned

_ENTRY = np.dtype([("score", "f8"), ("born", "i8")])


def new_floor(k: int) -> Array:
    floor = np.zeros(k, _ENTRY)
    floor["score"] = -np.inf
    return floor


@inlined
def clears(floor: Array, score: float, born: Array, node: int) -> bool:
    least = floor[0]["score"]
    return bool(score > least or (score == least and born[unsigned(node)] < floor[0]["born"]))


@inlined
def _rank(floor: Array, position: int) -> tuple[float, int]:
    return floor[position]["score"], -floor[position]["born"]


@inlined
def raise_floor(floor: Array, score: float, born: Array, node: int) -> None:
    """Take note that `node` has at least `score`. O(log k)."""
    if not clears(floor, score, born, node):
        return
    position, child = signed(0), signed(1)
    while child < len(floor):
        if child + 1 < len(floor) and _rank(floor, child + 1) < _rank(floor, child):
            child += 1
        if _rank(floor, child) >= (score, -born[node]):
            break
        floor[position] = floor[child]
        position, child = child, 2 * child + 1
    floor[position]["score"], floor[position]["born"] = score, born[node]
