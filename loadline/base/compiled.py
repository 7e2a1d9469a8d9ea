"""The decorator for compiled kernels."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered for SIMD, but NaN and infinity keep their meaning: they mark failed points.
_FAST_MATH = {"arcp", "contract", "nsz", "reassoc"}


def kernel(function: _Function) -> _Function:
    """Compile a function on first use, cache it on disk, and let it run beside other threads."""
    options: dict[str, Any] = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    options["no_cfunc_wrapper"] = True  # nothing calls a kernel from C, and it compiles sooner
    try:
        return cast(_Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # no folder to cache in can be written
        return cast(_Function, numba.njit(function, **options))


class _FirstCompilation(event.Listener):
    """Tells the user, once, why the first run waits."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith("loadline"):
            self.told = True
            logging.getLogger(__name__).info(
                "Compiling the numerical kernels. They are cached, so only this first run waits."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _FirstCompilation())
