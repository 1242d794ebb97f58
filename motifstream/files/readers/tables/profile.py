"""What a sample shows about a column."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

from motifstream.files.readers.report import quoted
from motifstream.files.readers.tables import dates, lists, names, values

_TESTED = 200  # cells that a costly test is run on
_MOSTLY = 0.7
_DIGITS = re.compile(r"[\da-f]{5,}|\d+")
_MAP = re.compile(r"\{(\}|['\"]\w+['\"]:)")
_EPOCH_RANGE = (1e8, 4.2e9)  # 1973 to 2103


class Column:
    """A sample of one column, with the statistics that detection uses."""

    def __init__(
        self, index: int, name: str | None, cells: Sequence[str], delimiter: str | None = None
    ) -> None:
        self.index = index
        self.name = name
        self.cells = cells
        self.words = names.words_of(name or "")
        self.time_rank = names.time_rank(self.words)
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

    @property
    def is_map(self) -> bool:
        return self.share(_MAP.match) > 0.5

    @cached_property
    def _tested(self) -> list[str]:
        return self.filled[:: max(1, len(self.filled) // _TESTED)]

    def share(self, test: Callable[[str], object]) -> float:
        return sum(map(bool, map(test, self._tested))) / max(len(self._tested), 1)

    @cached_property
    def is_numeric(self) -> bool:
        return self.share(values.is_number) >= 0.6

    @cached_property
    def is_date(self) -> bool:
        return not self.is_numeric and self.share(dates.is_date) >= 0.6

    @cached_property
    def is_moment(self) -> bool:
        return self.is_date or (not self.is_numeric and self.share(dates.is_time_of_day) > _MOSTLY)

    @cached_property
    def is_fractional(self) -> bool:
        return self.is_numeric and self.share(lambda cell: re.search(r"[.,]\d*[1-9]", cell)) > 0.3

    @cached_property
    def is_measurement(self) -> bool:
        return self.is_fractional or (self.is_numeric and self.share(lambda c: c[0] == "-") > 0.2)

    @cached_property
    def patterns(self) -> set[str]:
        """The codes that it holds, with 0 for each number: C0 for C12, 0.0.0.0 for an address."""
        found = Counter(_DIGITS.sub("0", cell) for cell in self._tested if not self.is_numeric)
        return {p for p, n in found.items() if "0" in p and n > len(self._tested) / 3} - {"0"}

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
        large = (number for number in known if number >= low)
        within = sum(any(low <= n / scale <= high for scale in (1, 1e3, 1e6, 1e9)) for n in large)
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
    def is_years(self) -> bool:
        return self.lies_within(1900, 2040) and not self.is_fractional and len(self.cells) > 10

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
        return len(self.distinct) > 1 and self.is_numeric and self.numbers == sorted(self.numbers)

    @cached_property
    def is_row_number(self) -> bool:
        """In the second column, consecutive numbers are more often the neighbours of a hub."""
        cells = self.cells
        is_start = self.index != 1 and len(cells) > 1 and cells[0] in ("0", "1")
        return is_start and all(cell == str(row) for row, cell in enumerate(cells, int(cells[0])))

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.cells)

    @property
    def is_index(self) -> bool:
        """Row numbers in front, as pandas and R save them; after filtering they have gaps."""
        is_called_so = " ".join(self.words) in names.INDEXES and self.is_unique
        return is_called_so or (self.is_row_number and bool(self.name or not self.index))

    @property
    def is_key(self) -> bool:
        """Whether it identifies the row. In a few rows, any column may be unique."""
        return self.is_row_number or (self.is_unique and len(self.cells) > 10 and self.index != 1)

    @cached_property
    def variety(self) -> float:
        """From 0 for a constant, through a few categories, to 1 for as many values as ids have."""
        enough = min(max(len(self.cells) / 2, 2), 40)
        count = 1 if self.words[-1:] in names.CATEGORIES else max(len(self.distinct), 1)
        return min(1.0, math.log(count, enough))

    def overlap(self, other: "Column") -> float:
        """The Jaccard index of their values."""
        shared = len(self.distinct & other.distinct)
        return shared / max(len(self.distinct) + len(other.distinct) - shared, 1)

    def fixes(self, other: "Column") -> bool:
        return determines(self.cells, other.cells)


Pair = tuple[Column, Column]


class Field(Column):
    """A JSON field, profiled as a column and named as a field in messages."""

    def __str__(self) -> str:
        return f"field {quoted(self.name)}"

    @property
    def flag_value(self) -> str:
        return shlex.quote(self.name or "")


def node_count(src: Column, dst: Column) -> int:
    return len(src.distinct | dst.distinct)


def sharing(one: Column, other: Column) -> float:
    """How strongly their values show them to be drawn from one set of nodes, from 0 to 1."""
    overlap = one.overlap(other)
    is_copy = overlap and sum(map(str.__eq__, one.cells, other.cells)) > 0.7 * len(one.cells)
    if not overlap or is_copy or one.is_row_number or other.is_row_number:
        return 0.0
    if not (one.numbers and other.numbers):
        return float(overlap**0.25 * min(one.variety, other.variety))
    # A sample of a large graph overlaps little, but both columns span the same range.
    lows, highs = (sorted((end(one.numbers), end(other.numbers))) for end in (min, max))
    span = max(0, highs[0] - lows[1]) / max(highs[1] - lows[0], 1)
    fewest = min(len(one.distinct), len(other.distinct))  # a few small numbers overlap by chance
    return (overlap + span**4) / 2 * min(1, (fewest - 1) / 10)


def determines(keys: Sequence[str], cells: Sequence[str]) -> bool:
    """Whether a key that comes again has the same cell again: a functional dependency."""
    for size in (_TESTED, len(keys)):  # most columns fail on their first rows
        count = len(set(keys[:size]))
        exceptions = len(set(zip(keys[:size], cells, strict=False))) - count
        if exceptions > min(count, len(keys) - count) / 50:
            return False
    # Neighbouring rows agree on many things, such as the day, merely by being neighbours.
    runs, changes = (sum(a != b for a, b in pairwise(each)) + 1 for each in (keys, cells))
    return changes > 1 and (runs - count >= 3 or (len(keys) - count >= 3 and changes > runs / 2))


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
    rows: Sequence[Sequence[str]], titles: Sequence[str] | None, width: int, delimiter: str | None
) -> list[Column]:
    padded = [*(titles or ()), *[""] * width]
    cells = ([row[at] if at < len(row) else "" for row in rows] for at in range(width))
    return [Column(at, padded[at] or None, each, delimiter) for at, each in enumerate(cells)]
