"""Columns of numbers and labels as one MessagePack map a row, without the GIL.

Making and encoding a Python object for each number would be the stage's largest cost.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from msgspec.msgpack import encode

from motifstream.stream.jit.compiling import Array, entry, inlined, signed, unsigned

MAP_HEADER_BYTES = 3
_COUNT, _FLOAT, _ENCODED = range(3)
# What comes before a value lies in `text`, and so do the values that are encoded already.
_FIELD = np.dtype([("kind", "i8"), ("lead", "i8"), ("lead_size", "i8"), ("next", "i8")])
_LONGEST_NUMBER = 9
_NIL, _FLOAT64, _UINT8, _STR8 = 0xC0, 0xCB, 0xCC, 0xD9


def map_header(size: int) -> bytes:
    return b"\xde" + size.to_bytes(2)


def pack_rows(columns: Mapping[str, Array | Sequence[Any]], rows: int) -> list[bytes]:
    """A column is an array of floats (NaN becomes nil), of counts, or of rows of counts.

    Or it is a list of strings, integers and None.
    """
    numbers: list[Array] = []
    fields, text = [], bytearray()
    lead = map_header(len(columns))
    for name, column in columns.items():
        lead += encode(name)
        if isinstance(column, np.ndarray):
            if column.ndim == 2:
                lead += encode([0] * column.shape[1])[: -column.shape[1]]
            for part in np.atleast_2d(column.T):
                is_float = part.dtype.kind == "f"
                fields.append((_FLOAT if is_float else _COUNT, len(text), len(lead), len(numbers)))
                numbers.append(part.view(np.int64) if is_float else part)
                text += lead
                lead = b""
        else:
            array_header = 1 if rows < 16 else 3 if rows < 65_536 else 5
            fields.append((_ENCODED, len(text), len(lead), len(text) + len(lead) + array_header))
            text += lead + encode(column)
            lead = b""
    layout = np.array(fields, _FIELD)
    size = rows * (int(layout["lead_size"].sum()) + _LONGEST_NUMBER * len(numbers)) + len(text)
    out, ends = np.empty(size, np.uint8), np.zeros(rows + 1, np.int64)
    _pack(layout, np.array(numbers, np.int64), np.frombuffer(text, np.uint8), out, ends)
    data = out[: ends[-1]].tobytes()
    return [data[start:end] for start, end in pairwise(ends.tolist())]


@inlined
def _copy(text: Array, start: int, size: int, out: Array, end: int) -> int:
    for position in range(size):
        out[unsigned(end + position)] = text[unsigned(start + position)]
    return end + size


@inlined
def _write(marker: int, value: int, size: int, out: Array, end: int) -> int:
    out[unsigned(end)] = marker
    for position in range(size):
        out[unsigned(end + size - position)] = (value >> 8 * position) & 0xFF
    return end + 1 + size


@inlined
def _write_number(value: int, kind: int, out: Array, end: int) -> int:
    if kind == _FLOAT:
        is_nan = value & (2**63 - 1) > 0x7FF << 52
        return _write(_NIL if is_nan else _FLOAT64, value, 0 if is_nan else 8, out, end)
    width = signed(value >= 2**8) + signed(value >= 2**16) + signed(value >= 2**32)
    marker, size = (value, 0) if value < 128 else (_UINT8 + width, 1 << width)
    return _write(marker, value, size, out, end)


@inlined
def _encoded_size(text: Array, start: int) -> int:
    """The size of the string, integer or nil that is encoded at `start`."""
    marker = signed(text[unsigned(start)])
    if 0xA0 <= marker < _NIL:
        return 1 + marker - 0xA0
    if _UINT8 <= marker < _UINT8 + 8:
        return 1 + (1 << (marker & 3))
    if not _STR8 <= marker < _STR8 + 3:
        return 1
    width, length = 1 << (marker - _STR8), 0
    for position in range(width):
        length = length << 8 | signed(text[unsigned(start + 1 + position)])
    return 1 + width + length


@entry
def _pack(layout: Array, numbers: Array, text: Array, out: Array, ends: Array) -> None:
    """`next` is a number's place in `numbers`, or an encoded value's in `text`."""
    end = 0
    for row in range(len(ends) - 1):
        for field in layout:
            end = _copy(text, field["lead"], field["lead_size"], out, end)
            if field["kind"] == _ENCODED:
                size = _encoded_size(text, field["next"])
                end = _copy(text, field["next"], size, out, end)
                field["next"] += size
            else:
                end = _write_number(numbers[field["next"], row], field["kind"], out, end)
        ends[row + 1] = end
