"""`map` on all cores, for work in Python that reads something too large to copy."""

import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO, NoReturn, TypeVar

from motifstream.stream.errors import MotifstreamError

Item = TypeVar("Item")
_LENGTH_BYTES = 8


@contextmanager
def forked_map(
    work: Callable[[Item], bytes], items: Sequence[Item], processes: int
) -> Iterator[Iterator[bytes]]:
    """Yields the results in order. The workers are forked at once, and share this memory.

    Each takes every n-th item and waits until its result is read, so results never pile up. A
    worker whose parent has died ends at its next write.
    """
    processes = min(processes, len(items))
    if processes < 2 or not hasattr(os, "fork"):
        yield map(work, items)
        return
    with ExitStack() as stack:
        pipes: list[IO[bytes]] = []
        for first in range(processes):
            reading, writing = os.pipe()
            pipes.append(stack.enter_context(os.fdopen(reading, "rb")))
            with os.fdopen(writing, "wb") as results:
                if (child := os.fork()) == 0:
                    _serve(map(work, items[first::processes]), results, pipes)
                stack.callback(_stop, child)
        yield (_read(pipes[row % processes]) for row in range(len(items)))


def _serve(results: Iterator[bytes], pipe: IO[bytes], inherited: list[IO[bytes]]) -> NoReturn:
    """Never returns, so that a worker runs none of its parent's clean-up."""
    try:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGPIPE):
            signal.signal(number, signal.SIG_DFL)
        for each in inherited:
            each.close()
        for result in results:
            pipe.write(len(result).to_bytes(_LENGTH_BYTES, "big") + result)
            pipe.flush()
    except Exception:
        traceback.print_exc()
        sys.stderr.flush()
    finally:
        os._exit(0)


def _read(pipe: IO[bytes]) -> bytes:
    header = pipe.read(_LENGTH_BYTES)
    length = int.from_bytes(header, "big")
    if len(header) < _LENGTH_BYTES or len(result := pipe.read(length)) < length:
        raise MotifstreamError("a worker process ended early, perhaps for lack of memory")
    return result


def _stop(child: int) -> None:
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
