"""Output that appears whole or not at all."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from motifstream.stream.errors import InputError


@contextmanager
def atomic_file(path: Path) -> Iterator[BinaryIO]:
    """Write to a temporary file beside `path`, which replaces `path` on success.

    Devices and pipes are written to directly.
    """
    if path.exists() and not path.is_file():
        with _create(path, "wb", path) as file:
            yield file
        return
    target = path.resolve()  # replace a symbolic link's target, not the link itself
    partial = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.partial")
    try:
        with _create(partial, "xb", path) as file:
            if target.exists():
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        with suppress(OSError):
            partial.unlink()


def _create(path: Path, mode: str, shown: Path) -> BinaryIO:
    try:
        return path.open("xb") if mode == "xb" else path.open("wb")
    except OSError as error:
        raise InputError(f"cannot write {shown}: {error.strerror}") from None


@contextmanager
def standard_output() -> Iterator[BinaryIO]:
    """Yield standard output, and stop quietly if its reader, such as `head`, closes the pipe."""
    try:
        yield sys.stdout.buffer
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain then.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def refuse_to_overwrite(source: str, target: str | None) -> None:
    """Raise if `target` is the file being read, by whatever name or link."""
    if target is None or target == "-":
        return
    try:
        read = os.fstat(sys.stdin.fileno()) if source == "-" else Path(source).stat()
        written = Path(target).stat()
    except (OSError, ValueError):
        return
    if stat.S_ISREG(written.st_mode) and os.path.samestat(read, written):
        raise InputError(f"{target} is the input; writing there would destroy it")
