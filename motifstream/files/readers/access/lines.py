"""Text as numbered chunks of whole lines."""

import re
import sys
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import NamedTuple, TypeVar

from motifstream.files.readers.access.encodings import TextDecoder
from motifstream.files.readers.access.pieces import Pieces, peek
from motifstream.files.readers.report import NoEdgesError, Report
from motifstream.stream.errors import InputError

T = TypeVar("T")
Line = tuple[int, str]

SAMPLE_LINES = 2000
_LONGEST_PREAMBLE = 50_000  # lines
_LOOK_AHEAD = 1 << 26  # characters
_LONGEST_LINE = 32 << 20  # bytes of memory
_LONGEST_DOCUMENT_LINE = 256 << 20  # a whole JSON or XML document can be one line
_MOST_ROWLESS_LINES, _MOST_ROWLESS_CHARACTERS = 1_000_000, 32 << 20
# A line that is neither blank, nor a comment, nor a row of empty cells.
_CONTENT = re.compile(r"(?m)^(?![^\S\n]*+(?:[#%]++\s|//))[ \t,;]*+[^\n]")
_INVISIBLE = ("\0", "\ufeff", "\x1a")  # padding, the marks of joined files, and DOS's end of file


class Chunk(NamedTuple):
    """Consecutive whole lines of a file."""

    first: int  # the number of its first line
    text: str  # every line ends in \n

    def lines(self) -> Iterator[Line]:
        return enumerate(self.text.split("\n")[:-1], self.first)


class RowlessLimit:
    """Stops input that runs on without a row, as gigabytes of compressed blank lines do."""

    def __init__(self) -> None:
        self._first_line: int | None = None
        self._characters = 0

    def check(self, chunk: Chunk, has_rows: bool) -> None:
        if has_rows:
            self._first_line, self._characters = None, 0
            return
        self._first_line = self._first_line or chunk.first
        self._characters += len(chunk.text)
        lines = chunk.first + chunk.text.count("\n") - self._first_line
        if lines > _MOST_ROWLESS_LINES or self._characters > _MOST_ROWLESS_CHARACTERS:
            raise InputError(
                f"has no rows in the {lines:,} lines from line {self._first_line}; the limit is "
                f"{_MOST_ROWLESS_LINES:,} lines or {_MOST_ROWLESS_CHARACTERS >> 20} MB without a "
                "row, so remove the blank lines and comments"
            )


class Text:
    """The lines of a file, whatever its encoding and line ends, with a view of what is to come."""

    def __init__(self, pieces: Pieces, encoding: str | None, report: Report, live: bool) -> None:
        head, pieces = peek(pieces)
        if not head:
            raise InputError("is empty")
        self.decoder = TextDecoder(head, encoding, report)
        self.live = live
        self._source = self._chunks(pieces)
        self._held: deque[Chunk] = deque()
        self._ended = False

    def detect(self, examine: Callable[[list[Line]], T]) -> T:
        """Call `examine` on the first non-blank lines, and on more while it finds no edges."""
        sample: list[Line] = []
        wanted = SAMPLE_LINES
        for chunk in self._ahead():
            lines = (line for line in chunk.lines() if line[1].strip())
            while more := list(islice(lines, wanted - len(sample))):
                sample += more
                if self.live or len(sample) >= wanted:
                    try:
                        return examine(sample)
                    except NoEdgesError:
                        if len(sample) > _LONGEST_PREAMBLE:
                            raise
                        wanted = 2 * len(sample) + SAMPLE_LINES
        return examine(sample)

    def look_ahead(self) -> Iterator[Chunk]:
        """Chunks from the start, without using them up or waiting on a live pipe."""
        return iter(list(self._held)) if self.live else self._ahead()

    @property
    def seen_whole(self) -> bool:
        return self._ended

    def chunks(self, first_line: int = 1) -> Iterator[Chunk]:
        """Consume the text, from that line on."""
        held = (self._held.popleft() for _ in range(len(self._held)))
        for chunk in chain(held, self._source):
            before = first_line - chunk.first
            if before <= 0:
                yield chunk
            elif rest := "".join(chunk.text.split("\n", before)[before:]):
                yield Chunk(first_line, rest)

    def lines(self, first_line: int = 1) -> Iterator[Line]:
        return chain.from_iterable(chunk.lines() for chunk in self.chunks(first_line))

    def _ahead(self) -> Iterator[Chunk]:
        index = size = 0
        while size < _LOOK_AHEAD:
            if index == len(self._held):
                if (chunk := next(self._source, None)) is None:
                    return
                self._held.append(chunk)
            size += len(self._held[index].text)
            yield self._held[index]
            index += 1

    def _chunks(self, pieces: Pieces) -> Iterator[Chunk]:
        number, size, rowless = 1, 0, RowlessLimit()
        unfinished: list[str] = []
        for text in self._with_newlines(pieces):
            end = text.rfind("\n") + 1
            if end:
                chunk = self._chunk(number, "".join([*unfinished, text[:end]]))
                unfinished, size = [], 0
                rowless.check(chunk, has_rows=_CONTENT.search(chunk.text) is not None)
                yield chunk
                number += chunk.text.count("\n")
            unfinished.append(text[end:])
            size += sys.getsizeof(unfinished[-1])
            if size > _LONGEST_LINE:
                _check_long_line(number, "".join(unfinished[:2]), size)
        if rest := "".join(unfinished):
            yield self._chunk(number, rest + "\n")
        self._ended = True

    def _with_newlines(self, pieces: Pieces) -> Iterator[str]:
        after_return = False
        for piece in pieces:
            if text := self.decoder.decode(piece):
                start = after_return and text[0] == "\n"
                after_return = text[-1] == "\r"
                text = text[start:]
                yield text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        yield self.decoder.decode(b"", final=True)

    def _chunk(self, first: int, text: str) -> Chunk:
        text = self.decoder.repair(text, first)
        for char in _INVISIBLE:
            if char in text:
                text = text.replace(char, "")
        return Chunk(first, text)


def _check_long_line(number: int, start: str, size: int) -> None:
    is_document = start.lstrip("\ufeff \t").startswith(("[", "{", "<", '"'))
    if size > (_LONGEST_DOCUMENT_LINE if is_document else _LONGEST_LINE):
        raise InputError(
            f"line {number} is too long: the limit is {_LONGEST_LINE >> 20} MB, or "
            f"{_LONGEST_DOCUMENT_LINE >> 20} MB for JSON and XML; save one edge on each line"
        )
