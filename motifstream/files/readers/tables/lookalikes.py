"""Files that split into columns but are not edge lists, and would be misread as one."""

from collections.abc import Sequence

from motifstream.files.readers.report import quoted
from motifstream.files.readers.tables import values
from motifstream.files.readers.tables.profile import Column
from motifstream.stream.errors import InputError

Rows = Sequence[Sequence[str]]

_OR_CHOOSE = "or choose two columns with --src and --dst"


def refuse_transposed(rows: Rows) -> None:
    if len(rows) <= 3 and len(rows[0]) > 10 and all(map(values.is_number, rows[0][:500])):
        raise InputError(
            f"looks transposed, with {len(rows)} rows of {len(rows[0]):,} numbers; save it as one "
            f"row for each edge, {_OR_CHOOSE}"
        )


def refuse_group_lines(rows: Rows) -> None:
    """Lines such as `1:` name a node for all the rows below, which hold only the other."""
    at = [at for at, row in enumerate(rows) if row[0].endswith(":") and not any(row[1:])]
    if at[:1] == [0] and len(at) < len(rows) / 2 and (at[-1] >= len(at) or rows[0][0][0].isdigit()):
        raise InputError(
            f"has group lines such as {quoted(rows[0][0])}, which give one node of every row "
            "below them; add that node to each row as a column, and remove those lines"
        )


def refuse_headerless_lookalikes(rows: Rows, columns: Sequence[Column]) -> None:
    first, last = columns[0], columns[-1]
    if first.share(lambda cell: cell[0] in "([") > 0.9 and last.share(_only_closes) > 0.9:
        raise InputError(
            f"rows are wrapped in brackets ({quoted(first.filled[0])} ... "
            f"{quoted(last.filled[0])}); remove them, {_OR_CHOOSE}"
        )
    if first.share(lambda cell: "':" in cell and cell.count("{") != cell.count("}")) > 0.9:
        raise InputError(
            f"the delimiter cuts through {{...}}, as in {quoted(first.filled[0])}; use the file as "
            "NetworkX wrote it, or save each node in a column of its own"
        )
    refuse_transposed(rows)
    if _is_adjacency_list(rows):
        raise InputError(
            "ambiguous rows: they differ in length, as in an adjacency list; say so with "
            f"--input-format adjacency, {_OR_CHOOSE}"
        )


def _only_closes(cell: str) -> bool:
    return cell.count(")") + cell.count("]") > cell.count("(") + cell.count("[")


def _is_adjacency_list(rows: Rows) -> bool:
    rows = [[cell for cell in row if cell] for row in rows]
    widths = [len(row) for row in rows]
    heads = {row[0].rstrip(":") for row in rows}
    if all(row[0].endswith(":") for row in rows):
        return True
    if len(set(widths)) < 3 or max(map(widths.count, set(widths))) > len(rows) * 0.8:
        return False
    further = [cell for row in rows for cell in row[2:]]
    are_nodes = sum(cell in heads or values.is_whole(cell) for cell in further) > len(further) / 2
    return are_nodes and (len(heads) == len(rows) or len(set(widths)) > 3)


def refuse_split_names(src: Column, dst: Column, columns: Sequence[Column]) -> None:
    """Prose, or names with spaces in a file that spaces separate."""
    if len(columns) < 3 or dst.index != 1 or src.overlap(dst):
        return
    third = columns[2]
    is_varied = len(third.distinct) > len(third.cells) / 2
    are_words = not any(column.is_numeric or column.is_date for column in columns[:3])
    are_words = are_words and max(src.share(_is_word), dst.share(_is_word)) >= 0.5
    if are_words and is_varied and not third.share(lambda cell: cell.startswith("{")):
        line = " ".join(column.cells[0] for column in columns)
        raise InputError(
            f"ambiguous columns: {quoted(line)} is {len(columns)} words, and the first two do not "
            f"look like nodes; put names with spaces in quotes, give --delimiter, {_OR_CHOOSE}"
        )


def _is_word(cell: str) -> bool:
    return len(cell) > 1 and cell.strip(".,").isalpha()
