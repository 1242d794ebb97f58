"""Which fields of a map hold an event's endpoints and time."""

from dataclasses import dataclass
from typing import Any

from motifstream.stream.codec.times import check_unit
from motifstream.stream.errors import InputError

MISSING: Any = object()
ESCAPED_ATTRS = "@attrs"  # a map of attrs whose names would otherwise mean something
OWN_TIME_UNIT = "@time_unit"  # overrides --time-unit for one record
# Set by Debezium's transform that flattens envelopes.
DELETED = "__deleted"
CHANGE_OP = "__op"
DIRECTIVES = frozenset((ESCAPED_ATTRS, OWN_TIME_UNIT, DELETED, CHANGE_OP))


@dataclass(frozen=True)
class FieldMap:
    """Where a record holds each part of an event: a key, or a dotted path into nested maps."""

    src: str = "src"
    dst: str = "dst"
    time: str = "ts"
    time_unit: str | None = None

    def __post_init__(self) -> None:
        names = {self.src, self.dst, self.time}
        if len(names) < 3:
            raise InputError("--src, --dst and --time must name three different fields")
        if reserved := names & {"", "op", *DIRECTIVES}:
            raise InputError(f"--src, --dst and --time cannot name the field {min(reserved)!r}")
        if self.time_unit is not None:
            check_unit(self.time_unit)


def take(fields: dict[Any, Any], path: str) -> Any:
    """Remove and return the value at `path`, or MISSING. A key that holds dots itself comes first.

    Nested maps are copied before they are changed, and dropped once they are empty.

    >>> fields = {"user": {"id": 7, "name": "a"}, "item": {"id": 8}}
    >>> take(fields, "user.id"), take(fields, "item.id"), fields
    (7, 8, {'user': {'name': 'a'}})
    """
    value = fields.pop(path, MISSING)
    if value is not MISSING:
        return value
    head, dot, rest = path.partition(".")
    if not dot or not isinstance(fields.get(head), dict):
        return MISSING
    inner = dict(fields[head])
    value = take(inner, rest)
    if inner or value is MISSING:
        fields[head] = inner
    else:
        del fields[head]
    return value
