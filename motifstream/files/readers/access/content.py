"""Opens a source and takes off its layers of compression and archiving."""

import os
import stat
import sys
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from motifstream.files.readers.access.compression import compression_of, decompress
from motifstream.files.readers.access.pieces import Pieces, file_pieces, live_pieces, peek
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import printable, quoted
from motifstream.stream.errors import InputError

_MOST_LAYERS = 6


@dataclass
class Content:
    """The bytes of a source, once compression and archives have been taken off."""

    name: str  # of the innermost file
    pieces: Pieces
    stack: ExitStack
    file: IO[bytes] | None  # the same bytes, where they lie in a regular file
    live: bool = False
    kind: str = "text"  # or parquet or xlsx
    layers: list[str] = field(default_factory=list)

    def seekable(self) -> IO[bytes]:
        if self.file is None:
            import tempfile

            self.file = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self.file.writelines(self.pieces)
        self.file.seek(0)
        return self.file


def is_url(source: str) -> bool:
    return source.lower().startswith(("http://", "https://"))


def is_pipe(source: str) -> bool:
    """Whether the source can be read once only."""
    try:
        return source == "-" or not stat.S_ISREG(Path(source).stat().st_mode)
    except (OSError, ValueError):
        return False


def display_name(source: str) -> str:
    if is_url(source):
        scheme, _, rest = source.partition("?")[0].partition("://")
        host, slash, path = rest.partition("/")
        return printable(f"{scheme}://{host.rpartition('@')[2]}{slash}{path}")
    return "standard input" if source == "-" else printable(source)


def open_content(source: str, options: ReadOptions, stack: ExitStack) -> Content:
    file = _open_file(source, stack)
    regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode) and file.tell() == 0
    live = not regular and options.order == "file"
    pieces = live_pieces(file) if live else file_pieces(file)
    content = Content(display_name(source), pieces, stack, file if regular else None, live)
    for _ in range(_MOST_LAYERS):
        if not _unwrap(content, options.member):
            return content
    raise InputError(f"has more than {_MOST_LAYERS} layers of compression")


def _open_file(source: str, stack: ExitStack) -> IO[bytes]:
    if source == "-":
        if sys.stdin is None:
            raise InputError("is closed")
        return sys.stdin.buffer
    if is_url(source):
        from motifstream.files.readers.access.download import download

        return stack.enter_context(download(source, display_name(source)).open("rb"))
    try:
        return stack.enter_context(Path(source).expanduser().open("rb"))
    except IsADirectoryError:
        raise InputError("is a directory; name a file in it") from None
    except (OSError, RuntimeError, ValueError) as error:
        cause = str(getattr(error, "strerror", error)).lower()
        hint = "; only http and https URLs are fetched" if "://" in source else ""
        raise InputError(cause + hint) from None


def _unwrap(content: Content, member: str | None) -> bool:
    """Take off one layer; False where there is none."""
    head, content.pieces = peek(content.pieces)
    if compression := compression_of(head):
        content.pieces = decompress(content.pieces, compression)
        content.layers.append(compression)
    elif kind := _archive_kind(head):
        from motifstream.files.readers.access import archives

        if kind == "zip" and archives.is_workbook(content.seekable()):
            content.kind = "xlsx"
            return False
        extract = archives.zip_member if kind == "zip" else archives.tar_member
        content.name, content.pieces = extract(content.seekable(), member)
        content.layers.append(f"{kind} member {quoted(content.name, 200)}")
    else:
        if head.startswith((b"PAR1\x15", b"PAR1\x19")):  # PAR1 alone is also a gene
            content.kind = "parquet"
        return False
    content.file, content.live = None, False
    return True


def _archive_kind(head: bytes) -> str | None:
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    return "tar" if head[257:265] in (b"ustar\x0000", b"ustar  \0") else None
