"""Times and decimals in Kafka Connect's JSON, which only the record's `schema` explains.

A date is a count of days, which would be taken for seconds, and a decimal is base64.
"""

from base64 import b64decode
from collections.abc import Iterable
from typing import Any

from motifstream.stream.codec.decoding.avro_types import CONNECT_NAMES, READERS

_BY_NAME = {name: reader for (_, name), reader in READERS.items()}


def with_types_read(row: Any, schema: Any, paths: Iterable[str]) -> Any:
    """A copy of `row` in which the values at `paths` are as they would be read from Avro.

    >>> day = {"field": "since", "name": "io.debezium.time.Date"}
    >>> with_types_read({"since": 19783}, {"fields": [day]}, ["since"])
    {'since': '2024-03-01'}
    """
    for path in paths:
        row = _read_at(row, schema, path)
    return row


def _read_at(row: Any, schema: Any, path: str) -> Any:
    fields = schema.get("fields") if isinstance(schema, dict) else None
    if not isinstance(row, dict) or not isinstance(fields, list):
        return row
    name, _, rest = (path, "", "") if path in row else path.partition(".")
    if row.get(name) is not None:
        for field in fields:
            if isinstance(field, dict) and field.get("field") == name:
                value = _read_at(row[name], field, rest) if rest else _read(row[name], field)
                return row | {name: value}
    return row


def _read(value: Any, field: dict[Any, Any]) -> Any:
    """A value in another form stays as it is, such as a decimal under `decimal.format=NUMERIC`."""
    kind = CONNECT_NAMES.get(str(field.get("name")))
    try:
        if kind == "decimal":
            text = _BY_NAME[kind](b64decode(value, validate=True), field.get("parameters", {}))
        elif kind == "variable-decimal":
            text = _BY_NAME[kind](value | {"value": b64decode(value["value"], validate=True)}, {})
        else:
            text = _BY_NAME[kind](value, {}) if kind and type(value) is int else None
    except (LookupError, TypeError, ValueError):
        return value
    return text if isinstance(text, str) else value
