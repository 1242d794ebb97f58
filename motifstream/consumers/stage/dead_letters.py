"""Input records that were refused. Each is kept whole; added headers say where it was and why."""

import logging
import time
from collections.abc import Sequence
from typing import NamedTuple

from motifstream.kafka.interface import Headers, Records, Writer

_log = logging.getLogger(__name__)

_PREFIX = "motifstream-"
_NOTES = {
    _PREFIX + name for name in ("reason", "topic", "partition", "offset", "timestamp", "size")
}
_REASON_CHARACTERS = 500
_NOTE_BYTES = 4096
_BYTES_AROUND_A_HEADER = 10
_LOG_SECONDS = 10.0


class DeadLetter(NamedTuple):
    """A refused input record, with its place in the input and the reason."""

    partition: int
    offset: int
    key: bytes | None
    value: bytes
    reason: str
    timestamp: int = -1  # epoch milliseconds; negative for a record without one
    headers: Headers = ()

    @classmethod
    def of(cls, records: Records, row: int, reason: str) -> "DeadLetter":
        # kafka-python cannot write a header whose value is null.
        headers = [
            (name, value or b"") for name, value in records.headers[row] or () if name not in _NOTES
        ]
        return cls(
            records.partition,
            records.offsets[row],
            records.keys[row],
            records.values[row] or b"",
            reason,
            records.timestamps[row],
            headers,
        )

    @property
    def size(self) -> int:
        """The bytes that the input record takes, at most."""
        return len(self.key or b"") + len(self.value) + _header_bytes(self.headers)


class StoredLetter(NamedTuple):
    """A dead letter as it is read back from its topic."""

    letter: DeadLetter
    input_topic: str
    is_cut: bool
    # False for a letter of releases 1 and 2, which kept neither the record's timestamp nor its
    # headers. It then has the time at which it was refused.
    has_metadata: bool

    @classmethod
    def read(cls, records: Records, row: int) -> "StoredLetter | None":
        """None for a record that no stage wrote."""
        notes = {
            name.removeprefix(_PREFIX): (value or b"").decode(errors="replace")
            for name, value in records.headers[row] or ()
            if name in _NOTES
        }
        try:
            letter = DeadLetter.of(records, row, notes["reason"])._replace(
                partition=int(notes["partition"]),
                offset=int(notes["offset"]),
                timestamp=int(notes.get("timestamp", records.timestamps[row])),
            )
            return cls(letter, notes["topic"], "size" in notes, "timestamp" in notes)
        except (KeyError, ValueError):
            return None


def _header_bytes(headers: Headers) -> int:
    return sum(len(name.encode()) + len(value) + _BYTES_AROUND_A_HEADER for name, value in headers)


class DeadLetters:
    """Writes refused records to the dead-letter topic, truncated to fit it, and logs them."""

    def __init__(self, topic: str, input_topic: str, record_bytes: int) -> None:
        self._topic = topic
        self._input = input_topic
        self._room = max(record_bytes - _NOTE_BYTES, 0)
        self._quiet_until = 0.0

    def send(self, writer: Writer, letters: Sequence[DeadLetter]) -> None:
        for letter in letters:
            key, value, headers = letter.key, letter.value, letter.headers
            notes = {
                "reason": letter.reason[:_REASON_CHARACTERS],
                "topic": self._input,
                "partition": letter.partition,
                "offset": letter.offset,
                "timestamp": letter.timestamp,
            }
            if letter.size > self._room:
                notes["size"] = len(value)
                key, headers = key and key[: self._room // 4], ()
                value = value[: self._room - len(key or b"")]
            added = [
                (_PREFIX + name, str(note).encode(errors="replace")) for name, note in notes.items()
            ]
            writer.send_one(self._topic, value, key, headers=[*headers, *added])

    def report(self, letters: Sequence[DeadLetter]) -> None:
        """Logs a line now and then, so that a topic full of bad records cannot flood the log."""
        if letters and time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _LOG_SECONDS
            _log.warning(
                "%s record(s) went to %s; the first, at offset %s of %s, partition %s: %s",
                f"{len(letters):,}",
                self._topic,
                letters[0].offset,
                self._input,
                letters[0].partition,
                letters[0].reason[:_REASON_CHARACTERS],
            )
