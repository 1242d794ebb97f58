"""Decorators that compile a function with numba, and the few primitives that numba lacks."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from motifstream.stream.jit.cache import Cache
from motifstream.stream.jit.fingerprint import fingerprint
from motifstream.stream.jit.linking import LinkingCompiler, free_pass_managers
from motifstream.stream.jit.notice import announce_compiling
from motifstream.stream.jit.numba_internals import HAS_WANTED_PARTS, check_numba
from motifstream.stream.jit.sharing import share

Array = NDArray[Any]
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

# Numba checks every signed index for wrap-around, so hot loops index with `unsigned(i)`.
unsigned = cast(Callable[[Any], int], np.uint64)
signed = cast(Callable[[Any], int], np.int64)
single = cast(Callable[[Any], float], np.float32)

check_numba()
announce_compiling()
free_pass_managers()


def _compile(function: Function, **options: object) -> Function:
    # Numba's cache notices neither a changed callee in another file nor NUMBA_BOUNDSCHECK, so
    # both go into the name under which the machine code is stored.
    version = fingerprint(function.__module__) + bool(numba.config.BOUNDSCHECK)
    function.__qualname__ += f"_{version:x}"
    if HAS_WANTED_PARTS:
        options["pipeline_class"] = LinkingCompiler
    # Without numba's runtime there is no reference counting, which costs an atomic operation for
    # each array of a tuple at each call. In exchange, compiled code cannot allocate.
    compiler = numba.njit(
        nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options
    )
    compiled = compiler(function)
    if numba.config.DISABLE_JIT:
        return function
    if HAS_WANTED_PARTS:
        share(compiled, Cache(compiled, is_step="no_cpython_wrapper" in options))
    else:
        with suppress(RuntimeError):  # numba finds no folder that it may write to
            compiled.enable_caching()
    return cast(Function, compiled)


def entry(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _compile(function)


def step(function: Function) -> Function:
    """Compile a function that only compiled code may call."""
    # Left unsaid, `forceinline` is inherited from the first caller, and compiling takes minutes.
    return _compile(function, no_cpython_wrapper=True, forceinline=False)


def inlined(function: Function) -> Function:
    """Compile a small `step` into each of its callers."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def expanded(function: Function) -> Function:
    """Put a function's source into its callers.

    Use it for a function that returns part of an array, or that only calls steps.
    """
    return _compile(function, inline="always")


def by_class(functions: dict[type, Callable[..., Result]]) -> Callable[..., Result]:
    """A function that picks one of `functions` by its first argument, and passes on the others.

    That argument is a named tuple, or a reference to one. Only the function picked is compiled.
    The classes need different names, since numba tells types apart by name.
    """

    def call(key: Any, *arguments: Any) -> Result:
        return functions[type(key)](*arguments)

    def pick(context: Any, key: Any, arguments: Any) -> Any:
        picked = numba.typeof(functions[getattr(key, "target", key).instance_class])
        inner = picked.get_call_type(context, tuple(arguments), {})

        def emit(target: Any, builder: Any, _: Any, values: Any) -> Any:
            rest = [builder.extract_value(values[1], at) for at in range(len(arguments))]
            return target.get_function(picked, inner)(builder, rest)

        return inner.return_type(key, numba.types.StarArgTuple.from_types(arguments)), emit

    if numba.config.DISABLE_JIT:
        return call
    compiled = numba.extending.intrinsic(lambda context, key, *rest: pick(context, key, rest))
    return cast(Callable[..., Result], compiled)


def positions(names: Sequence[str]) -> Array:
    """A table that compiled code reads by name. A wrong name fails when it is compiled.

    >>> int(positions(["a", "b"])[0]["b"])
    1
    """
    return np.array([tuple(range(len(names)))], [(name, "i8") for name in names])


def invariant(holds: bool, statement: str) -> None:
    """Refuse to import code that would read out of bounds, which numba does not check."""
    if not holds:
        raise AssertionError(f"compiled code relies on this, and it no longer holds: {statement}")


def direct_call(function: Function, *arguments: object) -> Function:
    """The `entry` compiled for these arguments' types. It is quicker, as it checks no types."""
    if numba.config.DISABLE_JIT:
        return function
    types = tuple(map(numba.typeof, arguments))
    return cast(Function, cast(Any, function).compile(types))


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, array: Any, position: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        from llvmlite import ir

        data = context.make_array(array)(context, builder, arguments[0]).data
        word, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        fetch = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(fetch, [address, word(0), word(3), word(1)])  # read, keep, data

    return numba.void(array, numba.int64), emit


# Starts to load `array[position]` into the cache. Any position is safe.
prefetch: Callable[[Array, int], None] = (
    (lambda array, position: None) if numba.config.DISABLE_JIT else _prefetch
)


@numba.extending.intrinsic  # type: ignore[untyped-decorator]
def _count_bits(_: Any, word: Any) -> Any:
    return numba.int64(numba.uint64), lambda context, builder, _, words: builder.ctpop(words[0])


count_bits: Callable[[int], int] = (
    (lambda word: int(word).bit_count()) if numba.config.DISABLE_JIT else _count_bits
)
