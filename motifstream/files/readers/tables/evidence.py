"""The evidence for and against each reading of a table: which columns are the nodes and the time.

Each test gives 0 or 1, or a degree, and counts for its weight. Scores compare as log odds do.
"""

import math
import re
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import combinations

from motifstream.files.readers.tables import names
from motifstream.files.readers.tables.profile import Column, Pair, determines, node_count, sharing

CLOSE = 1.5  # a reading that scores within this of the best is told to the user
READ, WARN, NOTE = 4.0, 3.0, 1.0  # what a time must score to be read, or to get either hint
_COMPARED = 24  # columns


class Table:
    """The pairs of columns that could be the endpoints, and the tests that compare pairs."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.has_header = any(column.name for column in columns)
        by_index = {column.index: column for column in columns}
        titles = {column.index: column.name for column in columns}
        self.named: dict[Pair, names.NamedEnds] = {}  # best first
        for ends in names.named_ends([titles.get(i) for i in range(max(titles, default=0) + 1)]):
            pair = by_index[ends.src], by_index[ends.dst]
            if pair[::-1] not in self.named and all(_may_be_end(c, ends) for c in pair):
                self.named.setdefault(pair, ends)
        labels = [c for c in columns if any(c.cells) and not c.is_moment and not _is_property(c)]
        unnumbered = [c for c in labels if not (self.has_header and c.is_index)]
        has_choice = sum(not column.is_fractional for column in unnumbered) > 1
        self.labels = (unnumbered if has_choice else labels)[:_COMPARED]
        unnamed = (p for p in combinations(self.labels, 2) if p[::-1] not in self.named)
        pairs = [*[*self.named][:200], *((b, a) if a.is_list else (a, b) for a, b in unnamed)]
        self.pairs = [pair for pair in dict.fromkeys(pairs) if not pair[0].is_list]
        self.sharing = cache(sharing)

    @cached_property
    def _most_shared(self) -> list[Pair]:
        return sorted(self.pairs, key=lambda pair: -self.sharing(*pair))[:6]

    def scores(self) -> dict[Pair, float]:
        """Each pair with its score, best first."""
        tests = _ENDPOINTS.values() if len(self.pairs) > 1 else ()
        scores = {p: sum(weight * test(self, *p) for weight, test in tests) for p in self.pairs}
        return dict(sorted(scores.items(), key=lambda item: -item[1]))

    def plainly_named(self) -> Pair | None:
        """Plain names outweigh the values. src_country is plain unless it describes other nodes."""
        ranks = {}
        for (src, dst), ends in self.named.items():
            if not (ends.vagueness or (ends.wordiness and self.describe_others(src, dst))):
                # `source` and `target`, or a user's `group`, may be mere categories.
                is_doubted = not src.overlap(dst) and max(src.variety, dst.variety) < 0.5
                is_few = dst.variety < 0.5 or len(dst.distinct) < min(20, len(dst.cells) / 10)
                rank = names.TWO_KINDS if is_doubted else ends.rank
                ranks[src, dst] = rank, ends.wordiness, is_few and rank == names.TWO_KINDS
        return min(ranks, key=ranks.__getitem__, default=None)

    def describe_others(self, src: Column, dst: Column) -> bool:
        """Whether they are a property of another pair's nodes, as banks are of accounts."""
        return src.overlap(dst) > 0 and any(
            determines([*one.cells, *other.cells], [*src.cells, *dst.cells])
            for one, other in self._most_shared
            if {src, dst}.isdisjoint((one, other))
            and node_count(one, other) > 1.2 * node_count(src, dst)
        )

    def sharing_after_sort_key(self, src: Column, dst: Column) -> float:
        """As in `time u v`. In a sorted `u v weight`, the second column is sorted too."""
        if [src, dst] != self.labels[1:3] or not (first := self.labels[0]).is_sorted:
            return 0.0
        rows = list(zip(first.numbers, src.numbers, strict=False))
        is_key = rows != sorted(rows) or (first.is_unique and not first.is_row_number)
        return is_key * self.sharing(src, dst)

    def follow_time(self, src: Column, dst: Column) -> bool:
        """Whether they share nodes, after a first column of times that are not those nodes."""
        if [src, dst] != self.labels[1:3] or src.is_epoch:
            return False
        first = self.labels[0]
        are_nodes = len(first.distinct & (src.distinct | dst.distinct)) > 0.3 * len(first.distinct)
        least = 0.05 if first.is_epoch else 0.25 if first.is_rising else 1
        return not are_nodes and not first.is_row_number and src.overlap(dst) > least

    def are_late_numbers(self, src: Column, dst: Column) -> bool:
        is_named = names.likeness(src.words, dst.words)
        return src.is_numeric and src not in self.labels[:2] and not is_named

    def enclose_relation(self, src: Column, dst: Column) -> bool:
        """As in `1 knows 2`: between them is a word of few kinds, and they share some nodes."""
        between = [c for c in self.labels if src.index < c.index < dst.index]
        kinds = [len(c.distinct) for c in between if not c.is_numeric]
        return len(kinds) == 1 and kinds[0] <= len(dst.distinct) / 2 and src.overlap(dst) > 0

    def distance(self, src: Column, dst: Column) -> float:
        return math.log2(1 + sum(c.index < max(src.index, dst.index) for c in self.labels))


def _may_be_end(column: Column, ends: names.NamedEnds) -> bool:
    """`from` and `to`, or `start` and `end`, can also bound a span of time."""
    if column.words in (("start",), ("end",), ("from",), ("to",)):
        is_neo4j = str(column.name).startswith("_")
        is_span = column.lies_within(1800, 2100) or (ends.rank > 0 and not is_neo4j)
        return not (column.is_date or (min(ends.src, ends.dst) > 1 and is_span))
    return not (column.is_date or (column.is_fractional and (ends.rank > 0 or ends.vagueness > 0)))


def _is_property(column: Column) -> bool:
    """Whether it holds maps, or the header calls it a weight, a time or the operation."""
    is_weight = column.is_numeric and names.is_weight(column.words)
    is_time = column.time_rank is not None and time_score(column) >= READ
    return is_weight or is_time or column.is_map or column.words == ("op",)


def _is_tree(children: Column, parents: Column) -> bool:
    """Whether nodes are numbered in order, each beside a parent that came before it."""
    if not (children.is_row_number and len(parents.distinct) > len(parents.cells) / 4 > 2):
        return False
    rows = zip(parents.numbers, children.numbers, strict=False)
    return parents.is_numeric and all(parent < child or child <= 1 for parent, child in rows)


def _holds_times(src: Column, dst: Column) -> float:
    """Long ids can be as large as epoch times, but they come first, and seldom in order."""
    if src.name or src.is_epoch == dst.is_epoch:
        return 0
    return 1 + 2 * src.is_sorted if src.is_epoch else 4 * (dst.index > 1)


def _narrowing(src: Column, dst: Column) -> float:
    """A relation or a kind has far fewer values than the nodes before it, and is mostly a word."""
    ratio = (len(src.distinct) or 1) / (len(dst.distinct) or 1)
    return min(1, max(0, math.log10(ratio))) * (1 if dst.is_numeric else 2)


# The evidence for a pair adds up. The weights were fitted to generated tables of many layouts.
_ENDPOINTS: dict[str, tuple[float, Callable[[Table, Column, Column], float]]] = {
    "named as two sides": (2, lambda t, a, b: (a, b) in t.named),
    "named alike": (3, lambda t, a, b: names.likeness(a.words, b.words)),
    "named as ids": (1, lambda t, a, b: names.is_entity(a.words) + names.is_entity(b.words)),
    "share their values": (9.5, lambda t, a, b: t.sharing(a, b)),
    "share values, under a header": (5, lambda t, a, b: t.has_header * t.sharing(a, b)),
    "shared after a sort key": (17.5, Table.sharing_after_sort_key),
    "shared after a time": (6.5, Table.follow_time),
    "codes of one pattern": (9, lambda t, a, b: bool(a.patterns & b.patterns) * b.variety),
    "a relation between them": (2, Table.enclose_relation),
    "children and their parents": (2, lambda t, a, b: _is_tree(a, b)),
    "the first two labels": (4, lambda t, a, b: [a, b] == t.labels[:2]),
    "first, with no header": (2, lambda t, a, b: a in t.labels[:1] and not t.has_header),
    "far along the row": (-4, Table.distance),
    "a number and a word": (-2.5, lambda t, a, b: a.is_numeric != b.is_numeric),
    "few values, as categories have": (-2, lambda t, a, b: 2 - a.variety - b.variety),
    "far fewer values in the second": (-4, lambda t, a, b: _narrowing(a, b)),
    "measurements": (-11, lambda t, a, b: a.is_measurement + b.is_measurement),
    "keys of the rows": (-3, lambda t, a, b: (a.is_key + b.is_key) * (1 + t.has_header)),
    "one holds times": (-1.5, lambda t, a, b: _holds_times(a, b)),
    "weights after two labels": (-1, Table.are_late_numbers),
    "properties of another pair": (-5.5, Table.describe_others),
    "one fixes the other, or both do": (-2.5, lambda t, a, b: (a.fixes(b) + b.fixes(a)) ** 2),
}


def _is_likely_epoch(column: Column) -> bool:
    """Large weights and ids run over orders of magnitude. The times of one data set do not."""
    if not column.is_epoch or column.time_rank is not None or column.is_rising:
        return column.is_epoch
    known = sorted(number for number in column.numbers if number > 0)
    tenth = len(known) // 10
    return len(known) <= 10 or known[-1 - tenth] <= 6 * known[tenth]


def _is_sure_epoch(column: Column) -> bool:
    is_other = column.name and column.time_rank is None and not column.is_rising
    return _is_likely_epoch(column) and (not is_other or column.lies_within(9e8, 2e9))


def _counts_up(column: Column) -> bool:
    """Small fractions in rising order are more often sorted distances or scores than times."""
    if column.name or not column.is_rising:
        return column.time_rank == 2 and column.is_rising
    return not column.is_index and not (column.is_fractional and max(column.numbers) < 1000)


def _has_date_digits(column: Column) -> bool:
    return not column.is_numeric and column.share(re.compile(r"\d{4}|\d\d[-/:.]\d\d").search) > 0.8


# These are kinds of time, so only the first that applies counts.
_TIME: dict[str, tuple[float, Callable[[Column], bool]]] = {
    "dates": (5, lambda c: c.is_date or c.is_compact_date or c.is_time_set),
    "epoch numbers that a name, order or range bears out": (4.5, _is_sure_epoch),
    "numbers that count up": (READ, _counts_up),
    "steps or years, by name": (READ, lambda c: c.is_numeric and names.counts_time(c.words)),
    "other epoch numbers": (WARN, _is_likely_epoch),
    "times of day": (WARN, lambda c: c.is_moment),
    "dates in an unknown spelling": (WARN, lambda c: c.time_rank == 2 and _has_date_digits(c)),
    "weeks or rounds, by name": (WARN, lambda c: c.is_numeric and names.is_period(c.words)),
    "years, by range": (WARN, lambda c: c.is_years),
    "durations, perhaps": (NOTE, lambda c: c.is_numeric and bool(names.TIME_WORDS & {*c.words})),
    "sorted numbers": (NOTE, lambda c: c.is_rising and not c.is_unique),
    "large, varied numbers": (NOTE, lambda c: not c.name and c.is_varied_count),
}
_TIME_NAMES = {0: 12.0, 1: 8.0, 2: 2.0, 3: 0.5, None: 0.0}  # by `names.time_rank`


def time_score(column: Column) -> float:
    """A strong name is enough. A weak one counts only where the values are clearly times."""
    if names.rules_out_time(column.words, column.is_date):
        return 0.0
    score = next((weight for weight, test in _TIME.values() if test(column)), 0.0)
    return score + _TIME_NAMES[column.time_rank] * (score > READ or column.time_rank in (0, 1))
