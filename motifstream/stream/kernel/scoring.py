"""Writing pairs' scores, without changing anything."""

import functools
from typing import NamedTuple

import numpy as np

from motifstream.stream.graph.prefetching import prefetch_pairs
from motifstream.stream.jit.compiling import Array, entry, inlined, step
from motifstream.stream.jit.references import by_reference
from motifstream.stream.kernel.state import State
from motifstream.stream.motifs.counting import Closures, count_closures, jaccard, motif_counts
from motifstream.stream.motifs.higher_order import write_higher_order
from motifstream.stream.predictor.prediction import probability
from motifstream.stream.scores import BASIC_SCORES, COUNTS, HIGHER_ORDER_SCORES, ORBIT_COUNT
from motifstream.stream.settings import Settings

_JACCARD = len(COUNTS)
_ORBITS = len(BASIC_SCORES)


class Sheet(NamedTuple):
    """A structured array of scores, seen as a table of 64-bit cells. p is the last column."""

    integers: Array
    floats: Array
    orbits: bool
    predict: bool


@functools.cache
def _score_type(orbits: bool, higher_order: bool, predict: bool) -> np.dtype[np.void]:
    fields: list[tuple[str, str] | tuple[str, str, int]] = [
        (name, "i8" if name in COUNTS else "f8") for name in BASIC_SCORES
    ]
    fields += [("orbits", "i8", ORBIT_COUNT)] * orbits
    fields += [(name, "f8") for name in HIGHER_ORDER_SCORES * higher_order + ("p",) * predict]
    return np.dtype(fields)


def new_scores(rows: int, wanted: Settings) -> tuple[Array, Array]:
    """A structured array of the wanted scores, and the same memory as a table of cells."""
    scores = np.zeros(rows, _score_type(wanted.orbits, wanted.higher_order, wanted.predict))
    return scores, scores.view(np.float64).reshape(rows, scores.itemsize // 8)


def sheet_of(cells: Array, wanted: Settings) -> tuple[Sheet, Array | None]:
    """The `sheet` and `higher` arguments of the functions that write scores."""
    sheet = Sheet(cells.view(np.int64), cells, wanted.orbits, wanted.predict)
    return sheet, cells if wanted.higher_order else None


@inlined
def _write_counts(sheet: Sheet, row: int, closures: Closures) -> None:
    for column, count in enumerate(motif_counts(closures)):
        sheet.integers[row, column] = count
    sheet.floats[row, _JACCARD] = jaccard(closures)
    sheet.floats[row, _JACCARD + 1] = closures.adamic_adar
    if sheet.orbits:
        for orbit, count in enumerate(closures.orbits):
            sheet.integers[row, _ORBITS + orbit] = count


@step
def write_scores(
    state: State, u: int, v: int, now: float, sheet: Sheet, higher: Array | None, row: int
) -> Closures:
    """With `higher` None, numba compiles a version without the higher-order measures."""
    closures = count_closures(state.graph, state.scratch, u, v)
    _write_counts(sheet, row, closures)
    if higher is not None:
        first = _ORBITS + ORBIT_COUNT * sheet.orbits
        write_higher_order(state.graph, state.scratch, u, v, closures, higher[row, first:])
    if sheet.predict:
        sheet.floats[row, -1] = probability(state, u, v, now, closures)
    return closures


@entry
def score_rows(arrays: State, nodes: Array, now: float, sheet: Sheet, higher: Array | None) -> None:
    state = by_reference(arrays)
    for row in range(len(nodes)):
        prefetch_pairs(state.graph, nodes, row, np.True_)
        write_scores(state, nodes[row, 0], nodes[row, 1], now, sheet, higher, row)
