"""The private parts of numba that the kernels use, each with a fallback or a check.

`pyproject.toml` admits only the versions that they have been tested with. This module is for an
environment in which another version was installed all the same.
"""

from importlib import import_module
from operator import attrgetter
from typing import Any

import numba

from motifstream.stream.errors import MotifstreamError

# The compiler's options in `compiling.py`, and what `references.py` and the vector code build on.
_REQUIRED = (
    ("numba.core.cpu", "CPUTargetOptions._nrt"),
    ("numba.core.cpu", "CPUTargetOptions.no_cfunc_wrapper"),
    ("numba.core.cpu", "CPUTargetOptions.no_cpython_wrapper"),
    ("numba.core.cgutils", "alloca_once_value"),
    ("numba.core.cgutils", "for_range"),
    ("numba.core.cgutils", "for_range_slice"),
    ("numba.core.cgutils", "gep_inbounds"),
    ("numba.core.cgutils", "get_or_insert_function"),
    ("numba.core.typing.templates", "AttributeTemplate"),
)
# What `cache.py`, `linking.py` and `sharing.py` build on. Without any one of these, numba compiles
# and caches in its own way, which takes about twice the work.
_WANTED = (
    ("numba.core.caching", "FunctionCache._index_key"),
    ("numba.core.caching", "FunctionCache._impl_class"),
    ("numba.core.caching", "CompileResultCacheImpl._locator_classes"),
    ("numba.core.caching", "CompileResultCacheImpl.check_cachable"),
    ("numba.core.caching", "IndexDataCacheFile._data_name"),
    ("numba.core.caching", "InTreeCacheLocator.ensure_cache_path"),
    ("numba.core.caching", "UserProvidedCacheLocator.get_cache_path"),
    ("numba.core.caching", "UserWideCacheLocator.get_cache_path"),
    ("numba.core.codegen", "JITCodeLibrary._finalize_dynamic_globals"),
    ("numba.core.codegen", "JITCodeLibrary._finalize_final_module"),
    ("numba.core.codegen", "JITCodeLibrary._get_module_for_linking"),
    ("numba.core.codegen", "JITCodeLibrary._optimize_final_module"),
    ("numba.core.compiler", "Compiler.compile_extra"),
    ("numba.core.compiler", "DefaultPassBuilder.define_untyped_pipeline"),
    ("numba.core.compiler", "compile_result"),
    ("numba.core.compiler_lock", "global_compiler_lock"),
    ("numba.core.dispatcher", "_FunctionCompiler._compile_cached"),
    ("numba.core.runtime", "rtsys.initialize"),
    ("numba.core.sigutils", "normalize_signature"),
    ("numba.core.typed_passes", "NopythonTypeInference"),
)


def find(module: str, name: str) -> Any:
    """A part of numba, or None if this version lacks it."""
    try:
        return attrgetter(name)(import_module(module))
    except (AttributeError, ImportError):
        return None


def check_numba() -> None:
    for module, name in _REQUIRED:
        if find(module, name) is None:
            raise MotifstreamError(
                f"numba {numba.__version__} lacks {module}.{name}, which motifstream needs. "
                "Install motifstream again with pip, which picks a numba that it supports"
            )


HAS_WANTED_PARTS = all(find(*part) is not None for part in _WANTED)
