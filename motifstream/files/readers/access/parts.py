"""One table saved as several files, as Spark, Hive, Dask and BigQuery write it."""

import codecs
import re
from collections.abc import Iterable, Sequence
from pathlib import PurePosixPath
from urllib.parse import unquote

from motifstream.files.readers.access.pieces import Pieces, peek
from motifstream.files.readers.report import quoted
from motifstream.files.readers.tables.names import named_ends
from motifstream.stream.errors import InputError

_SERIAL = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{16,}|\d+")
_PARTITION = re.compile(r"(?<![^/])([^/=]+)=([^/]*)/")
_CALLED_PART = re.compile(r"(?<![a-z])(part|shard|chunk)(?![a-z])|\d{5}")


def partition_of(name: str) -> dict[str, str | None]:
    """The columns that Hive and Spark move out of a part and into the names of its folders.

    >>> partition_of("out/day=2024-01-01/hour=09%3A00/part-0.parquet")
    {'day': '2024-01-01', 'hour': '09:00'}
    """
    cells = {unquote(key): unquote(value) for key, value in _PARTITION.findall(name)}
    return {key: None if v == "__HIVE_DEFAULT_PARTITION__" else v for key, v in cells.items()}


def without_numbers(name: str) -> str:
    """What the names of a table's parts have in common."""
    return _SERIAL.sub("0", _PARTITION.sub(r"\1/", name))


def in_part_order(names: Sequence[str]) -> list[str]:
    """The names in the order of their numbers; empty unless only numbers and partitions differ."""
    if len(set(map(without_numbers, names))) > 1:
        return []
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(40), name))


def joined_parts(parts: Iterable[tuple[str, Pieces]], alternative: str, are_parts: bool) -> Pieces:
    """The parts end to end, with each repeated header left as a blank line.

    Files that have no header, and are not called parts, may be separate graphs: they are refused.
    """
    first: tuple[str, bytes, bool] | None = None
    for name, pieces in parts:
        head, pieces = peek(pieces)
        if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise InputError(f"holds parts in UTF-16, which cannot be joined; {alternative}")
        head = next(pieces).removeprefix(codecs.BOM_UTF8)
        if not head.strip():
            continue
        line, below = _first_lines(head)
        if line.lower().startswith((b"%%matrixmarket", b"*vertices")):
            raise InputError(f"holds several graphs, which cannot be joined; {alternative}")
        is_header = _is_header(line, below)
        if first is None:
            first = name, line, is_header
            is_called_part = _CALLED_PART.search(PurePosixPath(name).name.lower())
            if not (is_header or are_parts or is_called_part):
                raise InputError(f"holds several files with no header in common; {alternative}")
        elif first[2] and line == first[1]:
            head = head.replace(line, b"", 1)
        elif is_header:
            raise InputError(
                f"the parts {quoted(first[0])} and {quoted(name)} have different headers; "
                + alternative
            )
        last = head
        yield head
        for last in pieces:
            yield last
        if not last.endswith((b"\n", b"\r")):
            yield b"\n"


def _first_lines(head: bytes) -> tuple[bytes, bytes]:
    lines = [line for line in head[:65_536].splitlines() if line.strip() and line[:2] != b"# "]
    first, second = [*lines, b"", b""][:2]
    return first, second


def _is_header(line: bytes, below: bytes) -> bool:
    if line.lstrip()[:1] in (b"{", b"["):
        return False
    text = line.decode(errors="replace")
    cells = re.split(r"[,;|\t]" if re.search(r"[,;|\t]", text) else " ", text)
    if any(re.match(r'\s*"?-?\d', cell) for cell in cells):
        return False
    if any(ends.rank != 2 for ends in named_ends(cells)):
        return True
    has_number = re.search(rb'(^|[,;|\t ])"?-?\d', below) is not None
    return has_number or (not re.search(rb"\d", line) and re.search(rb"\d", below) is not None)
