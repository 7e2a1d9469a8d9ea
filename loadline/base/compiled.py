"""Kernels: functions that run as machine code.

A kernel takes arrays, numbers and tuples of them. It allocates nothing and returns nothing: its
caller gives it room for its results. The functions that it calls are compiled into it.

Numba takes as long to import as a load-pull takes to solve. So it is imported only to compile, and
the machine code is kept on disk in a form that runs without it.
"""

import ctypes
import hashlib
import logging
import os
import sys
import threading
import zlib
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from functools import cache, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, Generic, ParamSpec

import numpy as np

_Arguments = ParamSpec("_Arguments")

ENTRY = "enter"  # the C function `bool enter(PyObject *arguments)`, which says whether it failed
_LAYOUT = 0x501  # NumPy's flags for C-contiguous, aligned and writeable
_COMPILER_MODULES = ("compiled", "compiler", "lane_instructions")
_LOCK = threading.Lock()


class Kernel(Generic[_Arguments]):
    """A function that is compiled on first use, and runs beside other threads."""

    def __init__(self, function: Callable[_Arguments, None]) -> None:
        update_wrapper(self, function)
        self.function: Any = function
        self._entries: dict[Hashable, Callable[[tuple[Any, ...]], bool]] = {}

    def __call__(self, *arguments: _Arguments.args, **_: _Arguments.kwargs) -> None:
        if (entry := self._entries.get(kinds := _kinds(arguments))) is None:
            with _LOCK:
                if kinds not in self._entries:
                    self._entries[kinds] = _loaded(_machine_code(self.function, arguments))
            entry = self._entries[kinds]
        if entry(arguments):
            raise RuntimeError(f"The kernel {self.function.__name__} raised an exception.")


def kernel(function: Callable[_Arguments, None]) -> Kernel[_Arguments]:
    """Make a function a `Kernel`. It must be called without keywords."""
    return Kernel(function)


def _kinds(values: tuple[Any, ...]) -> tuple[Hashable, ...]:
    """Return all that machine code assumes of its arguments, and cannot check."""
    return tuple([
        (value.dtype, value.ndim, value.flags.num & _LAYOUT) if isinstance(value, np.ndarray)
        else _kinds(value) if isinstance(value, tuple)
        else float if isinstance(value, float)
        else type(value)
        for value in values
    ])  # fmt: skip


@cache
def _processor() -> tuple[str, str]:
    """Return LLVM's names for this processor and for the instructions that it has."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    with suppress(RuntimeError):
        return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    return "", ""


def target_machine() -> Any:
    """Return a new LLVM target machine for this processor."""
    from llvmlite import binding

    name, features = _processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=reloc, jit=True)


def _loaded(code: bytes) -> Any:
    """Link object code into this process, and return its `ENTRY`."""
    from llvmlite import binding

    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address(ENTRY)
    engine.detach()  # so that the code lasts as long as the process
    return ctypes.PYFUNCTYPE(ctypes.c_bool, ctypes.py_object)(address)


def _machine_code(function: FunctionType, arguments: tuple[Any, ...]) -> bytes:
    """Return the object code for arguments like these, from the disk if it is there."""
    recipe = repr((_toolchain(), _recipe(function), _kinds(arguments))).encode()
    name = f"{function.__name__}-{hashlib.sha256(recipe).hexdigest()[:32]}.kernel"
    for folder in _folders():
        with suppress(OSError, zlib.error):  # zlib's checksum finds any damage
            return zlib.decompress((folder / name).read_bytes())
    _announce()
    from loadline.base.compiler import compiled

    code, stands_alone = compiled(function, arguments, target_machine(), ENTRY)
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
    return sys.version, np.__version__, llvmlite.__version__, _processor(), digests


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
