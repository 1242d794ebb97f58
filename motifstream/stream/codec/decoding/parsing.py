"""From a record's bytes to a map, whichever format they are in."""

import json
from typing import Any

import msgspec

from motifstream.stream.codec.decoding.limits import NESTING
from motifstream.stream.codec.decoding.values import kind_of
from motifstream.stream.errors import InputError

MSGPACK_MAPS = frozenset((*range(0x80, 0x90), 0xDE, 0xDF))  # first bytes; none can begin JSON
REGISTRY_PREFIX = 5  # Schema Registry's: a zero, then the schema's id
_BOM = b"\xef\xbb\xbf"


def parse_record(value: bytes) -> dict[Any, Any]:
    if not value:
        raise InputError("the record is empty")
    try:
        if value[0] in MSGPACK_MAPS:
            return _parse_msgpack(value)
        if value[0] == 0 and len(value) > REGISTRY_PREFIX:
            return _parse_registered(value)
        return _parse_json(value)
    except RecursionError:
        raise InputError(f"the record is nested more than {NESTING} deep") from None


def _parse_msgpack(value: bytes) -> dict[Any, Any]:
    try:
        parsed: dict[Any, Any] = msgspec.msgpack.decode(value)
    except (msgspec.DecodeError, ValueError, OverflowError) as error:
        raise InputError(f"the record is not valid MessagePack: {error}") from None
    return parsed


def _parse_registered(value: bytes) -> dict[Any, Any]:
    if value[REGISTRY_PREFIX:].lstrip().startswith(b"{"):
        return _parse_json(value[REGISTRY_PREFIX:])
    raise InputError(
        f"the record has Schema Registry's prefix (schema {int.from_bytes(value[1:5])}) and is "
        "not JSON. To read Avro, install motifstream[avro] and give --schema-registry; Protobuf "
        "is not read"
    )


def _parse_json(value: bytes) -> dict[Any, Any]:
    try:
        text = value.removeprefix(_BOM).decode()
    except UnicodeDecodeError as error:
        raise InputError(
            f"the record is neither a MessagePack map nor valid UTF-8 (byte {error.start})"
        ) from None
    try:
        # Python and pandas write NaN, which JSON lacks, and only the standard parser takes it.
        lenient = "NaN" in text or "Infinity" in text
        parsed = json.loads(text) if lenient else msgspec.json.decode(text)
    except (msgspec.DecodeError, ValueError) as error:
        raise InputError(f"the record is not valid JSON or MessagePack: {error}") from None
    if not isinstance(parsed, dict):
        raise InputError(f"the record is {kind_of(parsed)}, not a map")
    return parsed
