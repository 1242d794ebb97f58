"""What a sample shows about a column."""

import math
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

from motifstream.files.readers.report import quoted
from motifstream.files.readers.tables import dates, values
from motifstream.files.readers.tables.names import words_of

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

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell not in values.MISSING]

    @cached_property
    def distinct(self) -> frozenset[str]:
        return frozenset(self.filled)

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
        def is_compact(cell: str) -> bool:
            shaped = re.fullmatch(r"(1[5-9]|20)\d{6}(\d{4}|\d{6})?", cell)
            return bool(shaped) and dates.is_date(f"{cell[:8]}T{cell[8:] or '0000'}")

        return self.is_numeric and self.share(is_compact) > 0.95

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
    def is_row_number(self) -> bool:
        cells = self.cells
        return (
            len(cells) > 1
            and cells[0] in ("0", "1")
            and all(cell == str(row) for row, cell in enumerate(cells, int(cells[0])))
        )

    @property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.cells)

    def overlap(self, other: "Column") -> float:
        """The share of their values that both hold. Endpoints share many; other columns few."""
        shared = len(self.distinct & other.distinct)
        return shared / max(len(self.distinct) + len(other.distinct) - shared, 1)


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
