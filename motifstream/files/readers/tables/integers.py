"""The fastest path: a chunk that holds nothing but plainly written whole numbers."""

import numpy as np
from numpy.typing import NDArray

_DIGITS = b"0123456789"
_POWERS = 10 ** np.arange(1, 19, dtype=np.int64)
_TO_SPACES = bytes.maketrans(b"\t,;|", b"    ")


def parse_integers(text: str, delimiter: str, width: int) -> NDArray[np.int64] | None:
    """A row for each line; None unless `str` of each number gives its cell back exactly.

    >>> parse_integers("1,20\\n0,3\\n", ",", 2).tolist(), parse_integers("1,020\\n", ",", 2)
    ([[1, 20], [0, 3]], None)
    """
    if not text[:1].isdigit() or delimiter not in (" ", "\t", ",", ";", "|") or not text.isascii():
        return None
    data = text.encode()
    if data.endswith(b" \n"):
        data = data.replace(b" \n", b"\n")
    gaps = data.translate(None, _DIGITS)
    count = len(gaps) // width
    line = delimiter.encode() * (width - 1) + b"\n"
    if (gaps.replace(b"\t", b" ") if delimiter == " " else gaps) != line * count:
        return None
    numbers = np.fromstring(data.translate(_TO_SPACES), np.int64, sep=" ")
    if len(numbers) != count * width or numbers.max() >= _POWERS[-1]:
        return None
    # Any digit beyond those that the values need is a leading zero.
    needed = len(numbers) + sum(
        int(np.count_nonzero(numbers >= power)) for power in _POWERS[numbers.max() >= _POWERS]
    )
    return numbers.reshape(count, width) if needed == len(data) - len(gaps) else None
