"""Text as numbered chunks of whole lines."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain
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
_LONGEST_LINE = 1 << 30  # a JSON document can be one line
_INVISIBLE = ("\0", "\ufeff", "\x1a")  # padding, the marks of joined files, and DOS's end of file


class Chunk(NamedTuple):
    """Consecutive whole lines of a file."""

    first: int  # the number of its first line
    text: str  # every line ends in \n

    def lines(self) -> Iterator[Line]:
        return enumerate(self.text.split("\n")[:-1], self.first)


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
            sample += ((number, line) for number, line in chunk.lines() if line.strip())
            if self.live or len(sample) >= wanted:
                try:
                    return examine(sample[:wanted])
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
        number = 1
        unfinished: list[str] = []
        for text in self._with_newlines(pieces):
            end = text.rfind("\n") + 1
            if end:
                whole = "".join([*unfinished, text[:end]])
                unfinished.clear()
                yield self._chunk(number, whole)
                number += whole.count("\n")
            unfinished.append(text[end:])
            if sum(map(len, unfinished)) > _LONGEST_LINE:
                raise InputError(f"line {number} is over a gigabyte long")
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
