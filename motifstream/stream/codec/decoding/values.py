"""Checks of single values: labels, and attrs that every output format must be able to carry."""

import math
from base64 import b64encode
from datetime import datetime
from typing import Any

import msgspec

from motifstream.stream.codec.decoding import limits
from motifstream.stream.errors import InputError
from motifstream.stream.events import Attrs, Label

_KINDS = {
    type(None): "null",
    bool: "a boolean",
    int: "an integer",
    float: "a float",
    str: "a string",
    bytes: "binary",
    list: "a list",
    tuple: "a list",
    dict: "a map",
    datetime: "a timestamp",
    msgspec.msgpack.Ext: "a MessagePack extension",
}
_QUOTED = 40


def kind_of(value: object) -> str:
    return _KINDS.get(type(value), f"a {type(value).__name__}")


def describe(value: object) -> str:
    """A short form of a value for a message, with no control characters."""
    if not isinstance(value, str):
        return kind_of(value)
    return repr(value[:_QUOTED]) + ("..." if len(value) > _QUOTED else "")


def check_label(value: object, name: str) -> Label:
    if type(value) is str:
        if not value:
            raise InputError(f"{name} is empty")
        if len(value) > limits.LABEL_CHARACTERS:
            raise InputError(
                f"{name} has {len(value):,} characters; the limit is {limits.LABEL_CHARACTERS:,}"
            )
        return _text(value, name)
    if type(value) is not int:
        raise InputError(f"{name} is {kind_of(value)}; a label is a string or an integer")
    if value not in limits.INTEGERS:
        raise InputError(f"{name} is an integer past 64 bits; send it as a string")
    return value


def portable_attrs(fields: dict[Any, Any], depth: int = 1) -> Attrs:
    """`fields` with string keys, NaN and infinities as null, and huge integers as strings.

    Converting them keeps an edge from being rejected for a field that is only passed through.

    >>> portable_attrs({1: float("nan"), "n": 2**64})
    {'1': None, 'n': '18446744073709551616'}
    """
    attrs = {_key(key): _portable(value, depth) for key, value in fields.items()}
    if len(attrs) < len(fields):
        raise InputError("attrs has two keys that are the same as text")
    return attrs


def check_attrs_size(attrs: Attrs) -> None:
    size = max(len(msgspec.json.encode(attrs)), len(msgspec.msgpack.encode(attrs)))
    if size > limits.RECORD_BYTES:
        raise InputError(
            f"attrs would take {size:,} bytes in the output; the limit is {limits.RECORD_BYTES:,}"
        )


def _portable(value: Any, depth: int) -> Any:
    kind = type(value)
    if kind is str:
        return _text(value, "attrs")
    if kind is int:
        return value if value in limits.INTEGERS else str(value)
    if kind is float:
        return value if math.isfinite(value) else None
    if value is None or kind is bool or kind is bytes:
        return value
    if kind is datetime:
        return value.isoformat()
    if depth >= limits.NESTING:
        raise InputError(f"the record is nested more than {limits.NESTING} deep")
    if kind is dict:
        return portable_attrs(value, depth + 1)
    if kind is list:
        return [_portable(item, depth + 1) for item in value]
    raise InputError(f"attrs holds {kind_of(value)}, which JSON cannot carry")


def _key(key: object) -> str:
    if isinstance(key, str):
        return _text(key, "attrs")
    if isinstance(key, bytes):
        return b64encode(key).decode()
    if key is None or isinstance(key, int | float):
        return msgspec.json.encode(key).decode()
    raise InputError(f"attrs has {kind_of(key)} for a key")


def _text(text: str, name: str) -> str:
    if not text.isascii():
        try:
            text.encode()
        except UnicodeEncodeError:
            raise InputError(f"{name} holds half a surrogate pair, which is not UTF-8") from None
    return text
