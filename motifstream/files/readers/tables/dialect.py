"""How lines split into cells, and which lines are not rows at all."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from motifstream.files.readers.tables.names import named_ends
from motifstream.files.readers.tables.values import is_number

PADDING = " \t\xa0\u200b\u3000"
_NAMES = {"\t": "tab", ";": "semicolon", ",": "comma", " ": "space"}
_CANDIDATES = ("\t", ";", ",", "|", "::", " ")  # in order of preference
_SNIFFED_LINES = 300
_PLACEHOLDER = "\x1f"  # for a delimiter of several characters, which the csv module cannot take

# A mark and then a space, a rule, or a code fence. #tag is left for the table to judge.
COMMENT = re.compile(
    r"[ \t]*(?:(?:#+|%+|//)(?:\s|$)|%%|[#%][-=*!]|```|[-=+|:_* \t]{3,}$|--+(?:[,;]-+)+$)"
)
_DATE_AND_TIME = (
    r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4},? +\d\d?:\d\d\S*"
    r"(?: [AaPp][Mm]\b)?(?: (?:UTC|GMT|[+-]\d\d:?\d\d)\b)?"
)
_WORD = re.compile(rf'"((?:[^"\\]|""|\\.?)*)"(?![^ \t])|({_DATE_AND_TIME}|\{{.*\}}|[^ \t]+)')
_OPENING_QUOTE = re.compile(r'(?:[^"]*+"[^"]*+")*?[^"]*+(?<![^,;|\t])"(?:[^"]|"")*+$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*+"(?![^,;|\t])')
_SPECIAL_CHARACTER = re.compile(r'["{:#]|[^\S \t]')


class OpenQuoteError(ValueError):
    """A quoted cell runs past the end of the line."""


@dataclass(frozen=True)
class Dialect:
    """A delimiter, and the rules for splitting a line at it."""

    delimiter: str  # a space stands for any run of spaces and tabs

    @property
    def spaced(self) -> bool:
        return self.delimiter == " "

    @cached_property
    def description(self) -> str:
        return f"{_NAMES.get(self.delimiter, repr(self.delimiter))}-separated"

    def split(self, line: str) -> list[str]:
        """The trimmed cells of a line, taking an unclosed quote as an ordinary character."""
        try:
            return self.split_strictly(line)
        except OpenQuoteError:
            return self._split_plainly(line)

    def split_strictly(self, line: str) -> list[str]:
        if self.spaced:
            return _words(line) if _SPECIAL_CHARACTER.search(line) else line.split()
        if '"' not in line:
            return self._split_plainly(line)
        for escape in (None, "\\"):
            try:
                return [cell.strip(PADDING) for cell in self.parse_quoted([line], escape)[0]]
            except csv.Error as error:
                if "end of data" in str(error) and (escape or '\\"' not in line):
                    raise OpenQuoteError from None
        # Spaces after a closing quote, or quotes inside a cell that nothing escapes.
        cells = re.findall(self._loose_cell, line + self.delimiter)
        return [(inside.replace('""', '"') or bare).strip(PADDING) for inside, bare in cells]

    def parse_quoted(self, lines: Sequence[str], escape: str | None = None) -> list[list[str]]:
        """Raises `csv.Error` unless the lines are well-formed CSV."""
        delimiter = self.delimiter
        if len(delimiter) > 1:
            lines, delimiter = (
                [line.replace(delimiter, _PLACEHOLDER) for line in lines],
                _PLACEHOLDER,
            )
        reader = csv.reader(
            lines, delimiter=delimiter, escapechar=escape, skipinitialspace=True, strict=True
        )
        if delimiter == self.delimiter:
            return list(reader)
        return [[cell.replace(delimiter, self.delimiter) for cell in row] for row in reader]

    @cached_property
    def _loose_cell(self) -> str:
        return rf'(?s)(?: *"(.*?)" *|(.*?)){re.escape(self.delimiter)}'

    def _split_plainly(self, line: str) -> list[str]:
        return [cell.strip(PADDING) for cell in line.split(self.delimiter)]


def _words(line: str) -> list[str]:
    """Quoted names, a date with its time, and NetworkX's {...} are one cell each."""
    cells: list[str] = []
    for inside, bare in _WORD.findall(line.strip(PADDING)):
        if bare == "#" and len(cells) >= 2:
            break
        cells.append(bare or inside.replace('""', '"').replace('\\"', '"'))
    return line.split() if len(cells) == 1 and '"' not in line else cells


def join_broken_cells(lines: Sequence[str]) -> list[str]:
    """Makes one line of a row with breaks in a quoted cell, before its delimiter is known."""
    joined: list[str] = []
    opened = None
    for line in lines:
        joined.append(line)
        if line.count('"') % 2 == 0:
            continue
        if opened is not None and _CLOSING_QUOTE.match(line):
            joined[opened:] = [" ".join(joined[opened:])]
            opened = None
        else:
            opened = len(joined) - 1 if _OPENING_QUOTE.match(line) else None
    return joined


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    """The commonest number of cells above one; among equals, that of the later rows."""
    widths = Counter(len(row) for row in reversed(rows) if len(row) > 1)
    return widths.most_common(1)[0][0] if widths else 1


def sniff_dialect(lines: Sequence[str]) -> Dialect:
    """The delimiter that gives most lines one width; failing a clear winner, the likelier one."""
    lines = [*lines[: _SNIFFED_LINES // 2], *lines[_SNIFFED_LINES // 2 :][-_SNIFFED_LINES // 2 :]]
    scores = {
        delimiter: _score(Dialect(delimiter), lines)
        for delimiter in _CANDIDATES
        if delimiter == " " or any(delimiter in line for line in lines)
    }
    for delimiter in _CANDIDATES[1:-1]:
        if delimiter in scores and _is_inside_labels(delimiter, lines):
            del scores[delimiter]
    best = max(scores.values())
    chosen = next(delimiter for delimiter, score in scores.items() if score >= best * 0.75)
    if chosen == "\t" and scores[" "] > scores["\t"] and not _has_phrases(lines):
        return Dialect(" ")  # tabs here and spaces there
    return Dialect(chosen if best else " ")


def _is_inside_labels(delimiter: str, lines: Sequence[str]) -> bool:
    """As in fe80::1 fe80::2, where the first two words both hold it and are the same nodes."""
    pairs = [line.split()[:2] for line in lines]
    holding = [pair for pair in pairs if sum(delimiter in word[1:-1] for word in pair) == 2]
    shared = {src for src, _ in holding} & {dst for _, dst in holding}
    return len(holding) > len(lines) / 2 and bool(shared)


def _has_phrases(lines: Sequence[str]) -> bool:
    tabbed = [line.split("\t") for line in lines[1:] if "\t" in line]
    return any(" " in cell.strip() and not _is_run(cell) for row in tabbed for cell in row)


def _score(dialect: Dialect, lines: Sequence[str]) -> float:
    rows = [dialect.split(line) for line in lines]
    width = usual_width(rows)
    if width < 2:
        return 0.0
    fitting = [row for row in rows if len(row) == width]
    if not dialect.spaced:
        fitting = [row for row in fitting if not _hides_columns(row, dialect.delimiter)]
        if not any(sum(map(bool, row)) > 1 for row in fitting):
            return 0.0  # it only pads the lines
    ragged = sum(len(row) > 1 and len(row) != width for row in rows)
    score = (len(fitting) + ragged * (0.3 if dialect.spaced else 0.8)) / len(rows)
    # The words of `From Bank<tab>To Bank` are no evidence that spaces separate the columns.
    top = (
        row
        for row, line in zip(rows[:10], lines, strict=False)
        if not dialect.spaced or "\t" not in line or " " not in line
    )
    is_header = any(len(row) > 1 and _names_ends(row, dialect) for row in top)
    return score * 2 if is_header else score


def _names_ends(row: Sequence[str], dialect: Dialect) -> bool:
    if any(re.search(r"[,;|]" if dialect.spaced else r"\d[,;|\t]", cell) for cell in row):
        return False  # another delimiter separates these cells
    return any(ends.vagueness == 0 for ends in named_ends(row[:50]))


def _is_run(cell: str) -> bool:
    """Several numbers with spaces between: columns that this delimiter has missed."""
    words = cell.split()
    return len(words) > 1 and all(map(is_number, words))


def _hides_columns(row: Sequence[str], delimiter: str) -> bool:
    if _is_run(row[0]) or (delimiter == "\t" and _is_run(row[1])) or " {" in row[0]:
        return True
    return delimiter == "," and len(row[0].split()) > 2 and _is_split_decimal(row)


def _is_split_decimal(row: Sequence[str]) -> bool:
    return row[0].split()[-1].lstrip("-").isdigit() and row[1].partition(" ")[0].isdigit()
