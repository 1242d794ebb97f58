"""Decides which row, if any, names the columns."""

import re
from collections.abc import Callable, Sequence

from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables import dates, names, values
from motifstream.files.readers.tables.layout import same_name
from motifstream.files.readers.tables.profile import Column, profile

Row = Sequence[str]

_SEARCHED = 40  # rows
_TITLE_ROWS = 12  # full rows that may stand above a header
_COMPARED = 30  # columns
_ENOUGH = 8  # labels that agree in a trait before one that lacks it is remarkable
_UNITS = {"-", "%", "s", "ms", "id", "int", "integer", "text", "string", "float"}
_TRAITS: tuple[Callable[[str], bool], ...] = (
    lambda cell: any(map(str.isdigit, cell)),
    lambda cell: "@" in cell,
    lambda cell: "/" in cell,
    lambda cell: cell.startswith("#"),
    lambda cell: len(cell) > 1,
    str.isupper,
    lambda cell: cell[:1].isupper(),
)


def find_header(
    rows: Sequence[Row], width: int, options: ReadOptions, report: Report
) -> int | None:
    """The index of the header among `rows`. Whatever is above it is a title."""
    if options.header is False:
        return None
    full = [at for at, row in enumerate(rows[:_SEARCHED]) if _is_full(row, width)]
    if (named := _named_header(rows, full, options)) is not None:
        return named
    if not full or options.header:
        return next(iter(full), 0) if options.header else None
    # A title can be as wide as the table, so the header is the last of the rows that stand out.
    body = profile(rows[full[0] + 1 :], None, min(width, _COMPARED), None)
    if not _stands_out(rows[full[0]], body):
        _warn_if_maybe_header(rows[full[0]], body, report)
        return None
    header = full[0]
    for at in full[1:3]:
        below = profile(rows[at + 1 :], None, len(body), None)
        if _differs_in_kind(rows[at], below) and all(rows[at]) and not _is_units(rows[at]):
            header = at
        else:
            break
    return header


def _is_full(row: Row, width: int) -> bool:
    return sum(map(bool, row)) >= 2 and (len(row) >= width - 1 or len(row) > 3)


def _is_units(row: Row) -> bool:
    return any(cell[0] in "([" or cell.lower() in _UNITS for cell in row)


def _named_header(rows: Sequence[Row], full: list[int], options: ReadOptions) -> int | None:
    wanted = [str(name) for name in (options.src, options.dst, options.time) if name is not None]
    wanted = [name for name in wanted if not name.isdigit() and name.lower() != "none"]
    for at, row in enumerate(rows[:_SEARCHED]):
        if wanted and all(any(same_name(cell, name) for cell in row) for name in wanted):
            return at
        above = sum(index < at for index in full)
        ends = next(iter(names.named_ends(row)), None)
        if ends is None or above > _TITLE_ROWS or any(map(values.is_number, row)):
            continue
        body = [other for other in rows[at + 1 :] if other != row]
        if at not in full and (full or ends.rank) and not _heads_wider_rows(row, body):
            continue
        below_edges = any(_is_like(rows[index], body) for index in full if index < at)
        if not below_edges and _is_header_pair(
            row[ends.src], row[ends.dst], ends.rank, above, body
        ):
            return at
    return None


def _heads_wider_rows(row: Row, body: Sequence[Row]) -> bool:
    return all(map(names.is_known, row)) and bool(body)


def _is_header_pair(src: str, dst: str, rank: int, above: int, body: Sequence[Row]) -> bool:
    """Data can look like a header too: node1 node2, u v, head tail."""
    if rank == 0 and not above:
        return True
    labels = {cell for row in body for cell in row[:_COMPARED]}
    if src in labels or dst in labels or not body:
        return False
    words = [label for label in labels if label and not values.is_number(label)]
    pattern = re.sub(r"\d+", r"\\d+", re.escape(src)) if len(src) > 1 else "[a-z]"
    if len(src) == 1 or any(map(str.isdigit, src)):
        return not any(re.fullmatch(pattern, word) for word in words)
    return rank in (0, names.TWO_KINDS) or not above or not words


def _is_like(row: Row, body: Sequence[Row]) -> bool:
    """Whether a row above a would-be header is itself an edge."""
    labels = {cell for other in body for cell in other[:2]}
    return all(row[:2]) and (all(map(values.is_number, row[:2])) or row[0] in labels)


def _stands_out(row: Row, body: list[Column]) -> bool:
    if _is_pandas_default(row, body):
        return True
    if any(values.is_number(cell) or dates.is_date(cell) for cell in row):
        return False
    ends = [(cell, column) for cell, column in zip(row, body, strict=False) if cell][:2]
    if not body[0].cells:
        return all(len(cell) > 2 and names.is_known(cell) and cell.isalpha() for cell in row)
    if _recurs(row, body):
        return False
    if _differs_in_kind(row, body) or all(_differs_in_trait(*end) for end in ends):
        return True
    known = [cell for cell in row if len(cell) > 1 and names.is_known(cell)]
    if any(column.share(names.is_known) > 0.3 for _, column in ends):
        return False
    has_kinds = any(_heads_categories(*pair) for pair in zip(row[2:], body[2:], strict=False))
    return len(known) >= max(2, sum(map(bool, row)) / 2) or (has_kinds and bool(known))


def _is_pandas_default(row: Row, body: list[Column]) -> bool:
    """Columns that were never named are saved as 0, 1, 2."""
    numbers = [cell for cell in row if cell]
    if numbers != [str(number) for number in range(len(numbers))]:
        return False
    return not row[0] or any(column.filled and not column.is_numeric for column in body[:2])


def _recurs(row: Row, body: list[Column]) -> bool:
    """Whether one of its first cells is a node further down, other than in a repeated header."""
    pairs = set(zip(body[0].cells, body[1].cells, strict=True)) - {tuple(row[:2])}
    return any(cell and cell in pair for pair in pairs for cell in row[:2])


def _differs_in_kind(row: Row, body: list[Column]) -> bool:
    if any(values.is_number(cell) or dates.is_date(cell) for cell in row):
        return False
    return any(
        cell not in values.MISSING
        and (column.is_numeric or column.is_date or _heads_lists(cell, column))
        for cell, column in zip(row, body, strict=False)
    )


def _heads_lists(cell: str, column: Column) -> bool:
    return column.is_list and cell.isalpha() and cell not in column.distinct


def _differs_in_trait(cell: str, column: Column) -> bool:
    if len(column.distinct) < _ENOUGH:
        return False
    return any(not trait(cell) and column.share(trait) == 1 for trait in _TRAITS)


def _heads_categories(cell: str, column: Column) -> bool:
    return cell not in column.distinct and len(column.distinct) <= len(column.cells) / 4


def _warn_if_maybe_header(row: Row, body: list[Column], report: Report) -> None:
    """Two names that occur nowhere else, where most nodes recur or none is a single letter."""
    if len(body) < 2 or any(map(values.is_number, row)) or _recurs(row, body):
        return
    labels = [*body[0].cells, *body[1].cells]
    are_letters = len(row[0] + row[1]) == 2 and min(map(len, labels), default=0) > 1
    # Alone in its file, `ann bob` is an edge, but `user mentions created_at` is more likely not.
    are_titles = any(len(cell) > 2 and ("_" in cell or names.is_known(cell)) for cell in row)
    is_alone = not labels and (len(row) > 3 or (are_titles and not re.search(r"\d", "".join(row))))
    are_recurring = len(labels) >= _ENOUGH and len(set(labels)) <= len(labels) * 0.75
    if is_alone or are_letters or are_recurring:
        report.warn(
            "header",
            f"the first row ({quoted(row[0], 30)}, {quoted(row[1], 30)}) was read as an edge, "
            "though neither name comes again; add --header if it names the columns",
        )


def commented_header(comments: Sequence[Row], width: int, spaced: bool) -> Row | None:
    """Names in one of the last comments above the data, as SNAP and STRING write them."""
    for row in reversed(comments[-3:]):
        if len(row) > width and (row[0] == "fields" or (spaced and row[0].endswith(":"))):
            row = row[1:]  # as in "columns: src dst time"
        if len(row) != width or any(map(values.is_number, row)):
            continue
        ends = next(iter(names.named_ends(row)), None)
        leads = ends is not None and {ends.src, ends.dst} == {0, 1}
        is_prose = not {"edges", "edge", "nodes", "links"}.isdisjoint(row)
        if leads or (not is_prose and all(map(names.is_known, row))) or (ends and not spaced):
            return row
    return None
