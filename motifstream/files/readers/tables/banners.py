"""Formats that announce themselves above a plain table: MatrixMarket, KONECT, DIMACS and Zeek."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from motifstream.files.readers.access.lines import Line, Text
from motifstream.files.readers.report import NoEdgesError
from motifstream.files.readers.tables.layout import Convention
from motifstream.files.readers.tables.values import is_whole
from motifstream.stream.errors import InputError

_FIRST_TWO = Convention(ends=(0, 1), seek_time=False)
_DIMACS = re.compile(r"p\s+[a-z]+\s+\d+\s+(\d+)\s*", re.IGNORECASE)
_FEWEST_COUNTED = 10  # under this, a first edge could equal the counts by chance


@dataclass(frozen=True)
class Banner:
    """What a format's opening lines say about the table below them."""

    format: str
    first_line: int = 1  # where the table begins
    convention: Convention = field(default_factory=Convention)
    bipartite_reason: str | None = None
    promised_rows: int | None = None
    comment: str | None = None  # a pattern for further lines that are not rows
    delimiter: str | None = None
    names: list[str] | None = None


def find_banner(sample: Sequence[Line]) -> Banner | None:
    first = sample[0][1].strip()
    if re.match(r"%+\s*MatrixMarket", first, re.IGNORECASE):
        return _matrix_market(sample)
    if konect := re.match(r"%\s*(sym|asym|bip)\b[ \t]*([\w-]*)\s*$", first):
        sign = 2 if konect[2] == "dynamic" else None
        convention = Convention(ends=(0, 1), time=3, seek_time=False, sign=sign)
        bipartite_reason = "the two sides of a 'bip' network" if konect[1] == "bip" else None
        return Banner("KONECT", 1, convention, bipartite_reason, comment="%")
    if re.match(r"#separator \S", first):
        return _zeek(sample)
    rest = [line for line in sample if not re.match(r"c(\s|$)|[%#]", line[1])]
    if rest and _DIMACS.fullmatch(rest[0][1]):
        tagged = any(line[:2] in ("e ", "a ", "e\t", "a\t") for _, line in rest[1:])
        convention = Convention(ends=(1, 2), seek_time=False) if tagged else _FIRST_TWO
        return Banner("DIMACS", rest[0][0] + 1, convention, comment=r"[cnv](\s|$)")
    return None


def _zeek(sample: Sequence[Line]) -> Banner | None:
    written = sample[0][1].split()[1]
    delimiter = re.sub(r"\\x([0-9a-fA-F]{2})", lambda code: chr(int(code[1], 16)), written)
    for number, line in sample:
        if line.startswith("#fields"):
            names = line.strip().split(delimiter)[1:]
            return Banner("Zeek log", number + 1, comment="#", delimiter=delimiter, names=names)
    return None


def _matrix_market(sample: Sequence[Line]) -> Banner:
    kind = sample[0][1].lower().split()
    if "array" in kind:
        raise InputError("is a dense MatrixMarket array; only the coordinate form lists edges")
    start = next((at for at, (_, line) in enumerate(sample) if line.lstrip()[0] != "%"), None)
    if start is None:
        raise NoEdgesError("holds no edges")
    number, line = sample[start]
    rows = [text.split() for _, text in sample[start + 1 :]]
    commented = _sizes(sample[start - 1][1].lstrip("% "))
    sizes = _sizes(line)
    # NetworkRepository comments the size line out, and then the first bare line is an edge.
    is_entry = commented and sizes != commented and "pattern" not in kind
    if sizes and not is_entry and (("pattern" in kind and sizes[2] > 1) or _bounds(sizes, rows)):
        number += 1
    else:
        sizes = commented
    bipartite_reason = None
    if sizes and sizes[0] != sizes[1]:
        bipartite_reason = f"the rows and columns of a {sizes[0]:,} by {sizes[1]:,} matrix"
    return Banner(
        "MatrixMarket", number, _FIRST_TWO, bipartite_reason, sizes[2] if sizes else None, "%"
    )


def _sizes(line: str) -> list[int] | None:
    words = line.split()
    return list(map(int, words)) if len(words) == 3 and all(map(is_whole, words)) else None


def _bounds(sizes: Sequence[int], rows: Sequence[Sequence[str]]) -> bool:
    ids = (int(cell) for row in rows for cell in row[:2] if is_whole(cell))
    return max(ids, default=0) <= max(sizes[: max(1, len(sizes) - 1)])


def is_size_line(
    number: int, first: Sequence[str], rows: Sequence[Sequence[str]], text: Text
) -> bool:
    """Whether a first row with no banner above it counts nodes and edges: n, n m, or n n m."""
    if not rows or len(first) > 3 or not all(map(is_whole, first)):
        return False
    sizes = list(map(int, first))
    if len(sizes) == 1:
        return True
    if not _bounds(sizes, rows):
        return False
    if all(len(row) != len(first) for row in rows):
        return True
    if sizes[-1] < max(_FEWEST_COUNTED, len(rows)):
        return False
    lines = (line for chunk in text.look_ahead() for at, line in chunk.lines() if at > number)
    return sum(1 for line in lines if line.strip()) == sizes[-1] and text.seen_whole
