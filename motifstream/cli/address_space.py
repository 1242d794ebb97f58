"""Running under a limit on address space, which `ulimit -v` sets."""

import ctypes
import functools
import logging
import os
import re
import time
from contextlib import suppress
from pathlib import Path
from threading import Thread

_log = logging.getLogger(__name__)

_M_ARENA_MAX = -8  # from glibc's malloc.h
_USUAL_STACK_BYTES = 8 << 20
_SPARE_BYTES = 8 << 20
_POLL_SECONDS = 0.02


def address_limit() -> int | None:
    """In bytes, or None if there is no limit."""
    if os.name != "posix":
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def describe_limit(limit: int) -> str:
    return f"`ulimit -v` limits memory to {limit // 10**6:,} MB of address space"


def reserve_less() -> None:
    """Under a limit, keep libraries from reserving space for each thread or core.

    glibc takes 64 MiB for each thread that allocates, and NumPy's OpenBLAS about half that for each
    core. Call this before any thread starts, and before NumPy is imported.
    """
    if address_limit() is None:
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with suppress(AttributeError):  # another C library
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


@functools.cache
def exit_at_limit() -> None:
    """Under a limit, end the process with an error once it has all but reached it.

    A Kafka client that cannot start a thread behaves as if the broker were down, and would be
    waited for without end.
    """
    if (limit := address_limit()) is not None:
        # Said now, since a library may abort when an allocation fails, and leave no chance later.
        _log.info("%s", describe_limit(limit))
        Thread(target=_watch, daemon=True).start()


def _stack_bytes() -> int:
    """The address space that a new thread takes, which `ulimit -s` sets."""
    import resource

    limit = resource.getrlimit(resource.RLIMIT_STACK)[0]
    return _USUAL_STACK_BYTES if limit == resource.RLIM_INFINITY else limit


def _watch() -> None:
    margin = _stack_bytes() + _SPARE_BYTES
    while (limit := address_limit()) is not None:
        if _has_passed(limit - margin):
            try:
                _log.error("error: out of memory: %s. Raise or remove it", describe_limit(limit))
            finally:
                os._exit(1)  # stopping cleanly needs threads too
        time.sleep(_POLL_SECONDS)


def _has_passed(size: int) -> bool:
    """Whether the process was ever larger. A client that has failed gives its space back."""
    try:
        status = Path("/proc/self/status").read_bytes()
    except MemoryError:
        return True
    except OSError:  # only Linux has it
        return False
    peak = re.search(rb"VmPeak:\s*(\d+) kB", status)
    return peak is not None and int(peak[1]) * 1024 > size
