"""Sums of floats without rounding, so that taking a term away leaves no trace of it.

A sum is a fixed-point number in four digits of 62 bits, the least first. Only the last has a sign.
"""

import numpy as np

from motifstream.stream.events import WEIGHT_LIMIT, WEIGHT_PLACES
from motifstream.stream.jit.compiling import Array, inlined, invariant, signed, step

DIGITS = 4
_BITS = 62
_MASK = 2**_BITS - 1
_UNITS = np.array([2.0 ** (_BITS * digit - WEIGHT_PLACES) for digit in range(DIGITS)])
invariant(_UNITS[-1] * 2**63 > WEIGHT_LIMIT * 2**38, "2**38 of the largest terms fit in a sum")


@inlined
def _carry(digits: Array) -> None:
    for digit in range(DIGITS - 1):
        digits[digit + 1] += digits[digit] >> _BITS
        digits[digit] &= _MASK


@step
def add_term(digits: Array, term: float) -> None:
    """What lies below the last binary place is cut off, towards zero."""
    for digit in range(DIGITS - 1, -1, -1):
        whole = signed(term / _UNITS[digit])
        term -= whole * _UNITS[digit]
        digits[digit] += whole
    _carry(digits)


@inlined
def _magnitude_digit(digits: Array, digit: int) -> int:
    """A digit of the sum's absolute value."""
    if digits[DIGITS - 1] >= 0:
        return signed(digits[digit])
    borrow = 0
    for lower in range(digit):
        borrow |= digits[lower] != 0
    negated = signed(-digits[digit] - borrow)
    return negated if digit == DIGITS - 1 else negated & _MASK


@step
def rounded_sum(digits: Array) -> float:
    """The nearest float, as `math.fsum` gives it."""
    top = DIGITS - 1
    while top and not _magnitude_digit(digits, top):
        top -= 1
    # Gather the leading 62 bits. Any bit after them only matters as a tie-break, in the last.
    leading, unit = _magnitude_digit(digits, top), _UNITS[top]
    if top:
        shift, following = 0, _magnitude_digit(digits, top - 1)
        for size in (32, 16, 8, 4, 2, 1):
            if leading << shift >> (_BITS - size) == 0:
                shift += size
        leading = leading << shift | following >> (_BITS - shift)
        leading |= following & (_MASK >> shift) != 0
        for lower in range(top - 1):
            leading |= digits[lower] != 0
        unit /= 1 << shift
    return float(leading * (unit if digits[DIGITS - 1] >= 0 else -unit))
