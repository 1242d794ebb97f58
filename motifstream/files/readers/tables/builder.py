"""Cells to events. Each check runs on a whole column, and looks at single rows only if it fails."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables import lists, values
from motifstream.files.readers.tables.layout import Layout
from motifstream.files.readers.tables.profile import Column, join_time
from motifstream.files.readers.weights import to_weight
from motifstream.stream.codec.decoding.limits import LABEL_CHARACTERS
from motifstream.stream.errors import InputError
from motifstream.stream.events import WEIGHT_LIMIT, Op

Cells = Callable[[int], list[Any]]  # the cells of the column with that index
RowErrors = dict[int, str]  # by row

_OUT_OF_SCALE = 8  # an epoch time this many times smaller than usual has lost a digit


class Builder:
    """Builds blocks of events from cells: trimmed text or, with `typed`, Python values."""

    def __init__(self, layout: Layout, report: Report, typed: bool = False) -> None:
        self._layout = layout
        self._report = report
        self._typed = typed
        ends = (layout.src, layout.dst)
        self.numbered = all(end.share(values.is_whole) >= 0.6 for end in ends)
        rows = zip(layout.src.cells, layout.dst.cells, strict=True)
        pairs = (pair for pair in rows if self.numbered and _has_digit("".join(pair)))
        self._named_nodes = {cell for pair in pairs for cell in pair}
        self._named_nodes -= values.MISSING
        attrs = layout.attrs.values()
        self._counts = {c for c in attrs if c.is_numeric and not c.share(_has_leading_zero)}

    def reading(self, format: str, blocks: Iterator[Block], details: Sequence[str] = ()) -> Reading:
        layout = self._layout
        notes = [*details, *([f"op = {layout.op}"] if layout.op else [])]
        if layout.unused:
            more = f" and {len(layout.unused) - 1} more" if layout.unused[1:] else ""
            notes.append(f"{layout.unused[0]}{more} not used")
        if layout.list_separator:
            notes.append(f"lists in {layout.dst} split")
        return Reading(
            format,
            blocks,
            str(layout.src),
            str(layout.dst),
            layout.time_description,
            list(layout.attrs),
            notes,
            layout.bipartite_reason,
            None if layout.weight is None else str(layout.weight),
        )

    def block(self, cells: Cells, numbers: Sequence[int], errors: RowErrors | None = None) -> Block:
        """`numbers` gives the line of each row. `errors` holds those already found, by line."""
        layout = self._layout
        found: RowErrors = {}
        if layout.list_separator:
            cells, numbers = self._one_row_a_member(cells, numbers, layout.list_separator)
        src, dst = self._labels(cells(layout.src.index), cells(layout.dst.index), found)
        ts, ops = self._times(cells, numbers, found), self._ops(cells, found)
        attrs = [
            self._weights(column, cells(column.index), ops, found)
            if column is layout.weight
            else self._attr(column, cells(column.index))
            for column in layout.attrs.values()
        ]
        block = Block.of([src, dst, *attrs], ts, ops)
        bad_lines = {numbers[row]: reason for row, reason in found.items()} | (errors or {})
        for number in sorted(bad_lines):
            self._report.skip(number, bad_lines[number])
        return block.take(np.delete(np.arange(len(block)), list(found))) if found else block

    def _one_row_a_member(
        self, cells: Cells, numbers: Sequence[int], separator: str
    ) -> tuple[Cells, list[int]]:
        dst = self._layout.dst
        listed = [lists.members(cell, separator) if cell else [] for cell in cells(dst.index)]
        rows = [row for row, members in enumerate(listed) for _ in members]
        for number, members in zip(numbers, listed, strict=True):
            if not members:
                self._report.tally(number, f"gave no event, having an empty list in {dst}")

        def repeated(index: int) -> list[Any]:
            if index == dst.index:
                return [member for members in listed for member in members]
            column = cells(index)
            return [column[row] for row in rows]

        return repeated, [numbers[row] for row in rows]

    def integer_block(self, table: NDArray[np.int64], numbers: Sequence[int]) -> Block | None:
        """The same as `block`, for cells that are all whole numbers; None if any needs a check."""
        layout, ts = self._layout, None
        if layout.op is not None or len(layout.time_parts) > 1 or layout.needed > table.shape[1]:
            return None
        if layout.time_parser is not None:
            if layout.time_parser.per_second is None:
                return None
            counts = table[:, layout.time_parts[0].index]
            if np.isinf(ts := layout.time_parser.parse(counts)).any():
                return None
            self._warn_of_small_times(ts, counts, numbers)
        attrs = layout.attrs.values()
        if not all(column.index < table.shape[1] and column in self._counts for column in attrs):
            return None
        ends = [table[:, end.index].copy() for end in (layout.src, layout.dst)]
        return Block.of([*ends, *(table[:, column.index].tolist() for column in attrs)], ts)

    def _labels(
        self, src: list[Any], dst: list[Any], errors: RowErrors
    ) -> tuple[list[Any], list[Any]]:
        if self._typed and {*map(type, src), *map(type, dst)} != {str}:
            src, dst = list(map(_typed_label, src)), list(map(_typed_label, dst))
        elif self._are_valid(src) and self._are_valid(dst):
            return src, dst
        for row, pair in enumerate(zip(src, dst, strict=True)):
            plain = type(pair[0]) is int and type(pair[1]) is int
            if not plain and (error := self._label_error(*map(str, pair))):
                errors[row] = error
        return src, dst

    def _are_valid(self, labels: list[str]) -> bool:
        joined = "".join(labels)
        if len(joined) > LABEL_CHARACTERS and max(map(len, labels)) > LABEL_CHARACTERS:
            return False
        if self.numbered:
            return joined.encode().isdigit() and all(labels)
        return {*values.NO_VALUE, self._layout.src.name, self._layout.dst.name}.isdisjoint(labels)

    def _label_error(self, src: str, dst: str) -> str | None:
        for label, column in ((src, self._layout.src), (dst, self._layout.dst)):
            if label in values.NO_VALUE or (self.numbered and label in values.MISSING_WORDS):
                return f"no node in {column}" + (f", only {quoted(label)}" if label else "")
            if len(label) > LABEL_CHARACTERS:
                return f"{column} has {len(label):,} characters; the limit is {LABEL_CHARACTERS:,}"
        if (src, dst) == (self._layout.src.name, self._layout.dst.name):
            return "the header again"
        if self.numbered and not _has_digit(src + dst) and self._named_nodes.isdisjoint((src, dst)):
            return f"words among numbered nodes: {quoted(src, 30)} and {quoted(dst, 30)}"
        return None

    def _times(
        self, cells: Cells, numbers: Sequence[int], errors: RowErrors
    ) -> NDArray[np.float64] | None:
        parts, time_parser = self._layout.time_parts, self._layout.time_parser
        if time_parser is None:
            return None
        texts = cells(parts[0].index)
        if len(parts) > 1:
            rows = zip(*(cells(part.index) for part in parts), strict=True)
            texts = list(map(join_time, rows))
        seconds = time_parser.parse(texts)
        for row in np.flatnonzero(np.isinf(seconds)).tolist():
            reason = f"{quoted(texts[row])} is not a time ({time_parser.description})"
            errors.setdefault(row, reason)
        self._warn_of_small_times(seconds, texts, numbers)
        return seconds

    def _warn_of_small_times(
        self, seconds: NDArray[np.float64], texts: Any, numbers: Sequence[int]
    ) -> None:
        time_parser = self._layout.time_parser
        assert time_parser is not None
        for row in np.flatnonzero((seconds > 0) & (seconds * _OUT_OF_SCALE < time_parser.usual))[
            :1
        ]:
            self._report.warn(
                "small time",
                f"{self._report.unit} {numbers[row]}: the time {quoted(texts[row])} is far before "
                f"the others, which are {time_parser.description}; "
                "it may be cut off or in another unit",
            )

    def _ops(self, cells: Cells, errors: RowErrors) -> NDArray[np.uint8] | None:
        column, known = self._layout.op, self._layout.ops
        if column is None:
            return None
        names = [str(cell or "").lower() for cell in cells(column.index)]
        for row, name in enumerate(names):
            if name not in known:
                errors.setdefault(row, f"{column} holds {quoted(name)}, which is not an op")
        return np.array([known.get(name, 0) for name in names], dtype=np.uint8)

    def _weights(
        self, column: Column, cells: list[Any], ops: NDArray[np.uint8] | None, errors: RowErrors
    ) -> list[Any]:
        mark = column.decimal_mark
        cells = cells if self._typed else values.number_attrs(cells, mark)
        if {*map(type, cells)} <= {int, float} and max(map(abs, cells), default=0) <= WEIGHT_LIMIT:
            return cells
        weights: list[Any] = [None] * len(cells)
        for row, cell in enumerate(cells):
            try:
                weights[row] = to_weight(cell, mark)
            except InputError as error:
                if ops is None or ops[row] == Op.ADD:  # no other event uses its weight
                    errors.setdefault(row, str(error))
        return weights

    def _attr(self, column: Column, cells: list[Any]) -> list[Any]:
        if self._typed:
            return [None if cell == "" else cell for cell in cells] if "" in cells else cells
        if column in self._counts:
            return values.number_attrs(cells, column.decimal_mark)
        return cells if all(cells) else [cell or None for cell in cells]


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def _has_leading_zero(cell: str) -> bool:
    return cell[0] == "0" and cell[1:2].isdigit()


def _typed_label(value: Any) -> str | int:
    """A whole float is an integer: spreadsheets have no other kind, nor has pandas with nulls."""
    if type(value) is int:
        return value if -(2**63) <= value < 2**64 else str(value)
    if type(value) is float and value.is_integer() and abs(value) <= 2**53:
        return int(value)
    return "" if value is None or isinstance(value, list | dict) else str(value)
