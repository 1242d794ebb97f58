"""Dates and times of day as people and programs spell them. Without a zone they are UTC."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from motifstream.stream.codec.times import iso_seconds

_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio ene",
    "february februar février febrero fevereiro febbraio fév",
    "march märz mars marzo março mrz",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august août agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre",
)
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:4], name[:3])
    if spelling != "jui"
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|st|nd|rd|th|of|at|de|t|[年月日]"
)
# The zones of RFC 5322, and the few others whose names mean one thing.
_ZONES = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    **{"edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
    **{"cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9},
}
_CLOCK = re.compile(
    r"(?<!\d)(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,](?P<fraction>\d+))?)?(?!\d)"
    r"(?:\s*(?P<half>[ap])\.?m\b\.?)?"
    rf"(?:\s*(?P<zone>{'|'.join(_ZONES)})\b)?"
    r"(?:\s*(?P<sign>[+-])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?(?!\d))?"
    r"(?:\s*(?:\(.*\)|\[.*\]|utc))?"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:Z$|[+-]\d\d:\d\d$|(?![^T ]))")
_PLAIN_ISO_CELLS = re.compile(
    r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?:Z|\+00:00)?)?\x00)++",
    re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(?:(\d\d)(?:[t _]?(\d\d)(?:(\d\d)(\d\d)?)?)?)?(z?)")
_PERIOD = re.compile(r"((?:19|20)\d\d)[-/ ]?(?:q([1-4])|w(\d\d))")  # a quarter, or an ISO week
_COMPACT_NUMBER = re.compile(r"(1[5-9]|20)\d{6}(\d{4}|\d{6})?|(19[7-9]|20\d)\d{3}(\d{4})?")
_DOTTED_CLOCK = re.compile(r"(?<=\d )(\d\d?)\.(\d\d)\.(\d\d)(?=[., ]|$)")  # as Oracle writes it
# Gephi's <[2004.0]>, <[2004.0, 2008.0]> and <[2004-04-15, 2008-01-01); ...>, with the first moment.
TIME_SET = re.compile(r"<[\[(]\s*([^,;\])]*)")
_PIVOT = 69  # two-digit years from here are 19xx, as in POSIX
_LONGEST = 100


def parse_date(text: str, order: str) -> float:
    """Epoch seconds. `order` (dmy, mdy or ymd) settles only what the text leaves open.

    >>> parse_date("Thu, 15 Apr 2004 10:56:01 -0400", "mdy"), parse_date("2/1/70", "dmy")
    (1082040961.0, 86400.0)
    """
    if len(text) > _LONGEST:
        raise ValueError(text)
    if _ISO.match(text):
        try:
            return iso_seconds(text)
        except ValueError:
            pass
    text = text.lower().strip("[] ")
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in compact.groups()[:6])
        return datetime(
            year, month, day if compact[3] else 1, hour, minute, second, tzinfo=UTC
        ).timestamp()
    if period := _PERIOD.fullmatch(re.sub(r"^(q\d)[-/ ]?(\d{4})$", r"\2\1", text)):
        year = int(period[1])
        if period[2]:
            return datetime(year, 3 * int(period[2]) - 2, 1, tzinfo=UTC).timestamp()
        return datetime.fromisocalendar(year, int(period[3]), 1).replace(tzinfo=UTC).timestamp()
    seconds = 0.0
    if "." in text and ":" not in text:
        text = _DOTTED_CLOCK.sub(r"\1:\2:\3", text)
    if clock := _CLOCK.search(text):
        seconds = _clock_seconds(clock)
        text = text[: clock.start()].removesuffix(":") + " " + text[clock.end() :]
    year, month, day = _calendar_day(text, order)
    try:
        return datetime(year, month, day, tzinfo=UTC).timestamp() + seconds
    except OverflowError:
        raise ValueError(text) from None


def parse_plain_iso(cells: Iterable[Any]) -> NDArray[np.float64] | None:
    """A whole column at once; None unless every cell is a valid ISO date or time in UTC.

    >>> parse_plain_iso(["1970-01-02", "1970-01-01T00:00:01.5Z"]).tolist()
    [86400.0, 1.5]
    """
    with suppress(TypeError, ValueError):
        if _PLAIN_ISO_CELLS.fullmatch(text := "\0".join(cells) + "\0"):
            plain = text.replace("Z", "").replace("+00:00", "").split("\0")[:-1]
            return np.array(plain, "datetime64[us]").astype(np.int64) / 1e6
    return None


def parse_time_of_day(text: str) -> float:
    if (clock := _CLOCK.fullmatch(text.lower())) is None:
        raise ValueError(text)
    return _clock_seconds(clock)


def is_time_of_day(text: str) -> bool:
    return _CLOCK.fullmatch(text.lower()) is not None


def is_compact(text: str) -> bool:
    """Whether a number is a date such as 200404, 20040415 or 2004041514."""
    with suppress(ValueError):
        if _COMPACT_NUMBER.fullmatch(text):
            parse_date(text, "ymd")
            return True
    return False


def is_date(text: str) -> bool:
    """Whether it spells a date in some order. A bare number is not taken for one."""
    if len(text) < 6 or text.replace(".", "", 1).isdigit():
        return False
    for order in ("dmy", "mdy"):
        try:
            parse_date(text, order)
        except ValueError:
            continue
        return True
    return False


def _clock_seconds(clock: re.Match[str]) -> float:
    hour, minute, second = int(clock["h"]), int(clock["m"]), int(clock["s"] or 0)
    if hour > (12 if clock["half"] else 24) or minute > 59 or second > 60:
        raise ValueError(clock[0])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    offset = _ZONES[clock["zone"] or "z"] * 3600
    if clock["sign"]:
        size = int(clock["zh"]) * 3600 + int(clock["zm"] or 0) * 60
        offset = size if clock["sign"] == "+" else -size
    return hour * 3600 + minute * 60 + second - offset + float(f"0.{clock['fraction'] or 0}")


def _calendar_day(text: str, order: str) -> tuple[int, int, int]:
    if not re.fullmatch(r"[\w\s,./'-]*", text):
        raise ValueError(text)
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d]+", text) if not _FILLER.fullmatch(word)]
    if len(words) > 1 or (words and words[0] not in _MONTHS):
        raise ValueError(text)
    if len(numbers) + len(words) == 2 and any(len(number) == 4 for number in numbers):
        numbers = [*sorted(numbers, key=len, reverse=True), "1"]  # a month alone: its first day
    if len(numbers) + len(words) != 3:
        raise ValueError(text)
    if len(numbers[0]) == 4:
        order = "ymd"
    elif len(numbers[-1]) == 4 and words:
        order = "dmy"
    parts = dict(zip(order.replace("m", "") if words else order, numbers, strict=True))
    if len(parts["y"]) not in (2, 4) or len(parts["d"]) > 2:
        raise ValueError(text)
    year = int(parts["y"])
    if len(parts["y"]) == 2:
        year += 1900 if year >= _PIVOT else 2000
    return year, _MONTHS[words[0]] if words else int(parts["m"]), int(parts["d"])
