"""Delimited text: edge lists, CSV, TSV, and the tables under MatrixMarket and KONECT banners."""

import re
from collections.abc import Iterator, Sequence

from motifstream.files.readers.access.lines import Chunk, Line, RowlessLimit, Text
from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.formats.matrices import read_grid
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import NoEdgesError, Report, quoted
from motifstream.files.readers.tables import lookalikes, values
from motifstream.files.readers.tables.banners import Banner, find_banner
from motifstream.files.readers.tables.builder import Builder, RowErrors
from motifstream.files.readers.tables.integers import parse_integers
from motifstream.files.readers.tables.layout import plan_layout
from motifstream.files.readers.tables.profile import profile
from motifstream.files.readers.tables.shape import Shape, find_shape

_PROFILED = 500  # columns at most, unless more are named
_EPOCH = re.compile(r"\d{9,10}(\.\d*)?")


def read_table(text: Text, sample: Sequence[Line], options: ReadOptions, report: Report) -> Reading:
    banner = find_banner(sample)
    shape = find_shape(sample, banner, text, options, report)
    if banner is None:
        splitter = shape.splitter
        rows = (
            (number, row or [""])
            for chunk in text.chunks(shape.first_line)
            for number, row in splitter.rows(list(chunk.lines()), shape.width)
        )
        if grid := read_grid(shape.rows, shape.names, rows, options, report):
            return grid
    return TextTable(text, shape, banner, options, report).reading()


class TextTable:
    """Reads a delimited text table as blocks, by the fastest path that each chunk allows."""

    def __init__(
        self, text: Text, shape: Shape, banner: Banner | None, options: ReadOptions, report: Report
    ) -> None:
        self._text, self._shape, self._banner, self._report = text, shape, banner, report
        self._splitter = shape.splitter
        dialect = shape.splitter.dialect
        self._width = shape.width
        self._widest = max(shape.width, len(shape.names or ()))
        rows = [row for row in shape.rows if len(row) == shape.width]
        if not rows:
            raise NoEdgesError("holds no edges, only a header")
        profiled = min(self._widest, max(_PROFILED, len(shape.names or ())))
        columns = profile(rows, shape.names, profiled, dialect.delimiter)
        guessing = banner is None and (options.src is None or options.dst is None)
        if guessing and shape.names is None:
            lookalikes.refuse_headerless_lookalikes(shape.rows, columns)
        convention = banner.convention if banner else None
        self.layout = plan_layout(columns, self._all_rows, options, report, convention)
        if guessing and dialect.spaced and shape.names is None:
            lookalikes.refuse_split_names(self.layout.src, self.layout.dst, columns)
        self._builder = Builder(self.layout, report)

    def reading(self) -> Reading:
        format = self._banner.format if self._banner else self._splitter.dialect.description
        reading = self._builder.reading(format, self._blocks(), self._shape.details)
        if self._banner is not None and self._banner.bipartite_reason:
            reading.bipartite_reason = self._banner.bipartite_reason
        return reading

    def _all_rows(self) -> Iterator[list[str]]:
        for chunk in self._text.look_ahead():
            lines = [line for line in chunk.lines() if line[0] >= self._shape.first_line]
            yield from (row for _, row in self._splitter.sample_rows(lines, self._width))

    def _blocks(self) -> Iterator[Block]:
        unfinished: list[Line] = []
        count, rowless = 0, RowlessLimit()
        for chunk in self._text.chunks(self._shape.first_line):
            block = None if unfinished else self._regular_block(chunk)
            if block is None:
                lines, unfinished = [*unfinished, *chunk.lines()], []
                block = self._block_by_lines(lines, unfinished)
            count += len(block)
            rowless.check(chunk, has_rows=len(block) > 0)
            yield block
        if unfinished:
            yield self._block_by_lines(unfinished, None)
        promised = self._banner.promised_rows if self._banner else None
        if promised is not None and count + self._report.skipped < promised:
            self._report.damaged(
                "size",
                f"the size line promises {promised:,} entries but there are {count:,}; "
                "the file may be truncated",
            )

    def _regular_block(self, chunk: Chunk) -> Block | None:
        table = parse_integers(chunk.text, self._splitter.dialect.delimiter, self._width)
        if table is not None:
            numbers = range(chunk.first, chunk.first + len(table))
            if (block := self._builder.integer_block(table, numbers)) is not None:
                return block
        if (found := self._splitter.regular(chunk, self._width)) is None:
            return None
        cells, count = found
        return self._builder.block(
            lambda index: cells(index) if index < self._width else [""] * count,
            range(chunk.first, chunk.first + count),
        )

    def _block_by_lines(self, lines: Sequence[Line], unfinished: list[Line] | None) -> Block:
        rows, numbers = [], []
        errors: RowErrors = {}
        for number, row in self._splitter.rows(lines, self._width, unfinished, self._report):
            if row is not None and (len(row) == self._width or self._fits(row)):
                if len(row) > self._widest and self.layout.time_parser is None:
                    self._warn_of_late_times(number, row)
                rows.append(row)
                numbers.append(number)
                continue
            problem = (
                f"{len(row)} where {self._width} columns were expected"
                if row
                else "a quote is not closed"
            )
            errors[number] = f"{problem}: {quoted(lines[number - lines[0][0]][1])}"
        return self._builder.block(
            lambda index: [row[index] if index < len(row) else "" for row in rows], numbers, errors
        )

    def _warn_of_late_times(self, number: int, row: list[str]) -> None:
        if _EPOCH.fullmatch(row[-1]):
            self._report.warn(
                "late times",
                f"line {number} ends in what may be a time, but most of the first rows have none; "
                "name every column to read it, as in --columns src,dst,weight,time",
            )

    def _fits(self, row: list[str]) -> bool:
        """Whether a row of another width still has its nodes and time where they belong."""
        layout = self.layout
        if len(row) < layout.needed:
            # KONECT leaves out the time of an edge that has none. Elsewhere the row is cut off.
            is_konect = self._banner is not None and self._banner.convention.time is not None
            has_ends = len(row) > max(layout.src.index, layout.dst.index)
            is_optional = is_konect or layout.needed > self._width
            return is_optional and has_ends and all(map(values.is_whole, row[:2]))
        surplus = [cell for cell in row[self._widest :] if cell]
        if not self._splitter.dialect.spaced and not surplus:
            return True
        if surplus and values.is_number(surplus[0]):
            if layout.time_parser is not None:
                return False  # the time may have moved along
            if layout.weight is not None and not self._is_spaced:
                return False  # a weight such as 1,250 may have been cut in two
        ends = (row[layout.src.index], row[layout.dst.index])
        if self._builder.numbered:
            return all(map(values.is_whole, ends)) and (not self._shape.names or self._is_spaced)
        rest = row[max(layout.src.index, layout.dst.index) + 1 :]
        return not self._shape.names and all(values.is_number(c) or c[:1] == "{" for c in rest)

    @property
    def _is_spaced(self) -> bool:
        return self._splitter.dialect.spaced
