"""A processor in a file: what `Graph.save` and `run --save` write, and the stage's snapshots.

    the position's length (4 bytes) | the position, in an envelope | the processor, in an envelope

Only the stage has a position, which is its place in the journal. Elsewhere the length is 0.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import zstandard

from motifstream.files import envelope
from motifstream.files.writers.atomic import atomic_file
from motifstream.stream.errors import InputError, MotifstreamError

if TYPE_CHECKING:
    from motifstream.stream.processor import Processor

FilePath = str | os.PathLike[str]

POSITION, PROCESSOR = b"MSSP", b"MSSG"
_LENGTH_BYTES, _START_BYTES = 4, 8


def is_saved_state(path: FilePath) -> bool:
    """Whether the file starts as a saved state does. A pipe or a URL is not read."""
    try:
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return _starts_as_state(file.read(_START_BYTES))
    except (OSError, ValueError):
        return False


def save_processor(processor: "Processor", path: FilePath) -> None:
    """The file is replaced whole or not at all."""
    with atomic_file(Path(path)) as file:
        file.write(encode_processor(processor))


def load_processor(path: FilePath) -> "Processor":
    """Raises `InputError` unless the file is an intact state that this release can read."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(_START_BYTES)
            if _starts_as_state(data):  # some other file may be huge
                data += file.read()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return decode_processor(data, os.fspath(path))


def encode_processor(processor: "Processor") -> bytes:
    return bytes(_LENGTH_BYTES) + envelope.wrap(PROCESSOR, processor.dump())


def decode_processor(data: bytes, name: str) -> "Processor":
    """`name` stands for the data in errors."""
    if not _starts_as_state(data):
        raise InputError(
            f"{name} is {'not a saved graph' if data else 'empty'}; "
            "one is written by Graph.save or by run --save"
        )
    # Imported late, so that telling a state from a data set does not load the kernel.
    from motifstream.files.state_checks import check_dump
    from motifstream.stream.processor import Processor

    start = _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES])
    try:
        if start > _LENGTH_BYTES and not envelope.is_intact(POSITION, data[_LENGTH_BYTES:start]):
            raise envelope.DamagedError
        dump = envelope.unwrap(PROCESSOR, data[start:], "it")
        check_dump(dump)
        return Processor.load(dump)
    except (envelope.DamagedError, zstandard.ZstdError):
        raise InputError(f"{name} is damaged or cut short: it fails its checksum") from None
    except MotifstreamError as error:
        raise InputError(f"cannot load {name}: {error}") from None


def _starts_as_state(data: bytes) -> bool:
    return data[:1] == b"\0" and data[_LENGTH_BYTES:_START_BYTES] in (POSITION, PROCESSOR)
