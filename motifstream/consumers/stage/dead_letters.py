"""Input records that were refused. Each keeps its key and value; headers say where and why."""

import logging
import time
from collections.abc import Sequence
from typing import NamedTuple

from motifstream.kafka.interface import Writer

_log = logging.getLogger(__name__)

_REASON_CHARACTERS = 500
_HEADER_BYTES = 4096
_LOG_SECONDS = 10.0


class DeadLetter(NamedTuple):
    """A refused input record, with its place in the input and the reason."""

    partition: int
    offset: int
    key: bytes | None
    value: bytes
    reason: str


class DeadLetters:
    """Writes refused records to the dead-letter topic, truncated to fit it, and logs them."""

    def __init__(self, topic: str, input_topic: str, record_bytes: int) -> None:
        self._topic = topic
        self._input = input_topic
        self._room = max(record_bytes - _HEADER_BYTES, 0)
        self._quiet_until = 0.0

    def send(self, writer: Writer, letters: Sequence[DeadLetter]) -> None:
        for letter in letters:
            key = letter.key and letter.key[: self._room // 4]
            value = letter.value[: self._room - len(key or b"")]
            notes = {
                "reason": letter.reason[:_REASON_CHARACTERS],
                "topic": self._input,
                "partition": letter.partition,
                "offset": letter.offset,
            }
            if (key, value) != (letter.key, letter.value):
                notes["size"] = len(letter.value)
            headers = [
                (f"motifstream-{name}", str(note).encode(errors="replace"))
                for name, note in notes.items()
            ]
            writer.send_one(self._topic, value, key, headers=headers)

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
