"""The weights of a data set: what counts as one, and how a format without columns names them."""

from typing import Any

from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import quoted
from motifstream.files.readers.tables import values
from motifstream.stream.errors import InputError
from motifstream.stream.events import WEIGHT_LIMIT


def to_weight(cell: Any, decimal_mark: str | None = None) -> int | float | None:
    """None where the cell is empty or marks a missing value.

    >>> to_weight("+2"), to_weight("1,5", ","), to_weight("n/a")
    (2.0, 1.5, None)
    """
    number = cell
    if isinstance(cell, str):
        text = values.plain_number(cell.strip(), decimal_mark)
        if text in values.MISSING:
            return None
        if values.NUMBER.fullmatch(text):
            number = float(text)
        elif values.is_number(text):
            raise InputError(
                f"{quoted(cell)} is not a weight: its separators are ambiguous, so write it "
                "with a decimal point and no grouping"
            )
    if number is None:
        return None
    if not isinstance(number, int | float):
        raise InputError(f"{quoted(cell)} is not a weight (a number)")
    if abs(number) > WEIGHT_LIMIT:
        raise InputError(f"{quoted(cell)} is not a weight (a number within ±{WEIGHT_LIMIT:g})")
    return number


def entry_attrs(options: ReadOptions) -> list[str]:
    """The attrs of a format whose only edge data is a weight. It comes third, after the nodes."""
    field = options.weight_field
    if field is None:
        return ["weight"] * options.attrs
    if field.casefold() not in ("weight", "3"):
        raise InputError(
            f"--weight {quoted(field)} is not a column; besides its nodes an edge has only 'weight'"
        )
    return [field]
