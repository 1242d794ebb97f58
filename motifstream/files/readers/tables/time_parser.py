"""One way of reading a whole column of times, chosen from a sample of it."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import chain, combinations
from statistics import median_low
from typing import Any

import numpy as np
from numpy.typing import NDArray

from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables import dates
from motifstream.files.readers.tables.profile import Column
from motifstream.files.readers.tables.values import MISSING, NUMBER, plain_number
from motifstream.stream.codec.times import PER_SECOND, unit_by_magnitude
from motifstream.stream.errors import InputError

_EARLIEST, _LATEST = -62_135_596_800, 253_402_300_800  # the years 1 and 10000
_SERIAL_EPOCH = 25_569  # 1970-01-01 in a spreadsheet's count of days
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_UNIT_WORDS = {
    **dict.fromkeys(("ms", "millis", "msec", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "micros", "usec", "microseconds"), "us"),
    **dict.fromkeys(("ns", "nanos", "nsec", "nanoseconds"), "ns"),
}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NO_TIME = MISSING | {"0000-00-00", "0000-00-00 00:00:00"}


@dataclass(frozen=True)
class TimeParser:
    """Converts the cells of a time column to epoch seconds."""

    description: str
    parse_one: Callable[[str], float]
    per_second: float | None = None  # set where the cells are plain counts of a unit
    usual: float = 0.0  # the sample's median, where it is an epoch number
    reads_iso: bool = False

    def parse(self, cells: Sequence[Any] | NDArray[np.int64]) -> NDArray[np.float64]:
        """Epoch seconds; NaN for a missing time, and infinity for one that cannot be read."""
        seconds = None
        if self.per_second is not None:
            with suppress(ValueError, OverflowError):
                seconds = np.array(cells, dtype=np.float64) / self.per_second
        elif self.reads_iso:
            seconds = dates.parse_plain_iso(cells)
        if seconds is None:
            known = {cell: self._seconds(cell) for cell in set(cells)}
            seconds = np.array([known[cell] for cell in cells], dtype=np.float64)
        seconds[(seconds < _EARLIEST) | (seconds >= _LATEST)] = np.inf
        return seconds

    def _seconds(self, cell: Any) -> float:
        if cell is None or cell in _NO_TIME:
            return np.nan
        try:
            return self.parse_one(str(cell))
        except (ValueError, OverflowError):
            return np.inf


def choose_time_parser(
    column: Column, later: Iterable[str], options: ReadOptions, report: Report
) -> TimeParser:
    """`later` gives more cells, and is read only while day and month are ambiguous."""
    if column.is_time_set:
        starts = Column(column.index, column.name, list(map(_first_moment, column.cells)))
        inner = choose_time_parser(starts, map(_first_moment, later), options, report)
        return TimeParser(f"first of each set, {inner.description}", partial(_of_time_set, inner))
    cells = [cell for cell in column.filled if cell not in _NO_TIME]
    if options.time_format == "excel":
        time_parser = _serial_parser(column)
    elif options.time_format is not None:
        time_parser = TimeParser(options.time_format, partial(_by_pattern, options.time_format))
    elif column.is_numeric or not cells:
        time_parser = _number_parser(column, options.time_unit, report)
    elif column.share(dates.is_time_of_day) > 0.5:
        time_parser = TimeParser("time of day", dates.parse_time_of_day)
    else:
        time_parser = _date_parser(column, chain(cells, later), options.date_order)
    unread = np.flatnonzero(np.isinf(time_parser.parse(cells)))
    if len(unread) > len(cells) / 2:
        raise InputError(
            f"{column} holds {quoted(cells[unread[0]])}, which is not a time; give "
            "--time-format or --time-unit, another column with --time, or --time none"
        )
    return time_parser


def _first_moment(cell: str) -> str:
    found = dates.TIME_SET.match(cell)
    moment = found[1].strip() if found else cell
    return "" if moment in ("-Infinity", "<empty>") else moment


def _of_time_set(time_parser: TimeParser, cell: str) -> float:
    moment = _first_moment(cell)
    return time_parser.parse_one(moment) if moment else np.nan


def _by_pattern(pattern: str, cell: str) -> float:
    try:
        moment = datetime.strptime(cell, pattern)
    except re.error as error:
        raise ValueError(pattern) from error
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _number(column: Column, cell: str) -> float:
    plain = plain_number(cell, column.decimal_mark)
    if not NUMBER.fullmatch(plain):
        raise ValueError(cell)
    return float(plain)


def _serial_parser(column: Column) -> TimeParser:
    def seconds(cell: str) -> float:
        return round((_number(column, cell) - _SERIAL_EPOCH) * 86_400, 3)

    return TimeParser("spreadsheet serial days", seconds)


def _number_parser(column: Column, unit: str | None, report: Report) -> TimeParser:
    if unit is None and (calendar := _calendar_parser(column, report)):
        return calendar
    sizes = sorted(abs(number) for number in column.numbers if number) or [0.0]
    # The greatest decides, unless it is far out of line with the rest.
    largest = max(size for size in sizes if size <= median_low(sizes) * 100)
    named = next((_UNIT_WORDS[word] for word in column.words if word in _UNIT_WORDS), None)
    unit = unit or (None if column.is_epoch else named) or unit_by_magnitude(largest)
    if column.share(lambda cell: re.fullmatch(r"\d[.,]\d{1,5}E\+\d+", cell)) > 0.5:
        report.warn(
            "rounded times",
            f"times such as {quoted(column.filled[0])} have lost digits, as in a spreadsheet",
        )
    per_second = PER_SECOND[unit]

    def seconds(cell: str) -> float:
        if dates.is_date(cell) and cell[:4].isdigit():
            return dates.parse_date(cell, "ymd")
        return _number(column, cell) / per_second

    usual = median_low(sizes) / per_second if column.is_epoch else 0.0
    description = f"{'epoch ' if usual else ''}{_UNIT_NAMES[unit]}"
    if usual and min(column.numbers) < -1:
        usual = 0.0  # times on both sides of 1970 may be small
    return TimeParser(
        description, seconds, per_second if column.decimal_mark == "." else None, usual
    )


def _calendar_parser(column: Column, report: Report) -> TimeParser | None:
    """Numbers that are dates: 2004, 20040415, or a spreadsheet's count of days."""
    is_dated = not {"date", "datetime", "datum", "fecha"}.isdisjoint(column.words)
    if (is_dated or not {"year", "yr"}.isdisjoint(column.words)) and column.lies_within(1000, 2999):
        return TimeParser(
            "years", lambda cell: dates.parse_date(f"{cell.removesuffix('.0')}-1-1", "ymd")
        )
    if column.is_compact_date:
        pattern = "yyyymmddhh"[: len(column.filled[0]) if len(column.filled[0]) < 12 else 8]
        return TimeParser(f"dates as {pattern}", partial(dates.parse_date, order="ymd"))
    if column.name and column.lies_within(20_000, 60_000):
        if is_dated:
            return _serial_parser(column)
        report.warn(
            "serial days",
            f"{column} was read as seconds; if it holds a spreadsheet's serial dates, add "
            "--time-format excel (--time-unit s confirms seconds)",
        )
    return None


def _date_parser(column: Column, cells: Iterable[str], order: str | None) -> TimeParser:
    example = next(filter(_depends_on_order, column.filled), None)
    if example is not None and order is None:
        order = _date_order(column, example, cells)

    def seconds(cell: str) -> float:
        if order is None and _depends_on_order(cell):
            return _only_reading(cell)
        return dates.parse_date(cell, order or "dmy")

    description = f"dates, {_ORDER_NAMES[order]}" if example and order else "dates"
    return TimeParser(description, seconds, reads_iso=example is None)


def _depends_on_order(cell: str) -> bool:
    return re.match(r"(\D* )?\d\d?[-/. ]+\d\d?[-/., ]+\d\d|[\d:]{4,8} \d\d?[-/.]", cell) is not None


def _readings(cell: str, orders: Iterable[str]) -> dict[str, float]:
    readings = {}
    for order in orders:
        with suppress(ValueError):
            readings[order] = dates.parse_date(cell, order)
    return readings


def _only_reading(cell: str) -> float:
    (seconds,) = set(_readings(cell, ("dmy", "mdy")).values())
    return seconds


def _date_order(column: Column, example: str, cells: Iterable[str]) -> str | None:
    """The one order under which every date exists. None where the order makes no difference."""
    orders = ["dmy", "mdy", *(["ymd"] if re.match(r"\d\d-\d\d-\d\d\b", example) else [])]
    ruled_out: dict[str, str] = {}
    ambiguous = None
    seen: set[str] = set()
    for count, cell in enumerate(cells):
        if count >= len(column.cells) and len(ruled_out) >= len(orders) - 1:
            break
        day = re.sub(r"\d+:.*", "", cell) or cell
        if day in seen or not _depends_on_order(cell):
            continue
        seen.add(day)
        if readings := _readings(cell, orders):
            ruled_out = dict.fromkeys(set(orders) - set(readings), cell) | ruled_out
        if any(one != other for one, other in combinations(readings.values(), 2)):
            ambiguous = ambiguous or cell
    left = [order for order in orders if order not in ruled_out]
    if not left:
        raise InputError(
            f"{column} mixes month-first ({quoted(ruled_out['dmy'])}) and day-first "
            f"({quoted(ruled_out['mdy'])}) dates; choose with --date-order dmy or mdy"
        )
    if len(left) > 1 and ambiguous:
        raise InputError(
            f"{column} is ambiguous: {quoted(ambiguous)} could be day first or month first; "
            f"say which with --date-order {' or '.join(left)}"
        )
    return left[0] if len(left) == 1 else None
