"""Growing and copying NumPy arrays."""

import numpy as np

from motifstream.stream.jit.compiling import Array, entry, unsigned

_LINE_BYTES = 64


def resized(array: Array, *shape: int) -> Array:
    """A copy whose leading dimensions are `shape`, the new part zero."""
    larger = np.zeros(shape + array.shape[len(shape) :], array.dtype)
    larger[tuple(map(slice, array.shape))] = array
    return larger


def with_room(array: Array, length: int) -> Array:
    """`array` if it has `length` rows, else a copy with half as many again."""
    return array if length <= len(array) else resized(array, length + length // 2)


def aligned(array: Array) -> Array:
    """A copy that starts on a cache line, so that no vector load straddles two."""
    memory = np.zeros(array.nbytes + _LINE_BYTES, np.uint8)
    start = -memory.ctypes.data % _LINE_BYTES
    copy = memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def run_starts(sizes: Array) -> Array:
    """Where runs of these sizes begin when laid end to end."""
    starts: Array = np.cumsum(sizes, dtype=np.int64) - sizes
    return starts


@entry
def copy_runs(source: Array, starts: Array, target: Array, targets: Array, sizes: Array) -> None:
    """Copy `sizes[i]` items from `source[starts[i]]` to `target[targets[i]]`, for each i."""
    for run in range(len(sizes)):
        for position in range(sizes[run]):
            target[unsigned(targets[run] + position)] = source[unsigned(starts[run] + position)]


def packed_runs(source: Array, starts: Array, sizes: Array) -> Array:
    """The runs of `source`, laid end to end."""
    sizes = sizes.astype(np.int64)
    packed = np.empty(sizes.sum(), source.dtype)
    copy_runs(source, starts.astype(np.int64), packed, run_starts(sizes), sizes)
    return packed
