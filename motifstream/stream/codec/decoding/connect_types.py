"""Times, decimals and binary in Kafka Connect's JSON, most of which only its `schema` explains.

A date is a count of days, which would be taken for seconds, and a decimal is base64.
"""

from base64 import b64decode, b64encode
from collections.abc import Collection, Iterable
from typing import Any

from motifstream.stream.codec.decoding.avro_types import CONNECT_NAMES, READERS

_BY_NAME = {name: reader for (_, name), reader in READERS.items()}
DECIMALS = ("decimal", "variable-decimal")


def as_label(value: Any) -> Any:
    r"""An id in the one form that it has whether it came in JSON or in Avro.

    Binary is base64, as Connect's JSON has it.

    >>> as_label(b"\1\2"), as_label({"scale": 0, "value": "MDk="}), as_label(7)
    ('AQI=', '12345', 7)
    """
    return b64encode(value).decode() if type(value) is bytes else decimal_as_text(value)


def decimal_as_text(value: Any) -> Any:
    """A decimal that carries its own scale, such as Oracle's NUMBER, needs no schema.

    Any other value stays as it is.
    """
    if type(value) is dict and value.keys() == {"scale", "value"}:
        return _read(value, "variable-decimal", {})
    return value


def with_types_read(
    row: Any, schema: Any, paths: Iterable[str], kinds: Collection[str] = _BY_NAME
) -> Any:
    """A copy of `row` in which the values at `paths` are as they would be read from Avro.

    Only values of the logical types `kinds` are changed.

    >>> day = {"field": "since", "name": "io.debezium.time.Date"}
    >>> with_types_read({"since": 19783}, {"fields": [day]}, ["since"])
    {'since': '2024-03-01'}
    """
    for path in paths:
        row = _read_at(row, schema, path, kinds)
    return row


def _read_at(row: Any, schema: Any, path: str, kinds: Collection[str]) -> Any:
    fields = schema.get("fields") if isinstance(schema, dict) else None
    if not isinstance(row, dict) or not isinstance(fields, list):
        return row
    name, _, rest = (path, "", "") if path in row else path.partition(".")
    if row.get(name) is not None:
        for field in fields:
            if isinstance(field, dict) and field.get("field") == name:
                if rest:
                    return row | {name: _read_at(row[name], field, rest, kinds)}
                kind = CONNECT_NAMES.get(str(field.get("name")), "")
                if kind in kinds:
                    return row | {name: _read(row[name], kind, field.get("parameters", {}))}
    return row


def _read(value: Any, kind: str, parameters: Any) -> Any:
    """A value in another form stays as it is, such as a decimal under `decimal.format=NUMERIC`."""
    try:
        if kind == "decimal":
            text = _BY_NAME[kind](b64decode(value, validate=True), parameters)
        elif kind == "variable-decimal":
            text = _BY_NAME[kind](value | {"value": b64decode(value["value"], validate=True)}, {})
        else:
            text = _BY_NAME[kind](value, {}) if type(value) is int else None
    except (LookupError, TypeError, ValueError):
        return value
    return text if isinstance(text, str) else value
