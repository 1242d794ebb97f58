"""What the text of a cell is: a number, a mark for a missing value, or words."""

import re
from collections.abc import Sequence
from typing import Annotated, Any

import msgspec

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(  # thousands, but not an IP address such as 192.168.100.200
    r"(?!\d\d+(?:\.[12]\d\d){3}$)[+-]?\d{1,3}([ \xa0\u202f',.])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?",
    re.ASCII,
)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?", re.ASCII)
_JSON_NUMBER = re.compile(r"-?(0|[1-9]\d{0,17})(\.\d+)?([eE][+-]?\d{1,2})?", re.ASCII)

# Never a label: a database's null, and a spreadsheet's errors.
NO_VALUE = frozenset(("", "\\N", "#N/A", "#VALUE!", "#REF!", "#NAME?", "#DIV/0!", "#NULL!"))
# Missing where a number is expected, but NA is also Namibia.
MISSING_WORDS = frozenset(
    ("NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "NaT", "<NA>", "-", "?", "--")
)
MISSING = NO_VALUE | MISSING_WORDS

_Int64 = Annotated[int, msgspec.Meta(ge=-(10**18) + 1, le=10**18 - 1)]
_decode_numbers = msgspec.json.Decoder(list[_Int64 | float]).decode


def is_number(cell: str) -> bool:
    """In any country's spelling."""
    return bool(
        NUMBER.fullmatch(cell) or _DECIMAL_COMMA.fullmatch(cell) or _GROUPED.fullmatch(cell)
    )


def is_whole(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 30


def decimal_mark(cells: Sequence[str], delimiter: str | None) -> str | None:
    """The column's decimal mark; None where it could as well be grouping thousands, as in 1,234."""
    for cell in cells:
        if is_number(cell) and (last := re.search(r"([.,])(\d+)([eE].*)?$", cell)):
            mark, other = last[1], "." if last[1] == "," else ","
            if cell.count(mark) > 1:
                return other
            if other in cell or not _GROUPED.fullmatch(cell) or cell.lstrip("+-")[0] == "0":
                return mark
    if not any("," in cell and is_number(cell) for cell in cells):
        return "."
    return "," if delimiter == ";" else None


def plain_number(cell: str, mark: str | None) -> str:
    """The cell with no grouping and a decimal point, if it is a number with that mark.

    >>> plain_number("1.234,5", ","), plain_number("1,234.5", "."), plain_number("1,234", None)
    ('1234.5', '1234.5', '1,234')
    """
    if mark is None or not is_number(cell):
        return cell
    whole, found, fraction = cell.partition(mark)
    if not (whole.lstrip("+-").isdigit() or _GROUPED.fullmatch(f"{whole}{mark}0")):
        return cell
    if mark == "," and whole.count(".") == 1 and not found:
        return cell if not _GROUPED.fullmatch(cell) else whole.replace(".", "")
    return re.sub(r"[ \xa0\u202f',.]", "", whole) + ("." if found else "") + fraction


def number_attrs(cells: list[str], mark: str | None) -> list[Any]:
    """Numbers where that loses nothing, so that 007 and long ids stay text; None for empty."""
    if mark == ".":
        try:
            numbers = _decode_numbers("[" + ",".join(cells) + "]")
            if len(numbers) == len(cells) and max(map(len, cells), default=0) <= 18:
                return numbers
        except msgspec.DecodeError:
            pass
    converted = {cell: _number_attr(cell, mark) for cell in set(cells)}
    return [converted[cell] for cell in cells]


def _number_attr(cell: str, mark: str | None) -> Any:
    plain = plain_number(cell, mark)
    if _JSON_NUMBER.fullmatch(plain):
        return int(plain) if plain.lstrip("-").isdigit() else float(plain)
    return cell or None
