"""A min-heap of records by `time`, and then by `serial` so that ties do not depend on ids."""

import numpy as np

from motifstream.stream.jit.compiling import Array, inlined


@inlined
def _is_before(entry: np.void, time: float, serial: int) -> bool:
    return bool(entry["time"] < time or (entry["time"] == time and entry["serial"] < serial))


@inlined
def push(heap: Array, size: int, time: float, serial: int) -> int:
    """Add a record to a heap of `size`. Returns its position; the caller fills in the rest."""
    position = size
    while position and not _is_before(heap[(position - 1) >> 1], time, serial):
        heap[position] = heap[(position - 1) >> 1]
        position = (position - 1) >> 1
    heap[position]["time"], heap[position]["serial"] = time, serial
    return position


@inlined
def drop_first(heap: Array, size: int) -> None:
    """Remove the root, which leaves a heap of `size`."""
    last, position, child = heap[size], 0, 1
    while child < size:
        left = heap[child]
        child += child + 1 < size and _is_before(heap[child + 1], left["time"], left["serial"])
        if not _is_before(heap[child], last["time"], last["serial"]):
            break
        heap[position] = heap[child]
        position, child = child, 2 * child + 1
    heap[position] = last
