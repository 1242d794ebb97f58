"""Scores a pair of columns as the endpoints of the edges. Evidence adds up, as log odds do."""

import math
from collections.abc import Sequence
from functools import cache

from motifstream.files.readers.tables import names
from motifstream.files.readers.tables.profile import Column, determines

Pair = tuple[Column, Column]

# A header that plainly names the endpoints outweighs the values. Indexed by `NamedEnds.rank`.
_PLAIN_NAMES = (27.0, 21.0, 15.0, 9.0)
_VAGUE_NAMES = 3.0  # from_bank and to_bank may be the nodes, or only describe them
_SHARED_VALUES = 8.0
_COUNTER, _KEY, _CATEGORY, _MEASUREMENT, _WEIGHT, _UNLIKE = 2.5, 1.0, 2.5, 7.0, 5.0, 1.5
_PASSED_OVER = 2.5  # the least that it costs to pass over a column of numbered labels


class PairEvidence:
    """The evidence that a sample gives for and against each pair of its columns."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.has_header = any(column.name for column in columns)
        by_index = {column.index: column for column in columns}
        titles = {column.index: column.name for column in columns}
        self.named: dict[Pair, names.NamedEnds] = {}
        for ends in names.named_ends([titles.get(i) for i in range(max(titles, default=0) + 1)]):
            pair = by_index[ends.src], by_index[ends.dst]
            if pair[::-1] not in self.named and all(_may_be_end(c, ends) for c in pair):
                self.named.setdefault(pair, ends)
        self.labels = [c for c in columns if any(c.cells) and not c.is_moment]
        if self.has_header:
            self.labels = [column for column in self.labels if not _is_named_property(column)]
            rest = [c for c in self.labels if not (c.is_row_number or c.is_called_key)]
            self.labels = rest if len(rest) > 1 else self.labels
        self.category = cache(self._resembles_category)

    def score(self, pair: Pair) -> float:
        src, dst = pair
        score = self._names(pair) + _SHARED_VALUES * src.sharing(dst) - self._position(pair)
        score -= _UNLIKE * (src.is_numeric != dst.is_numeric)
        score -= _WEIGHT * self._resembles_weight(pair)
        if src.is_row_number and dst.index == src.index + 1 and _precedes(dst, src):
            return score + _COUNTER  # a tree, in which each node is listed with its parent
        for column, other in (pair, pair[::-1]):
            score -= _CATEGORY * self.category(column) + _MEASUREMENT * column.is_fractional
            score -= _COUNTER if column.is_row_number else _KEY * (column.is_key > other.is_key)
            if not self.has_header and column.is_epoch and not other.is_epoch:
                score -= _UNLIKE * (2 if column.is_sorted else 1)
        return score

    def is_plainly_named(self, pair: Pair) -> bool:
        return pair in self.named and not self.named[pair].vagueness

    def _names(self, pair: Pair) -> float:
        src, dst = pair
        if self.is_plainly_named(pair):
            ends = self.named[pair]
            # `source` and `target` may as well be a web site and a class label.
            is_doubted = not src.overlap(dst) and min(map(self.category, pair)) > 0.5
            return _PLAIN_NAMES[-1 if is_doubted else ends.rank] - 2 * ends.wordiness
        alike = 2.0 * (bool(src.words) and names.nouns(src.words) == names.nouns(dst.words))
        entities = sum(names.is_entity(column.words) for column in pair)
        return max(alike, _VAGUE_NAMES * (pair in self.named)) + 0.5 * entities

    def _resembles_category(self, column: Column) -> float:
        """From 0 to 1. Categories have few values; for words, few beside the other columns'."""
        count = max(len(column.distinct), 1)
        if column.words[-1:] in names.CATEGORIES:
            return 1.0
        if column.is_numeric or count == 1:
            expected = min(len(column.cells) / 2, 30)
            return 0.8 * max(0.0, 1 - math.log(count) / math.log(max(expected, 1.5)))
        most = max((len(c.distinct) for c in self.labels if c.may_be_id), default=count)
        return min(1.0, max(0.0, math.log(most / count, 6)), 30 / count)

    def _resembles_weight(self, pair: Pair) -> float:
        """From 0 to 1. A number after the first two labels is a weight, unless shown otherwise."""
        src, dst = pair
        if not dst.is_numeric or dst in self.labels[:2] or pair in self.named:
            return 0.0
        first, second = self.labels[:2]
        if names.is_entity(dst.words) or not src.is_numeric:
            return float(not names.is_entity(dst.words))
        if src is second and (first.is_epoch or first.is_row_number or first.is_key):
            return self.category(dst) + dst.is_row_number  # a time or a counter leads the row
        if src is first and not second.is_numeric and src.overlap(dst) > 0.1:
            return 1 - self.category(second)  # numbered nodes round the name of a relation
        return max(float(dst.is_row_number), 1 - src.sharing(dst) / 0.3)

    def _position(self, pair: Pair) -> float:
        """Endpoints come first by convention, so passing over a column of labels has a cost."""
        last = max(column.index for column in pair)
        passed = [c for c in self.labels if c.index < last and c not in pair]
        costs = sorted(self._passing_over(column, pair) for column in passed)
        return sum(costs[-2:]) + 0.05 * len(passed)

    def _passing_over(self, column: Column, pair: Pair) -> float:
        if column.is_fractional or (self.has_header and not column.may_be_id):
            return 0.0
        nodes = pair[0].distinct | pair[1].distinct
        if column.is_epoch and not (pair[0].is_epoch or pair[1].is_epoch):
            return _PASSED_OVER / 2
        if column.is_row_number or (column.is_rising and column is self.labels[0]):
            return _PASSED_OVER
        least = _PASSED_OVER if column.is_numeric and not self.has_header else 2.0
        if self.has_header or (column is not self.labels[0] and not column.is_numeric):
            least -= 1.5 * self.category(column)
        # The more varied it is beside the pair, the likelier it is to hold the real nodes.
        variety = math.log2(max(len(column.distinct), 1) / max(len(nodes), 1))
        is_relation = not column.is_numeric and self.category(column) > 0.5
        is_word_among_words = not (column.is_numeric or pair[0].is_numeric)
        if self.has_header or is_word_among_words or is_relation:
            return least + min(max(variety, 0), 2) * (not column.is_key)
        if column.is_key and column.is_numeric:
            return least
        return min(max(least, 5.5 + 1.5 * variety), 9.0)


def _precedes(parents: Column, children: Column) -> bool:
    is_varied = len(parents.distinct) > len(parents.cells) / 4 > 2
    numbers = zip(parents.numbers, children.numbers, strict=False)
    return is_varied and parents.is_numeric and all(a < b or b <= 1 for a, b in numbers)


def describes(coarse: Pair, fine: Pair) -> bool:
    """Whether one pair is a property of the other's nodes, as banks are of accounts."""
    keys, properties = ([*pair[0].cells, *pair[1].cells] for pair in (fine, coarse))
    if min(len(column.distinct) for column in coarse) < 2:
        return False
    return len(set(keys)) > len(set(properties)) and determines(keys, properties)


def is_alias(one: Pair, other: Pair) -> bool:
    """Whether both give the same graph, as ids and names of the same nodes do."""
    return any(
        all(a is b or _are_one_to_one(a, b) for a, b in zip(one, turned, strict=True))
        for turned in (other, other[::-1])
    )


def _are_one_to_one(a: Column, b: Column) -> bool:
    return len(a.distinct) == len(b.distinct) and determines(a.cells, b.cells)


def _is_named_property(column: Column) -> bool:
    is_weight = not names.WEIGHTS.isdisjoint(column.words) and column.is_numeric
    is_time = names.time_rank(column.words) in (0, 1) or (
        names.time_rank(column.words) is not None
        and (column.is_epoch or column.is_rising or names.counts_time(column.words))
        and column.is_numeric
    )
    return is_weight or is_time or column.is_time_set or column.words == ("op",)


def _may_be_end(column: Column, ends: names.NamedEnds) -> bool:
    """`from` and `to`, or `start` and `end`, can also bound a span of time."""
    if column.words in (("start",), ("end",), ("from",), ("to",)):
        is_neo4j = str(column.name).startswith("_")
        is_span = column.lies_within(1800, 2100) or (ends.rank > 0 and not is_neo4j)
        return not (column.is_date or (min(ends.src, ends.dst) > 1 and is_span))
    return not (column.is_date or (column.is_fractional and (ends.rank > 0 or ends.vagueness > 0)))
