"""Reads the attrs of scored events back from the input topic, since `score` journals none."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice, product
from time import monotonic
from typing import Any

from motifstream.consumers.audit.journal_check import Journaled, same_attrs
from motifstream.consumers.schemas import Schemas
from motifstream.consumers.stage.identity import TopicRef
from motifstream.kafka.errors import TransientError
from motifstream.kafka.interface import Client, Records
from motifstream.kafka.scan import read_range
from motifstream.stream.codec.decoding import Decoder, FieldMap
from motifstream.stream.codec.decoding.connect_types import DECIMALS, as_label, with_types_read
from motifstream.stream.codec.decoding.debezium import column_of, is_envelope, is_wrapped
from motifstream.stream.codec.decoding.mongodb import read_document
from motifstream.stream.codec.decoding.parsing import parse_record
from motifstream.stream.errors import InputError, MotifstreamError
from motifstream.stream.events import Attrs
from motifstream.stream.settings import Settings

_log = logging.getLogger(__name__)

_UNITS = ("s", "ms", "us", "ns")
_MOST_FAILED_SEARCHES = 20
_MOST_TRIES = 500
_DEEPEST_FIELD = 5
_REGISTRY_SECONDS = 10.0


class InputAttrs:
    """Fills in `Journaled.attrs` where the input record is still there.

    The stage's --src, --dst and --time may have changed along the stream, so they are found by
    trial: the right ones turn the input record into the journal's event.
    """

    def __init__(self, client: Client, settings: Settings, schemas: Schemas) -> None:
        self._client = client
        self._settings = settings
        self._schemas = schemas
        self._decoder = _decoder(settings)
        self._failed_searches = 0
        self._is_refused = False

    def fill(self, ref: TopicRef, events: Sequence[Journaled]) -> None:
        if not events or self._is_refused:
            return
        try:
            self._fill(ref, events)
        except MotifstreamError as error:
            self._is_refused = not isinstance(error, TransientError)
            _log.warning("warning: attrs cannot be checked against topic %s: %s", ref.name, error)

    def _fill(self, ref: TopicRef, events: Sequence[Journaled]) -> None:
        topic = self._client.admin.describe(ref.name)
        if topic is None or topic.id != ref.id:
            return
        first = self._client.admin.offsets(topic, "first")
        wanted: dict[tuple[int, int], list[Journaled]] = {}
        start: dict[int, int] = {}
        end: dict[int, int] = {}
        for each in events:
            part, offset = each.partition, each.offset
            if offset >= first.get(part, offset + 1):
                wanted.setdefault((part, offset), []).append(each)
                start[part] = min(offset, start.get(part, offset))
                end[part] = max(offset + 1, end.get(part, 0))
        for records in read_range(self._client, topic.name, start, end):
            values = self._without_schemas(topic.name, records)
            rows = zip(records.offsets, records.timestamps, values, strict=True)
            for offset, milliseconds, value in rows:
                for each in wanted.get((records.partition, offset), ()):
                    time = None if milliseconds < 0 else milliseconds / 1000
                    each.attrs = self._attrs(value or b"", time, each)

    def _without_schemas(self, topic: str, records: Records) -> Sequence[bytes | None]:
        """Unlike the stage, the audit does not wait long for a registry."""
        deadline = monotonic() + _REGISTRY_SECONDS
        while (readable := self._schemas.read(topic, [records])) is None:
            if self._schemas.is_failing and monotonic() > deadline:
                raise TransientError("the schema registry does not give the records' schema")
        return readable[0].values

    def _attrs(self, value: bytes, time: float | None, journaled: Journaled) -> Attrs | None:
        try:
            record = parse_record(value)
        except InputError:
            return None
        published = (journaled.published and journaled.published.event.attrs) or {}
        attrs = _decoded(self._decoder, record, time, journaled)
        if attrs is not None and (journaled.is_cut or same_attrs(published, attrs)):
            return attrs
        if self._failed_searches < _MOST_FAILED_SEARCHES:
            for decoder in islice(
                _decoders(record, journaled, published, self._settings), _MOST_TRIES
            ):
                other = _decoded(decoder, record, time, journaled)
                if other is not None and same_attrs(published, other):
                    self._decoder = decoder
                    return other
                attrs = other if attrs is None else attrs
            self._failed_searches += 1
        return attrs


def _decoded(
    decoder: Decoder | None, record: Any, time: float | None, journaled: Journaled
) -> Attrs | None:
    """The attrs, if this decoder makes the journal's event of the record."""
    try:
        events = decoder.events(record, time) if decoder else []
    except InputError:
        return None
    return next((each.attrs or {} for each in events if each[:4] == journaled.event[:4]), None)


def _decoder(settings: Settings, *names: Any) -> Decoder | None:
    try:
        return Decoder(FieldMap(*names), settings)
    except InputError:  # one field would have two meanings
        return None


def _decoders(
    record: Any, journaled: Journaled, published: Attrs, settings: Settings
) -> Iterator[Decoder]:
    """The likeliest first: the fields that the stage has used are not left in the attrs."""
    left, event = {path for path, _ in _fields(published)}, journaled.event
    fields = list(_fields(_with_ids_read(record)))
    if is_wrapped(record) or is_envelope(record):
        fields = [(column_of(path), value) for path, value in fields]
    fields.sort(key=lambda field: field[0] in left)
    src, dst = (
        dict.fromkeys(path for path, value in fields if str(value) == str(label)) or [default]
        for label, default in ((event.src, "src"), (event.dst, "dst"))
    )
    times = dict.fromkeys(["ts", *(path for path, _ in fields)])
    return filter(None, (_decoder(settings, *names) for names in product(src, dst, times, _UNITS)))


def _with_ids_read(record: dict[Any, Any]) -> dict[Any, Any]:
    """The record's row or envelope, in which any field that could be an id spells its label."""
    row = dict(record)
    if is_wrapped(record):
        paths = [path for path, _ in _fields(record["payload"])]
        row = dict(with_types_read(record["payload"], record.get("schema"), paths, DECIMALS))
    for side in ("before", "after"):
        if is_envelope(row) and isinstance(row.get(side), str):
            with suppress(InputError):
                row[side] = read_document(row[side], side)
    return row


def _fields(record: dict[Any, Any], depth: int = 1) -> Iterator[tuple[str, Any]]:
    """Each value with its dotted path."""
    for name, given in record.items():
        value = as_label(given)
        if not isinstance(value, dict):
            yield str(name), value
        elif depth < _DEEPEST_FIELD:
            for path, inner in _fields(value, depth + 1):
                yield f"{name}.{path}", inner
