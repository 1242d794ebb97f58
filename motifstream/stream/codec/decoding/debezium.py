"""Debezium's change events, and the `schema` and `payload` wrapper of Kafka Connect."""

import logging
import re
from collections.abc import Callable, Mapping
from typing import Any

from motifstream.stream.codec.decoding import mongodb
from motifstream.stream.codec.decoding.fields import CHANGE_OP, DELETED, MISSING, FieldMap, take
from motifstream.stream.codec.decoding.maps import plain_event, read_time, take_label
from motifstream.stream.codec.decoding.values import describe, portable_attrs
from motifstream.stream.errors import InputError
from motifstream.stream.events import OP_NAMES, Event, Op

_log = logging.getLogger(__name__)

REWRITE_DELETES = (
    "If Debezium's ExtractNewRecordState wrote it, set that transform's "
    "delete.tombstone.handling.mode to rewrite (before Debezium 2.5, delete.handling.mode)"
)
NAMES_NO_EDGE = f"the record is null, and names no edge. {REWRITE_DELETES}"
_FULL_ROWS = (
    "on PostgreSQL, set REPLICA IDENTITY FULL on the table; on MongoDB, enable pre-images and set "
    "capture.mode to change_streams_update_full_with_pre_image"
)
_ZERO = re.compile(r"0(\.0+)?|AA==")  # also as a decimal, in text and in base64
_LIKE_DAYS = range(1, 100_000)  # as seconds, the first two days of 1970


def is_wrapped(record: dict[Any, Any]) -> bool:
    """Whether the record is only a `payload` map, with or without its `schema`."""
    return isinstance(record.get("payload"), dict) and record.keys() <= {"schema", "payload"}


def is_envelope(record: dict[Any, Any]) -> bool:
    op = record.get("op")
    return isinstance(op, str) and op not in OP_NAMES and ("after" in record or "before" in record)


def is_flattened(record: Mapping[Any, Any]) -> bool:
    """Whether the record is a row that ExtractNewRecordState took from its envelope, and marked."""
    return DELETED in record or CHANGE_OP in record


def is_delete(change: Mapping[Any, Any]) -> bool:
    """For an envelope or a flattened row."""
    return change.get(DELETED) in (True, "true") or "d" in (change.get("op"), change.get(CHANGE_OP))


def has_null_payload(record: dict[Any, Any]) -> bool:
    """Whether the record is a tombstone, as Connect's JSON converter writes one with a schema."""
    return record.keys() == {"schema", "payload"} and record["payload"] is None


def flattened_op(row: Mapping[Any, Any]) -> Op:
    if is_delete(row):
        return Op.REMOVE
    if row.get(CHANGE_OP) == "u":
        raise InputError(
            "a flattened update lacks the old endpoints, so its effect is unknown; remove "
            "ExtractNewRecordState from the connector, or take op out of its add.fields to read "
            "each update as an add"
        )
    return Op.ADD


def flattened_event(row: dict[Any, Any], names: FieldMap, default_ts: float | None) -> Event:
    """A row's own `op` comes before the transform's marks. Its `__op` stays in attrs."""
    rest = {name: value for name, value in row.items() if name != DELETED}
    if row.get("op") is None and flattened_op(row) is Op.REMOVE:
        return _removal(lambda: plain_event(rest, names, default_ts), names.src, names.dst)
    return plain_event(rest, names, default_ts)


class Envelopes:
    """Turns Debezium's change events into adds and removes.

    A path may name a column bare, or as `after.column`, which for a delete reads `before`.
    """

    def __init__(self, names: FieldMap, weight: str | None = None) -> None:
        self._names = names
        self._weight = weight and column_of(weight)
        self._may_get_days = names.time_unit is None
        self._src, self._dst, self._time = map(column_of, (names.src, names.dst, names.time))

    def events(self, envelope: dict[Any, Any], default_ts: float | None) -> list[Event]:
        op = envelope["op"]
        ts = self._change_time(envelope, default_ts)
        if op in ("c", "r"):
            return [self._added(_row(envelope, "after"), ts)]
        if op == "d":
            return [self._removed(_row(envelope, "before"), ts)]
        if op != "u":
            raise InputError(f"unknown op: {describe(op)}; of Debezium's, c, r, u and d are read")
        if envelope.get("before") is None and self._keeps_endpoints(envelope):
            return self._updated_in_place(envelope, ts)
        return self._updated(_row(envelope, "before"), _row(envelope, "after"), ts)

    def _change_time(self, envelope: dict[Any, Any], default_ts: float | None) -> float | None:
        """The envelope's field that --time names, or else the time of the database's change."""
        paths = ((self._time, self._names.time_unit), ("source.ts_ms", "ms"), ("ts_ms", "ms"))
        for path, unit in paths:
            value = take(dict(envelope), path)
            if value is not MISSING and value is not None:
                return read_time(value, path, unit)
        return default_ts

    def _added(self, row: dict[Any, Any], ts: float | None) -> Event:
        rest = dict(row)
        src, dst = take_label(rest, self._src, row), take_label(rest, self._dst, row)
        time = take(rest, self._time)
        if time is not MISSING and time is not None:
            ts = read_time(time, self._time, self._names.time_unit)
            if self._may_get_days and type(time) is int and time in _LIKE_DAYS:
                self._warn_of_days(time)
        return Event(src, dst, ts, Op.ADD, portable_attrs(rest) or None)

    def _warn_of_days(self, time: int) -> None:
        self._may_get_days = False
        _log.warning(
            "%s is %s, which is read as seconds. If it is a DATE column, that is a count of days: "
            "set the converter's schemas.enable to true, or leave --time out",
            self._time,
            time,
        )

    def _removed(self, row: dict[Any, Any], ts: float | None) -> Event:
        """Dated by the change, since the row's own time says when it was written, not deleted."""
        return _removal(lambda: self._added(row, ts), self._src, self._dst)._replace(ts=ts)

    def _keeps_endpoints(self, envelope: dict[Any, Any]) -> bool:
        return not any(mongodb.may_have_changed(envelope, end) for end in (self._src, self._dst))

    def _updated_in_place(self, envelope: dict[Any, Any], ts: float | None) -> list[Event]:
        """MongoDB gives no old document by default, but says which fields an update changed."""
        if not (self._weight and mongodb.may_have_changed(envelope, self._weight)):
            return []
        after = _row(envelope, "after")
        before = dict(after)
        take(before, self._weight)
        return self._updated(before, after, ts)

    def _updated(
        self, before: dict[Any, Any], after: dict[Any, Any], ts: float | None
    ) -> list[Event]:
        old = None if self._is_unlinked(before) else self._removed(before, ts)
        new = None if self._is_unlinked(after) else self._added(after, ts)
        if old and new:
            if (str(old.src), str(old.dst)) == (str(new.src), str(new.dst)):
                return [new] if self._has_new_weight(before, after) else []
            old = old._replace(ts=new.ts)
        return [event for event in (old, new) if event]

    def _has_new_weight(self, before: dict[Any, Any], after: dict[Any, Any]) -> bool:
        if not self._weight:
            return False
        old, new = (take(dict(row), self._weight) for row in (before, after))
        return new is not MISSING and new is not None and new != old

    def _is_unlinked(self, row: dict[Any, Any]) -> bool:
        """A null foreign key: the row is no edge at present."""
        return take(dict(row), self._src) is None or take(dict(row), self._dst) is None


def column_of(path: str) -> str:
    """The path within a row, for a path that may start at its envelope."""
    head, dot, rest = path.removeprefix("payload.").partition(".")
    return rest if dot and head in ("after", "before") else head + dot + rest


def _removal(read_old_row: Callable[[], Event], src: str, dst: str) -> Event:
    """The remove of an old row's edge, unless the database did not log the row's endpoints."""
    try:
        event = read_old_row()
        # Debezium fills in zero for a NOT NULL number that the database did not log.
        if _ZERO.fullmatch(str(event.src)) and _ZERO.fullmatch(str(event.dst)):
            raise InputError(f"{src} and {dst} are both 0, as when not logged")
    except InputError as error:
        raise InputError(f"in the row before the change, {error}; {_FULL_ROWS}") from None
    return event._replace(op=Op.REMOVE)


def _row(envelope: dict[Any, Any], side: str) -> dict[Any, Any]:
    row = envelope.get(side)
    if isinstance(row, str):
        return mongodb.read_document(row, side)
    if not isinstance(row, dict):
        advice = f"; {_FULL_ROWS}" if side == "before" else ""
        raise InputError(f"the Debezium {envelope['op']!r} event has no {side!r} row{advice}")
    return row
