"""Compiles a kernel's callees only as far as linking them into it needs.

Numba optimises and emits every function together with all that it calls, so a chain of callers
repeats the same work at each link. Here only the kernel that Python calls is emitted.
This leans on numba's internals, which is why `pyproject.toml` bounds its version closely.
"""

# mypy: allow-untyped-calls

from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler
from numba.core.registry import CPUDispatcher


class Kernel(CPUDispatcher):
    """Called from Python it is compiled whole; other kernels link a twin that is never emitted."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        # Inner loops are optimised on their own, so that they vectorise alike in every caller.
        pipeline = _OptimisingCompiler if options["fastmath"] else _TranslatingCompiler
        unwrapped: Any = options | {"no_cpython_wrapper": True, "pipeline_class": pipeline}
        self._twin: Any = numba.jit(function, **unwrapped)
        super().__init__(function, targetoptions=options | {"nopython": True})

    @property
    def _numba_type_(self) -> Any:
        return self._twin._numba_type_


class _OptimisedLibrary(codegen.JITCodeLibrary):
    def _finalize_final_module(self) -> None:
        self._finalized = True


class _TranslatedLibrary(_OptimisedLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass


class _TranslatingCompiler(compiler.Compiler):
    library: type = _TranslatedLibrary

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        context = self.state.targetctx
        self.state.library = self.library(context.codegen(), func.__qualname__)
        self.state.flags.no_compile = True
        # Only the fields of records need numba's rewriting passes.
        self.state.flags.no_rewrites = "Record" not in repr(self.state.args)
        result = super().compile_extra(func)
        # Numba files a function under its entry point, which must be a builtin of its own.
        handle = object().__sizeof__
        context.insert_user_function(handle, result.fndesc, [result.library])
        return result._replace(entry_point=handle)


class _OptimisingCompiler(_TranslatingCompiler):
    library = _OptimisedLibrary
