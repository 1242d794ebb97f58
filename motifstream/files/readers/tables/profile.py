"""What a sample shows about a column."""

import math
import re
import shlex
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from motifstream.files.readers.report import quoted
from motifstream.files.readers.tables import dates, lists, values
from motifstream.files.readers.tables.names import CATEGORIES, words_of

_TESTED = 200  # cells that a costly test is run on
_MOSTLY = 0.7
_EPOCH_RANGE = (1e8, 4.2e9)  # 1973 to 2103


class Column:
    """A sample of one column, with the statistics that detection uses."""

    def __init__(
        self, index: int, name: str | None, cells: Sequence[str], delimiter: str | None = None
    ) -> None:
        self.index = index
        self.name = name
        self.cells = cells
        self.words = words_of(name or "")
        self._delimiter = delimiter

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f" {quoted(self.name, 40)}" if self.name else "")

    @property
    def flag_value(self) -> str:
        """What names it to --src, --dst or --time."""
        return str(self.index + 1)

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell not in values.MISSING]

    @cached_property
    def distinct(self) -> frozenset[str]:
        if self.is_list:
            return frozenset(m for cell in self.filled for m in lists.members(cell, lists.BRACKETS))
        return frozenset(self.filled)

    @cached_property
    def is_list(self) -> bool:
        return self.share(lists.is_bracketed) > 0.5

    @cached_property
    def _tested(self) -> list[str]:
        return self.filled[:: max(1, len(self.filled) // _TESTED)]

    def share(self, test: Callable[[str], object]) -> float:
        return sum(map(bool, map(test, self._tested))) / max(len(self._tested), 1)

    @cached_property
    def is_numeric(self) -> bool:
        return self.share(values.is_number) >= _MOSTLY - 0.1

    @cached_property
    def is_date(self) -> bool:
        return not self.is_numeric and self.share(dates.is_date) >= _MOSTLY - 0.1

    @cached_property
    def is_moment(self) -> bool:
        return self.is_date or (not self.is_numeric and self.share(dates.is_time_of_day) > _MOSTLY)

    @cached_property
    def is_fractional(self) -> bool:
        return self.is_numeric and self.share(lambda cell: re.search(r"[.,]\d*[1-9]", cell)) > 0.3

    @cached_property
    def decimal_mark(self) -> str | None:
        return values.decimal_mark(self._tested, self._delimiter)

    @cached_property
    def numbers(self) -> list[float]:
        if not self.is_numeric:
            return []
        plain = (
            cell if cell.isdigit() else values.plain_number(cell, self.decimal_mark)
            for cell in self.filled
        )
        return [float(cell) for cell in plain if values.NUMBER.fullmatch(cell)]

    def lies_within(self, low: float, high: float) -> bool:
        return bool(self.numbers) and low <= min(self.numbers) and max(self.numbers) <= high

    @cached_property
    def is_epoch(self) -> bool:
        """Whether it counts seconds, or a finer unit, to some time in living memory."""
        low, high = _EPOCH_RANGE
        known = [number for number in self.numbers if number > 0]  # 0 and -1 stand for unknown
        within = sum(
            any(low * scale <= number <= high * scale for scale in (1, 1e3, 1e6, 1e9))
            for number in known
        )
        return within > _MOSTLY * len(known) and len(known) > len(self.numbers) / 10

    @cached_property
    def is_compact_date(self) -> bool:
        """Whether it is yyyymmdd, or that with more or fewer parts, as in yyyymm."""
        if not self.is_numeric or self.share(dates.is_compact) <= 0.95:
            return False
        # Six or ten digits could also count seconds, but would then not always be dates.
        is_dated = not {"date", "month", "period", "hour", "yyyymm"}.isdisjoint(self.words)
        days = {cell[:8] if len(cell) > 6 else cell[:4] for cell in self._tested}
        return len(self._tested[0]) not in (6, 10) or is_dated or len(days) > 2

    @cached_property
    def is_time_set(self) -> bool:
        return self.share(dates.TIME_SET.match) > _MOSTLY

    @cached_property
    def is_varied_count(self) -> bool:
        """Whether it could count time from a zero of its own, in no order."""
        is_varied = len(self.distinct) > min(50, len(self.cells) / 2)
        return is_varied and self.lies_within(0, math.inf) and max(self.numbers) > 1000

    @cached_property
    def is_rising(self) -> bool:
        """Whether it climbs as times do, and not as sorted weights or ratings would."""
        numbers = self.numbers
        if len(self.distinct) < 5 or not numbers or min(numbers) < 0 or max(numbers) <= 10:
            return False
        rises = sum(after > before for before, after in pairwise(numbers))
        falls = sum(after < before for before, after in pairwise(numbers))
        mostly_least = numbers[0] > 0 and numbers.count(numbers[0]) > max(3, len(numbers) / 5)
        return falls <= rises / 100 and not mostly_least

    @cached_property
    def is_sorted(self) -> bool:
        return bool(self.numbers) and self.numbers == sorted(self.numbers)

    @cached_property
    def is_consecutive(self) -> bool:
        cells = self.cells
        is_start = len(cells) > 1 and cells[0] in ("0", "1")
        return is_start and all(cell == str(row) for row, cell in enumerate(cells, int(cells[0])))

    @property
    def is_row_number(self) -> bool:
        """In the second column, consecutive numbers are more often the neighbours of a hub."""
        return self.is_consecutive and (self.index != 1 or self.is_called_key)

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.cells)

    @cached_property
    def is_key(self) -> bool:
        """Whether it identifies the row. In a few rows, any column may be unique."""
        return self.is_called_key or (self.is_unique and len(self.cells) > 10 and self.index != 1)

    @property
    def is_called_key(self) -> bool:
        is_index = self.words[:1] == ("unnamed",) and self.words[1:] in ((), ("0",))
        is_id = self.words in (("id",), ("index",), ("idx",), ("edge", "id"), ("row",))
        return (is_index or is_id) and self.is_unique

    @cached_property
    def may_be_id(self) -> bool:
        is_varied = len(self.distinct) > 1 and self.words[-1:] not in CATEGORIES
        return is_varied and not (self.is_fractional or self.is_row_number or self.is_key)

    def overlap(self, other: "Column") -> float:
        """The Jaccard index of their values."""
        shared = len(self.distinct & other.distinct)
        return shared / max(len(self.distinct) + len(other.distinct) - shared, 1)

    def sharing(self, other: "Column") -> float:
        """How strongly their values show them to be drawn from one set of nodes, from 0 to 1."""
        overlap = self.overlap(other)
        if not overlap or sum(map(str.__eq__, self.cells, other.cells)) > 0.9 * len(self.cells):
            return 0.0  # one is a copy of the other
        variety = min(len(self.distinct), len(other.distinct)) - 1
        if not (self.is_numeric and other.is_numeric):
            return math.sqrt(overlap) * min(1, variety / min(10, len(self.cells) / 2))
        # A few small numbers overlap by chance, and a counter overlaps with any. A sample of a
        # large graph overlaps little, but its two columns are spread over the same range.
        if variety > 50 and overlap > 0.01:
            quantiles = np.linspace(0.05, 0.95, 19)
            own, theirs = np.unique(self.numbers), np.unique(other.numbers)
            ranks = theirs.searchsorted(np.quantile(own, quantiles)) / len(theirs)
            overlap = max(overlap, (1 - float(abs(ranks - quantiles).max())) ** 4)
        return overlap * min(1, variety / 10) / (1 + (self.is_consecutive != other.is_consecutive))


class Field(Column):
    """A JSON field, profiled as a column and named as a field in messages."""

    def __str__(self) -> str:
        return f"field {quoted(self.name)}"

    @property
    def flag_value(self) -> str:
        return shlex.quote(self.name or "")


def determines(keys: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether a key that comes again has the same cell again: a functional dependency."""
    seen: dict[str, str] = {}
    agreeing = sum(
        seen.setdefault(key, cell) == cell for key, cell in zip(keys, cells, strict=True)
    )
    repeats, differing = len(keys) - len(seen), len(keys) - agreeing
    # Neighbouring rows agree on many things, such as the day, merely by being neighbours.
    runs = sum(a != b for a, b in pairwise(keys)) + 1
    changes = sum(a != b for a, b in pairwise(cells))
    is_shown = runs - len(seen) >= 3 or (repeats >= 3 and changes > runs / 2)
    return is_shown and differing <= repeats / 50 and len(set(seen.values())) > 1


def join_time(parts: Sequence[object]) -> str:
    """The cells of a time's several columns, as one.

    >>> join_time(["2004", "4", "15", "9", "5"]), join_time(["2004-04-15", "09:05"])
    ('2004 4 15 09:05:00', '2004-04-15 09:05')
    """
    cells = ["" if part is None else str(part).strip() for part in parts]
    if len(cells) > 3 and all(cells):
        cells[3:] = [":".join(cell.zfill(2) for cell in [*cells[3:], "", ""][:3])]
    return " ".join(cells).strip()


def joined(parts: Sequence[Column]) -> Column:
    if len(parts) == 1:
        return parts[0]
    rows = zip(*(part.cells for part in parts), strict=True)
    return Column(parts[0].index, parts[0].name, list(map(join_time, rows)))


def profile(
    rows: Sequence[Sequence[str]], names: Sequence[str] | None, width: int, delimiter: str | None
) -> list[Column]:
    names = names or ()
    return [
        Column(
            index,
            (names[index] or None) if index < len(names) else None,
            [row[index] if index < len(row) else "" for row in rows],
            delimiter,
        )
        for index in range(width)
    ]
