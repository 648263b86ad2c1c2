"""How numba kernels are compiled and cached.

Numba caches beside the source or, where the install is read-only, in the user's cache
folder. This adds what it lacks: a kernel is rebuilt when a file it imports from changes,
a user with no home still gets a cache, and a full disk does not stop the computation.

Kernels write small powers as products, since numba compiles a helper for `**`.
"""

# mypy: allow-untyped-calls

import hashlib
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching
from numba.core.runtime.nrt import rtsys

from jumppremia.engine.jit_linking import Kernel

__all__ = ["brief_kernel", "in_place_kernel", "kernel", "vector_kernel"]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, with a disk cache, without the GIL, and with 1/0 giving inf."""
    return _compile(function, fastmath=False, _nrt=True)


def in_place_kernel(function: Function) -> Function:
    """A `kernel` that neither allocates nor returns an array, and so counts no references."""
    return _compile(function, fastmath=False, _nrt=False)


def brief_kernel(function: Function) -> Function:
    """An `in_place_kernel` that keeps the GIL: taking it back from a thread would cost more."""
    return _compile(function, fastmath=False, _nrt=False, nogil=False)


def vector_kernel(function: Function) -> Function:
    """An `in_place_kernel` for an inner loop, which may fuse and reorder sums as SIMD needs.

    NaN and inf keep their meaning. So do signed zeros: otherwise LLVM reorders again in each
    caller, and a kernel just compiled differs in its last bits from one loaded from the cache.
    """
    return _compile(function, fastmath={"contract", "reassoc"}, _nrt=False)


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | options
    compiled: Any = Kernel(function, options)
    # Numba raises RuntimeError when no folder at all is writable; each process then compiles.
    with suppress(RuntimeError):
        compiled._cache = _Cache(function)
    return cast("Function", compiled)


@cache
def _source_digest(module: str) -> str:
    """Hash of a module's source and of all that it imports, at any depth, from its package."""
    imports = re.compile(rf"^from ({module.partition('.')[0]}[\w.]*) import", re.MULTILINE)
    sources: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        path = getattr(sys.modules.get(name), "__file__", None)
        if path and name not in sources:
            sources[name] = Path(path).read_text(encoding="utf-8")
            pending += imports.findall(sources[name])
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


class _TemporaryLocator(caching.UserWideCacheLocator):
    """The last resort: a folder under the system's temporary one."""

    def __init__(self, function: Callable[..., Any], source_file: str) -> None:
        super().__init__(function, source_file)
        self._user = os.getuid() if hasattr(os, "getuid") else 0
        self._root = Path(tempfile.gettempdir(), f"jumppremia-kernels-{self._user}")
        self._cache_path = str(self._root / self.get_suitable_cache_subpath(source_file))

    def ensure_cache_path(self) -> None:
        self._root.mkdir(mode=0o700, exist_ok=True)
        # A cache holds code that will be run, so nobody else may be able to write to it.
        status = self._root.lstat()
        if status.st_uid != self._user or status.st_mode & 0o022:
            raise PermissionError(f"{self._root} is not private")
        super().ensure_cache_path()


class _CacheFiles(caching.CompileResultCacheImpl):
    _locator_classes = [*caching.CompileResultCacheImpl._locator_classes, _TemporaryLocator]  # noqa: RUF012

    def __init__(self, function: Callable[..., Any]) -> None:
        self._digest = _source_digest(function.__module__)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}-{self._digest}"


class _Cache(caching.FunctionCache):
    _impl_class = _CacheFiles

    def load_overload(self, sig: object, target_context: object) -> object:
        # Numba would first import all that it needs to compile, which takes half a second.
        rtsys.initialize(target_context)
        cached = None
        with suppress(OSError):
            cached = self._load_overload(sig, target_context)
        if cached is None:
            _announce_compiling()
        return cached

    def save_overload(self, sig: object, data: object) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


@cache
def _announce_compiling() -> None:
    logging.getLogger("jumppremia").info(
        "Compiling the numerical kernels for this machine: some seconds, once after installing"
    )
