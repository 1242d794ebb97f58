"""Schema Registry's wire format: which schema wrote a record, and where its data begins."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from uuid import UUID

from motifstream.stream.codec.decoding.parsing import REGISTRY_PREFIX, parse_record
from motifstream.stream.errors import InputError

SchemaId = int | UUID

_HEADER = "__value_schema_id"
_GUID_BYTES = 16


class Framed(NamedTuple):
    """A record that cannot be read without its schema."""

    schema_id: SchemaId
    payload: bytes


def unframe(value: bytes, headers: Sequence[tuple[str, bytes | None]] | None) -> Framed | None:
    r"""None if the record names no schema, or is JSON. An id in a header comes before a prefix.

    >>> unframe(b'\0\0\0\0\7{"src": 1}', None), unframe(b"\0\0\0\0\7{}", None)
    (None, Framed(schema_id=7, payload=b'{}'))
    """
    if headers and (in_header := _id_in_header(dict(headers).get(_HEADER) or b"")) is not None:
        framed = Framed(in_header, value)
    elif len(value) >= REGISTRY_PREFIX and value[0] == 0:
        framed = Framed(int.from_bytes(value[1:REGISTRY_PREFIX]), value[REGISTRY_PREFIX:])
    else:
        return None
    return None if _is_json(framed.payload) else framed


def _id_in_header(header: bytes) -> SchemaId | None:
    """A zero and a number, as in the prefix, or a one and a GUID."""
    if len(header) == REGISTRY_PREFIX and header[0] == 0:
        return int.from_bytes(header[1:])
    return UUID(bytes=header[1:]) if len(header) == 1 + _GUID_BYTES and header[0] == 1 else None


def _is_json(payload: bytes) -> bool:
    """Avro can begin with a brace too, so only a whole JSON map with a field counts."""
    if payload.lstrip().startswith(b"{"):
        with suppress(InputError):
            return bool(parse_record(payload))
    return False
