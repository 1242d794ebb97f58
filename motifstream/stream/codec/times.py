"""Event times, as epoch seconds, from epoch numbers and ISO 8601."""

import re
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.errors import InputError

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
SECONDS_BELOW = 1e11  # and each finer unit below a thousand times as much
EPOCH_LIMIT = 1e20
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_ZONE_NAME = re.compile(r"( UTC|(?<=Z)\[.*\]|(?<=[+-]\d\d:\d\d)\[.*\])$")
_DATE_WITH_ZONE = re.compile(r"(\d{4}-\d\d-\d\d)(Z|[+-]\d\d:\d\d)")
_LONGEST = 100


def check_unit(unit: object, flag: str = "--time-unit") -> str:
    if not isinstance(unit, str) or unit not in PER_SECOND:
        raise InputError(f"{flag} takes one of {', '.join(PER_SECOND)}")
    return unit


def unit_by_magnitude(number: float) -> str:
    size = abs(number)
    return "s" if size < SECONDS_BELOW else "ms" if size < 1e14 else "us" if size < 1e17 else "ns"


def epoch_seconds(number: float, unit: str | None = None) -> float:
    """
    >>> epoch_seconds(1082040961500), epoch_seconds(1500, "ms")
    (1082040961.5, 1.5)
    """
    if not abs(number) < EPOCH_LIMIT or abs(number := float(number)) == EPOCH_LIMIT:
        raise InputError("is NaN" if number != number else "is too large to be a time")
    return number / PER_SECOND[unit or unit_by_magnitude(number)]


def epoch_column(numbers: NDArray[np.float64], unit: str | None = None) -> NDArray[np.float64]:
    """`epoch_seconds` of each number, without the range check."""
    if unit is not None:
        return numbers / PER_SECOND[unit]
    units = np.searchsorted((SECONDS_BELOW, 1e14, 1e17), np.abs(numbers), side="right")
    return np.asarray(numbers / np.take(list(PER_SECOND.values()), units))


def iso_seconds(text: str) -> float:
    """A time without a zone is UTC, whatever the machine's zone is. A date is its midnight.

    >>> iso_seconds("2004-04-15T14:56:01Z"), iso_seconds("1969-12-31")
    (1082040961.0, -86400.0)
    """
    if date := _DATE_WITH_ZONE.fullmatch(text):
        # Python refuses such a Z, and would take an offset for the time of day.
        text = f"{date[1]}T00:00{date[2]}"
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        try:
            moment = datetime.fromisoformat(_ZONE_NAME.sub("", text.strip().upper()))
        except ValueError:
            raise InputError(f"is {text!r}, which is neither ISO 8601 nor a number") from None
    return _timestamp(moment)


def parse_time(value: object, unit: str | None = None) -> float:
    """Epoch seconds from an event's value. The caller puts the field's name before an error."""
    if isinstance(value, str):
        if len(value) > _LONGEST:
            raise InputError("is too long to be a time")
        if _NUMBER.fullmatch(value.strip()):
            return epoch_seconds(float(value), unit)
        return iso_seconds(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return epoch_seconds(value, unit)
    if isinstance(value, datetime):
        return _timestamp(value)
    raise InputError("must be ISO 8601 text or an epoch number")


def _timestamp(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
