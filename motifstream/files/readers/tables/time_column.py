"""Reads the best column as the time, warns of a close second, or gives a hint."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables import dates, names
from motifstream.files.readers.tables.evidence import CLOSE, NOTE, READ, WARN, time_score
from motifstream.files.readers.tables.profile import Column, Pair, joined
from motifstream.files.readers.tables.time_parser import choose_time_parser
from motifstream.stream.errors import InputError

_UNITS = ("year", "month", "day")
_DAY = 86_400
_DAYS_IN = {"datetime64[Y]": 366, "datetime64[M]": 31, "datetime64[D]": 1}


@dataclass
class _Candidate:
    """One reading of the time: a column, or several that are joined, with its score."""

    parts: list[Column]
    score: float

    def __str__(self) -> str:
        return " + ".join(map(str, self.parts))

    @property
    def flag(self) -> str:
        return "--time " + "+".join(part.flag_value for part in self.parts)

    @cached_property
    def seconds(self) -> NDArray[np.float64]:
        """The sample's times, roughly: where day and month are ambiguous, either will do."""
        column = joined(self.parts)
        for order in (None, "mdy", "dmy"):
            try:
                parser = choose_time_parser(column, (), ReadOptions(date_order=order), Report(""))
            except InputError:
                continue
            return np.nan_to_num(parser.parse(column.cells), nan=np.nan, posinf=np.nan)
        return np.full(len(column.cells), np.nan)

    def is_rounding_of(self, other: "_Candidate") -> bool:
        """Whether it is only the day, month or year of the other's times."""
        known = ~np.isnan(self.seconds + other.seconds)
        own, theirs = self.seconds[known], other.seconds[known]
        is_coarser = other.parts[0].is_epoch or len(set(theirs)) > len(set(own))
        if not len(own) or (own % _DAY).any() or not is_coarser:
            return False
        if set() < set(self.parts[0].words) < set(other.parts[0].words):
            return True  # both are named for one event, as reviewTime and unixReviewTime are
        days = (own // _DAY).astype("datetime64[D]")
        length = next(n for unit, n in _DAYS_IN.items() if (days.astype(unit) == days).all())
        return bool((abs(theirs - own - length * _DAY / 2) <= (length + 1) * _DAY / 2).all())

    def is_near(self, other: "_Candidate") -> bool:
        """Whether both give much the same order, as the start and the end of a trip do."""
        known = ~np.isnan(self.seconds + other.seconds)
        own, theirs = self.seconds[known], other.seconds[known]
        if (np.diff(theirs[np.lexsort((theirs, own))]) >= 0).all():
            return True
        return bool(np.median(abs(own - theirs)) <= max(np.ptp(own) / 4, _DAY))


def find_time(
    columns: Sequence[Column], ends: Pair, report: Report, weight: Column | None = None
) -> list[Column]:
    """Among columns that are not endpoints: the one that holds the time, or its parts.

    The weight is never the time, but it counts for the places of the others.
    """
    free = [column for column in columns if column is not weight]
    found = _calendar_parts(free)
    taken = [part for candidate in found for part in candidate.parts]
    for column in free:
        if column not in taken and (score := _score(column, columns, ends)) >= NOTE:
            found.append(_Candidate(with_time_of_day(column, free), score))
    good = [candidate for candidate in found if candidate.score >= READ]
    if not good:
        _hint(max(found, key=lambda candidate: candidate.score, default=None), columns, report)
        return []
    best, *others = _ranked(good[:12], ends) if len(good) > 1 else good
    for other in others:
        if not best.parts[0].name and best.score == other.score:
            raise InputError(
                f"ambiguous times: both {best} and {other} could be the time; choose with "
                f"{best.flag}, {other.flag} or --time none, as in: {report.command} {best.flag}"
            )
        if best.score - other.score < CLOSE and not best.is_near(other):
            _warn(best, f"it may be {other}: {other.flag} reads that", report)
    if node := _dated_node(best, ends):
        doubt = f"each node of {node} has only one, so it may date the node and not the event"
        _warn(best, f"{doubt}: --time none keeps the file's order", report)
    clock = [c for unit in ("hour", "minute", "second") for c in columns if c.words[-1:] == (unit,)]
    if best.parts[2:] and clock and clock[0].words[-1] == "hour":
        flag = _Candidate([*best.parts, *clock[:3]], 0).flag
        report.notes.append(f"times are whole days ({flag} adds the time of day)")
    return best.parts


def _score(column: Column, columns: Sequence[Column], ends: Pair) -> float:
    """The column's own evidence, and what its place in the row says."""
    score = time_score(column)
    if score == WARN and column.is_years and any(end.fixes(column) for end in ends):
        return NOTE
    if column.name or score > READ:
        return score
    if not column.index and column.is_sorted and not column.is_index and len(column.cells) > 10:
        if len(columns) == 1 and len(column.distinct) >= 5:
            return READ  # time u v
        is_layer = column.distinct <= ends[0].distinct  # layer u v weight
        return max(min(score, WARN) if is_layer else score, NOTE)
    # In `u v 1 t`, the 1 is there only to keep the time in the fourth column, as KONECT has it.
    after_unit = [c.index for c in columns] == [2, 3] and columns[0].distinct == {"1"}
    return READ if after_unit and column.is_varied_count else score


def _ranked(candidates: list[_Candidate], ends: Pair) -> list[_Candidate]:
    """Best first. A time that varies with the event beats one that a node fixes."""
    candidates = list({tuple(each.parts): each for each in candidates}.values())
    for each in candidates:
        column = joined(each.parts)
        each.score += bool((np.diff(each.seconds) >= 0).all()) - 2 * column.is_row_number
        each.score -= 9 * any(end.fixes(column) for end in ends) + 7 * (len(column.distinct) == 1)
    for each in list(candidates):
        finer = [other for other in candidates if other is not each and each.is_rounding_of(other)]
        if finer:
            finer[0].score = max(finer[0].score, each.score)
            candidates.remove(each)
    return sorted(candidates, key=lambda candidate: -candidate.score)


def _dated_node(time: _Candidate, ends: Pair) -> Column | None:
    """The endpoint whose nodes it may date. A paper dates its citations; a film not its ratings."""
    column = joined(time.parts)
    if not column.name or column.time_rank in (0, 1):
        return None
    node = next((end for end in ends if end.fixes(column)), None)
    if node is None or (np.diff(time.seconds) >= 0).all():
        return None
    is_grouped = len(list(groupby(node.cells))) == len(node.distinct)
    return None if len(column.words) == 1 and (is_grouped or ends[0].overlap(ends[1])) else node


def _warn(best: _Candidate, doubt: str, report: Report) -> None:
    message = f"took {best} for the time, but {doubt}, and {best.flag} confirms the choice"
    report.warn("time", message)


def _hint(candidate: _Candidate | None, columns: Sequence[Column], report: Report) -> None:
    for column in (column for column in columns if column.is_map):
        keys = re.findall(r"""['"](\w+)['"]:""", " ".join(column.cells[:20]))
        if any(names.time_rank(names.words_of(key)) in (0, 1) for key in keys):
            message = f"{column} holds maps with times, which were not read"
            report.warn("time", f"{message}; save those in a column of their own")
    if candidate is None:
        return
    column = candidate.parts[0]
    if candidate.score < WARN:
        report.notes.append(f"{column} may be a time ({candidate.flag} if that is the time)")
        return
    is_read = column.is_numeric or column.is_moment
    pattern = "" if is_read else ", with a strptime pattern in --time-format,"
    report.warn(
        "time",
        f"no times were read, but {column} holds {quoted(column.filled[0])}; "
        f"add {candidate.flag}{pattern} if that is the time, or else --time none",
    )


def with_time_of_day(chosen: Column, columns: Sequence[Column]) -> list[Column]:
    """A date in one column and the hour in the next are one time."""
    by_index = {column.index: column for column in columns}
    for step in (1, -1):
        other = by_index.get(chosen.index + step)
        for day, hour in ((chosen, other), (other, chosen)):
            is_day = day and day.is_date and not day.share(lambda cell: ":" in cell)
            if day and hour and is_day and hour.share(dates.is_time_of_day) > 0.9:
                return [day, hour]
    return [chosen]


def _calendar_parts(columns: Sequence[Column]) -> list[_Candidate]:
    """Years, months and days: under names that are otherwise alike, or side by side in range."""
    groups: dict[names.Words, dict[str, Column]] = {}
    for column in columns:
        for unit in set(column.words) & set(_UNITS) if column.is_numeric else ():
            rest = tuple(word for word in column.words if word != unit)
            groups.setdefault(rest, {})[unit] = column
    for before, month, after in zip(columns, columns[1:], columns[2:], strict=False):
        for year, day in ((before, after), (after, before)):
            fits = year.is_years and month.lies_within(1, 12) and day.lies_within(1, 31)
            if fits and max(day.numbers) > 24 and max(month.numbers) > 5:
                rest = tuple(word for word in year.words if word != "year")
                groups[rest] = {"year": year, "month": month, "day": day} | groups.get(rest, {})
    return [
        _Candidate([units[unit] for unit in _UNITS if unit in units], 7.0 if rest else 9.0)
        for rest, units in groups.items()
        if {"year", "month"} <= units.keys() and not names.rules_out_time(rest, is_date=True)
    ]
