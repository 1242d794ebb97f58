"""The private parts of numba that the kernels use, each with a fallback or a check.

`pyproject.toml` admits only the versions that they have been tested with. This module is for an
environment in which another version was installed all the same.
"""

import functools
from collections.abc import Callable
from importlib import import_module
from operator import attrgetter
from typing import Any

import numba

from motifstream.stream.errors import MotifstreamError

# The compiler's options in `compiling.py`, and what `references.py` and `vectors.py` build on.
_REQUIRED = (
    ("numba.core.cpu", "CPUTargetOptions._nrt"),
    ("numba.core.cpu", "CPUTargetOptions.no_cfunc_wrapper"),
    ("numba.core.cpu", "CPUTargetOptions.no_cpython_wrapper"),
    ("numba.core.cgutils", "alloca_once_value"),
    ("numba.core.cgutils", "for_range"),
    ("numba.core.cgutils", "for_range_slice"),
    ("numba.core.cgutils", "gep_inbounds"),
    ("numba.core.typing.templates", "AttributeTemplate"),
)


def _find(module: str, name: str) -> Any:
    try:
        return attrgetter(name)(import_module(module))
    except (AttributeError, ImportError):
        return None


def check_numba() -> None:
    for module, name in _REQUIRED:
        if _find(module, name) is None:
            raise MotifstreamError(
                f"numba {numba.__version__} lacks {module}.{name}, which motifstream needs. "
                "Install motifstream again with pip, which picks a numba that it supports"
            )


@functools.cache
def _quick_cache() -> Callable[[Any], Any] | None:
    """A cache that skips numba's import of its whole compiler, which takes a third of a start."""
    usual = _find("numba.core.caching", "FunctionCache")
    start_runtime = _find("numba.core.runtime", "rtsys.initialize")
    if start_runtime is None or not hasattr(usual, "_load_overload"):
        return None

    class QuickCache(usual):  # type: ignore[misc, valid-type]
        """Loads machine code without first preparing to compile."""

        def load_overload(self, signature: Any, context: Any) -> Any:
            start_runtime(context)
            return self._load_overload(signature, context)

    return QuickCache


def enable_cache(compiled: Any) -> None:
    """What `cache=True` does, with a quicker start where numba's private parts allow it."""
    quick = _quick_cache()
    if quick is not None and hasattr(compiled, "_cache"):
        compiled._cache = quick(compiled.py_func)
    else:
        compiled.enable_caching()
