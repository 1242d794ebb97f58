"""A data frame's column of times, read as the command line reads that column of a file."""

import re
from typing import NamedTuple

import numpy as np

from motifstream.api.times import is_number, to_times
from motifstream.api.values import Place, refuse_first, shown
from motifstream.files.readers import ReadOptions
from motifstream.files.readers.report import Report
from motifstream.files.readers.tables.profile import Column
from motifstream.files.readers.tables.time_parser import TimeParser, choose_time_parser
from motifstream.files.readers.tables.typed_table import as_text
from motifstream.stream.errors import InputError
from motifstream.stream.jit.compiling import Array

_SAMPLE = 200  # rows


class Spelling(NamedTuple):
    """What the caller says about the times. Each is the reading flag of that name."""

    time_unit: str | None = None
    time_format: str | None = None
    date_order: str | None = None


def read_times(values: Array, name: str, place: Place, spelling: Spelling, clock: float) -> Array:
    """`values` has no nulls. `clock` is the time that the graph has reached."""
    if values.dtype.kind == "O" and all(map(is_number, values)):
        values = values.astype(np.float64)
    is_numeric = values.dtype.kind in "iuf"
    if not len(values) or not (is_numeric or all(isinstance(each, str) for each in values)):
        return to_times(values, place, spelling.time_unit)
    if is_numeric:
        refuse_first(np.isnan(values), place, lambda row: "is null (NaN), and not a time")
    parser = _choose_parser(values, name, spelling)
    is_count = is_numeric and parser.per_second is not None
    seconds = parser.parse(values if is_count else _texts(values))
    if is_numeric and not is_count and not any(spelling) and clock > -np.inf:
        # In a short frame, a count of seconds such as 20040415 can pass for a date.
        counts = to_times(values, place)
        if abs(counts[0] - clock) < abs(seconds[0] - clock):
            return counts
    refuse_first(
        ~np.isfinite(seconds),
        place,
        lambda row: f"is {shown(values[row])}, which is not a time ({parser.description})",
    )
    return seconds


def _texts(values: Array) -> list[str]:
    return [as_text(value).strip() for value in values.tolist()]


def _choose_parser(values: Array, name: str, spelling: Spelling) -> TimeParser:
    later = (as_text(value).strip() for value in values)
    sample = Column(0, name, _texts(values[:: max(1, len(values) // _SAMPLE)]))
    try:
        # Its warnings are about spreadsheets' files, so the report is not flushed.
        options, report = ReadOptions(**spelling._asdict()), Report(name, strict=False)
        return choose_time_parser(sample, later, options, report)
    except InputError as error:
        message = str(error).replace(str(sample), f"column {name!r}")
        message = message.replace(", another column with --time, or --time none", "")
        message = re.sub(r"--(time|date)-(unit|format|order)", r"\1_\2", message)
        raise InputError(message) from None
