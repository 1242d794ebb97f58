"""Compares a published event with the journal's, and with the scores recomputed from that."""

import math
from dataclasses import dataclass
from typing import Any

import msgspec

from motifstream.consumers.audit.comparison import Differences, differences
from motifstream.consumers.audit.published import Published, Record
from motifstream.stream.codec.decoding.weights import read_weight
from motifstream.stream.events import OP_NAMES, Attrs, Event, Op


@dataclass(slots=True)
class Journaled:
    """An event as the pipeline's journal has it, with what the topic has under its `seq`."""

    seq: int
    event: Event
    partition: int  # of the input
    offset: int
    attrs: Attrs | None  # the input's, empty for none; None while they are not known
    published: Published | None
    excuse: str | None  # why it is no fault that nothing is published; see `Coverage`

    @property
    def is_cut(self) -> bool:
        return self.published is not None and self.published.record.get("truncated") is True


def wrong_fields(
    journaled: Journaled, scores: Record, recommended: list[Record] | None, weight: str | None
) -> Differences:
    record = journaled.published.record if journaled.published else {}
    src, dst, ts, op = journaled.event[:4]
    expected = {"op": OP_NAMES[op], "src": src, "dst": dst, "ts": ts, **scores}
    expected["partition"], expected["offset"] = journaled.partition, journaled.offset
    wrong = {} if expected.items() <= record.items() else differences(record, expected)
    # An event that is too large for the topic keeps only its weight of its attrs, and then loses
    # the end of its list.
    is_cut, attrs = journaled.is_cut, record.get("attrs")
    if journaled.attrs is not None and not same_attrs(attrs or {}, journaled.attrs):  # noqa: SIM102
        if not (is_cut and attrs == _weight_alone(journaled.event, weight)):
            wrong["attrs"] = attrs, journaled.attrs or None
    listed = record.get("recommendations")
    if recommended is not None or listed is not None:
        reply = recommended or []
        if is_cut and isinstance(listed, list):
            reply = reply[: len(listed)]
        if recommended is None or not _same_reply(listed, reply):
            wrong["recommendations"] = listed, None if recommended is None else reply
    return wrong


def _weight_alone(event: Event, field: str | None) -> Attrs | None:
    if field is None or event.op != Op.ADD or math.isnan(weight := read_weight(event.attrs, field)):
        return None
    return {field: weight}


def same_attrs(found: Any, expected: Any) -> bool:
    """Equal, or equal once written as JSON, which has no bytes, dates, NaN or numeric keys."""
    if found == expected:
        return True
    try:
        first, second = (msgspec.json.encode(each, enc_hook=repr) for each in (found, expected))
    except (TypeError, ValueError, RecursionError):
        return repr(found) == repr(expected)
    return bool(msgspec.json.decode(first) == msgspec.json.decode(second))


def _same_reply(listed: Any, reply: list[Record]) -> bool:
    if not isinstance(listed, list) or len(listed) != len(reply):
        return False
    pairs = zip(listed, reply, strict=True)
    return all(
        isinstance(found, dict) and found.keys() == own.keys() and not differences(found, own)
        for found, own in pairs
    )
