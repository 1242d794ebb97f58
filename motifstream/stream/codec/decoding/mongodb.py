"""Debezium's change events for MongoDB, whose documents are text in MongoDB's Extended JSON."""

import json
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from motifstream.stream.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def read_document(text: str, name: str) -> dict[str, Any]:
    """The document with plain values in place of Extended JSON's typed ones.

    >>> read_document('{"by": {"$numberLong": "7"}, "at": {"$date": 86400000}}', "after")
    {'by': 7, 'at': '1970-01-02T00:00:00+00:00'}
    """
    with suppress(ValueError, RecursionError):
        if isinstance(document := json.loads(text, object_hook=_plain), dict):
            return document
    raise InputError(f"{name} is text, and not a document in JSON")


def may_have_changed(envelope: dict[Any, Any], path: str) -> bool:
    """False only if the update lists the fields that it changed, and `path` is not among them."""
    update = envelope.get("updateDescription")
    if not isinstance(update, dict):  # as when the whole document was replaced
        return True
    updated, removed = update.get("updatedFields") or "{}", update.get("removedFields") or []
    if not isinstance(updated, str) or not isinstance(removed, list):
        return True
    names = [*read_document(updated, "updatedFields"), *removed]
    return any(_is_within(path, name) or _is_within(name, path) for name in names)


def _is_within(path: object, parent: object) -> bool:
    return f"{path}.".startswith(f"{parent}.")


def _plain(value: dict[str, Any]) -> Any:
    """A map of an unknown type, or one that is not what its type says, stays as it is."""
    keys = value.keys() - {"$type"}  # version 1 puts the subtype beside `$binary`
    if len(keys) == 1 and (key := keys.pop()) in _TYPES:
        with suppress(LookupError, OverflowError, TypeError, ValueError):
            return _TYPES[key](value[key])
    return value


def _date(value: Any) -> str:
    """Text, so that the unit is not guessed. Debezium writes milliseconds."""
    return value if isinstance(value, str) else (_EPOCH + timedelta(milliseconds=value)).isoformat()


def _base64(value: Any) -> Any:
    return value if isinstance(value, str) else value["base64"]


_TYPES: dict[str, Callable[[Any], Any]] = {
    "$oid": str,
    "$numberInt": int,
    "$numberLong": int,
    "$numberDouble": float,
    "$numberDecimal": str,
    "$date": _date,
    "$binary": _base64,
}
