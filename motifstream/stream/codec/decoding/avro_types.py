"""Avro's logical types, and Debezium's, as values that JSON and MessagePack can carry.

Times become ISO 8601 text, so their unit is never guessed, and decimals become exact text. A value
that has no such form, such as PostgreSQL's `infinity`, stays as it was written: an edge is not
refused for a field that is only passed through.
"""

import struct
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID

Converter = Callable[[Any, Mapping[str, Any]], Any]  # takes a value and its schema

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROS = 1_000_000
_DECIMAL_BYTES = _DECIMAL_SCALE = 1000  # beyond any real column, and quick to convert
# The logical type for each of Kafka Connect's. In Avro, Debezium's have only a `connect.name`.
CONNECT_NAMES = {
    "org.apache.kafka.connect.data.Date": "date",
    "org.apache.kafka.connect.data.Timestamp": "timestamp-millis",
    "org.apache.kafka.connect.data.Decimal": "decimal",
    "io.debezium.time.Date": "date",
    "io.debezium.time.Timestamp": "timestamp-millis",
    "io.debezium.time.MicroTimestamp": "timestamp-micros",
    "io.debezium.time.NanoTimestamp": "timestamp-nanos",
    "io.debezium.time.Time": "time-millis",
    "io.debezium.time.MicroTime": "time-micros",
    "io.debezium.data.VariableScaleDecimal": "variable-decimal",
}


def logical_type(schema: Mapping[str, Any]) -> str | None:
    return schema.get("logicalType") or CONNECT_NAMES.get(schema.get("connect.name", ""))


def _timestamp(per_second: int, ticks: int, _: object) -> str:
    return (_EPOCH + timedelta(microseconds=ticks * _MICROS // per_second)).isoformat()


def _time_of_day(per_second: int, ticks: int, _: object) -> str:
    if not 0 <= ticks < 86_400 * per_second:
        raise ValueError("not within a day")
    return (_EPOCH + timedelta(microseconds=ticks * _MICROS // per_second)).time().isoformat()


def _decimal(unscaled: bytes, schema: Mapping[str, Any]) -> str:
    r"""
    >>> _decimal(b"\xfb\x1e", {"scale": 2})
    '-12.50'
    """
    scale = int(schema.get("scale", schema.get("connect.parameters", {}).get("scale", 0)))
    if len(unscaled) > _DECIMAL_BYTES or abs(scale) > _DECIMAL_SCALE:
        raise ValueError("too long")
    return f"{Decimal(f'{int.from_bytes(unscaled, signed=True)}E{-scale}'):f}"


def _duration(value: bytes, _: object) -> dict[str, int]:
    return dict(zip(("months", "days", "milliseconds"), struct.unpack("<III", value), strict=True))


def _or_unchanged(convert: Converter) -> Callable[..., Any]:
    def read(value: Any, schema: Mapping[str, Any], _reader_schema: object = None) -> Any:
        try:
            return convert(value, schema)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, struct.error):
            return value

    return read


_CONVERTERS: dict[tuple[str, str], Converter] = {
    **{
        ("long", f"{zone}timestamp-{unit}"): partial(_timestamp, per_second)
        for zone in ("", "local-")
        for unit, per_second in (("millis", 10**3), ("micros", 10**6), ("nanos", 10**9))
    },
    ("int", "date"): lambda days, _: (date(1970, 1, 1) + timedelta(days)).isoformat(),
    ("int", "time-millis"): partial(_time_of_day, 10**3),
    ("long", "time-micros"): partial(_time_of_day, 10**6),
    ("bytes", "decimal"): _decimal,
    ("fixed", "decimal"): _decimal,
    ("record", "variable-decimal"): lambda number, _: _decimal(number["value"], number),
    ("fixed", "uuid"): lambda value, _: str(UUID(bytes=value)),
    ("fixed", "duration"): _duration,
}
# By underlying and logical type, in the form of fastavro's logical readers.
READERS = {key: _or_unchanged(convert) for key, convert in _CONVERTERS.items()}
