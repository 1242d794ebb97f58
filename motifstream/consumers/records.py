"""Decodes published records for `tail` and `audit`.

Scored events are packed by our own compiled code. Reading them back with `msgpack`, the library
that most consumers use, checks that packer against an independent implementation. Unusual values
come out as `parse_record` gives them, so that `tail` shows an input record as the stage reads it.
"""

from datetime import datetime, timedelta
from typing import Any

import msgpack
from msgspec.msgpack import Ext

from motifstream.stream.codec.decoding.limits import NESTING
from motifstream.stream.codec.decoding.parsing import MSGPACK_MAPS, parse_record
from motifstream.stream.errors import InputError

# msgpack accepts 1,024 levels, but printing or comparing that many overflows Python's stack.
_MAX_DEPTH = 900


def decode_record(value: bytes) -> dict[Any, Any]:
    r"""Decode a MessagePack or JSON map, or raise an InputError that says what is wrong with it.

    >>> decode_record(b"\x81\xa3seq\x07"), decode_record(b'{"seq": 7}')
    ({'seq': 7}, {'seq': 7})
    """
    if not value or value[0] not in MSGPACK_MAPS:
        return parse_record(value)
    is_long = len(value) > _MAX_DEPTH  # each level of nesting takes at least one byte
    try:
        if is_long:
            _check_lengths(value)
        record: dict[Any, Any] = _unpack(value)
        if is_long and _depth(record) > _MAX_DEPTH:
            raise RecursionError
    except (msgpack.StackError, RecursionError):
        raise InputError(f"the record is nested more than {NESTING} deep") from None
    except (msgpack.UnpackException, ValueError, TypeError, OverflowError) as error:
        raise InputError(f"the record is not valid MessagePack: {_cause(error)}") from None
    return record


def _check_lengths(value: bytes) -> None:
    """Walk the record without building it, so that a false length cannot reserve gigabytes."""
    unpacker = msgpack.Unpacker(max_buffer_size=len(value))
    unpacker.feed(value)
    unpacker.skip()


def _unpack(value: bytes) -> Any:
    """Scored events have text keys and no extensions, so try first without the slow hooks."""
    try:
        return msgpack.unpackb(value, max_ext_len=0, ext_hook=Ext)
    except ValueError:
        return msgpack.unpackb(
            value,
            strict_map_key=False,
            ext_hook=Ext,
            list_hook=lambda items: list(map(_with_datetime, items)),
            object_pairs_hook=lambda pairs: {_key(k): _with_datetime(v) for k, v in pairs},
        )


def _key(key: Any) -> Any:
    return tuple(map(_key, key)) if isinstance(key, list) else _with_datetime(key)


def _with_datetime(value: Any) -> Any:
    """Convert a timestamp to the nearest microsecond; msgpack's own conversion rounds down."""
    if not isinstance(value, msgpack.Timestamp):
        return value
    second: datetime = msgpack.Timestamp(value.seconds).to_datetime()
    return second + timedelta(microseconds=(value.nanoseconds + 500) // 1000)


def _depth(record: dict[Any, Any]) -> int:
    """The number of levels of maps and lists, counted without recursion."""
    depth = 0
    level: list[Any] = [record]
    while level:
        depth += 1
        level = [
            item
            for each in level
            for item in (each.values() if isinstance(each, dict) else each)
            if isinstance(item, dict | list)
        ]
    return depth


def _cause(error: Exception) -> str:
    """Several of msgpack's errors have no message, or one about its own options."""
    if isinstance(error, msgpack.ExtraData):
        return f"{len(error.extra):,} trailing byte(s) follow the map"
    if isinstance(error, msgpack.FormatError):
        return "it has a byte that begins no value"
    if isinstance(error, UnicodeDecodeError):
        return "a string is not valid UTF-8"
    if isinstance(error, TypeError):
        return "a key is a map or an extension"
    if isinstance(error, OverflowError):
        return "a timestamp is out of range"
    text = str(error)
    if isinstance(error, msgpack.OutOfData) or "incomplete" in text or "exceeds max_" in text:
        return "it is truncated"
    return text
