"""Python's, NumPy's and pandas' times as epoch seconds. A time without a zone is UTC."""

import math
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from motifstream.api.values import Place, is_null, refuse_first, shown
from motifstream.stream.codec.times import (
    EPOCH_LIMIT,
    PER_SECOND,
    SECONDS_BELOW,
    parse_time,
    unit_by_magnitude,
)
from motifstream.stream.errors import InputError
from motifstream.stream.jit.compiling import Array

_FINER_THAN_MICROSECONDS = ("ns", "ps", "fs", "as")
_OUT_OF_LINE = 100  # a time this many times the median does not decide the unit, as in a file


def to_seconds(value: Any, name: str = "ts", unit: str | None = None) -> float:
    """One time. None stands for no time, and gives NaN.

    >>> to_seconds("2004-04-15"), to_seconds(np.datetime64("2004-04-15")), to_seconds(1081987200000)
    (1081987200.0, 1081987200.0, 1081987200.0)
    """
    if value is None:
        return math.nan
    if type(value) in (float, int) and abs(value) < SECONDS_BELOW and unit is None:
        return float(value)
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if is_null(value):
        raise InputError(f"{name} is null ({shown(value)}), and not a time")
    if isinstance(value, np.datetime64 | np.timedelta64):
        return float(_from_ticks(np.array([value]))[0])
    if isinstance(value, timedelta):
        return value.total_seconds()
    if hasattr(value, "to_timestamp"):  # a pandas Period stands for its start
        value = value.to_timestamp()
    if isinstance(value, date) and not isinstance(value, datetime):
        value = datetime(value.year, value.month, value.day)
    if isinstance(value, np.number | Decimal) and is_number(value):
        value = float(value)
    if not (is_number(value) or isinstance(value, str | datetime)):
        raise InputError(
            f"{name} is {shown(value)}; a time is a datetime, ISO 8601 text or an epoch number"
        )
    try:
        return parse_time(value, unit)
    except InputError as error:
        raise InputError(f"{name} {error}") from None


def to_times(values: Array, place: Place, unit: str | None = None) -> Array:
    """A column of times, with no nulls. Its numbers all have one unit, told by their size."""
    if values.dtype.kind in "mM":
        refuse_first(np.isnat(values), place, lambda row: "is null (NaT), and not a time")
        return _from_ticks(values)
    if values.dtype.kind in "iuf":
        return _from_numbers(values.astype(np.float64), place, unit)
    cells = values.tolist()
    if {float, int}.issuperset(map(type, cells)):
        try:
            return _from_numbers(np.array(cells, np.float64), place, unit)
        except OverflowError:
            pass  # the loop below names the row
    seconds = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            seconds[row] = to_seconds(math.nan if cell is None else cell, "", unit)
        except InputError as error:
            raise InputError(f"{place(row)}{error}") from None
    if rows := [row for row, cell in enumerate(cells) if is_number(cell)]:
        seconds[rows] = _from_numbers(values[rows].astype("f8"), lambda at: place(rows[at]), unit)
    return seconds


def is_number(value: object) -> bool:
    is_numeric = isinstance(value, int | float | Decimal | np.integer | np.floating)
    return is_numeric and not isinstance(value, bool | np.timedelta64)


def _from_numbers(numbers: Array, place: Place, unit: str | None) -> Array:
    sizes = np.abs(numbers)
    if unit is None and sizes.max(initial=0) < SECONDS_BELOW:
        return numbers
    refuse_first(np.isnan(numbers), place, lambda row: "is null (NaN), and not a time")
    refuse_first(sizes >= EPOCH_LIMIT, place, lambda row: "is too large to be a time")
    if unit is None:
        median = np.quantile(sizes[sizes > 0], 0.5, method="lower")
        unit = unit_by_magnitude(sizes[sizes <= median * _OUT_OF_LINE].max())
        refuse_first(
            sizes / PER_SECOND[unit] >= SECONDS_BELOW,
            place,
            lambda row: (
                f"is {numbers[row]:.15g}, far out of line with the others, which are in {unit}"
            ),
        )
    seconds: Array = numbers / PER_SECOND[unit]
    return seconds


def _from_ticks(times: Array) -> Array:
    """Whole microseconds are divided once, so they give the float that their ISO text gives."""
    whole = times.astype(f"{times.dtype.kind}8[us]")
    seconds: Array = whole.astype(np.int64) / 1e6
    if np.datetime_data(times.dtype)[0] in _FINER_THAN_MICROSECONDS:
        seconds += (times - whole) / np.timedelta64(1, "s")
    return seconds
