"""`--weight` on input records: a bad weight is found before its event reaches the processor."""

import logging

from motifstream.stream.codec.decoding.debezium import column_of
from motifstream.stream.codec.decoding.fields import MISSING, FieldMap, take
from motifstream.stream.codec.decoding.weights import read_weight
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, EventBatch, Op

_log = logging.getLogger(__name__)


class WeightField:
    """Checks the weight of each add, as the processor will read it from the event's attrs."""

    def __init__(self, path: str, names: FieldMap) -> None:
        if path in (names.src, names.dst, names.time, "op"):
            raise InputError(f"--weight cannot name the field {path!r}, which has another meaning")
        self._path = path
        self._column = column_of(path)
        self._has_seen_adds = False

    def checked(self, event: Event, is_unwrapped: bool) -> Event:
        """Raises an InputError for a bad weight.

        The attrs of an unwrapped record lack the path's `payload.` or `after.`, so the weight is
        also put under its whole path.
        """
        if event.op is not Op.ADD or not event.attrs:
            return event
        if is_unwrapped and self._column != self._path:
            value = take(dict(event.attrs), self._column)
            if value is not MISSING:
                event = event._replace(attrs=event.attrs | {self._path: value})
        read_weight(event.attrs, self._path)
        return event

    def invalid_rows(self, batch: EventBatch) -> list[int]:
        """The rows that the fast path must leave to `checked`."""
        rows = []
        for row, attrs in batch.attrs.items():
            try:
                read_weight(attrs, self._path)
            except InputError:
                rows.append(row)
        return rows

    def warn_if_missing(self, batch: EventBatch) -> None:
        """Weights are optional, so a misspelt --weight would otherwise pass in silence."""
        if self._has_seen_adds or not (batch.op == Op.ADD).any():
            return
        self._has_seen_adds = True
        if all(take(dict(attrs), self._path) is MISSING for attrs in batch.attrs.values()):
            _log.warning(
                "the first events have no field %r (--weight); such events are left out of the "
                "mean weights",
                self._path,
            )
