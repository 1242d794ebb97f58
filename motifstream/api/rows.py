"""Checked events as columns, and the checks of their operations and weights."""

import math
from typing import Any, NamedTuple

import numpy as np

from motifstream.api.values import Place, is_null, objects, refuse_first, shown
from motifstream.stream.codec.decoding.weights import read_weight
from motifstream.stream.errors import InputError
from motifstream.stream.events import OP_NAMES, WEIGHT_LIMIT, EventBatch, Op
from motifstream.stream.graph.label_store import Labels
from motifstream.stream.jit.compiling import Array

# An operation that is left empty is an add, as in a file.
OPS = {"": Op.ADD.value, **{name: number for number, name in enumerate(OP_NAMES)}}
_OUT_OF_RANGE = f"is out of range; a weight lies within ±{WEIGHT_LIMIT:g}"


class Rows(NamedTuple):
    """The events of one call. A column that the caller did not give is None."""

    src: Labels
    dst: Labels
    ts: Array | None = None
    op: Array | None = None
    weight: Array | None = None
    unread_time: Any = None  # the name of a field that seems to hold times, but was not read
    from_file: bool = False  # whether they are items of `read_edges`

    def batch(self) -> EventBatch:
        size = len(self.src)
        return EventBatch(
            self.src,  # type: ignore[arg-type]
            self.dst,  # type: ignore[arg-type]
            np.full(size, math.nan) if self.ts is None else self.ts,
            np.zeros(size, np.uint8) if self.op is None else self.op,
            weight=np.full(size, math.nan) if self.weight is None else self.weight,
        )

    def take(self, order: Array) -> "Rows":
        src, dst = (each if isinstance(each, np.ndarray) else objects(each) for each in self[:2])
        ts, op, weight = (None if each is None else each[order] for each in self[2:5])
        return Rows(src[order], dst[order], ts, op, weight)


def to_op(value: Any) -> int | None:
    """None for a value that is not an operation."""
    if isinstance(value, str):
        return OPS.get(value.strip().lower())
    return value.value if isinstance(value, Op) else Op.ADD.value if is_null(value) else None


def to_ops(values: list[Any], place: Place) -> Array:
    ops = list(map(to_op, values))
    if None in ops:
        row = ops.index(None)
        raise InputError(f"{place(row)} is {shown(values[row])}; an op is add, remove or query")
    return np.array(ops, np.uint8)


def to_weight(value: Any, name: str = "weight") -> float:
    """NaN for a null, which is left out of the means."""
    if is_null(value):
        return math.nan
    if isinstance(value, np.datetime64 | np.timedelta64 | np.complexfloating):
        raise InputError(f"{name} is {shown(value)}; a weight is a number")
    return read_weight({name: value}, name)


def to_weights(values: Array, place: Place) -> Array:
    if values.dtype.kind in "biuf":
        weights = values.astype(np.float64)
        refuse_first(np.abs(weights) > WEIGHT_LIMIT, place, lambda row: _OUT_OF_RANGE)
        return weights
    weights = np.empty(len(values))
    for row, value in enumerate(values):
        try:
            weights[row] = to_weight(value, "")
        except InputError as error:
            raise InputError(f"{place(row)}{error}") from None
    return weights
