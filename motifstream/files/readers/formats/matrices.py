"""Tables whose rows are not edges: adjacency and incidence matrices, and 2 x E edge indexes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables import values
from motifstream.files.readers.tables.names import named_ends
from motifstream.files.readers.weights import entry_attrs
from motifstream.stream.errors import InputError

Row = Sequence[str]
Entry = tuple[Any, Any, float]  # a row's label, a column's label, and a value that is not zero

_ZEROS = frozenset(("0", "0.0", "FALSE", "False", "false", *values.MISSING))
_ONES = frozenset(("1", "1.0", "TRUE", "True", "true", "x", "X"))
_TESTED = 60  # rows and columns


def read_grid(
    sample: Sequence[Row],
    names: Row | None,
    rows: Iterable[tuple[int, Row]],
    options: ReadOptions,
    report: Report,
) -> Reading | None:
    """The reading of a matrix or an edge index; None, with `rows` unread, for other tables."""
    forced = options.input_format == "matrix"
    if not forced and (options.input_format or options.src or options.dst or options.columns):
        return None
    if not forced and names is None and _is_edge_index(sample):
        return _edge_index(rows)
    if names is None and len(sample) > 1 and _is_top_row(sample):
        names, sample, rows = sample[0], sample[1:], _after_first(rows)
    if names is not None and len(names) == len(sample[0]) - 1:
        names = ["", *names]  # R leaves out the corner
    has_side = not all(_is_value(row[0]) for row in sample) or _has_side(sample, names)
    if not forced and not _is_matrix(sample, names, has_side):
        return None
    top = None if names is None else list(names[has_side:])
    entries, height = _entries(rows, top, has_side, len(sample[0]), report)
    side = {row[0] for row in sample} if has_side else set()
    width = len(sample[0]) - has_side
    if top and side:
        labels = entries[-1][0] if entries else None, top[-1]
        totals = [axis for axis in (0, 1) if _is_total(entries, axis, labels[axis])]
        for axis in totals:
            report.warn(f"total {axis}", f"left out {quoted(labels[axis])}, which sums the others")
            entries = [entry for entry in entries if entry[axis] != labels[axis]]
            side -= {labels[axis]}
        height, width = height - (0 in totals), width - (1 in totals)
    is_square = height == width and (not top or side <= set(top))
    return matrix_reading(entries, is_square, options)


def matrix_reading(entries: list[Entry], is_square: bool, options: ReadOptions) -> Reading:
    """Each entry is an edge, unless every column joins two rows, as in an incidence matrix."""
    names, weight = entry_attrs(options), None if options.weight is None else "each entry"
    if not is_square and (edges := _incidence_edges(entries)):
        names = names if weight else []  # they are nearly always all 1
        columns = [[edge[at] for edge in edges] for at in range(2 + len(names))]
        return Reading(
            "incidence matrix",
            iter([Block.of([*columns])]),
            attr_names=names,
            details=["an edge a column"],
            weight=weight,
        )
    columns = [[entry[at] for entry in entries] for at in range(2 + len(names))]
    return Reading(
        "adjacency matrix" if is_square else "biadjacency matrix",
        iter([Block.of([*columns])]),
        "row",
        "column",
        attr_names=names,
        bipartite_reason=None if is_square else "the rows and columns of the matrix",
        weight=weight,
    )


def _is_total(entries: list[Entry], axis: int, label: object) -> bool:
    """Whether that row (axis 0) or column (axis 1) holds the sums of the others."""
    sums: dict[Any, float] = defaultdict(float)
    for entry in entries:
        sums[entry[1 - axis]] += -entry[2] if entry[axis] == label else entry[2]
    others = {entry[axis] for entry in entries} - {label}
    is_sum = all(abs(rest) < 1e-6 for rest in sums.values())
    return is_sum and len(others) > 2 and len(sums) > 2


def _incidence_edges(entries: list[Entry]) -> list[Entry] | None:
    by_column: dict[Any, list[Entry]] = defaultdict(list)
    for entry in entries:
        by_column[entry[1]].append(entry)
    if len(by_column) < 3 or any(len(ends) != 2 for ends in by_column.values()):
        return None
    if any(abs(one[2]) != abs(other[2]) for one, other in by_column.values()):
        return None
    # An oriented matrix has -1 at the source.
    ordered = (sorted(ends, key=lambda entry: entry[2]) for ends in by_column.values())
    return [(src[0], dst[0], abs(dst[2])) for src, dst in ordered]


def _entries(
    rows: Iterable[tuple[int, Row]], top: Row | None, has_side: bool, width: int, report: Report
) -> tuple[list[Entry], int]:
    labels = top or [str(at) for at in range(width - has_side)]
    entries: list[Entry] = []
    height = 0
    for height, (number, row) in enumerate(rows, 1):
        label = row[0] if has_side else labels[height - 1] if height <= len(labels) else height - 1
        cells = {at: cell for at, cell in enumerate(row[has_side:]) if cell not in _ZEROS}
        if len(row) != width or label == "" or not all(map(_is_value, cells.values())):
            report.skip(number, f"not a row of {width} matrix cells: {quoted(' '.join(row))}")
            continue
        weights = ((at, _weight(cell)) for at, cell in cells.items())
        entries += ((str(label), labels[at], weight) for at, weight in weights if weight)
    return entries, height


def _weight(cell: str) -> float:
    mark = "," if "," in cell and cell.rfind(",") > cell.rfind(".") else "."
    try:
        weight = 1.0 if cell in _ONES else float(values.plain_number(cell, mark))
    except ValueError:
        raise InputError(f"the matrix holds {quoted(cell)}, which is not a number") from None
    return int(weight) if weight.is_integer() else weight


def _is_value(cell: str) -> bool:
    return cell in _ZEROS or cell in _ONES or values.is_number(cell)


def _is_zero(cell: str) -> bool:
    return cell in _ZEROS or not cell.partition("e")[0].strip("0.,-")


def _after_first(rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
    remaining = iter(rows)
    next(remaining, None)
    yield from remaining


def _is_top_row(sample: Sequence[Row]) -> bool:
    """Numbered labels do not look like a header, but the corner beside them is no number."""
    corner, *top = sample[0]
    return not values.is_number(corner) and len(top) > 2 and _has_side(sample[1:], sample[0])


def _has_side(sample: Sequence[Row], names: Row | None) -> bool:
    """Whether the corner is empty, or the same labels run along the top and down the side."""
    side = [row[0] for row in sample]
    if names is None or len(set(side)) < len(side):
        return False
    return not names[0] or (len(side) > 2 and list(names[1 : len(side) + 1]) == side)


def _is_matrix(sample: Sequence[Row], names: Row | None, has_side: bool) -> bool:
    width = len(sample[0]) - has_side
    if width < 3 or len(sample) < 2 or sum(len(r) != len(sample[0]) for r in sample) > 1:
        return False
    grid = [row[has_side:][:_TESTED] for row in sample[:_TESTED] if len(row) == len(sample[0])]
    cells = [cell for row in grid for cell in row]
    side = [row[0] for row in sample]
    if sum(map(_is_value, cells)) < 0.95 * len(cells) or (has_side and len(set(side)) < len(side)):
        return False
    if names and has_side and len(side) > 2 and set(side) <= set(names[1:]):
        return True
    if names and any(not ends.vagueness and ends.rank < 2 for ends in named_ends(names[:50])):
        return False
    is_binary = all(_is_zero(cell) or _weight(cell) in (1, -1) for cell in filter(_is_value, cells))
    if len(sample) == width and not has_side:
        diagonal = {row[at] for at, row in enumerate(grid)}
        is_symmetric = [tuple(row) for row in grid] == list(zip(*grid, strict=False))
        if is_binary or (len(diagonal) == 1 and (width > 3 or is_symmetric)):
            return True
    # The first two columns of an edge list hold nodes, of which few are zero.
    zeros = [sum(map(_is_zero, column)) / len(grid) for column in zip(*grid, strict=True)]
    is_sparse = sum(zeros) / len(zeros) >= 0.3 and sum(map(bool, zeros)) >= 0.7 * len(zeros)
    if names and has_side:
        return is_sparse and (is_binary or min(zeros[:2]) > 0.15 or (not names[0] and width > 5))
    # A narrow table with one full column is an edge list whose first nodes are called 0.
    is_weighted = len(grid) > 7 and min(zeros[:2]) > 0.4 and (width > 6 or min(zeros) > 0.25)
    return is_sparse and width > 3 and len(grid) > 2 and (is_binary or is_weighted)


def _is_edge_index(sample: Sequence[Row]) -> bool:
    if len(sample) != 2 or len(sample[0]) != len(sample[1]) or len(sample[0]) < 3:
        return False
    first, second = sample
    if len(first) > 10:
        return all(values.is_number(cell) and _weight(cell) % 1 == 0 for cell in first[:_TESTED])
    are_small = all(values.is_whole(cell) and len(cell) < 5 for cell in (*first, *second))
    return are_small and (len(first) > 5 or ({*first} == {*second} and len(first) > 3))


def _edge_index(rows: Iterable[tuple[int, Row]]) -> Reading:
    (_, src), (_, dst) = rows
    if not all(src) or not all(dst):
        raise InputError("looks transposed, with an edge in each column, but has empty cells")
    return Reading("edge index", iter([Block.of([list(src), list(dst)])]), "row 1", "row 2")
