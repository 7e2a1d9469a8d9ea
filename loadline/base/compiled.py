"""The decorators for compiled kernels.

A kernel allocates nothing and returns no array: its caller gives it room for its results. So it
needs none of Numba's reference counting, which would double the time that it takes to compile.
"""

import inspect
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler, event
from numba.extending import is_jitted

from loadline.base import lanes

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Library(codegen.JITCodeLibrary):
    """Code that is optimised only as a whole, and not at all where it unpacks arguments."""

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(ir_module)  # type: ignore[no-untyped-call]

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = str(self.codegen.target_data)


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        library: Any = _Library
        self.state.library = library(self.state.targetctx.codegen(), self.state.func_id.func_name)
        self.state.library.enable_object_caching()
        return super().define_pipelines()  # type: ignore[no-untyped-call]


_OPTIONS: dict[str, Any] = {
    "pipeline_class": _Compiler,
    # Sums may be reordered for SIMD, but NaN and infinity, which mark failed points, are kept.
    "fastmath": {"arcp", "contract", "nsz", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
    "_nrt": False,
}


def kernel(function: _Function) -> _Function:
    """Compile a function on first use, cache it on disk, and let it run beside other threads."""
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    with suppress(RuntimeError):  # no folder to cache in can be written
        compiled._cache = _Cache(function)
    return cast(_Function, compiled)


def subroutine(function: _Function) -> _Function:
    """Compile a function into the kernels that call it. Python itself must never call it."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(_Function, numba.njit(function, **options))


class _Cache(caching.FunctionCache):
    """Numba's cache, but quicker to load, and renewed when anything that is compiled in changes."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        self._names = function.__globals__

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        key, context = (sig, self._stamps()), _Unrefreshed(target_context)
        return super().load_overload(key, context)  # type: ignore[no-untyped-call]

    def save_overload(self, sig: Any, data: Any) -> None:
        super().save_overload((sig, self._stamps()), data)  # type: ignore[no-untyped-call]

    def _stamps(self) -> tuple[int, ...]:
        """Return the times of the other files, as Numba watches only the kernel's own."""
        called = filter(is_jitted, self._names.values())
        files = {__file__, lanes.__file__, *(inspect.getfile(each.py_func) for each in called)}
        return tuple(sorted(Path(file).stat().st_mtime_ns for file in files))


class _Unrefreshed:
    """A context that does not import the whole compiler, which loading has no need of."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def refresh(self) -> None:
        pass


class _FirstCompilation(event.Listener):
    """Tells the user, once, why the first run waits."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("loadline"):
            self.told = True
            logging.getLogger(__name__).info(
                "Compiling the routines that this job needs. They are kept for later runs."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
