"""Cells that list several destinations, such as the recipients of a message."""

import ast
import re
from collections.abc import Sequence
from typing import Any

BRACKETS = "[]"
_SEPARATORS = (";", "|", ",", " ")
_BRACKETED = re.compile(r"\[.*\]|\{[^:]*\}", re.DOTALL)
_QUOTED_OR_BARE = r'(?:"[^"]*"|[^{}])+'


def is_bracketed(cell: str) -> bool:
    return _BRACKETED.fullmatch(cell) is not None


def members(cell: Any, separator: str) -> list[Any]:
    """The labels in a cell.

    >>> members("['a', 'b, c']", BRACKETS), members("{a,b}", BRACKETS), members("a; b", ";")
    (['a', 'b, c'], ['a', 'b'], ['a', 'b'])
    """
    if not isinstance(cell, str):
        return list(cell) if isinstance(cell, list) else [cell]
    if separator == BRACKETS:
        if not is_bracketed(cell):
            return [cell]
        cell, separator = cell[1:-1], ","
        if cell.lstrip()[:1] in ("'", '"'):
            try:
                return [str(item).strip() for item in ast.literal_eval(f"[{cell}]")]
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                pass
    parts = re.findall(_QUOTED_OR_BARE.format(separator), cell)
    return [part.strip() for part in parts if part.strip()]


def find_separator(sources: Sequence[str], cells: Sequence[str]) -> tuple[str | None, float]:
    """What may separate the members of lists in `cells`, and how sure that is, from 0 to 1.

    The members of a list are nodes in other rows too. The halves of `Smith, Ann` are not.
    """
    whole = {*sources, *cells}
    if sum(map(is_bracketed, cells)) > len(cells) / 10 and not any(map(is_bracketed, sources)):
        return BRACKETS, 1.0
    found: list[tuple[str | None, float]] = [(None, 0.0)]
    for separator in _SEPARATORS:
        listed = {cell for cell in cells if separator in cell}
        if len(listed) < 2 or sum(separator in cell for cell in sources) > len(sources) / 50:
            continue
        parts = [part for cell in listed for part in members(cell, separator)]
        known = sum(part in whole or "@" in part[1:] for part in parts) / max(len(parts), 1)
        # Titles are made of words that are titles too, but are not made of sources.
        is_phrase = separator == " " and set(sources).isdisjoint(parts)
        found.append((separator, 0.0 if is_phrase else known))
    return max(found, key=lambda each: each[1])
