"""Kernels: functions that run as machine code.

A kernel takes arrays, numbers and tuples of them. It allocates nothing and returns nothing: its
caller gives it room for its results. The functions that it calls are compiled into it, and so are
the constants that it names, which must be plain globals so that a change in them is seen.

Numba takes as long to import as a load-pull takes to solve. So it is imported only to compile, and
the machine code is kept on disk in a form that runs without it.
"""

import hashlib
import logging
import os
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, Generic, ParamSpec

import numpy as np

from loadline.base.machine_code import (
    DONE,
    OTHER_KINDS,
    Entry,
    kinds_of,
    loaded,
    processor,
    words_of,
)

_Arguments = ParamSpec("_Arguments")

_ALIKE: dict[object, type] = {np.float64: float, np.int64: int}  # which share their machine code
_COMPILER_MODULES = ("machine_code", "compiler", "lane_instructions", "plain_instructions")
_LOCK = threading.Lock()


class Kernel(Generic[_Arguments]):
    """A function that is compiled on first use, and runs beside other threads."""

    def __init__(self, function: Callable[_Arguments, None]) -> None:
        update_wrapper(self, function)
        self.function: Any = function
        self._entries: dict[tuple[object, ...], Entry] = {}
        # The last call's entry, and its kinds as the entry reads them and as objects to keep alive.
        self._last: tuple[Entry, bytes, object] = (lambda *_: OTHER_KINDS, b"", ())

    def __call__(self, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> None:
        entry, words, _kept = self._last
        if (status := entry(arguments, words)) == OTHER_KINDS:
            kinds = tuple(kinds_of(arguments))
            with _LOCK:
                if kinds not in self._entries:
                    self._entries[kinds] = loaded(_code_for(self.function, arguments))
            words = words_of(kinds)
            self._last = self._entries[kinds], words, kinds
            status = self._entries[kinds](arguments, words)
        if status != DONE:
            raise RuntimeError(f"The kernel {self.function.__name__} failed.")


def kernel(function: Callable[_Arguments, None]) -> Kernel[_Arguments]:
    """Make a function a `Kernel`. It must be called without keywords."""
    return Kernel(function)


def _code_for(function: FunctionType, arguments: tuple[Any, ...]) -> bytes:
    """Return the object code for arguments like these, from the disk if it is there."""
    kinds = [_ALIKE.get(kind, kind) for kind in kinds_of(arguments)]
    recipe = repr((_toolchain(), _recipe(function), kinds)).encode()
    name = f"{function.__name__}-{hashlib.sha256(recipe).hexdigest()[:32]}.kernel"
    for folder in _folders():
        with suppress(OSError, zlib.error):  # zlib's checksum finds any damage
            return zlib.decompress((folder / name).read_bytes())
    _announce()
    from loadline.base.compiler import compiled

    code, stands_alone = compiled(function, arguments)
    for folder in _folders() if stands_alone else ():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (staged := folder / f"{name}.{os.getpid()}").write_bytes(zlib.compress(code))
            staged.replace(folder / name)
            break
    return code


@cache
def _announce() -> None:
    logging.getLogger(__name__).info(
        "Compiling the routines that this job needs. They are kept for later runs."
    )


def _folders() -> Iterator[Path]:
    """Yield the places for machine code. The user's own serves an installation that is locked."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "loadline")
        return
    yield Path(__file__).with_name("__pycache__")
    own = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    with suppress(RuntimeError):  # the user has no home
        yield Path(own or Path.home() / ".cache", "loadline")


@cache
def _toolchain() -> tuple[object, ...]:
    """Return what all machine code depends on."""
    import llvmlite

    sources = [Path(__file__).with_stem(name) for name in _COMPILER_MODULES]
    digests = [zlib.crc32(source.read_bytes()) for source in sources]
    return sys.version, np.__version__, llvmlite.__version__, processor(), digests


def _recipe(value: Any) -> object:
    """Return a function's bytecode, with that of each function and constant that it uses."""
    value = getattr(value, "__wrapped__", value)
    if not isinstance(value, FunctionType):
        return (
            value.tolist() if isinstance(value, np.ndarray) else getattr(value, "__name__", value)
        )
    code, names = value.__code__, value.__globals__
    used = [_recipe(names[name]) for name in code.co_names if name in names]
    constants = [getattr(each, "co_code", each) for each in code.co_consts]
    return code.co_code, constants, code.co_names, used
