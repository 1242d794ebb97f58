"""Opens a source and takes off its layers of compression and archiving."""

import os
import stat
import sys
from collections.abc import Generator, Iterable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import IO

from motifstream.files.readers.access.compression import compression_of, decompress
from motifstream.files.readers.access.pieces import Pieces, as_file, file_pieces, live_pieces, peek
from motifstream.files.readers.options import ReadOptions
from motifstream.files.readers.report import printable, quoted
from motifstream.stream.errors import InputError

_MOST_LAYERS = 6
_REREADABLE = (stat.S_IFREG, stat.S_IFDIR)


@dataclass
class Content:
    """The bytes of a source, once compression and archives have been taken off."""

    name: str  # of the innermost file
    pieces: Pieces
    stack: ExitStack
    file: IO[bytes] | None  # the same bytes, where they lie in a regular file
    live: bool = False
    kind: str = "text"  # or parquet, xlsx, npy or npz
    layers: list[str] = field(default_factory=list)
    more_parts: Iterable["Content"] = ()  # of a Parquet table, whose bytes cannot be joined
    partition: dict[str, str | None] = field(default_factory=dict)  # of the first of several parts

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
        return source == "-" or stat.S_IFMT(Path(source).stat().st_mode) not in _REREADABLE
    except (OSError, ValueError):
        return False


def display_name(source: str) -> str:
    if is_url(source):
        scheme, _, rest = source.partition("?")[0].partition("://")
        host, slash, path = rest.partition("/")
        return printable(f"{scheme}://{host.rpartition('@')[2]}{slash}{path}")
    return "standard input" if source == "-" else printable(source)


def open_content(source: str, options: ReadOptions, stack: ExitStack) -> Content:
    if source != "-" and os.path.isdir(folder := os.path.expanduser(source)):  # noqa: PTH111, PTH112
        from motifstream.files.readers.access.archives import folder_members
        from motifstream.files.readers.access.table_logs import enclosing_table

        content = Content(display_name(source), iter(()), stack, None)
        members, tables = folder_members(Path(folder)), enclosing_table(Path(folder))
        _take_members(content, "folder", members, options.member, tables)
        return _unwrapped(content, options.member)
    file = _open_file(source, stack)
    regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode) and file.tell() == 0
    live = not regular and options.order == "file"
    pieces = live_pieces(file) if live else file_pieces(file)
    content = Content(display_name(source), pieces, stack, file if regular else None, live)
    return _unwrapped(content, options.member)


def _unwrapped(content: Content, member: str | None) -> Content:
    while len(content.layers) < _MOST_LAYERS:
        if not _unwrap(content, member):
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

        if kind == "zip" and (kind := archives.zip_kind(content.seekable())) != "zip":
            content.kind = kind
            return False
        members = archives.zip_members if kind == "zip" else archives.tar_members
        _take_members(content, kind, members(content.seekable()), member, {})
    else:
        if head.startswith((b"PAR1\x15", b"PAR1\x19")):  # PAR1 alone is also a gene
            content.kind = "parquet"
        elif head.startswith(b"\x93NUMPY"):
            content.kind = "npy"
        return False
    content.file, content.live = None, False
    return True


def _take_members(
    content: Content,
    kind: str,
    members: dict[str, Pieces],
    wanted: str | None,
    enclosing: dict[str, str],
) -> None:
    """Replace the content by the member that holds the edges, or by all of its parts.

    `enclosing` is the Delta Lake or similar table that all the members are in, if there is one.
    """
    from motifstream.files.readers.access.archives import choose_files, how_to_choose
    from motifstream.files.readers.access.parts import joined_parts, partition_of
    from motifstream.files.readers.access.table_logs import logged_tables, refuse_logged

    tables = logged_tables(members) | enclosing
    if wanted is None:
        refuse_logged(tables, members)
    names = choose_files(list(members), wanted)
    if "*" in (wanted or ""):
        refuse_logged(tables, names)
    content.name, content.pieces = names[0], members[names[0]]
    if len(names) == 1:
        content.layers.append(f"{kind} member {quoted(content.name, 200)}")
        return
    content.layers.append(f"{kind} of {len(names):,} parts from {quoted(content.name, 200)}")
    content.partition = partition_of(names[0])

    def parts() -> Generator[Content, None, None]:
        for name in names:
            with ExitStack() as stack:
                # The layers so far count, so that archives of archives cannot nest without end.
                part = Content(name, members[name], stack, None, layers=[*content.layers])
                yield _unwrapped(part, None)

    rest = content.stack.enter_context(closing(parts()))
    first = next(rest)
    if first.kind == "parquet":
        content.pieces, content.more_parts = first.pieces, rest
    elif first.kind == "text":
        named = ((part.name, part.pieces) for part in chain([first], rest))
        joined = joined_parts(named, how_to_choose(names), are_parts=wanted is not None)
        content.pieces = file_pieces(as_file(joined))
    else:
        raise InputError(f"holds several files; {how_to_choose(names)}")


def _archive_kind(head: bytes) -> str | None:
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "zip"
    return "tar" if head[257:265] in (b"ustar\x0000", b"ustar  \0") else None
