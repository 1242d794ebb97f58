"""Compiled code on disk, in numba's folder and format, but safe for processes that write at once.

Numba numbers a function's files in one index. Two processes that save different signatures can both
take the next number, and the index then names the wrong machine code. Here each signature has an
index of its own.

Numba also passes over a folder that it cannot write to, such as one in a container's image. Here
such a folder is still read, and only what it lacks is compiled.
"""

import functools
import hashlib
import inspect
import logging
import os
import re
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from motifstream.stream.jit.fingerprint import fingerprint
from motifstream.stream.jit.linking import step_from_stored, step_to_stored
from motifstream.stream.jit.numba_internals import find

Signature = tuple[Any, ...]  # the arguments' numba types

_log = logging.getLogger(__name__)
_FILE = re.compile(r"(?P<module>\w+)\.[\w.]+_(?P<version>[0-9a-f]+)-\d+\.py\d+.*\.(nb[ic]|lock).*")
_KEPT_SECONDS = 7 * 86_400  # after a change of the source; going back soon then costs nothing

_InTreeLocator: Any = find("numba.core.caching", "InTreeCacheLocator") or object
_Format: Any = find("numba.core.caching", "CompileResultCacheImpl") or object
_FunctionCache: Any = find("numba.core.caching", "FunctionCache") or object


class _NoFolder(_InTreeLocator):  # type: ignore[misc]
    """Numba's last resort, since it makes no cache at all unless some locator accepts."""

    def ensure_cache_path(self) -> None:
        pass


class _FormatForAnyFolder(_Format):  # type: ignore[misc]
    """Numba's file format and its choice of a folder, with that last resort."""

    _locator_classes = (*getattr(_Format, "_locator_classes", ()), _NoFolder)


class _UsualCache(_FunctionCache):  # type: ignore[misc]
    """Numba's cache of one function, which also exists where no folder can be written to."""

    _impl_class = _FormatForAnyFolder


class Cache:
    """Stands in for numba's cache of one function. It touches the disk only when first used."""

    def __init__(self, compiled: Any, *, is_step: bool) -> None:
        self._function, self._context = compiled.py_func, compiled.targetctx
        self._is_step = is_step

    @functools.cached_property
    def _usual(self) -> Any:
        with suppress(RuntimeError):  # the function has no source file
            return _UsualCache(self._function)
        return None

    @property
    def cache_path(self) -> str | None:
        """The folder that new code is saved in, if any can be written to."""
        if self._usual is None or isinstance(self._usual._impl.locator, _NoFolder):
            return None
        return str(self._usual.cache_path)

    @functools.cached_property
    def _folders(self) -> list[str]:
        """The folders that code is loaded from."""
        if self._usual is None:
            return []
        writable = [self.cache_path] if self.cache_path else []
        return writable + _read_only_folders(self._function)

    def path(self, signature: Signature) -> Path | None:
        """The file that this signature's code is saved in, if it can be saved."""
        return self._file(self.cache_path, signature) if self.cache_path else None

    def has(self, signature: Signature) -> bool:
        return any(self._file(folder, signature).exists() for folder in self._folders)

    def load_overload(self, signature: Signature, context: Any) -> Any:
        """Unlike numba's, it does not first prepare to compile, which takes a third of a start."""
        for folder in self._folders:
            if (stored := self._load(folder, signature)) is not None:
                find("numba.core.runtime", "rtsys.initialize")(context)
                rebuild = step_from_stored if self._is_step else self._usual._impl.rebuild
                return rebuild(context, stored)
        return None

    def _load(self, folder: str, signature: Signature) -> Any:
        index, key = self._index(folder, signature)
        try:
            return index.load(key)
        except Exception:  # a power cut can leave a file empty or cut short
            with suppress(OSError):
                index.flush()
            return None

    def save_overload(self, signature: Signature, result: Any) -> None:
        folder = self.cache_path
        if folder is None or not self._usual._impl.check_cachable(result):
            return
        index, key = self._index(folder, signature)
        try:
            self._usual._impl.locator.ensure_cache_path()
            index.save(key, (step_to_stored if self._is_step else self._usual._impl.reduce)(result))
        except OSError as error:
            _warn_not_kept(error.strerror)
        package = self._function.__module__.rpartition(".")[0]
        if package.startswith("motifstream."):
            remove_stale(Path(folder), package)

    def _file(self, folder: str, signature: Signature) -> Path:
        index, _ = self._index(folder, signature)
        return Path(folder, index._data_name(1))

    def _index(self, folder: str, signature: Signature) -> tuple[Any, Any]:
        """The signature's index file in `folder`, and its key there."""
        usual, signature = self._usual, tuple(signature)
        key = usual._index_key(signature, self._context.codegen())
        stamp = usual._cache_file._source_stamp
        about = [*map(str, signature), key[1:], stamp, numba.__version__]
        digest = hashlib.sha256(repr(about).encode()).hexdigest()
        name = f"{usual._impl.filename_base}.{digest[:16]}"
        return find("numba.core.caching", "IndexDataCacheFile")(folder, name, stamp), key


def _read_only_folders(function: Any) -> list[str]:
    """Those of numba's folders for `function` that this process can read, and cannot write to."""
    names = ["InTreeCacheLocator", "UserWideCacheLocator"]  # __pycache__ and ~/.cache/numba
    if numba.config.CACHE_DIR:
        names.insert(0, "UserProvidedCacheLocator")
    source = inspect.getfile(function)
    locators = (find("numba.core.caching", name)(function, source) for name in names)
    folders = (locator.get_cache_path() for locator in locators)
    return [each for each in folders if os.access(each, os.X_OK) and not os.access(each, os.W_OK)]


@functools.cache
def _warn_not_kept(reason: str | None) -> None:
    _log.warning("warning: compiled kernels could not be kept for later runs: %s", reason)


@functools.cache
def remove_stale(folder: Path, package: str) -> None:
    """Delete the old code of `package` that came from other source, such as an earlier release."""
    with suppress(OSError):
        for path in folder.iterdir():
            if named := _FILE.fullmatch(path.name):
                # With bounds checks, the version is one more than the fingerprint.
                offset = int(named["version"], 16) - fingerprint(f"{package}.{named['module']}")
                if offset not in (0, 1) and time.time() - path.stat().st_mtime > _KEPT_SECONDS:
                    path.unlink()
