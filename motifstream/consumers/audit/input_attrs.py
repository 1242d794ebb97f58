"""Reads the attrs of scored events back from the input topic, since `score` journals none."""

import logging
from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import Any

from motifstream.consumers.audit.journal_check import Journaled, same_attrs
from motifstream.consumers.stage.identity import TopicRef
from motifstream.kafka.errors import RefusedError, TransientError
from motifstream.kafka.interface import Client
from motifstream.kafka.scan import read_range
from motifstream.stream.codec.decoding import Decoder, FieldMap
from motifstream.stream.codec.decoding.parsing import parse_record
from motifstream.stream.errors import InputError
from motifstream.stream.events import Attrs

_log = logging.getLogger(__name__)

_UNITS = (None, "s", "ms", "us", "ns")
_MOST_FAILED_SEARCHES = 20
_MOST_TRIES = 500
_DEEPEST_FIELD = 5


class InputAttrs:
    """Fills in `Journaled.attrs` where the input record is still there.

    The stage does not store its --src, --dst and --time. They are found by trial: the right ones
    turn the input record into the journal's event.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._decoder = Decoder()
        self._failed_searches = 0
        self._is_refused = False

    def fill(self, ref: TopicRef, events: Sequence[Journaled]) -> None:
        if not events or self._is_refused:
            return
        try:
            self._fill(ref, events)
        except (RefusedError, TransientError) as error:
            self._is_refused = isinstance(error, RefusedError)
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
            rows = zip(records.offsets, records.timestamps, records.values, strict=True)
            for offset, milliseconds, value in rows:
                for each in wanted.get((records.partition, offset), ()):
                    time = None if milliseconds < 0 else milliseconds / 1000
                    each.attrs = self._attrs(value or b"", time, each)

    def _attrs(self, value: bytes, time: float | None, journaled: Journaled) -> Attrs | None:
        try:
            record = parse_record(value)
        except InputError:
            return None
        published = (journaled.published and journaled.published.event.attrs) or {}
        attrs = _decoded(self._decoder, record, time, journaled)
        if attrs is not None and same_attrs(published, attrs):
            return attrs
        if self._failed_searches < _MOST_FAILED_SEARCHES:
            for decoder in islice(_decoders(record, journaled), _MOST_TRIES):
                other = _decoded(decoder, record, time, journaled)
                if other is not None and same_attrs(published, other):
                    self._decoder = decoder
                    return other
                attrs = other if attrs is None else attrs
            self._failed_searches += 1
        return attrs


def _decoded(
    decoder: Decoder, record: Any, time: float | None, journaled: Journaled
) -> Attrs | None:
    """The attrs, if this decoder makes the journal's event of the record."""
    try:
        events = decoder.events(record, time)
    except InputError:
        return None
    return next((each.attrs or {} for each in events if each[:4] == journaled.event[:4]), None)


def _decoders(record: Any, journaled: Journaled) -> Iterator[Decoder]:
    fields, event = list(_fields(record)), journaled.event
    src, dst = (
        [path for path, value in fields if str(value) == str(label)] or [default]
        for label, default in ((event.src, "src"), (event.dst, "dst"))
    )
    times = dict.fromkeys(["ts", *(path for path, _ in fields)])
    for unit, src_name, dst_name, time_name in product(_UNITS, src, dst, times):
        try:
            yield Decoder(FieldMap(src_name, dst_name, time_name, unit))
        except InputError:  # two of them are the same field
            continue


def _fields(record: dict[Any, Any], depth: int = 1) -> Iterator[tuple[str, Any]]:
    """Each value with its dotted path, and with that path's ends, as inside an envelope."""
    for name, value in record.items():
        if not isinstance(value, dict):
            yield str(name), value
        elif depth < _DEEPEST_FIELD:
            for path, inner in _fields(value, depth + 1):
                yield from ((f"{name}.{path}", inner), (path, inner))
