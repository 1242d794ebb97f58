"""What a caller can say about a file, where the reader cannot tell or should not decide."""

import codecs
import re
from dataclasses import dataclass, replace

from motifstream.stream.errors import InputError
from motifstream.stream.settings import parse_duration

ORDERS = ("time", "file", "shuffle")
FORMATS = ("table", "sif", "adjacency", "pajek", "json", "metis", "matrix")
DATE_ORDERS = ("dmy", "mdy", "ymd")
TIME_UNITS = ("s", "ms", "us", "ns")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_SMALLEST_BUDGET = 1 << 20


@dataclass(frozen=True)
class ReadOptions:
    """How to read a data set. Each field is the flag of that name; None means detect it."""

    src: str | int | None = None
    dst: str | int | None = None
    time: str | int | None = None
    time_unit: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    order: str = "time"
    strict: bool = False
    input_format: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    columns: str | None = None
    encoding: str | None = None
    member: str | None = None
    attrs: bool = True
    sort_memory: str | int = "256MB"
    max_jump: str | float | None = None
    lists: bool | None = None
    weight: str | int | None = None  # never detected: None means that there is no weight

    def __post_init__(self) -> None:
        _check_choice("--order", self.order, ORDERS)
        _check_choice("--input-format", self.input_format, FORMATS)
        _check_choice("--date-order", self.date_order, DATE_ORDERS)
        _check_choice("--time-unit", self.time_unit, TIME_UNITS)
        if self.delimiter == "" or set(self.delimiter or "") & set('\r\n"'):
            raise InputError(f"--delimiter cannot be {self.delimiter!r}")
        if self.weight == "":
            raise InputError("--weight takes the name or the number of a column")
        if self.memory_budget < _SMALLEST_BUDGET:
            raise InputError(f"--sort-memory must be 1MB or more, not {self.sort_memory}")
        if self.jump_seconds is not None and self.order == "shuffle":
            raise InputError("--max-jump follows event time, which --order shuffle gives up")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, UnicodeError):
                raise InputError(
                    f"--encoding: {self.encoding!r} is not a text encoding; try utf-8 or cp1252"
                ) from None

    def with_weight(self, weight: str | None) -> "ReadOptions":
        """These options with that column as the weight, if one is given."""
        return self if weight is None else replace(self, weight=weight)

    @property
    def weight_field(self) -> str | None:
        """The weight's name in each event's attrs: as it was given, even if that is a number."""
        return None if self.weight is None else str(self.weight)

    @property
    def ignores_time(self) -> bool:
        return str(self.time).lower() == "none" and self.time is not None

    @property
    def jump_seconds(self) -> float | None:
        return None if self.max_jump is None else parse_duration("--max-jump", str(self.max_jump))

    @property
    def separator(self) -> str | None:
        """The delimiter itself. A space stands for any run of spaces and tabs."""
        return self.delimiter and _DELIMITERS.get(self.delimiter.lower(), self.delimiter)

    @property
    def memory_budget(self) -> int:
        match = re.fullmatch(r"(\d+\.?\d*) ?([kmg]?)i?b?", str(self.sort_memory).strip().lower())
        if match is None:
            raise InputError(f"--sort-memory takes a size such as 512MB, not {self.sort_memory!r}")
        return int(float(match[1]) * 1024 ** " kmg".index(match[2] or " "))


def _check_choice(flag: str, value: str | None, choices: tuple[str, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag} takes one of {', '.join(choices)}, not {value!r}")
