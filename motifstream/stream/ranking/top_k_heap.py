"""A min-heap of the k best lower bounds so far, ordered by score and then by first appearance.

A candidate whose upper bound is below the heap's root cannot be in the top k.
"""

import numpy as np

from motifstream.stream.jit.compiling import Array, inlined, signed, unsigned

_ENTRY = np.dtype([("score", "f8"), ("first_seen", "i8")])


def new_heap(k: int) -> Array:
    heap = np.zeros(k, _ENTRY)
    heap["score"] = -np.inf
    return heap


@inlined
def beats_root(heap: Array, score: float, first_seen: Array, node: int) -> bool:
    least = heap[0]["score"]
    return bool(
        score > least or (score == least and first_seen[unsigned(node)] < heap[0]["first_seen"])
    )


@inlined
def _rank(heap: Array, position: int) -> tuple[float, int]:
    return heap[position]["score"], -heap[position]["first_seen"]


@inlined
def push(heap: Array, score: float, first_seen: Array, node: int) -> None:
    """Record that `node` scores at least `score`. O(log k)."""
    if not beats_root(heap, score, first_seen, node):
        return
    position, child = signed(0), signed(1)
    while child < len(heap):
        if child + 1 < len(heap) and _rank(heap, child + 1) < _rank(heap, child):
            child += 1
        if _rank(heap, child) >= (score, -first_seen[node]):
            break
        heap[position] = heap[child]
        position, child = child, 2 * child + 1
    heap[position]["score"], heap[position]["first_seen"] = score, first_seen[node]
