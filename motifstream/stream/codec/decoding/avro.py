"""Avro records, turned into MessagePack so that they are then read as any other record is."""

import threading
from collections.abc import Collection, Sequence
from io import BytesIO
from typing import Any

import msgspec

from motifstream.extras import import_extra
from motifstream.stream.codec.decoding import avro_types, limits
from motifstream.stream.codec.decoding.values import kind_of
from motifstream.stream.errors import InputError
from motifstream.stream.events import OP_NAMES

# fastavro looks logical types up in one table for the whole process. Ours get names of their own,
# so that its other users see no change.
_OWN = "motifstream-"
_COUNTER = "@motifstream"
_KINDS = (
    *("null", "boolean", "int", "long", "float", "double", "bytes", "string"),
    *("record", "error", "enum", "array", "map", "fixed"),
)
_MOST_VALUES = limits.RECORD_BYTES  # each takes at least a byte in MessagePack


class _Budget(threading.local):
    """Bounds the reading of one record, through hooks that fastavro calls for logical types.

    Its compiled reader has no bounds of its own. A recursive schema lets a record overflow the
    stack, and items that take no bytes let a short record fill the memory.
    """

    depth = 0
    values = 0

    def enter(self, *_: object) -> None:
        self.count()
        self.depth += 1
        if self.depth > limits.NESTING:
            raise InputError(f"the record is nested more than {limits.NESTING} deep")

    def leave(self, record: dict[str, Any], *_: object) -> dict[str, Any]:
        self.depth -= 1
        del record[_COUNTER]
        return record

    def count(self, value: object = None, *_: object) -> object:
        self.values += 1
        if self.values > _MOST_VALUES:
            raise InputError(f"the record holds more than {_MOST_VALUES:,} values")
        return value


_budget = _Budget()


def import_fastavro() -> Any:
    """The library with our logical types in it, or an InputError that names the extra."""
    fastavro = import_extra("fastavro", "avro", "reading Avro")
    readers = avro_types.READERS | {
        ("null", "enter"): _budget.enter,
        ("record", "leave"): _budget.leave,
        ("null", "count"): _budget.count,
        ("fixed", "count"): _budget.count,
    }
    fastavro.read.LOGICAL_READERS.update(
        {f"{kind}-{_OWN}{name}": reader for (kind, name), reader in readers.items()}
    )
    return fastavro


class AvroSchema:
    """Reads the records that were written with one schema.

    `references` are the schemas that it names, each after those that it names in turn. A field that
    has one of the `wanted` names as an alias is read under that name, so a renamed field is found.
    """

    def __init__(
        self, schema: Any, references: Sequence[Any] = (), wanted: Collection[str] = ()
    ) -> None:
        fastavro, self._wanted = import_fastavro(), wanted
        self._read = fastavro.schemaless_reader
        named: dict[str, Any] = {}
        try:
            for reference in references:
                fastavro.parse_schema(self._prepared(reference), named)
            # Only a parsed record remembers named types, and a schema may be a union or a name.
            field = {"name": "value", "type": self._prepared(schema)}
            holder = {"type": "record", "name": "MotifstreamValue", "fields": [field]}
            self._parsed = fastavro.parse_schema(holder, named)
        except Exception as error:  # fastavro's errors share no base
            raise InputError(f"it is not a valid Avro schema: {error!r:.200}") from None

    def to_msgpack(self, payload: bytes) -> bytes:
        """Raises an InputError that gives the reason, for a payload that is not a valid record."""
        file, _budget.depth, _budget.values = BytesIO(payload), 0, 0
        try:
            record = self._read(file, self._parsed)["value"]
        except InputError:
            raise
        except (EOFError, LookupError, MemoryError, OverflowError, ValueError):
            raise InputError("the record does not fit that schema, or is cut short") from None
        if left := len(payload) - file.tell():
            raise InputError(f"the record does not fit that schema: {left:,} byte(s) are left over")
        if not isinstance(record, dict):
            raise InputError(f"the record is {kind_of(record)}, not a map")
        if isinstance(op := record.get("op"), str) and op.lower() in OP_NAMES:
            record["op"] = op.lower()  # an enum's symbols are capitals by custom
        return msgspec.msgpack.encode(record)

    def _prepared(self, schema: Any) -> Any:
        """The schema with our logical types and bounds, and without what reading does not need."""
        if isinstance(schema, list):
            return [self._prepared(branch) for branch in schema]
        if not isinstance(schema, dict):
            return schema
        kind = schema["type"]
        if not isinstance(kind, str) or kind not in _KINDS:  # fastavro takes only a bare name
            return self._prepared(kind)
        prepared = {key: value for key, value in schema.items() if key != "logicalType"}
        if kind == "array":
            items = schema["items"]
            prepared["items"] = self._prepared({"type": items} if items == "null" else items)
        elif kind == "map":
            prepared["values"] = self._prepared(schema["values"])
        elif kind in ("record", "error"):
            prepared |= {"type": "record", "fields": self._fields(schema["fields"])}
        name = avro_types.logical_type(schema)
        if kind == "null" or schema.get("size") == 0:
            name = "count"
        elif (kind, name) not in avro_types.READERS:
            name = None
            if "fields" in prepared:
                enter = {"type": "null", "logicalType": f"{_OWN}enter"}
                prepared["fields"].insert(0, {"name": _COUNTER, "type": enter})
                name = "leave"
        return prepared | {"logicalType": f"{_OWN}{name}"} if name else prepared

    def _fields(self, fields: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Defaults are left out: they are not used, and fastavro refuses some that Java allows."""
        free = set(self._wanted).difference(field["name"] for field in fields)
        prepared = []
        for field in fields:
            aliases = () if field["name"] in self._wanted else field.get("aliases", ())
            name = next((alias for alias in aliases if alias in free), field["name"])
            free.discard(name)
            prepared.append({"name": name, "type": self._prepared(field["type"])})
        return prepared
