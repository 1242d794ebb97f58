"""The shape of a text table, from its first lines: delimiter, comments, header and width."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from motifstream.files.readers.access.lines import Line, Text
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import NoEdgesError, Report, quoted
from motifstream.files.readers.tables import values
from motifstream.files.readers.tables.banners import Banner, is_size_line
from motifstream.files.readers.tables.dialect import (
    COMMENT,
    Dialect,
    join_broken_cells,
    sniff_dialect,
    usual_width,
)
from motifstream.files.readers.tables.header import commented_header, find_header
from motifstream.files.readers.tables.lookalikes import refuse_group_lines
from motifstream.files.readers.tables.profile import Column
from motifstream.files.readers.tables.splitter import Splitter
from motifstream.stream.errors import InputError

_ANY_MARK = r"[ \t]*[#%]"
_LONGEST_PREAMBLE = 50  # more lines than this that begin #word are hashtags


@dataclass
class Shape:
    """Where the rows of a text table begin, how they split, and what the columns are called."""

    splitter: Splitter
    first_line: int
    width: int
    rows: list[list[str]]  # the sample, below the header
    names: list[str] | None = None
    details: list[str] = field(default_factory=list)


def find_shape(
    sample: Sequence[Line], banner: Banner | None, text: Text, options: ReadOptions, report: Report
) -> Shape:
    delimiter = options.separator or (banner.delimiter if banner else None)
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', sample[0][1], re.IGNORECASE):
        delimiter, sample = delimiter or declared[1], sample[1:]
    comment = COMMENT
    if banner is not None:
        sample = [line for line in sample if line[0] >= banner.first_line]
        comment = re.compile(f"{COMMENT.pattern}|{banner.comment}")
    content = [line for line in sample if not comment.match(line[1])]
    if not content:
        raise NoEdgesError("holds no edges" + (", only comments" if sample else ""))
    judged = _surely_rows(join_broken_cells([line for _, line in content]))
    dialect = Dialect(delimiter) if delimiter else sniff_dialect(judged)
    if _marks_are_comments(judged, dialect):
        comment = re.compile(f"{comment.pattern}|{_ANY_MARK}")
    splitter = Splitter(dialect, comment)
    width = usual_width([dialect.split(line) for line in judged])
    numbered = _without_leading_marks(splitter.sample_rows(content, width), width)
    if not numbered:
        raise NoEdgesError("holds no edges")
    shape = Shape(splitter, numbered[0][0], width, [row for _, row in numbered])
    if width < 2:
        refuse_group_lines(shape.rows)
        raise NoEdgesError(
            f"has only one column (line {numbered[0][0]} is {quoted(' '.join(shape.rows[0]))}); "
            "an edge needs two, and --delimiter sets what separates them"
        )
    if banner is not None:
        shape.names = banner.names
    else:
        if options.src is None or options.dst is None:
            refuse_group_lines(shape.rows)
        _find_names(shape, numbered, sample, text, options, report)
    if options.columns:
        shape.names = [name.strip() for name in options.columns.split(",")]
    if not shape.rows:
        raise NoEdgesError("holds no edges, only a header")
    return shape


def _is_marked(line: str) -> bool:
    return re.match(_ANY_MARK, line) is not None


def _surely_rows(lines: list[str]) -> list[str]:
    """Leaves out lines that begin #word, unless they are what the file is made of."""
    start = next((at for at, line in enumerate(lines) if not _is_marked(line)), len(lines))
    if start == len(lines) or start > _LONGEST_PREAMBLE:
        return lines
    plain = [line for line in lines[start:] if not _is_marked(line)]
    return (
        plain
        if 2 * len(plain) > len(lines) - start + 1 or plain == lines[start:]
        else lines[start:]
    )


def _marks_are_comments(lines: list[str], dialect: Dialect) -> bool:
    """Among numbered nodes, #12 13 is an edge commented out. Among names it is a hashtag."""
    plain = [line for line in lines[:200] if not _is_marked(line)]
    rows = list(map(dialect.split, plain[1:] or plain))
    numbered = sum(len(row) > 1 and all(map(values.is_number, row[:2])) for row in rows)
    return numbered > len(rows) * 0.6 and len(plain) * 10 > len(lines[:200])


def _without_leading_marks(
    rows: list[tuple[int, list[str]]], width: int
) -> list[tuple[int, list[str]]]:
    """Above the data, a #word line is a comment if it or one below it does not fit the table."""
    start = 0
    for at, (_, row) in enumerate(rows):
        if not _is_marked(row[0]):
            break
        if len(row) != width or row[0].endswith(":"):
            start = at + 1
    is_all_marked = all(_is_marked(row[0]) for _, row in rows)
    return rows if is_all_marked and start > 1 else rows[start:]


def _find_names(
    shape: Shape,
    numbered: list[tuple[int, list[str]]],
    sample: Sequence[Line],
    text: Text,
    options: ReadOptions,
    report: Report,
) -> None:
    dialect, rows, number = shape.splitter.dialect, shape.rows, shape.first_line
    if options.header is None and is_size_line(number, rows[0], rows[1:], text):
        shape.details.append(f"line {number} gives the size")
        shape.first_line, shape.rows = number + 1, rows[1:]
        return
    above = [dialect.split(line.lstrip("#%/ \t")) for at, line in sample if at < number]
    commented = commented_header(above, shape.width, dialect.spaced)
    at = None if commented and options.header else find_header(rows, shape.width, options, report)
    if at is not None:
        _take_header(shape, at, numbered[at][0])
    elif commented and options.header is not False:
        shape.names = list(commented)
        shape.details.append("header in a comment")
    else:
        shape.details.append("no header")
        marked = sum(_is_marked(cell) for row in rows for cell in row if cell)
        if _is_marked(rows[0][0]) and marked == 1:
            report.warn(
                "mark",
                f"line {number} was read as an edge from {quoted(rows[0][0])}; "
                "a comment needs a space after its mark",
            )


def _take_header(shape: Shape, at: int, number: int) -> None:
    names = [" ".join(name.split()) for name in shape.rows[at]]
    names[0] = names[0].lstrip("#% ")
    shape.first_line = number + 1 + sum(name.count("\n") for name in shape.rows[at])
    shape.rows = shape.rows[at + 1 :]
    shape.details.append(f"header on line {number}" + (", below a title" if at else ""))
    widths = Counter(map(len, shape.rows))
    if widths[len(names)] * 2 >= widths[shape.width]:
        shape.width = len(names)
    elif shape.width > len(names):
        names = _stretch_header(shape, names)
    shape.names = names


def _stretch_header(shape: Shape, names: list[str]) -> list[str]:
    """Rows are wider than the header: R's row names, or a list of features at the end."""
    rows = [row for row in shape.rows if len(row) == shape.width]
    first = Column(0, None, [row[0] for row in rows])
    if shape.width == len(names) + 1 and first.is_row_number and "feat" not in names[-1]:
        return ["", *names]
    surplus = [cell for row in rows[:50] for cell in row[len(names) :] if cell]
    if not all(map(values.is_number, surplus)):
        raise InputError(
            f"the header has {len(names)} columns but most rows have {shape.width}; if names hold "
            "the delimiter they need quotes, and --columns names every column"
        )
    return [*names[:-1], ""] if surplus and len(names) > 3 else names
