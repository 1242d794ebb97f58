"""Tables whose cells have types: spreadsheets, Parquet, and JSON arrays of arrays."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time
from functools import partial
from itertools import chain, islice
from math import isnan
from typing import Any, TypeVar

from motifstream.files.readers.access.lines import SAMPLE_LINES
from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.formats.matrices import read_grid
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import NoEdgesError, Report, quoted
from motifstream.files.readers.tables.builder import Builder
from motifstream.files.readers.tables.dialect import COMMENT, PADDING
from motifstream.files.readers.tables.header import find_header
from motifstream.files.readers.tables.layout import Convention, plan_layout
from motifstream.files.readers.tables.lookalikes import refuse_transposed
from motifstream.files.readers.tables.profile import profile
from motifstream.stream.codec.decoding.limits import INTEGERS
from motifstream.stream.errors import InputError

NumberedRow = tuple[int, Sequence[Any]]
EdgeRecord = tuple[int, Any, Any, dict[str, Any]]  # its place, its two nodes, and its data
T = TypeVar("T")

_GROUP_ROWS = 8192
_LOOK_AHEAD = 64  # groups


def plain_value(value: Any) -> Any:
    """The value as JSON can carry it."""
    if value is None or type(value) is bool:
        return value
    if isinstance(value, str):
        return value.strip(PADDING)
    if isinstance(value, int):
        return value if value in INTEGERS else str(value)
    if isinstance(value, float):
        return value if value - value == 0 else None
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, list | tuple):
        return list(map(plain_value, value))
    if isinstance(value, dict):
        return {str(key): plain_value(item) for key, item in value.items()}
    if isinstance(value, bytes):
        return value.decode() if value.isascii() and value.decode().isprintable() else value.hex()
    return str(value)


def _plain_values(column: list[Any]) -> list[Any]:
    if (
        set(map(type, column)) <= {int, float}
        and max(map(abs, column)) < 2**63
        and not isnan(sum(column))
    ):
        return column  # ordinary numbers, which need no change
    return list(map(plain_value, column))


def as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def in_groups(rows: Iterator[T]) -> Iterator[list[T]]:
    while group := list(islice(rows, _GROUP_ROWS)):
        yield group


def read_typed_rows(
    format: str, groups: Iterable[list[NumberedRow]], options: ReadOptions, report: Report
) -> Reading:
    """Each group becomes a block. The first is the sample."""
    filled = filter(None, (list(_filled(group)) for group in groups))
    first = next(filled, [])
    texts = [list(map(as_text, row)) for _, row in first[:SAMPLE_LINES]]
    width = max(map(len, texts), default=0)
    if width < 2:
        raise InputError("has only one column; an edge needs two" if texts else "holds no edges")
    texts = [row + [""] * (width - len(row)) for row in texts]
    at = find_header(texts, width, options, report)
    names, details = None, ["no header"]
    if at is not None:
        names, details = texts[at], [f"header on {report.unit} {first[at][0]}"]
        del first[: at + 1], texts[: at + 1]
    if not texts:
        raise InputError("holds no edges, only a header")
    rows = (row for group in chain([first], filled) for row in group)
    padded = ((n, [*map(as_text, row), *[""] * (width - len(row))]) for n, row in rows)
    if grid := read_grid(texts, names, padded, options, report):
        grid.format = f"{format}, {grid.format}"
        return grid
    if names is None and not (options.src and options.dst):
        refuse_transposed(texts)
    reading = _read(format, names or [""] * width, chain([first], filled), options, report)
    reading.details[:0] = details
    return reading


def read_named_rows(
    format: str,
    names: list[str],
    groups: Iterable[list[NumberedRow]],
    options: ReadOptions,
    report: Report,
) -> Reading:
    """For formats that give the names, empty or not, apart from the rows."""
    plain: Iterator[list[NumberedRow]] = (
        [(number, list(map(plain_value, row))) for number, row in group] for group in groups
    )
    return _read(format, names, plain, options, report)


def read_edge_records(
    format: str, groups: Iterable[list[EdgeRecord]], options: ReadOptions, report: Report
) -> Reading:
    """For formats that give each edge's two nodes and a map of data, whose keys are columns."""
    filled = filter(None, groups)
    held = list(islice(filled, 2))
    keys = dict.fromkeys(chain.from_iterable(edge[3] for group in held for edge in group))

    def rows() -> Iterator[list[NumberedRow]]:
        for group in chain(held, filled):
            numbers, src, dst, maps = zip(*group, strict=True)
            for key in set(chain.from_iterable(maps)) - keys.keys():
                report.warn(key, f"{quoted(key)} was left out: none of the first edges has it")
            columns = (_plain_values([data.get(key) for data in maps]) for key in keys)
            yield list(zip(numbers, zip(src, dst, *columns, strict=True), strict=True))

    names = ["source", "target", *keys]
    return _read(format, names, rows(), options, report, Convention(ends=(0, 1)))


def _read(
    format: str,
    names: list[str],
    groups: Iterable[list[NumberedRow]],
    options: ReadOptions,
    report: Report,
    convention: Convention | None = None,
) -> Reading:
    filled = filter(None, groups)
    held = list(islice(filled, 1))
    if not held:
        raise NoEdgesError("holds no edges")

    def all_rows() -> Iterator[list[str]]:
        for at in range(_LOOK_AHEAD):
            held.extend(islice(filled, at == len(held)))
            if at == len(held):
                return
            yield from (list(map(as_text, row)) for _, row in held[at])

    width = len(names)
    if options.columns:
        names = [name.strip() for name in options.columns.split(",")]
    texts = [list(map(as_text, row)) for _, row in held[0][:SAMPLE_LINES]]
    layout = plan_layout(profile(texts, names, width, None), all_rows, options, report, convention)
    builder = Builder(layout, report, typed=True)
    return builder.reading(format, _blocks(chain(held, filled), builder))


def _filled(numbered: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
    for number, row in numbered:
        cells = list(map(plain_value, row))
        while cells and cells[-1] in (None, ""):
            cells.pop()
        if cells and not (len(cells) == 1 and COMMENT.match(str(cells[0]))):
            yield number, cells


def _blocks(groups: Iterable[list[NumberedRow]], builder: Builder) -> Iterator[Block]:
    for group in groups:
        yield builder.block(partial(_column, group), [number for number, _ in group])


def _column(group: list[NumberedRow], index: int) -> list[Any]:
    return [row[index] if index < len(row) else None for _, row in group]
