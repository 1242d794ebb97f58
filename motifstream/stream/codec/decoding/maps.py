"""One parsed map as one event. This defines what is accepted; `flat` is only a faster path."""

from itertools import islice
from typing import Any

from motifstream.stream.codec.decoding import limits
from motifstream.stream.codec.decoding.connect_types import as_label, decimal_as_text
from motifstream.stream.codec.decoding.fields import (
    ESCAPED_ATTRS,
    MISSING,
    OWN_TIME_UNIT,
    FieldMap,
    take,
)
from motifstream.stream.codec.decoding.values import check_label, describe, kind_of, portable_attrs
from motifstream.stream.codec.times import check_unit, parse_time
from motifstream.stream.errors import InputError
from motifstream.stream.events import AUTO, OP_NAMES, Attrs, Event, Label, Op, Request
from motifstream.stream.scores import RANKABLE_SCORES

_OPS = dict(zip(OP_NAMES, Op, strict=True))
_RANKINGS = (*RANKABLE_SCORES, AUTO)
_FIELDS_SHOWN = 8


def plain_event(record: dict[Any, Any], names: FieldMap, default_ts: float | None) -> Event:
    rest = dict(record)
    op = _take_op(rest)
    src = take_label(rest, names.src, record)
    dst = request = None
    if op is Op.RECOMMEND:
        request = _take_request(rest)
        if take(dict(rest), names.dst) is None:
            take(rest, names.dst)
    else:
        dst = take_label(rest, names.dst, record)
    unit = names.time_unit
    if OWN_TIME_UNIT in rest:
        unit = check_unit(rest.pop(OWN_TIME_UNIT), OWN_TIME_UNIT)
    time = take(rest, names.time)
    ts = default_ts if time is MISSING else read_time(time, names.time, unit)
    return Event(src, dst, ts, op, _attrs(rest), request)


def take_label(fields: dict[Any, Any], path: str, record: dict[Any, Any]) -> Label:
    value = take(fields, path)
    if value is MISSING:
        shown = ", ".join(map(describe, islice(record, _FIELDS_SHOWN))) or "no fields"
        raise InputError(f"{path} is missing (the record has {shown}); see --src and --dst")
    return check_label(as_label(value), path)


def read_time(value: object, name: str, unit: str | None) -> float | None:
    try:
        return None if value is None else parse_time(decimal_as_text(value), unit)
    except InputError as error:
        raise InputError(f"{name} {error}") from None


def _take_op(fields: dict[Any, Any]) -> Op:
    name = fields.pop("op", None)
    if name is None:
        return Op.ADD
    if not isinstance(name, str) or name not in _OPS:
        raise InputError(f"unknown op: {describe(name)}; use {', '.join(OP_NAMES)}")
    return _OPS[name]


def _take_request(fields: dict[Any, Any]) -> Request:
    given = {name: fields.pop(name, None) for name in Request._fields}
    k, by, candidates = Request(**{name: v for name, v in given.items() if v is not None})
    if type(k) is not int or not 1 <= k <= limits.RECOMMENDATIONS:
        raise InputError(f"k must be an integer from 1 to {limits.RECOMMENDATIONS:,}")
    if by not in _RANKINGS:
        raise InputError(f"by is {describe(by)}; choose from {', '.join(_RANKINGS)}")
    return Request(k, by, None if candidates is None else _candidates(candidates))


def _candidates(value: object) -> tuple[Label, ...]:
    if not isinstance(value, list):
        raise InputError(f"candidates is {kind_of(value)}, not a list")
    if len(value) > limits.CANDIDATES:
        raise InputError(f"there are {len(value):,} candidates; the limit is {limits.CANDIDATES:,}")
    return tuple(check_label(as_label(item), "a candidate") for item in value)


def _attrs(rest: dict[Any, Any]) -> Attrs | None:
    if isinstance(rest.get(ESCAPED_ATTRS), dict):
        rest.update(rest.pop(ESCAPED_ATTRS))
    return portable_attrs(rest) if rest else None
