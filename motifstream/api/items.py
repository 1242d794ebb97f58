"""An iterable of pairs and events as columns. An event keeps its time, operation and weight."""

import math
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from motifstream.api.edge import Edge
from motifstream.api.labels import to_labels
from motifstream.api.rows import Rows, to_op, to_ops, to_weights
from motifstream.api.times import named_as_time, to_seconds, to_times
from motifstream.api.values import is_null, objects, shown
from motifstream.stream.codec.decoding.debezium import flattened_op, is_flattened
from motifstream.stream.codec.decoding.fields import ESCAPED_ATTRS, MISSING, OWN_TIME_UNIT, take
from motifstream.stream.codec.times import check_unit
from motifstream.stream.errors import InputError
from motifstream.stream.events import Op


def read_items(items: Iterable[Any], weight: str | None, is_ordered: bool) -> Rows:
    """`weight` names the events' field. `is_ordered` says that u, v differs from v, u."""
    src: list[Any] = []
    dst: list[Any] = []
    details, from_file = None, False
    for item in items:
        if (type(item) is tuple or type(item) is list) and len(item) == 2:
            u, v = item
        elif (fields := _fields(item)) is None:
            u, v = _pair(item, len(src), is_ordered)
        else:
            details = details or _Details(weight, _names(item, fields))
            u, v = details.add(fields, len(src))
            from_file = isinstance(item, Edge)
        src.append(u)
        dst.append(v)
    ends = to_labels(src, _name_src), to_labels(dst, _name_dst)
    return Rows(*ends) if details is None else Rows(*ends, *details.columns(len(src)), from_file)


def _name_src(row: int) -> str:
    return f"the src of item {row}"


def _name_dst(row: int) -> str:
    return f"the dst of item {row}"


def _fields(item: Any) -> Mapping[Any, Any] | None:
    """An event's fields by name, or None for anything else."""
    if isinstance(item, Edge):
        fields = {"src": item[0], "dst": item[1], "ts": item.ts, "op": item.op}
        return {**fields, OWN_TIME_UNIT: "s", ESCAPED_ATTRS: item.attrs}
    if isinstance(item, Mapping):
        return item
    if isinstance(item, np.void) and {"src", "dst"} <= set(item.dtype.names or ()):
        return {name: item[name] for name in item.dtype.names or ()}
    if hasattr(item, "src") and hasattr(item, "dst"):  # a named tuple, a data class, a row
        return _Attributes(item)
    return None


def _names(item: Any, fields: Mapping[Any, Any]) -> Iterable[Any]:
    if not isinstance(fields, _Attributes):
        return fields
    if callable(getattr(item, "keys", None)):  # a pandas row
        return list(item.keys())
    names: Iterable[str] = getattr(item, "_fields", None) or getattr(item, "__dict__", ())
    return names or getattr(item, "__slots__", ())


class _Attributes(dict[str, Any]):
    """An object's attributes, looked up as the keys of a map."""

    def __init__(self, item: Any) -> None:
        self._item = item

    def __contains__(self, name: object) -> bool:
        return hasattr(self._item, str(name))

    def get(self, name: str, default: Any = None) -> Any:
        return getattr(self._item, name, default)


def _pair(item: Any, row: int, is_ordered: bool) -> tuple[Any, Any]:
    if is_ordered and isinstance(item, Set):
        raise InputError(f"item {row} is a set, which does not say which label is the source")
    try:
        u, v = None if isinstance(item, str | bytes | bytearray) else item  # type: ignore[misc]
    except (TypeError, ValueError):
        is_longer = isinstance(item, tuple | list) and len(item) > 2
        hint = "; give times as ts= and weights as weight=" if is_longer else ""
        raise InputError(f"item {row} is not a pair of labels: {shown(item)}{hint}") from None
    return u, v


class _Details:
    """Collects the times, operations and weights of the items that have them, by row."""

    def __init__(self, weight: str | None, names: Iterable[Any]) -> None:
        self._first_names = list(names)
        self._weight = weight
        self._seconds: dict[int, float] = {}  # the times that say their unit
        self._times: dict[int, Any] = {}
        self._ops: dict[int, Any] = {}
        self._weights: dict[int, Any] = {}

    def add(self, fields: Mapping[Any, Any], row: int) -> tuple[Any, Any]:
        """Returns the event's labels."""
        op, time = fields.get("op"), fields.get("ts")
        if op is None and is_flattened(fields):
            try:
                op = flattened_op(fields)
            except InputError as error:
                raise InputError(f"item {row}: {error}") from None
        number = to_op(op)
        if number != Op.ADD:
            self._ops[row] = op
        elif self._weight and (weight := _find(fields, self._weight)) is not MISSING:
            self._weights[row] = weight
        if not is_null(time):
            if (unit := fields.get(OWN_TIME_UNIT)) is None:
                self._times[row] = time
            else:
                unit = check_unit(unit, OWN_TIME_UNIT)
                self._seconds[row] = to_seconds(time, f"the ts of item {row}", unit)
        # A request for partners has no pair. Its row scores 0, as in the stream.
        ends = ("src", "src" if number == Op.RECOMMEND else "dst")
        for end in ends:
            if end not in fields:
                raise InputError(
                    f"item {row} has no {end!r}, only {shown(list(fields))}; an event has the "
                    "keys src and dst, and may have ts and op"
                )
        return fields.get(ends[0]), fields.get(ends[1])

    def columns(self, size: int) -> tuple[Any, Any, Any, Any]:
        ts = op = weight = None
        if self._times or self._seconds:
            ts, timed = np.full(size, math.nan), list(self._times)
            ts[list(self._seconds)] = list(self._seconds.values())
            if timed:
                values = objects(self._times.values())
                ts[timed] = to_times(values, lambda at: f"the ts of item {timed[at]}")
        if rows := list(self._ops):
            op = np.zeros(size, np.uint8)
            op[rows] = to_ops(list(self._ops.values()), lambda at: f"the op of item {rows[at]}")
        if rows := list(self._weights):
            weight, values = np.full(size, math.nan), objects(self._weights.values())
            weight[rows] = to_weights(values, lambda at: f"the {self._weight} of item {rows[at]}")
        return ts, op, weight, named_as_time(self._first_names) if ts is None else None


def _find(fields: Mapping[Any, Any], path: str) -> Any:
    """A field of the event itself, or of its `attrs`, where a scored event keeps it."""
    for holder in (fields, fields.get(ESCAPED_ATTRS), fields.get("attrs")):
        if isinstance(holder, Mapping):
            if path in holder:
                return holder.get(path)
            if "." in path and (value := take(dict(holder), path)) is not MISSING:
                return value
    return MISSING
