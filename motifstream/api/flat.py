"""Scores with one field for each number, as a table needs them."""

import functools

import numpy as np

from motifstream.stream.jit.compiling import Array
from motifstream.stream.scores import BY_NAME


def flattened(scores: Array) -> Array:
    """A view in which `orbits` is the fields `orbit0` to `orbit11`, as in a CSV file."""
    return scores.view(_flat_type(scores.dtype))


@functools.cache
def _flat_type(nested: np.dtype[np.void]) -> np.dtype[np.void]:
    names = nested.names or ()
    return np.dtype([(each, nested[name].base) for name in names for each in BY_NAME[name].columns])
