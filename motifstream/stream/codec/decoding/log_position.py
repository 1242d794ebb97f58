"""Where a Debezium change stands in the database's log. That orders changes with the same time."""

import re
from collections.abc import Callable
from typing import Any

from motifstream.stream.codec.decoding.debezium import (
    is_delete,
    is_envelope,
    is_flattened,
    is_wrapped,
)

_NUMBER_BYTES = 10  # of the longest number, SQL Server's LSN
_LAST_COMMIT = re.compile(r'\["(\d+)"')


def _hexadecimal(text: str) -> int:
    """As in `00000027:00000758:0005` or `0x000a2f.0000c3b1.0010`, whose parts have fixed widths."""
    return int(text.replace(":", "").replace(".", ""), 16)


def _file_number(name: str) -> int:
    """As in `mysql-bin.000003`."""
    return int(name.rpartition(".")[2])


def _last_commit(sequence: str) -> int:
    """The LSN of the commit before this change's own, as in `["24023128","24023216"]`.

    Transactions are published in the order of their commits, and their changes' LSNs interleave.
    """
    found = _LAST_COMMIT.match(sequence)
    return int(found[1]) if found else 0


# By a field that marks the connector: the fields of `source`, the most significant first.
_FIELDS: dict[str, dict[str, Callable[[Any], int]]] = {
    # PostgreSQL
    "lsn": {"sequence": _last_commit, "lsn": int},
    # MySQL and MariaDB
    "pos": {"file": _file_number, "pos": int, "row": int},
    # SQL Server and Db2
    "change_lsn": {"commit_lsn": _hexadecimal, "change_lsn": _hexadecimal, "event_serial_no": int},
    # Oracle
    "scn": {"commit_scn": int, "scn": int, "rs_id": _hexadecimal, "ssn": int},
    # MongoDB
    "ord": {"ord": int},
}


def log_position(record: dict[Any, Any]) -> bytes:
    """Bytes that sort in the order of the log. They are empty if the record does not tell.

    A change of a row's key is a delete and a create at one position, so there the delete is first.
    """
    if is_wrapped(record):
        record = record["payload"]
    source = _source(record)
    marker = next((name for name in _FIELDS if source.get(name) is not None), None)
    if marker is None:
        return b""
    position = b""
    for name, read in _FIELDS[marker].items():
        try:
            position += read(source[name]).to_bytes(_NUMBER_BYTES)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError):
            position += bytes(_NUMBER_BYTES)  # snapshots and older connectors leave some out
    return position + (b"\1" if is_delete(record) else b"\2")


def _source(record: dict[Any, Any]) -> dict[Any, Any]:
    """A flattened row has what `add.fields` names: `lsn` as `__lsn` or `__source_lsn`."""
    if is_envelope(record):
        source = record.get("source")
        return source if isinstance(source, dict) else {}
    if not is_flattened(record):
        return {}
    return {
        name.removeprefix("__").removeprefix("source_"): value
        for name, value in record.items()
        if isinstance(name, str) and name.startswith("__")
    }
