"""Finds the time column, by name or by content, and never takes a weight for it."""

from collections.abc import Sequence

from motifstream.files.readers.tables import dates, names
from motifstream.files.readers.tables.profile import Column
from motifstream.stream.errors import InputError

_COUNTING_WORDS = {"t", "year", "day", "step", "tick", "snapshot", "frame", "onset"}
_LARGEST_SCORE = 1000


def find_time(columns: Sequence[Column]) -> list[Column]:
    """Among columns that are not endpoints: the one that holds the time, or its parts."""
    columns = [column for column in columns if column.filled or _rank(column) in (0, 1)]
    if parts := _year_month_day(columns):
        return parts
    if named := list(filter(is_named_time, columns)):
        return with_time_of_day(min(named, key=lambda column: _rank(column) or 0), columns)
    eligible = [column for column in columns if _may_be_time(column)]
    found = [column for column in eligible if column.is_date or column.is_compact_date]
    found = found or [column for column in eligible if column.is_epoch and not _is_spread(column)]
    unnamed = [c for c in eligible if not c.name and (c.index or not c.is_row_number)]
    found = found or list(filter(_counts_up, unnamed)) or _after_unit_weight(unnamed)
    if len(found) > 1:
        found = [column for column in found if not column.is_row_number] or found
    if len(found) > 1:
        raise InputError(
            f"ambiguous times: both {found[0]} and {found[1]} could be the time; "
            f"choose with --time {found[0].index + 1}, --time {found[1].index + 1} or --time none"
        )
    return with_time_of_day(found[0], columns) if found else []


def with_time_of_day(chosen: Column, columns: Sequence[Column]) -> list[Column]:
    """A date in one column and the hour in the next are one time."""
    by_index = {column.index: column for column in columns}
    for step in (1, -1):
        other = by_index.get(chosen.index + step)
        for day, hour in ((chosen, other), (other, chosen)):
            if day and hour and _is_day(day) and hour.share(dates.is_time_of_day) > 0.9:
                return [day, hour]
    return [chosen]


def _is_day(column: Column) -> bool:
    return column.is_date and column.share(lambda cell: ":" in cell) == 0


def _rank(column: Column) -> int | None:
    return names.time_rank(column.words)


def _counts_up(column: Column) -> bool:
    """Small fractions in rising order are more often sorted distances or scores than times."""
    return column.is_rising and not (column.is_fractional and max(column.numbers) < _LARGEST_SCORE)


def _after_unit_weight(columns: Sequence[Column]) -> list[Column]:
    """`u v 1 t`: the 1 is there only to keep the time in the fourth column, as KONECT has it."""
    if [column.index for column in columns] != [2, 3] or columns[0].distinct != {"1"}:
        return []
    time = columns[1]
    return [time] if time.is_varied_count else []


def is_named_time(column: Column) -> bool:
    """Whether its name says so, and, where the name is weak, its values agree."""
    if _rank(column) is None:
        return False
    if _rank(column) in (0, 1) or column.is_date or column.is_epoch or column.is_compact_date:
        return True
    if column.is_time_set:
        return True
    if len(column.words) == 1 and column.words[0] in _COUNTING_WORDS:
        return column.is_numeric
    return column.is_rising and _rank(column) == 2


def _may_be_time(column: Column) -> bool:
    """A column that is called something else is not taken for the time by its numbers alone."""
    if not column.name:
        return True
    if {"birth", "dob", "born", "birthday", "birthdate"} & set(column.words):
        return False
    if column.is_date:
        return True
    others = names.WEIGHTS | {"id", "no", "number", "phone", "ip"}
    return others.isdisjoint(column.words) and (column.is_rising or column.lies_within(9e8, 2e9))


def _is_spread(column: Column) -> bool:
    """Large weights and ids run over orders of magnitude. The times of one data set do not."""
    known = sorted(number for number in column.numbers if number > 0)
    tenth = len(known) // 10
    return not column.is_rising and known[-1 - tenth] > 6 * known[tenth] and len(known) > 10


def _year_month_day(columns: Sequence[Column]) -> list[Column]:
    if any(_rank(column) == 0 or column.is_date or column.is_epoch for column in columns):
        return []
    named = {column.words: column for column in columns if column.is_numeric}
    if ("year",) not in named or ("month",) not in named:
        return []
    return [named[word,] for word in ("year", "month", "day") if (word,) in named]
