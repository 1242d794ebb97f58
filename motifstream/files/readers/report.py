"""What the user is told while a file is read: skipped lines and warnings."""

import logging

from motifstream.stream.errors import InputError

_log = logging.getLogger(__name__)
_SKIPS_SHOWN = 10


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
    """Collects warnings and holds them until `flush`, so that a refused file shows one error."""

    def __init__(self, name: str, strict: bool = False, command: str = "") -> None:
        self.name = name
        self.command = command  # one that inspects this file, to which advice adds flags
        self.notes: list[str] = []  # hints too weak for a warning; they go in the summary
        self.strict = strict
        self.unit = "line"
        self.skipped = 0
        self.messages: list[str] = []
        self._first_skipped = ""
        self._warned: set[str] = set()
        self._tallies: dict[str, tuple[int, int]] = {}
        self._flushed = self._joins = 0

    def skip(self, number: int, reason: str) -> None:
        if self.strict:
            raise InputError(f"{self.unit} {number}: {reason}")
        self.skipped += 1
        self._first_skipped = self._first_skipped or f"{self.unit} {number}: {reason}"
        if self.skipped <= _SKIPS_SHOWN:
            self.messages.append(f"skipped {self.unit} {number}: {reason}")
        elif self.skipped == _SKIPS_SHOWN + 1:
            self.messages.append(f"further unreadable {self.unit}s are only counted")

    def warn(self, topic: str, message: str) -> None:
        """Add a warning, unless there is one on this topic already."""
        if topic not in self._warned:
            self._warned.add(topic)
            self.messages.append(message)

    def joined_rows(self, number: int, what: str, is_loss: bool) -> None:
        """Report a quoted field that takes in lines like rows. `is_loss` if they gave no events."""
        self._joins += 1
        if self._joins <= _SKIPS_SHOWN:
            (self.damaged if is_loss else self.warn)(f"quote {number}", f"line {number}: {what}")
        else:
            self.tally(number, "more began a quoted field that holds lines like rows")

    def tally(self, number: int, what: str) -> None:
        """Count a line that gives no event of its own, for one warning at the end."""
        count, first = self._tallies.get(what, (0, number))
        self._tallies[what] = count + 1, first

    def damaged(self, topic: str, message: str) -> None:
        """Warn that data may be missing. Under `--strict` that is an error."""
        if self.strict:
            raise InputError(message)
        self.warn(topic, message)

    def refuse_if_mostly_skipped(self, kept: int) -> None:
        if self.skipped > kept:
            raise InputError(
                f"not a readable edge list: {self.skipped:,} of "
                f"{counted(self.skipped + kept, self.unit)} could not be read; "
                f"the first is {self._first_skipped}"
            )

    def finish(self, kept: int) -> None:
        self.refuse_if_mostly_skipped(kept)
        if not kept:
            raise NoEdgesError("holds no edges")
        for what, (count, first) in self._tallies.items():
            self.messages.append(f"{counted(count, self.unit)} {what} (from {self.unit} {first})")
        if self.skipped:
            total = counted(self.skipped, f"unreadable {self.unit}")
            self.messages.append(f"skipped {total} in all (--strict stops at the first)")

    def flush(self) -> None:
        for message in self.messages[self._flushed :]:
            _log.warning("warning: %s: %s", self.name, printable(message))
        self._flushed = len(self.messages)
