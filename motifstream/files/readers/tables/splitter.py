"""Chunks of text to rows: in one pass where a chunk is regular, else line by line."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from motifstream.files.readers.access.lines import Chunk, Line
from motifstream.files.readers.report import Report, counted
from motifstream.files.readers.tables.builder import Cells
from motifstream.files.readers.tables.dialect import PADDING, Dialect, OpenQuoteError
from motifstream.files.readers.tables.values import is_number

_END = "\0"  # marks the end of each line among the cells; the text holds none
_MOST_LINES = 500  # that one quoted cell may span
_MAY_BE_COMMENT = re.compile(r"\n[ \t#%/`=+|:_*cnv-]")  # c, n and v are for DIMACS
_ODD_SPACE = re.compile(r"[^\S \t\n]")

csv.field_size_limit(max(csv.field_size_limit(), 1 << 24))


@dataclass
class Splitter:
    """Splits lines into rows, leaving out comments and joining quoted line breaks."""

    dialect: Dialect
    comment: re.Pattern[str]

    def regular(self, chunk: Chunk, width: int) -> tuple[Cells, int] | None:
        """The columns and the number of rows, if every line is a row of `width` cells."""
        text, delimiter = chunk.text, self.dialect.delimiter
        count = text.count("\n")
        if '"' in text:
            return self._regular_quoted(text, count, width)
        if self.dialect.spaced:
            if (not text.isascii() and _ODD_SPACE.search(text)) or "{" in text:
                return None
            cells = text.replace("\n", f" {_END} ").split()
        else:
            cells = text.replace("\n", delimiter + _END + delimiter).split(delimiter)[:-1]
        step = width + 1
        if len(cells) != count * step or cells[width::step].count(_END) != count:
            return None
        if self._has_irregular_lines(text, cells[::step]):
            return None
        if self.dialect.spaced or not any(pad in text for pad in PADDING if pad != delimiter):
            return lambda index: cells[index::step], count
        return lambda index: [cell.strip(PADDING) for cell in cells[index::step]], count

    def _regular_quoted(self, text: str, count: int, width: int) -> tuple[Cells, int] | None:
        if self.dialect.spaced:
            return None
        try:
            rows = self.dialect.parse_quoted(text.split("\n")[:-1])
        except csv.Error:
            return None
        if len(rows) != count or set(map(len, rows)) != {width}:
            return None
        if self._has_irregular_lines(text, [row[0] for row in rows]):
            return None
        return lambda index: [row[index].strip(PADDING) for row in rows], count

    def _has_irregular_lines(self, text: str, first_cells: list[str]) -> bool:
        """Whether any line may be a comment, or a row of empty cells."""
        if not self.dialect.spaced and not all(map(str.strip, first_cells)):
            return True
        if "".join(first_cells).encode().isdigit() and "#" not in text:
            return False
        text = "\n" + text
        is_marked = _MAY_BE_COMMENT.search(text)  # far quicker than the whole pattern
        has_comment = is_marked and re.search(f"(?m)\n(?:{self.comment.pattern})", text)
        return bool(has_comment) or (self.dialect.spaced and " # " in text)

    def rows(
        self,
        lines: Sequence[Line],
        width: int,
        unfinished: list[Line] | None = None,
        report: Report | None = None,
    ) -> Iterator[tuple[int, list[str] | None]]:
        """Each row with its line number; None for a line whose quote is never closed.

        If `unfinished` is given, a last row that the next chunk may complete is put there.
        """
        at = 0
        while at < len(lines):
            number, line = lines[at]
            at += 1
            if self.comment.match(line):
                continue
            try:
                cells: list[str] | None = self.dialect.split_strictly(line)
            except OpenQuoteError:
                cells, used = self._continued(lines[at - 1 : at + _MOST_LINES], width)
                if not used and unfinished is not None and len(lines) - at < _MOST_LINES:
                    unfinished += lines[at - 1 :]
                    return
                if used > 1 and (rows := self._swallowed(lines[at - 1 : at - 1 + used], width)):
                    # TSV seldom quotes, so there the two marks are taken for part of the text.
                    if self.dialect.delimiter == "\t" and rows == used - 1 > 1:
                        cells, used = self.dialect.split(line), 1
                        what = "a quote that does not close on its line was read as text"
                    else:
                        what = (
                            f"a quoted field runs to line {lines[at + used - 2][0]} and holds "
                            f"{counted(rows, 'line')} like rows, which gave no events; "
                            "if they are rows, remove or double the stray quotes"
                        )
                    if report is not None:
                        report.joined_rows(number, what, is_loss=used > 1 and width > 2)
                at += max(used - 1, 0)
            if cells is None or any(cells):
                yield number, cells

    def _continued(self, lines: Sequence[Line], width: int) -> tuple[list[str] | None, int]:
        """A row with line breaks in a quoted cell, and the lines that it takes; 0 if it is open."""
        first = self.dialect.split(lines[0][1])
        if self.dialect.delimiter == "\t" and len(first) == width and not first[-1].startswith('"'):
            return first, 1  # TSV seldom quotes, so the mark is part of the text
        for count in range(2, len(lines) + 1):
            if '"' not in lines[count - 1][1]:
                continue
            try:
                (cells,) = self.dialect.parse_quoted([f"{line}\n" for _, line in lines[:count]])
            except csv.Error as error:
                if "end of data" in str(error):
                    continue
                return None, 1
            except ValueError:
                return None, 1
            return (
                ([cell.strip(PADDING) for cell in cells], count)
                if len(cells) == width
                else (None, 1)
            )
        return None, 0

    def _swallowed(self, lines: Sequence[Line], width: int) -> int:
        """How many of the lines that a quoted field takes in look like the row that it is in."""
        first, *rest = (line.split(self.dialect.delimiter) for _, line in lines)

        def form(row: list[str]) -> list[tuple[bool, bool]]:
            kept = [cell for cell, own in zip(row, first, strict=False) if '"' not in own][:2]
            return [(is_number(cell), cell[:1] == " " or cell.count(" ") > 3) for cell in kept]

        if len(first) < width:
            return 0
        return sum(len(row) == width and form(row) == form(first) for row in rest)

    def sample_rows(self, lines: Iterable[Line], width: int) -> list[tuple[int, list[str]]]:
        return [(number, cells) for number, cells in self.rows(list(lines), width) if cells]
