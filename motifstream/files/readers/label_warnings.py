"""Warnings about labels that were read without error but may not be what the user means."""

import re
import unicodedata
from typing import Any

from motifstream.files.readers.blocks import Block
from motifstream.files.readers.report import Report, quoted
from motifstream.files.readers.tables.values import MISSING_WORDS

_MOST_REMEMBERED = 100_000  # labels of each side
_MOST_COMPARED = 250_000  # labels that are kept, so that later ones can be compared with them
_SAMPLED = 32  # once that many are kept, one row in this many is compared
_KEPT = "labels are kept as written, so it is another node than its plain spelling"
_MARKS = {
    r"[\xa0\u202f\u200b-\u200c\u2060]": f"holds a no-break or zero-width space; {_KEPT}",
    r"[\x01-\x1f\x7f]": f"holds a line break or control code; {_KEPT}",
    r"\u2019": f"holds a curly apostrophe; {_KEPT}",
    r"\d[.,]\d+E\+\d\d": "looks like an id that a spreadsheet has rounded; nodes may have merged",
    r"(?<!\S)\d+\.0(?!\S)": f"is a whole number with a decimal point; {_KEPT}",
    r"(?<!\S)[\uff10-\uff19]+(?!\S)": f"is in full-width digits; {_KEPT}",
    r"@[\w.-]+>?[,;] ?[^@,;]{1,60}@": "lists several addresses, and was read as one node",
    r"\ufffd": "holds the mark of a character that was lost before this file was saved",
}
_PLAIN = bytes(byte for byte in range(32, 127) if byte not in b",;")
_ANY_MARK = re.compile("|".join(_MARKS))


class LabelWarnings:
    """Checks the labels of each block, and warns once about each kind of problem."""

    def __init__(self, bipartite_reason: str | None, report: Report) -> None:
        self._bipartite_reason = bipartite_reason
        self._report = report
        self._sides: tuple[set[str], set[str]] = (set(), set())
        self._seen: set[Any] = set()
        self._spellings: dict[str, str] = {}  # labels that are not in lower case, by that form

    def examine(self, block: Block) -> None:
        for column in block.columns[:2]:
            if isinstance(column, list):
                self._examine_spelling(self._new_labels(column))
        if self._bipartite_reason and sum(map(len, self._sides)) < 2 * _MOST_REMEMBERED:
            for side, column in zip(self._sides, block.columns, strict=False):
                side.update(map(str, column))
            if shared := self._sides[0] & self._sides[1]:
                self._report.warn(
                    "bipartite",
                    f"{self._bipartite_reason} share ids such as {quoted(min(shared))}, which "
                    "count as one node; add --bipartite if they are different things",
                )
                self._bipartite_reason = None

    def _new_labels(self, column: list[Any]) -> list[Any]:
        """The labels that may still need a check. Those compared for case are checked once."""
        if (str(column[0]) + str(column[-1])).isdigit():
            return column
        if len(self._seen) > _MOST_COMPARED:
            self._examine_case(set(column[::_SAMPLED]) - self._seen)
            return column
        new = set(column) - self._seen
        self._spellings |= self._examine_case(new)
        self._seen |= new
        return list(new)

    def _examine_case(self, new: set[Any]) -> dict[str, str]:
        """Compare new labels with the others, and return their part of `_spellings`."""
        spellings: dict[str, str] = {}
        clashes = [(self._spellings[label], label) for label in self._spellings.keys() & new]
        for label in new:
            if type(label) is str and (plain := label.strip().casefold()) != label:
                other = spellings.get(plain) or self._spellings.get(plain)
                if other or plain in new or plain in self._seen:
                    clashes.append((other or plain, label))
                spellings[plain] = label
        if clashes:
            one, other = min(map(sorted, clashes))
            self._report.warn(
                "case",
                f"{quoted(one)} and {quoted(other)} differ only in case or in spaces round them; "
                "labels are kept as written, so they are two nodes",
            )
        return spellings

    def _examine_spelling(self, column: list[Any]) -> None:
        if _is_plain(column):
            return
        labels = {label for label in set(column) if isinstance(label, str)}
        if placeholders := labels & MISSING_WORDS:
            label = quoted(min(placeholders))
            self._report.warn("missing", f"{label} was read as a node, not as a missing value")
        joined = " ".join(labels)
        if not unicodedata.is_normalized("NFC", joined):
            label = min(each for each in labels if not unicodedata.is_normalized("NFC", each))
            message = f"{quoted(label)} has accents as separate characters (Unicode NFD); {_KEPT}"
            self._report.warn("accents", message)
        if _ANY_MARK.search(joined):
            for pattern, warning in _MARKS.items():
                if marked := [label for label in labels if _marks(pattern, label)]:
                    self._report.warn(pattern, f"{quoted(min(marked))} {warning}")


def _is_plain(column: list[Any]) -> bool:
    """A quick test that no label needs a warning, which nearly every block passes."""
    try:
        data = "".join(column).encode()
    except TypeError:
        return set(map(type, column)) == {int}
    if data.isdigit():
        return True
    has_marks = data.translate(None, _PLAIN) or b"E+" in data or b".0" in data
    return not has_marks and MISSING_WORDS.isdisjoint(column)


def _marks(pattern: str, label: str) -> bool:
    """A pattern that is bounded by spaces must be the whole label, not a word of it."""
    return bool((re.fullmatch if pattern.startswith("(?<") else re.search)(pattern, label))
