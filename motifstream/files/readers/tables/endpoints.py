"""Reads the best pair of columns as the endpoints, warns of a close second, or refuses."""

from collections.abc import Callable, Sequence

from motifstream.files.readers.report import Report, counted, quoted
from motifstream.files.readers.tables import names
from motifstream.files.readers.tables.evidence import CLOSE, Table
from motifstream.files.readers.tables.profile import Column, Pair, node_count
from motifstream.stream.errors import InputError


def find_endpoints(
    columns: Sequence[Column], report: Report, widen: Callable[[], Sequence[Column]] = tuple
) -> Pair:
    """`widen` profiles more rows. The start of a sorted file shows only a few of its nodes."""
    by_index = {column.index: column for column in columns}
    best, second = _best_two(columns, report)
    if second is not None and (wider := widen()):
        best, second = _best_two([c for c in wider if c.index in by_index], report)
    if second is not None:
        report.warn(
            "endpoints",
            f"took {_described(best)} for the nodes, but they may be {_described(second)}: "
            f"{_flags(second)} reads those, and {_flags(best)} confirms the choice",
        )
    return by_index[best[0].index], by_index[best[1].index]


def _best_two(columns: Sequence[Column], report: Report) -> tuple[Pair, Pair | None]:
    """The reading to take, and another if the user should hear of it."""
    table = Table(columns)
    if plain := table.plainly_named():
        return plain, None
    if not (scores := table.scores()):
        cause = "there are fewer than two columns of labels (--delimiter sets what separates them)"
        raise _refusal(cause, columns, None, report)
    best, *others = scores
    _refuse_if_no_good(best, table, columns, report)
    # By convention the endpoints are what the header names, or else the first two labels.
    named = [pair for pair, ends in table.named.items() if not ends.vagueness]
    usual = next((p for p in table.pairs if p in named or [*p] == table.labels[:2]), best)
    if not _is_alias(best, usual):
        is_led_by_times = usual[0].is_epoch and not usual[1].is_epoch
        if scores[best] - scores[usual] < CLOSE and not is_led_by_times:
            return usual, best
        if usual in named or _may_be_chance(best, usual, table):
            return best, usual
    for pair in others:
        is_open = not _is_supported(best, table) and all(_may_be_ids(c) for c in {*pair} - {*best})
        # A sorted first column may as well be a time or a layer.
        is_open |= table.sharing_after_sort_key(*pair) > max(table.sharing(*best), 0.3)
        if (is_open or scores[best] - scores[pair] < CLOSE) and not _is_alias(best, pair):
            return best, pair
    return best, None


def _is_supported(pair: Pair, table: Table) -> bool:
    """Whether anything but their place says that these are the nodes."""
    src, dst = pair
    return pair in table.named or src.overlap(dst) > 0 or bool(src.patterns & dst.patterns)


def _may_be_ids(column: Column) -> bool:
    """With no header, a further column is a weight or a kind unless it holds many words."""
    is_varied = column.name or (not column.is_numeric and len(column.distinct) >= 50)
    return bool(is_varied and column.variety and not (column.is_measurement or column.is_key))


def _may_be_chance(best: Pair, usual: Pair, table: Table) -> bool:
    """Small numbers overlap by chance, so they cannot rule out the first two columns."""
    if _is_supported(best, table) and not best[0].is_numeric:
        return False
    if table.has_header:
        is_settled = names.likeness(best[0].words, best[1].words) or usual[0].fixes(usual[1])
        return not is_settled and all(_may_be_ids(c) and c.variety > 0.5 for c in usual)
    nodes = best[0].distinct | best[1].distinct
    return any(
        len(c.distinct & nodes) > (0.3 + 0.2 * c.is_row_number) * len(c.distinct)
        or (c is usual[0] and not (c.is_rising or c.is_epoch or c.is_row_number))
        for c in usual
        if c not in best
    )


def _is_alias(one: Pair, other: Pair) -> bool:
    """Whether both give the same graph, as ids and names of the same nodes do."""
    return any(
        all(a is b or (a.fixes(b) and b.fixes(a)) for a, b in zip(one, turned, strict=True))
        for turned in (other, other[::-1])
    )


def _refuse_if_no_good(best: Pair, table: Table, columns: Sequence[Column], report: Report) -> None:
    src, dst = best
    if src.words == ("id",) and dst.words in (("label",), ("name",)) and src.is_unique:
        raise _refusal("this looks like a list of nodes, not of edges", columns, None, report)
    titles = {column.name for column in columns}
    has_side = any(len(column.distinct) > 2 and column.distinct <= titles for column in columns)
    is_binary = src.distinct | dst.distinct == {"0", "1"} and min(len(src.cells), len(columns)) > 4
    if is_binary or (has_side and src.is_numeric):
        cause = "this looks like a matrix whose labels are not in the first column"
        raise _refusal(cause, columns, None, report)
    if _is_supported(best, table):
        return
    if table.has_header and src.is_numeric != dst.is_numeric:
        is_named = names.is_entity(src.words) and names.is_entity(dst.words)
        if sum(not column.is_fractional for column in table.labels) > 2 and not is_named:
            cause = "the header does not say which columns are the nodes"
            raise _refusal(cause, columns, best, report)
    is_measured = src.is_fractional != dst.is_fractional and not table.has_header
    if is_measured and (len(columns) > 2 or not src.is_numeric):
        cause = f"{src if src.is_fractional else dst} holds measurements, not nodes"
        raise _refusal(cause, columns, None, report)


def _described(pair: Pair) -> str:
    nodes = counted(node_count(*pair), "node")
    return f"{pair[0]} and {pair[1]} ({nodes} in {counted(len(pair[0].cells), 'row')})"


def _flags(pair: Pair) -> str:
    return f"--src {pair[0].flag_value} --dst {pair[1].flag_value}"


def _refusal(cause: str, columns: Sequence[Column], best: Pair | None, report: Report) -> Exception:
    listed = ", ".join(
        f"{c.index + 1} {quoted(c.name, 24)}"
        if c.name
        else f"{c.index + 1} (unnamed, starts {quoted(next(iter(c.filled), ''), 24)})"
        for c in columns[:20]
    )
    return InputError(
        f"ambiguous columns: {cause}; the columns are {listed}; choose with --src and --dst, "
        f"as in: {report.command} {_flags(best) if best else '--src COLUMN --dst COLUMN'}"
    )
