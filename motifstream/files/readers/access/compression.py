"""Compressed streams, known by their first bytes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from motifstream.files.readers.access.pieces import Pieces, as_file, file_pieces
from motifstream.stream.errors import InputError

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "lz4": rb"\x04\x22\x4d\x18",
}
_MODULES = {"gzip": "gzip", "bzip2": "bz2", "xz": "lzma", "lz4": "lz4.frame"}
_ZSTD_STEP = 4096  # bounds what one call can expand to


def compression_of(head: bytes) -> str | None:
    return next((name for name, magic in _SIGNATURES.items() if re.match(magic, head)), None)


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Each library has exceptions of its own for bad data, with no common base."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except EOFError:
        raise InputError(f"the {kind} data is truncated; download or copy it again") from None
    except Exception as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the {kind} data is damaged or truncated ({cause})") from None


def decompress(pieces: Pieces, kind: str) -> Pieces:
    with damage_reported(kind):
        if kind == "zstd":
            yield from _regrouped(_zstd_frames(pieces))
        else:
            with import_module(_MODULES[kind]).open(as_file(pieces), "rb") as file:
                yield from file_pieces(file)


def _regrouped(pieces: Pieces) -> Pieces:
    return file_pieces(as_file(pieces))


def _zstd_frames(pieces: Pieces) -> Pieces:
    """Frame by frame, because the library's own reader takes a cut-off frame for the end."""
    import zstandard

    decompressor = zstandard.ZstdDecompressor(max_window_size=1 << 31)
    file = as_file(pieces)
    data = file.read(_ZSTD_STEP)
    while data:
        frame = decompressor.decompressobj()
        yield frame.decompress(data)
        while not frame.eof:
            if not (data := file.read(_ZSTD_STEP)):
                raise EOFError
            yield frame.decompress(data)
        data = frame.unused_data or file.read(_ZSTD_STEP)
