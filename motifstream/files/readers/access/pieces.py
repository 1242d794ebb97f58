"""Byte streams as iterators of pieces, and their conversion to and from file objects."""

import io
import os
import select
import time
from collections.abc import Iterator
from itertools import chain
from typing import IO, Any

Pieces = Iterator[bytes]

PIECE_SIZE = 1 << 18
_FIRST_PAUSE = 0.2  # seconds that a live pipe gets to fill the sample


def file_pieces(file: IO[bytes]) -> Pieces:
    while piece := file.read(PIECE_SIZE):
        yield piece


def live_pieces(file: Any) -> Pieces:
    """Whatever has arrived, without waiting for a full piece."""
    pause = _FIRST_PAUSE
    while piece := file.read1(PIECE_SIZE):
        deadline = time.monotonic() + pause
        while len(piece) < PIECE_SIZE and _ready(file.fileno(), deadline - time.monotonic()):
            if not (more := file.read1(PIECE_SIZE)):
                yield piece
                return
            piece += more
        pause = 0.0
        yield piece


def _ready(descriptor: int, timeout: float) -> bool:
    return timeout > 0 and os.name == "posix" and any(select.select([descriptor], [], [], timeout))


def peek(pieces: Pieces) -> tuple[bytes, Pieces]:
    """Return the first piece, and an iterator that still starts with it."""
    first = next(pieces, b"")
    return first, chain([first], pieces)


class _PieceReader(io.RawIOBase):
    """Presents an iterator of pieces as a raw file, for libraries that need one."""

    def __init__(self, pieces: Pieces) -> None:
        self._pieces = filter(None, pieces)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._rest:
            self._rest = memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        return size


def as_file(pieces: Pieces) -> IO[bytes]:
    return io.BufferedReader(_PieceReader(pieces))
