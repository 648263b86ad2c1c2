"""Compiles a kernel's callees only as far as linking them into it needs.

Numba links, optimises and emits every function together with all that it calls, so a chain of
callers repeats the same work at each link. Here only the kernel that Python calls goes through it.
This leans on numba's internals, which is why `pyproject.toml` bounds its version closely.
"""

# mypy: allow-untyped-calls

from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable


class Kernel(CPUDispatcher):
    """Called from Python it is compiled whole; other kernels link a twin that is never emitted."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        # Inner loops are optimised on their own, so that they vectorise alike in every caller.
        pipeline = _OptimisingCompiler if options["fastmath"] else _TranslatingCompiler
        unwrapped: Any = options | {"no_cpython_wrapper": True, "pipeline_class": pipeline}
        self._twin: Any = numba.jit(function, **unwrapped)
        super().__init__(
            function, targetoptions=options | {"nopython": True}, pipeline_class=_EmittingCompiler
        )

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_


def share_with_kernels(function: Callable[..., Any]) -> None:
    """Let kernels call a function that stays plain Python for everyone else."""
    register_jitable(no_cpython_wrapper=True, pipeline_class=_TranslatingCompiler)(function)


class _EmittedLibrary(codegen.JITCodeLibrary):
    """Linked with all that it calls, optimised as a whole, and turned into machine code."""

    def add_linking_library(self, library: Any) -> None:
        if library not in self._linking_libraries:
            super().add_linking_library(library)
            if isinstance(library, _TranslatedLibrary):
                for callee in library._linking_libraries:
                    self.add_linking_library(callee)

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Numba runs a cheap round first, which makes these kernels no faster.
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _OptimisedLibrary(_EmittedLibrary):
    def _finalize_final_module(self) -> None:
        self._finalized = True


class _TranslatedLibrary(_EmittedLibrary):
    def finalize(self) -> None:
        self._finalized = True


class _EmittingCompiler(compiler.Compiler):
    library: type = _EmittedLibrary

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        # Only the fields of records need numba's rewriting passes.
        self.state.flags.no_rewrites = "Record" not in repr(self.state.args)
        return super().compile_extra(func)


class _TranslatingCompiler(_EmittingCompiler):
    library: type = _TranslatedLibrary

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = True
        result = super().compile_extra(func)
        # Numba files a function under its entry point, which must be a builtin of its own.
        handle = object().__sizeof__
        self.state.targetctx.insert_user_function(handle, result.fndesc, [result.library])
        return result._replace(entry_point=handle)


class _OptimisingCompiler(_TranslatingCompiler):
    library = _OptimisedLibrary
