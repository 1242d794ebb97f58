"""Dividing the work of compiling among the processes that use one cache.

A process claims a function before it compiles it, and one that needs the same function waits and
loads the result. Claims are taken from caller to callee, so waits never form a circle.

A second process does better than to wait. It infers the types of the claimed function, and so
compiles those of its callees that nobody has reached yet. Then it does the same inside the callees
that were claimed. Numba lets it: after a call that fails to type, it goes on with the other calls.
"""

import functools
import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numba
from numba.core.errors import NumbaError, TypingError

from motifstream.stream.jit.cache import Cache, Signature
from motifstream.stream.jit.claims import claim
from motifstream.stream.jit.linking import TypesOnlyCompiler
from motifstream.stream.jit.notice import NOTICE
from motifstream.stream.jit.numba_internals import find

_GARBAGE_THRESHOLD = 50_000  # numba makes millions of objects, and the usual 700 costs a second


@dataclass
class _Process:
    """This process's part in compiling. Numba's compiler lock guards it."""

    is_second: bool = False
    on_miss: Callable[[], None] | None = None  # called when the cache lacks something
    patience: float = 60.0  # seconds to wait for a claim, whose holder may have been suspended
    depth: int = 0  # the functions being compiled, each a callee of the one before
    # While it works ahead of another process: the functions that it has had to pass over.
    passed_over: list[tuple[Any, Signature]] = field(default_factory=list)


PROCESS = _Process()


def share(compiled: Any, cache: Cache) -> None:
    """Make a numba dispatcher keep its code in `cache`, and claim what it compiles."""
    compiled._cache = cache
    compiled.compile = functools.partial(_load_or_compile, compiled, cache)


def _load_or_compile(compiled: Any, cache: Cache, given: Any) -> Any:
    signature = tuple(find("numba.core.sigutils", "normalize_signature")(given)[0])
    as_usual = functools.partial(type(compiled).compile, compiled, signature)
    if signature in compiled.overloads:
        return as_usual()
    with find("numba.core.compiler_lock", "global_compiler_lock"):
        if cache.has(signature):
            return as_usual()
        path = cache.path(signature)
        if compiled.py_func.__module__.startswith("motifstream."):
            NOTICE.give(is_kept=path is not None)
        if path is None:
            with _compiling():
                return as_usual()
        if PROCESS.on_miss is not None:
            PROCESS.on_miss()
        if PROCESS.passed_over:
            return _compile_or_pass_over(compiled, signature, path, as_usual)
        if PROCESS.is_second and not PROCESS.depth:
            with claim(path, 0) as is_mine, _compiling():
                if is_mine:
                    return as_usual()
                _work_ahead(compiled, signature)
        with claim(path, PROCESS.patience) as is_mine, _compiling():
            if not is_mine:
                PROCESS.patience = 0  # the holder has other claims too
            return as_usual()


@contextmanager
def _compiling() -> Iterator[None]:
    thresholds = gc.get_threshold()
    PROCESS.depth += 1
    try:
        if thresholds[0]:  # 0 means that collection is off
            gc.set_threshold(max(thresholds[0], _GARBAGE_THRESHOLD))
        yield
    finally:
        PROCESS.depth -= 1
        gc.set_threshold(*thresholds)


def _work_ahead(entry: Any, entry_signature: Signature) -> None:
    """The list grows as it is read, so the work starts far from the other process and nears it."""
    PROCESS.passed_over.append((entry, entry_signature))
    try:
        for compiled, signature in PROCESS.passed_over:
            if not compiled._cache.has(signature):
                typed = numba.jit(pipeline_class=TypesOnlyCompiler, **compiled.targetoptions)
                with suppress(NumbaError):
                    typed(compiled.py_func).compile(signature)
    finally:
        for compiled, _ in PROCESS.passed_over:
            compiled._compiler._failed_cache.clear()
        PROCESS.passed_over.clear()


def _compile_or_pass_over(
    compiled: Any, signature: Signature, path: Path, as_usual: Callable[[], Any]
) -> Any:
    if (compiled, signature) not in PROCESS.passed_over:
        with claim(path, 0) as is_mine, suppress(TypingError):  # which a claimed callee raises
            if is_mine:
                return as_usual()
        PROCESS.passed_over.append((compiled, signature))
    raise TypingError("another process is compiling this function")
