"""Kafka records in; events, rejections and what was skipped out."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from motifstream.stream.codec.decoding import limits
from motifstream.stream.codec.decoding.connect_types import DECIMALS, with_types_read
from motifstream.stream.codec.decoding.debezium import (
    NAMES_NO_EDGE,
    Envelopes,
    column_of,
    flattened_event,
    has_null_payload,
    is_envelope,
    is_flattened,
    is_wrapped,
)
from motifstream.stream.codec.decoding.fields import FieldMap
from motifstream.stream.codec.decoding.flat import decode_flat
from motifstream.stream.codec.decoding.log_position import log_position
from motifstream.stream.codec.decoding.maps import plain_event
from motifstream.stream.codec.decoding.parsing import parse_record
from motifstream.stream.codec.decoding.values import check_attrs_size, kind_of
from motifstream.stream.codec.decoding.weight_field import WeightField
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, EventBatch, Op, renumber
from motifstream.stream.settings import Settings

_log = logging.getLogger(__name__)

_DAY = 86_400.0


class Rejection(NamedTuple):
    """A record that is not a valid event, and why."""

    row: int  # among the records given
    reason: str


@dataclass(slots=True)
class Decoded:
    """The result of decoding some records.

    Each is in `batch` (twice for a Debezium update that moves an edge), rejected, a tombstone, or
    unchanged.
    """

    batch: EventBatch
    rejections: list[Rejection] = field(default_factory=list)
    tombstones: list[int] = field(default_factory=list)  # no value, or a null in JSON
    unchanged: int = 0  # Debezium updates that changed neither an endpoint nor the weight
    positions: dict[int, bytes] = field(default_factory=dict)  # by record, see `log_position`


class Decoder:
    """Turns Kafka records into events. A bad record is rejected, and affects no other.

    Under a window, an add or remove dated more than `max_future` seconds after its record's
    timestamp, or after the present, is rejected, since it would expire the graph. The default is
    half the window, and at most a day.
    """

    def __init__(
        self,
        fields: FieldMap | None = None,
        settings: Settings | None = None,
        max_future: float | None = None,
    ) -> None:
        self._names = names = fields or FieldMap()
        src, dst, time = (p.removeprefix("payload.") for p in (names.src, names.dst, names.time))
        self._payload_names = FieldMap(src, dst, time, names.time_unit)
        self._time_is_unchecked = names.time != FieldMap().time
        settings = settings or Settings()
        self._envelopes = Envelopes(names, settings.weight)
        # Other columns are left as they came, since they are only passed through.
        self._typed = _paths_in_payload(names.time, settings.weight)
        self._endpoints = _paths_in_payload(names.src, names.dst)
        self.has_read_decimal_ids = False  # from base64, by a schema in JSON
        self._predicts = settings.predict
        self._weight = None if settings.weight is None else WeightField(settings.weight, names)
        self._max_future = np.inf
        if settings.window is not None:
            self._max_future = min(settings.window / 2, _DAY) if max_future is None else max_future

    def decode(
        self,
        values: Sequence[bytes | None],
        timestamps: ArrayLike,
        offsets: ArrayLike,
        partitions: ArrayLike,
        now: float = math.inf,
        with_positions: bool = False,
    ) -> Decoded:
        """`timestamps` are Kafka's: milliseconds, negative for none. `partitions` may be an int.

        `now` is the caller's clock in epoch seconds, since a producer's clock can be wrong too.
        `with_positions` fills in `Decoded.positions`, which only a merge of partitions needs.
        """
        milliseconds = np.asarray(timestamps, dtype=np.float64)
        record_times = np.where(milliseconds < 0, np.nan, milliseconds / 1000)
        batch, valid = decode_flat(values, record_times, self._names)
        valid &= ~(batch.ts - np.fmin(record_times, now) > self._max_future)
        if self._weight is not None:
            valid[self._weight.invalid_rows(batch)] = False
        decoded = Decoded(batch)
        rows = np.arange(len(values))
        if not valid.all():
            others = self._decode_one_by_one(
                values, record_times, rows[~valid], decoded, now, with_positions
            )
            decoded.batch, rows = _merge(batch, rows[valid], others)
        decoded.batch.offset = np.asarray(offsets, dtype=np.int64)[rows]
        decoded.batch.partition = np.full(len(values), partitions, dtype=np.int32)[rows]
        if self._time_is_unchecked and len(rows):
            self._warn_if_time_is_missing(values[rows[0]] or b"")
        if self._weight is not None:
            self._weight.warn_if_missing(decoded.batch)
        return decoded

    def _warn_if_time_is_missing(self, value: bytes) -> None:
        """Times are optional, so a misspelt --time would otherwise pass in silence."""
        self._time_is_unchecked = False
        if self.events(parse_record(value), math.inf)[0].ts == math.inf:
            _log.warning(
                "the first event has no field %r (--time); such events are dated by their "
                "record's timestamp",
                self._names.time,
            )

    def _checked_events(
        self, record: dict[Any, Any], size: int, record_time: float | None, now: float
    ) -> list[Event]:
        events = self.events(record, record_time)
        for event in events:
            if event.attrs and size > limits.SMALL_RECORD_BYTES:
                check_attrs_size(event.attrs)
            if event.ts is not None and event.op <= Op.REMOVE:
                if record_time is not None:
                    self._check_lead(event.ts - record_time, "the record's timestamp")
                self._check_lead(event.ts - now, "this machine's clock")
        return events

    def events(self, record: Any, default_ts: float | None = None) -> list[Event]:
        """The events of one parsed map, which is left as it was; or an InputError.

        There is exactly one, except that a Debezium update gives from none to two.
        """
        if not isinstance(record, dict):
            raise InputError(f"the record is {kind_of(record)}, not a map")
        names, row = self._names, record
        if is_wrapped(record):
            schema = record.get("schema")
            typed = with_types_read(record["payload"], schema, self._typed)
            row = with_types_read(typed, schema, self._endpoints, DECIMALS)
            self.has_read_decimal_ids |= row != typed
            names = self._payload_names
        elif has_null_payload(record):
            raise InputError(NAMES_NO_EDGE)
        if is_change := is_envelope(row):
            events = self._envelopes.events(row, default_ts)
        else:
            read = flattened_event if is_flattened(row) else plain_event
            events = [event := read(row, names, default_ts)]
            if event.request and event.request.by == "p" and not self._predicts:
                raise InputError("cannot rank by p under --no-predict")
        if self._weight is None:
            return events
        return [self._weight.checked(each, is_change or row is not record) for each in events]

    def _check_lead(self, lead: float, reference: str) -> None:
        if lead > self._max_future:
            raise InputError(
                f"the event's time is in the future, {lead:,.0f} s after {reference}, "
                f"and would expire edges early; --max-future allows {self._max_future:,g} s"
            )

    def _decode_one_by_one(
        self,
        values: Sequence[bytes | None],
        record_times: NDArray[np.float64],
        rows: NDArray[np.intp],
        decoded: Decoded,
        now: float,
        with_positions: bool,
    ) -> list[tuple[int, Event]]:
        found = []
        for row, time in zip(rows.tolist(), record_times[rows].tolist(), strict=True):
            value = values[row]
            if value is None or value == b"null":
                decoded.tombstones.append(row)
                continue
            try:
                record = _parse(value)
                if has_null_payload(record):
                    decoded.tombstones.append(row)
                    continue
                record_time = time if time == time else None
                events = self._checked_events(record, len(value), record_time, now)
            except InputError as error:
                decoded.rejections.append(Rejection(row, str(error)))
            else:
                decoded.unchanged += not events
                found += [(row, event) for event in events]
                if with_positions and events and (position := log_position(record)):
                    decoded.positions[row] = position
        return found


def _paths_in_payload(*paths: str | None) -> list[str]:
    """Where these columns may be: in a row, or on either side of an envelope."""
    columns = [column_of(path) for path in paths if path]
    return [side + column for side in ("", "before.", "after.") for column in columns]


def _parse(value: bytes) -> dict[Any, Any]:
    if len(value) > limits.RECORD_BYTES:
        raise InputError(
            f"the record has {len(value):,} bytes; the limit is {limits.RECORD_BYTES:,}"
        )
    return parse_record(value)


def _merge(
    flat: EventBatch, valid_rows: NDArray[np.intp], others: list[tuple[int, Event]]
) -> tuple[EventBatch, NDArray[np.intp]]:
    """The valid rows of `flat` and the other events in record order, and the record of each."""
    rest = EventBatch.from_events(event for _, event in others)
    rows = np.concatenate((valid_rows, np.array([row for row, _ in others], dtype=np.intp)))
    order = np.argsort(rows, kind="stable")
    shift = len(flat)
    picks = np.concatenate((valid_rows, shift + np.arange(len(others))))[order]
    picked = picks.tolist()
    src, dst = [*flat.src, *rest.src], [*flat.dst, *rest.dst]
    attrs = flat.attrs | {shift + row: item for row, item in rest.attrs.items()}
    requests = {shift + row: item for row, item in rest.requests.items()}
    merged = EventBatch(
        src=[src[pick] for pick in picked],
        dst=[dst[pick] for pick in picked],
        ts=np.concatenate((flat.ts, rest.ts))[picks],
        op=np.concatenate((flat.op, rest.op))[picks],
        attrs=renumber(attrs, picked),
        requests=renumber(requests, picked),
    )
    return merged, rows[order]
