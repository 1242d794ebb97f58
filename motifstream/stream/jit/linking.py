"""Compiling a step no further than LLVM's bitcode, which each entry that calls it links in.

Left alone, numba optimises every function together with all that it calls, and makes machine code
of the lot. A function five calls deep is then compiled six times, and only the last copy ever runs.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding

from motifstream.stream.jit.numba_internals import find

_Library: Any = find("numba.core.codegen", "JITCodeLibrary") or object
_Compiler: Any = find("numba.core.compiler", "Compiler") or object


def free_pass_managers() -> None:
    """Mend a leak in llvmlite 0.50, which costs 60 MB over a whole compile.

    Its pass managers inherit a `_dispose` that does nothing, ahead of the one that was written for
    them. Where these parts have moved, nothing is changed.
    """
    module = "llvmlite.binding.newpassmanagers"
    dispose = find(module, "NewPassManager._dispose")
    for name in ("FunctionPassManager", "ModulePassManager"):
        kind = find(module, name)
        if dispose and kind and "_dispose" not in vars(kind):
            kind._dispose = dispose


class StepLibrary(_Library):  # type: ignore[misc]
    """The bitcode of a step and of all that it calls, each function simplified by itself."""

    # Without machine code, there is no address at which to note the function's Python globals.
    codegen = SimpleNamespace(set_env=lambda name, environment: None)
    bitcode: bytes

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True
        self.bitcode = super()._get_module_for_linking().as_bitcode()
        # LLVM's modules take many times the memory, and would be kept until the process ends.
        self._final_module = self._shared_module = None

    def _get_module_for_linking(self) -> Any:
        return binding.parse_bitcode(self.bitcode)

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class EntryLibrary(_Library):  # type: ignore[misc]
    """The machine code of an entry, with its own copy of each step that it calls."""

    def _optimize_final_module(self) -> None:
        # LLVM may drop the unused arguments of a private function, and most of a tuple's are.
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = binding.Linkage.internal
        super()._optimize_final_module()


class LinkingCompiler(_Compiler):  # type: ignore[misc]
    """Numba's usual passes, into one of those two libraries."""

    def compile_extra(self, function: Any) -> Any:
        kind = StepLibrary if self.state.flags.no_cpython_wrapper else EntryLibrary
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        result = super().compile_extra(function)
        # Numba keeps the result for good. Its notes on every variable are large, and only serve
        # `inspect_types`.
        result.fndesc.typemap = result.fndesc.calltypes = None
        return result._replace(type_annotation=None, metadata=None)


class TypesOnlyCompiler(_Compiler):  # type: ignore[misc]
    """Infers a function's types, which compiles all that it calls, and then raises a NumbaError."""

    def define_pipelines(self) -> list[Any]:
        builder = find("numba.core.compiler", "DefaultPassBuilder")
        passes = builder.define_untyped_pipeline(self.state)
        passes.add_pass(find("numba.core.typed_passes", "NopythonTypeInference"), "infer types")
        passes.finalize()
        self.state.cr = None  # the result, which no pass here makes
        return [passes]


def step_to_stored(result: Any) -> tuple[Any, ...]:
    return result.library.bitcode, result.fndesc, result.environment, result.signature


def step_from_stored(context: Any, stored: tuple[Any, ...]) -> Any:
    bitcode, description, environment, signature = stored
    library = StepLibrary(context.codegen(), description.qualname)
    library.bitcode, library._finalized = bitcode, True
    return find("numba.core.compiler", "compile_result")(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=context.get_executable(library, description, environment),
        signature=signature,
        objectmode=False,
        lifted=(),
        fndesc=description,
        library=library,
        environment=environment,
        reload_init=[],
    )
