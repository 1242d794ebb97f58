"""The arrays that scores are written to, laid out from their declarations."""

import functools
from typing import NamedTuple

import numpy as np

from motifstream.stream.jit.compiling import Array, positions
from motifstream.stream.scores import BY_NAME, enabled_scores
from motifstream.stream.settings import Settings

OFF = -1  # the column of a score that the settings do not enable


class OutputColumns(NamedTuple):
    """A structured array of scores as the kernel sees it: a table of 64-bit cells."""

    integers: Array
    floats: Array  # the same memory
    column: np.void  # by a score's name, its first column or OFF


@functools.cache
def _layout(wanted: Settings) -> tuple[np.dtype[np.void], np.void]:
    fields, column, width = [], positions(list(BY_NAME))[0], 0
    for name in BY_NAME:
        column[name] = OFF
    for score in enabled_scores(wanted):
        shape = (len(score.items),) if score.items else ()
        fields.append((score.name, "i8" if score.kind == "count" else "f8", shape))
        column[score.name] = width
        width += len(score.columns)
    return np.dtype(fields), column


def new_scores(rows: int, wanted: Settings) -> Array:
    """A structured array with a field for each enabled score."""
    return np.zeros(rows, _layout(wanted)[0])


def output_columns(scores: Array, wanted: Settings) -> tuple[OutputColumns, Array | None]:
    """The `output` and `higher` arguments of the functions that write to `scores`."""
    cells = scores.view(np.float64).reshape(len(scores), scores.itemsize // 8)
    output = OutputColumns(cells.view(np.int64), cells, _layout(wanted)[1])
    return output, cells if wanted.higher_order else None
