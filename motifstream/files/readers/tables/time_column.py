"""Ranks the columns that could be the time, then reads the best, warns, or gives a hint."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables import dates, names
from motifstream.files.readers.tables.endpoints import CLOSE
from motifstream.files.readers.tables.evidence import Pair
from motifstream.files.readers.tables.profile import Column, determines, joined
from motifstream.files.readers.tables.time_parser import choose_time_parser
from motifstream.stream.errors import InputError

_NAMES = {0: 12.0, 1: 8.0, 2: 2.0, 3: 0.5, None: 0.0}  # by `names.time_rank`
_READ, _WARN, _NOTE = 4.0, 3.0, 1.0  # the scores that earn each
_SORTED, _FIXED_BY_NODE = 1.0, 9.0
_UNITS = ("year", "month", "day")
_DAY = 86_400


@dataclass
class _Candidate:
    """One reading of the time: a column, or several that are joined, with its score."""

    parts: list[Column]
    score: float
    fixed_by: Column | None = None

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
        if not len(own) or (own % _DAY).any():
            return False
        if not (other.parts[0].is_epoch or len(set(theirs)) > len(set(own))):
            return False
        if set() < set(self.parts[0].words) < set(other.parts[0].words):
            return True  # both are named for one event, as reviewTime and unixReviewTime are
        days = (own // _DAY).astype("datetime64[D]")
        length = next(n for u, n in (("Y", 366), ("M", 31), ("D", 1)) if _starts(days, u))
        slack = _DAY / 2  # for time zones
        return bool(((theirs >= own - slack) & (theirs <= own + length * _DAY + slack)).all())

    def is_near(self, other: "_Candidate") -> bool:
        """Whether both give much the same order, as the start and the end of a trip do."""
        known = ~np.isnan(self.seconds + other.seconds)
        own, theirs = self.seconds[known], other.seconds[known]
        if (np.diff(theirs[np.lexsort((theirs, own))]) >= 0).all():
            return True
        return bool(np.median(abs(own - theirs)) <= max(np.ptp(own) / 4, _DAY))


def _starts(days: NDArray[np.datetime64], unit: str) -> bool:
    return bool((days.astype(f"datetime64[{unit}]") == days).all())


def find_time(columns: Sequence[Column], ends: Pair, report: Report) -> list[Column]:
    """Among columns that are not endpoints: the one that holds the time, or its parts."""
    found = _calendar_parts(columns)
    taken = [part for candidate in found for part in candidate.parts]
    for column in columns:
        if column not in taken and (score := _score(column, columns, ends)) >= _NOTE:
            found.append(_Candidate(with_time_of_day(column, columns), score))
    good = [candidate for candidate in found if candidate.score >= _READ]
    if not good:
        for column in columns:
            keys = re.findall(r"""['"](\w+)['"]:""", column.cells[0] if column.cells else "")
            if any(names.time_rank(names.words_of(key)) in (0, 1) for key in keys):
                message = f"{column} holds maps with times, which were not read"
                report.warn("time", f"{message}; save those in a column of their own")
        if found:
            _hint(max(found, key=lambda candidate: candidate.score), report)
        return []
    first, *others = (part for candidate in good for part in candidate.parts)
    if not others and (not first.name or names.time_rank(first.words) in (0, 1)):
        return [first]
    for candidate in good:
        cells = joined(candidate.parts).cells
        candidate.fixed_by = next((end for end in ends if determines(end.cells, cells)), None)
    if len(good) > 1:
        good = _ranked(good[:12])
    _warn_of_alternatives(good, ends, report)
    clock = [c for unit in ("hour", "minute", "second") for c in columns if c.words[-1:] == (unit,)]
    if good[0].parts[2:] and clock and clock[0].words[-1] == "hour":
        flag = _Candidate([*good[0].parts, *clock[:3]], 0).flag
        report.notes.append(f"times are whole days ({flag} adds the time of day)")
    return good[0].parts


def _score(column: Column, columns: Sequence[Column], ends: Pair) -> float:
    """The evidence of its name and of its values. A weight or an id scores nothing."""
    rank = names.time_rank(column.words)
    if names.is_period(column.words) and column.is_numeric and rank is None and not column.is_epoch:
        return _WARN
    if names.rules_out_time(column.words, column.is_date) or not (column.filled or rank in (0, 1)):
        return 0.0
    score = _NAMES[rank]
    if column.is_date or column.is_compact_date or column.is_time_set:
        return score + 5
    if column.is_moment and rank not in (0, 1):
        return _WARN  # times of day, with no date
    if not column.is_numeric:
        is_spelled = column.share(lambda cell: re.search(r"\d{4}|\d\d[-/:.]\d\d", cell)) > 0.8
        return score if rank in (0, 1) else _WARN * (is_spelled and rank == 2)
    if column.is_epoch and (rank is not None or not _is_spread(column)):
        is_likely = rank is not None or not column.name or column.lies_within(9e8, 2e9)
        return score + (4.5 if is_likely or column.is_rising else _WARN)
    if rank is not None:
        if names.counts_time(column.words) or (rank == 2 and column.is_rising):
            return score + 2
        if names.is_all_time_words(column.words) or names.is_period(column.words):
            return score + 1
        return score * (not names.TIME_WORDS.isdisjoint(column.words))
    if _holds_years(column) and not column.is_rising:
        return _NOTE if any(determines(end.cells, column.cells) for end in ends) else _WARN
    if column.name:
        return _NOTE * (column.is_rising and not column.is_unique)
    if column.is_row_number and column.index < ends[1].index:
        return 0.0
    # Small fractions in rising order are more often sorted distances or scores than times.
    if column.is_rising and not (column.is_fractional and max(column.numbers) < 1000):
        is_layer = not column.index and len(columns) > 1 and column.distinct <= ends[0].distinct
        return _WARN if is_layer else _READ
    if (
        column.is_sorted
        and not column.index
        and len(column.distinct) > 1
        and len(column.cells) > 10
    ):
        return _READ if len(columns) == 1 and len(column.distinct) >= 5 else _NOTE
    # In `u v 1 t`, the 1 is there only to keep the time in the fourth column, as KONECT has it.
    after_unit = [c.index for c in columns] == [2, 3] and columns[0].distinct == {"1"}
    return (_READ if after_unit else _NOTE) * column.is_varied_count


def _ranked(candidates: list[_Candidate]) -> list[_Candidate]:
    """Best first. A time that varies with the event beats one that a node fixes."""
    candidates = list({tuple(each.parts): each for each in candidates}.values())
    for each in candidates:
        each.score += _SORTED * bool((np.diff(each.seconds) >= 0).all())
        each.score -= _FIXED_BY_NODE * (each.fixed_by is not None) + each.parts[0].is_row_number * 2
        each.score -= 4 * (len(set(joined(each.parts).cells)) == 1)
    for each in list(candidates):
        finer = [other for other in candidates if other is not each and each.is_rounding_of(other)]
        if finer:
            finer[0].score = max(finer[0].score, each.score)
            candidates.remove(each)
    return sorted(candidates, key=lambda candidate: -candidate.score)


def _warn_of_alternatives(ranked: list[_Candidate], ends: Pair, report: Report) -> None:
    best, column = ranked[0], ranked[0].parts[0]
    for other in ranked[1:]:
        if not column.name and abs(best.score - other.score) < 0.1:
            raise InputError(
                f"ambiguous times: both {best} and {other} could be the time; choose with "
                f"{best.flag}, {other.flag} or --time none, as in: {report.command} {best.flag}"
            )
        if best.score - other.score < CLOSE and not best.is_near(other):
            report.warn(
                "time",
                f"took {best} for the time, but it may be {other}: {other.flag} reads that, "
                f"and {best.flag} confirms the choice",
            )
    # A citation is rightly dated by the citing paper; a rating is not dated by the film.
    is_citation = len(column.words) == 1 and ends[0].overlap(ends[1]) > 0
    is_vague = column.name and names.time_rank(column.words) not in (0, 1)
    if best.fixed_by and is_vague and not is_citation and (np.diff(best.seconds) < 0).any():
        report.warn(
            "time",
            f"took {best} for the time, but each node of {best.fixed_by} has only one, so it may "
            f"date the node and not the event: --time none keeps the file's order, and "
            f"{best.flag} confirms the choice",
        )


def _hint(candidate: _Candidate, report: Report) -> None:
    column = candidate.parts[0]
    if candidate.score < _WARN:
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


def _holds_years(column: Column) -> bool:
    return column.lies_within(1900, 2040) and not column.is_fractional and len(column.cells) > 10


def _is_spread(column: Column) -> bool:
    """Large weights and ids run over orders of magnitude. The times of one data set do not."""
    known = sorted(number for number in column.numbers if number > 0)
    tenth = len(known) // 10
    return not column.is_rising and known[-1 - tenth] > 6 * known[tenth] and len(known) > 10


def _calendar_parts(columns: Sequence[Column]) -> list[_Candidate]:
    """Years, months and days: under names that are otherwise alike, or side by side in range."""
    groups: dict[names.Words, dict[str, Column]] = {}
    for column in columns:
        for unit in set(column.words) & set(_UNITS) if column.is_numeric else ():
            rest = tuple(word for word in column.words if word != unit)
            groups.setdefault(rest, {})[unit] = column
    for before, month, after in zip(columns, columns[1:], columns[2:], strict=False):
        for year, day in ((before, after), (after, before)):
            fits = _holds_years(year) and month.lies_within(1, 12) and day.lies_within(1, 31)
            if fits and max(day.numbers) > 24 and max(month.numbers) > 5:
                rest = tuple(word for word in year.words if word != "year")
                groups[rest] = {"year": year, "month": month, "day": day} | groups.get(rest, {})
    return [
        _Candidate([units[unit] for unit in _UNITS if unit in units], 7.0 if rest else 9.0)
        for rest, units in groups.items()
        if {"year", "month"} <= units.keys() and not names.rules_out_time(rest, is_date=True)
    ]
