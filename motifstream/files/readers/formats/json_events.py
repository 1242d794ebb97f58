"""JSON files. Objects go through the decoder for Kafka records, so that the two agree."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from motifstream.files.readers.access.lines import SAMPLE_LINES, Line, Text
from motifstream.files.readers.blocks import Block, Reading
from motifstream.files.readers.formats import json_records
from motifstream.files.readers.formats.json_fields import choose_fields
from motifstream.files.readers.formats.json_records import Record, content_lines, parse_line
from motifstream.files.readers.formats.json_weights import JsonWeights
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import NoEdgesError, Report, quoted
from motifstream.files.readers.tables.lists import members
from motifstream.files.readers.tables.names import id_spaces
from motifstream.files.readers.tables.typed_table import as_text, in_groups, read_typed_rows
from motifstream.stream.codec.decoding import Decoder
from motifstream.stream.codec.decoding.connect_types import decimal_as_text
from motifstream.stream.codec.decoding.debezium import NAMES_NO_EDGE, is_envelope, is_wrapped
from motifstream.stream.codec.decoding.fields import MISSING, take
from motifstream.stream.errors import InputError
from motifstream.stream.events import Event, EventBatch
from motifstream.stream.settings import Settings

_LOOK_AHEAD = 16  # groups of a document's records, held while day and month are ambiguous

Groups = Iterator[list[Record]]


def read_json(text: Text, sample: Sequence[Line], options: ReadOptions, report: Report) -> Reading:
    if not content_lines(sample):
        raise NoEdgesError("holds no edges, only comments")
    if json_records.is_one_a_line(sample):
        format, groups = "JSON Lines", _line_records(text, report)
        head = [parse_line(line) for _, line in content_lines(sample)]
        ahead = (line for chunk in text.look_ahead() for _, line in content_lines(chunk.lines()))
        later: Iterator[Any] = map(parse_line, ahead)
    else:
        format, report.unit = "JSON", "record"
        groups = in_groups(json_records.document_records(text))
        held = list(islice(groups, 1))
        head = [record for group in held for _, record in group[:SAMPLE_LINES]]
        later, groups = _held_records(held, groups), chain(held, groups)
    maps = [record for record in head if isinstance(record, dict)]
    if sum(isinstance(record, list) for record in head) > len(maps):
        lists = (list(_lists(group, report)) for group in groups)
        return read_typed_rows(format, lists, options, report)
    if not any(maps):
        raise InputError("is JSON, but holds no list of edges")
    reader = _Maps(maps, later, options, report)
    is_plain = format == "JSON Lines" and not (reader.time_parser or reader.list_separator)
    return reader.reading(format, reader.line_blocks(text) if is_plain else reader.blocks(groups))


def _held_records(held: list[list[Record]], groups: Groups) -> Iterator[Any]:
    """Every record from the start; the groups that this takes are kept in `held`."""
    yield from (record for _, record in held[0])
    for group in islice(groups, _LOOK_AHEAD):
        held.append(group)
        yield from (record for _, record in group)


def _line_records(text: Text, report: Report) -> Groups:
    for chunk in text.chunks():
        group = []
        for number, line in content_lines(chunk.lines()):
            if (record := parse_line(line)) is None:
                report.skip(number, f"not JSON: {quoted(line)}")
            else:
                group.append((number, record))
        yield group


def _lists(records: Iterable[Record], report: Report) -> Iterator[Record]:
    for number, record in records:
        if isinstance(record, list):
            yield number, record
        else:
            report.skip(number, f"not a list, as the others are: {quoted(record)}")


def _with_weights_checked(
    batch: EventBatch, weights: JsonWeights, errors: dict[int, str]
) -> EventBatch:
    """Leaves out the events with a bad weight, and adds each to `errors` by its offset."""
    assert batch.offset is not None
    ops, bad_rows = batch.op.tolist(), []
    for row, attrs in batch.attrs.items():
        try:
            batch.attrs[row] = weights.checked(attrs, ops[row]) or {}
        except InputError as error:
            errors[int(batch.offset[row])] = str(error)
            bad_rows.append(row)
    return batch.select(np.delete(np.arange(len(batch)), bad_rows)) if bad_rows else batch


class _Maps:
    """Turns JSON objects into blocks of events, with the fields chosen from a sample."""

    def __init__(
        self, maps: list[dict[str, Any]], later: Iterable[Any], options: ReadOptions, report: Report
    ) -> None:
        chosen = choose_fields(maps, later, options, report)
        self._fields, self._has_times, self.time_parser, self.list_separator, path = chosen
        self._options, self._report = options, report
        self._weights = JsonWeights(path, str(options.weight), options.attrs) if path else None
        # In a change log, an update of only the weight is an event, and a schema may encode it.
        is_change_log = any(is_wrapped(record) or is_envelope(record) for record in maps)
        settings = Settings(weight=options.weight_field if is_change_log else None)
        self._decoder = Decoder(self._fields, settings)

    def reading(self, format: str, blocks: Iterator[Block]) -> Reading:
        src, dst, time = map(quoted, (self._fields.src, self._fields.dst, self._fields.time))
        spelling = f" ({self.time_parser.description})" if self.time_parser else ""
        return Reading(
            format,
            blocks if self._weights is None else self._requiring_weights(blocks, self._weights),
            f"field {src}",
            f"field {dst}",
            f"field {time}{spelling}" if self._has_times else None,
            attr_names=None,
            details=[f"lists in field {dst} split"] if self.list_separator else [],
            bipartite_reason=f"{src} and {dst}"
            if id_spaces(self._fields.src, self._fields.dst)
            else None,
            weight=None if self._weights is None else f"field {quoted(self._options.weight)}",
        )

    def _requiring_weights(self, blocks: Iterator[Block], weights: JsonWeights) -> Iterator[Block]:
        for block in blocks:
            if len(block) and self._options.order == "file":  # a pipe may never end
                weights.warn_if_absent(self._report)
            yield block
        weights.refuse_if_absent()

    def line_blocks(self, text: Text) -> Iterator[Block]:
        for chunk in text.chunks():
            lines = content_lines(chunk.lines())
            values = [line.removesuffix(",").encode() for _, line in lines]
            decoded = self._decoder.decode(values, [-1] * len(lines), range(len(lines)), 0)
            batch, errors = decoded.batch, dict(decoded.rejections)
            errors |= dict.fromkeys(decoded.tombstones, NAMES_NO_EDGE)
            if self._weights is not None:
                batch = _with_weights_checked(batch, self._weights, errors)
            for row in sorted(errors):
                self._report.skip(lines[row][0], errors[row].replace(" or MessagePack", ""))
            yield self._block(batch)

    def blocks(self, groups: Groups) -> Iterator[Block]:
        for group in groups:
            events: list[Event] = []
            for number, record in group:
                try:
                    records = self._one_record_a_member(number, record)
                    events += [self._weighed(e) for each in records for e in self._events(each)]
                except InputError as error:
                    self._report.skip(number, str(error))
            yield self._block(EventBatch.from_events(events))

    def _one_record_a_member(self, number: int, record: Any) -> list[Any]:
        if not (self.list_separator and isinstance(record, dict)):
            return [record]
        rest, path = dict(record), self._fields.dst
        if (cell := take(rest, path)) is MISSING:
            return [record]
        if not (listed := members(cell, self.list_separator) if cell else []):
            self._report.tally(number, f"gave no event, having an empty list in {quoted(path)}")
        return [{**rest, path: member} for member in listed]

    def _events(self, record: Any) -> list[Event]:
        if self.time_parser is None or not isinstance(record, dict):
            return self._decoder.events(record)
        rest = dict(record)
        value = decimal_as_text(take(rest, self._fields.time))
        seconds = float(self.time_parser.parse(["" if value is MISSING else as_text(value)])[0])
        if math.isinf(seconds):
            raise InputError(f"{quoted(value)} is not a time ({self.time_parser.description})")
        return self._decoder.events(rest, None if math.isnan(seconds) else seconds)

    def _weighed(self, event: Event) -> Event:
        if self._weights is None:
            return event
        return event._replace(attrs=self._weights.checked(event.attrs, event.op))

    def _block(self, batch: EventBatch) -> Block:
        rows = range(len(batch))
        attrs = batch.attrs if self._options.attrs or self._weights else {}
        rest = [list(map(by_row.get, rows)) for by_row in (attrs, batch.requests)]
        ts = None if self._options.ignores_time else batch.ts
        return Block.of([list(batch.src), list(batch.dst), *rest], ts, batch.op)
