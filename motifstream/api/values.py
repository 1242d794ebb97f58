"""What every kind of column shares: nulls, arrays, and the place that an error names."""

from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from motifstream.stream.errors import InputError
from motifstream.stream.jit.compiling import Array

Place = Callable[[int], str]  # names a row in a message, such as "row 3 of column 'user'"

_SHOWN = 80  # characters


def shown(value: object) -> str:
    text = repr(value.item() if isinstance(value, np.number | np.str_) else value)
    return text if len(text) <= _SHOWN else text[:_SHOWN] + "..."


def is_null(value: object) -> bool:
    """None, NaN, NaT or pandas' NA."""
    if isinstance(value, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def is_single(value: object) -> bool:
    """Whether this is one value, and not one for each row."""
    if isinstance(value, np.ndarray):
        return value.ndim == 0
    return isinstance(value, str | bytes | Mapping | Set) or not isinstance(value, Iterable)


def objects(values: Iterable[Any]) -> Array:
    """A flat array of them, even if they are tuples."""
    return np.fromiter(values, object)


def one_for_each(values: Any, rows: int, name: str) -> Array:
    """A list, an array or a series as a flat array, which must have so many rows."""
    array = unmasked(values, name) if hasattr(values, "__array__") else objects(values)
    if array.shape != (rows,):
        found = f"{len(array):,} values" if array.ndim == 1 else f"the shape {array.shape}"
        raise InputError(f"{name} has {found} for {rows:,} pairs; give one value, or one for each")
    return array


def unmasked(values: Any, name: str) -> Array:
    """`np.asarray`, which alone would uncover the values under a mask or an Arrow null."""
    if type(values) is np.ndarray:
        return values
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        raise InputError(f"{name} has masked values; fill them or leave them out")
    if hasattr(values, "to_pylist") and getattr(values, "null_count", False):
        return objects(values.to_pylist())
    return np.asarray(values)


def refuse_first(is_bad: Array, place: Place, complaint: Callable[[int], str]) -> None:
    if np.count_nonzero(is_bad):  # quicker than `any` on a short column
        row = int(is_bad.argmax())
        raise InputError(f"{place(row)} {complaint(row)}")
