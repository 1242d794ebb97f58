"""Any topic's records as JSON Lines: scored events, input events and dead letters."""

import logging
import re
import time
from base64 import b64encode
from collections.abc import Generator
from contextlib import suppress
from typing import Any

import msgspec

from motifstream.consumers.records import decode_record
from motifstream.consumers.schemas import Readable, Schemas
from motifstream.kafka.interface import Client, Headers, Records
from motifstream.kafka.scan import Scan
from motifstream.kafka.topics import check_topic_name
from motifstream.stream.codec.decoding.values import portable_attrs
from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)

_HEADER_PREFIX = "motifstream-"
_NUMERIC_HEADERS = ("partition", "offset", "timestamp", "size")
# JSON allows these unescaped, but terminals act on them and some readers treat them as line ends.
_CONTROLS = re.compile(rb"\x7f|\xc2[\x80-\x9f]|\xe2\x80[\xa8\xa9]")


def topic_lines(
    client: Client, topic: str, follow: bool, schemas: Schemas
) -> Generator[list[bytes]]:
    """Yield groups of lines as they arrive, without newlines. Tombstones are skipped."""
    check_topic_name(topic)
    if follow and client.admin.describe(topic) is None:
        _log.info("topic %s does not exist yet; waiting for it", topic)
        while client.admin.describe(topic) is None:
            time.sleep(0.5)
    for step in Scan(client, topic, follow):
        for records in step:
            yield record_lines(topic, records, schemas)


def record_lines(topic: str, records: Records, schemas: Schemas) -> list[bytes]:
    lines = []
    readable, reasons = _transcoded(topic, records, schemas)
    for row, (offset, value, headers) in enumerate(
        zip(records.offsets, records.values, records.headers, strict=True)
    ):
        if headers and (letter := _dead_letter(headers)):
            lines.append(_with_value(letter, value or b""))
        elif value is not None:
            try:
                lines.append(_as_json(decode_record(readable[row] or b"")))
            except InputError as error:
                place = {"topic": topic, "partition": records.partition, "offset": offset}
                lines.append(_with_value({"reason": reasons.get(row, str(error)), **place}, value))
    return [_escape_controls(line) for line in lines]


def _transcoded(topic: str, records: Records, schemas: Schemas) -> Readable:
    """Waits for the records' schemas. Dead letters are shown as they are, and need none."""
    values = [
        None if headers and _dead_letter(headers) else value
        for value, headers in zip(records.values, records.headers, strict=True)
    ]
    while (readable := schemas.read(topic, [records._replace(values=values)])) is None:
        continue
    return readable[0]


def _as_json(record: dict[Any, Any]) -> bytes:
    try:
        return msgspec.json.encode(record)
    except (TypeError, ValueError, RecursionError):
        return msgspec.json.encode(portable_attrs(record))


def _dead_letter(headers: Headers) -> dict[str, Any] | None:
    letter: dict[str, Any] = {
        name.removeprefix(_HEADER_PREFIX): (value or b"").decode(errors="replace")
        for name, value in headers
        if name.startswith(_HEADER_PREFIX)
    }
    for name in _NUMERIC_HEADERS:
        with suppress(KeyError, ValueError):
            letter[name] = int(letter[name])
    return letter if "reason" in letter else None


def _with_value(letter: dict[str, Any], value: bytes) -> bytes:
    try:
        letter["value"] = value.decode()
    except UnicodeDecodeError:
        letter["value"] = value.decode(errors="backslashreplace")
        letter["value_base64"] = b64encode(value).decode()
    return msgspec.json.encode(letter)


def _escape_controls(line: bytes) -> bytes:
    if line.isascii() and b"\x7f" not in line:
        return line
    return _CONTROLS.sub(lambda match: b"\\u%04x" % ord(match[0].decode()), line)
