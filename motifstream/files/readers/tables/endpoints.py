"""Finds the two columns that are the ends of the edges, or says why it cannot."""

from collections.abc import Sequence
from itertools import combinations

from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables import names
from motifstream.files.readers.tables.profile import Column
from motifstream.files.readers.tables.time_column import is_named_time
from motifstream.stream.errors import InputError

Ends = tuple[Column, Column]

# Cytoscape's interaction types, and the arrows that people draw.
RELATIONS = frozenset(
    ("pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp", "interacts",
     "->", "--", "-", "<->", "=>", "-->")
)  # fmt: skip
_CATEGORIES = (("type",), ("kind",), ("relation",), ("relationship",), ("interaction",))
_COMPARED = 8  # columns
_NOT_SAID = "the header does not say which columns are the nodes"
_NO_HEADER = "there is no header to say which columns are nodes"
_FEW = 20  # distinct values, as a column of categories has
_MANY = 50  # distinct numbers; fewer overlap by chance, as ratings do with small ids


def find_endpoints(columns: Sequence[Column], has_header: bool, report: Report) -> Ends:
    """`columns` leaves out any that the caller named as the time."""
    columns = [column for column in columns if any(column.cells) or column.name]
    by_index = {column.index: column for column in columns}
    titles = [
        by_index[i].name if i in by_index else None for i in range(max(by_index, default=0) + 1)
    ]
    candidates = [column for column in columns if any(column.cells) and not column.is_date]
    named = [
        (ends, by_index[ends.src], by_index[ends.dst])
        for ends in names.named_ends(titles)
        if _could_be_end(by_index[ends.src], ends) and _could_be_end(by_index[ends.dst], ends)
    ]
    if named:
        return _best_named(named, candidates, columns)
    if has_header:
        return _under_unknown_names(candidates, columns, report)
    if len(candidates) < 2:
        raise InputError(
            "has fewer than two columns of labels; --delimiter sets what separates them"
        )
    return _by_content(candidates, report)


def _best_named(
    named: Sequence[tuple[names.NamedEnds, Column, Column]],
    candidates: Sequence[Column],
    columns: Sequence[Column],
) -> Ends:
    best, src, dst = named[0]
    if best.rank == names.TWO_KINDS:
        # A user's `group` or `event` may be a mere category, with the real item beside it.
        rivals = [other for ends, one, other in named if ends[:2] == best[:2] and one is src]
        if len(dst.distinct) < _FEW:
            dst = max(rivals, key=lambda column: len(column.distinct))
    elif best.vagueness:
        # `from_bank` and `to_bank` may only describe the ends, which are the accounts.
        others = [c for c in candidates if c not in (src, dst) and _may_hold_labels(c)]
        nodes = len(src.distinct | dst.distinct)
        for one, other in combinations(others[:_COMPARED], 2):
            if one.overlap(other) > 0.1 and len(one.distinct | other.distinct) > 3 * nodes:
                raise _ambiguous(_NOT_SAID, columns, (one, other))
    return src, dst


def _may_hold_labels(column: Column) -> bool:
    return not (_is_named_property(column) or column.is_fractional or column.is_unique)


def _could_be_end(column: Column, ends: names.NamedEnds) -> bool:
    """`from` and `to`, or `start` and `end`, can also bound a span of time."""
    if column.words in (("start",), ("end",), ("from",), ("to",)):
        is_neo4j = str(column.name).startswith("_")
        is_span = column.lies_within(1800, 2100) or (ends.rank > 0 and not is_neo4j)
        return not (column.is_date or (min(ends.src, ends.dst) > 1 and is_span))
    return not (column.is_date or (column.is_fractional and (ends.rank > 0 or ends.vagueness > 0)))


def _under_unknown_names(
    candidates: list[Column], columns: Sequence[Column], report: Report
) -> Ends:
    candidates = [column for column in candidates if not _is_named_property(column)]
    if len(candidates) > 2:
        candidates = [c for c in candidates if not (c.is_fractional or c.words in _CATEGORIES)]
    if len(candidates) > 2:
        candidates = [column for column in candidates if not _is_index(column)]
    if len(candidates) < 2:
        raise _ambiguous("the header does not name two columns of nodes", columns)
    first, second = candidates[:2]
    if first.words == ("id",) and second.words in (("label",), ("name",)) and first.is_unique:
        raise _ambiguous("this looks like a list of nodes, not of edges", columns)
    if len(candidates) == 2:
        return first, second
    if better := _better_pair(candidates):
        raise _ambiguous(_NOT_SAID, columns, better)
    if not first.overlap(second):
        is_key = first.is_unique and len(first.cells) > 10 and not second.is_unique
        if is_key or first.is_numeric != second.is_numeric or len(first.distinct) == 1:
            raise _ambiguous(_NOT_SAID, columns)
        _own_up(first, second, report)
    return first, second


def _own_up(src: Column, dst: Column, report: Report) -> None:
    report.warn("ends", f"took {src} and {dst} for the nodes; --src and --dst name others")


def _is_named_property(column: Column) -> bool:
    words = set(column.words)
    is_weight = bool(words & names.WEIGHTS) and column.is_numeric
    return is_weight or is_named_time(column) or column.words == ("op",)


def _is_index(column: Column) -> bool:
    """Row numbers, as pandas and R save them; after filtering they have gaps."""
    unnamed = not column.name or column.words[:1] == ("unnamed",)
    is_key = column.words in (("id",), ("index",), ("idx",), ("edge", "id"), ("row",))
    return column.is_row_number or (column.is_unique and (is_key or (unnamed and not column.index)))


def _by_content(candidates: list[Column], report: Report) -> Ends:
    first, second, *rest = candidates
    if not rest:
        if second.is_fractional and not first.is_numeric:
            raise _ambiguous(f"{second} holds measurements, not nodes", candidates)
        return first, second
    third = rest[0]
    if first.is_row_number and not second.is_numeric and second.overlap(third):
        return second, third
    if _is_leading_time(first, second, third):
        return _by_content(candidates[1:], report) if second.is_unique else (second, third)
    if is_triple(first, second, third):
        return first, third
    if (better := _better_pair(candidates)) or first.is_fractional != second.is_fractional:
        raise _ambiguous(_NO_HEADER, candidates, better)
    if not (first.overlap(second) or third.is_numeric or len(third.distinct) < _MANY):
        _own_up(first, second, report)
    return first, second


def _is_leading_time(first: Column, second: Column, third: Column) -> bool:
    """Contact lists begin with the time: t i j."""
    if first.is_row_number or not (first.is_rising or first.is_epoch) or second.is_epoch:
        return False
    also_nodes = len(first.distinct & (second.distinct | third.distinct)) / len(first.distinct)
    if first.is_epoch and not third.is_numeric:
        return not also_nodes
    return also_nodes < 0.3 and second.overlap(third) > (0.05 if first.is_epoch else 0.25)


def is_triple(first: Column, middle: Column, last: Column) -> bool:
    """Whether the middle column says how the outer two are related: a knows b."""
    if sum(cell in RELATIONS for cell in middle.cells) > 0.8 * len(middle.cells):
        return True
    if middle.is_numeric or middle.overlap(first) > 0.02 or middle.overlap(last) > 0.02:
        return False
    if last.is_fractional or last.is_date or first.is_numeric != last.is_numeric:
        return False
    if last.is_numeric:
        return first.overlap(last) > 0 and len(middle.distinct) <= len(last.distinct) / 2
    few_kinds = len(middle.distinct) <= len(last.distinct) / 3 and not last.is_unique
    return first.overlap(last) > 0 or few_kinds


def _better_pair(candidates: Sequence[Column]) -> Ends | None:
    """Two columns that share far more values than the first two do."""
    first, second = candidates[:2]
    nodes = len(first.distinct | second.distinct)
    best, bar = None, 3 * first.overlap(second) + 0.01
    is_key = first.is_row_number or (first.is_unique and not first.overlap(second))
    if is_key and len(first.cells) >= _MANY:
        bar, nodes = min(bar, 0.3), len(second.distinct)
    for one, other in combinations(candidates[:_COMPARED], 2):
        variety = min(len(one.distinct), len(other.distinct))
        if one.is_numeric and (variety < _MANY or one.overlap(other) < 0.3):
            continue
        if (one, other) == (first, second) or (one.is_row_number or other.is_row_number):
            continue
        if len(one.distinct | other.distinct) >= nodes / 2 and one.overlap(other) > bar:
            best, bar = (one, other), one.overlap(other)
    return best


def _ambiguous(cause: str, columns: Sequence[Column], likely: Ends | None = None) -> InputError:
    listed = ", ".join(
        f"{column.index + 1} {quoted(column.name or next(iter(column.filled), ''), 24)}"
        for column in columns[:12]
    )
    guess = f" (perhaps --src {likely[0].index + 1} --dst {likely[1].index + 1})" if likely else ""
    return InputError(
        f"ambiguous columns: {cause}; choose with --src and --dst{guess}; the columns are {listed}"
    )
