"""What the user is told while a file is read: stray lines and doubts."""

import logging

from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)
_STRAYS_SHOWN = 10


class NoEdgesError(InputError):
    """Nothing read so far is an edge. On a live pipe that is a reason to wait."""


def quoted(value: object, limit: int = 60) -> str:
    """A piece of the file for a message: short, and with no control codes."""
    text = str(value)
    return repr(text if len(text) <= limit else text[:limit] + "...")


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Report:
    """Holds messages until `flush`, so that a file that is refused gets its one cause alone."""

    def __init__(self, name: str, strict: bool) -> None:
        self.name = name
        self.strict = strict
        self.unit = "line"
        self.skipped = 0
        self.messages: list[str] = []
        self._first_stray = ""
        self._warned: set[str] = set()
        self._flushed = 0

    def stray(self, number: int, reason: str) -> None:
        if self.strict:
            raise InputError(f"{self.unit} {number}: {reason}")
        self.skipped += 1
        self._first_stray = self._first_stray or f"{self.unit} {number}: {reason}"
        if self.skipped <= _STRAYS_SHOWN:
            self.messages.append(f"skipped {self.unit} {number}: {reason}")
        elif self.skipped == _STRAYS_SHOWN + 1:
            self.messages.append(f"further unreadable {self.unit}s are only counted")

    def warn(self, topic: str, message: str) -> None:
        """Say `message`, unless something has been said on this topic."""
        if topic not in self._warned:
            self._warned.add(topic)
            self.messages.append(message)

    def damaged(self, topic: str, message: str) -> None:
        """The file can be read but may not be whole, which `--strict` does not let pass."""
        if self.strict:
            raise InputError(message)
        self.warn(topic, message)

    def refuse_if_mostly_stray(self, kept: int) -> None:
        if self.skipped > kept:
            raise InputError(
                f"not a readable edge list: {self.skipped:,} of "
                f"{counted(self.skipped + kept, self.unit)} could not be read; "
                f"the first is {self._first_stray}"
            )

    def finish(self, kept: int) -> None:
        self.refuse_if_mostly_stray(kept)
        if not kept:
            raise NoEdgesError("holds no edges")
        if self.skipped:
            total = counted(self.skipped, f"unreadable {self.unit}")
            self.messages.append(f"skipped {total} in all (--strict stops at the first)")

    def flush(self) -> None:
        for message in self.messages[self._flushed :]:
            _log.warning("warning: %s: %s", self.name, printable(message))
        self._flushed = len(self.messages)
