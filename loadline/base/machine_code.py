"""How Python calls a kernel's machine code, and how that code is linked into the process."""

import ctypes
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, TypeAlias

import numpy as np

Entry: TypeAlias = Callable[[tuple[Any, ...], bytes], int]

# The C function `int enter(PyObject *arguments, intptr_t *kinds)`, and what it returns.
ENTRY = "enter"
DONE, RAISED, OTHER_KINDS = range(3)
LAYOUT = 0x501  # NumPy's flags for C-contiguous, aligned and writeable


def kinds_of(values: tuple[Any, ...]) -> Iterator[object]:
    """Yield all that machine code assumes of its arguments, in the order that its entry checks."""
    yield len(values)
    for value in values:
        yield type(value)
        if isinstance(value, np.ndarray):
            yield from (value.dtype, value.ndim, value.flags.num & LAYOUT)
        elif isinstance(value, tuple):
            yield from kinds_of(value)


def words_of(kinds: Iterable[object]) -> bytes:
    """Return `kinds_of` as an entry reads them: each a number, or the address of an object."""
    return np.array([k if isinstance(k, int) else id(k) for k in kinds], np.uintp).tobytes()


@cache
def processor() -> tuple[str, str]:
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

    name, features = processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=reloc, jit=True)


def loaded(code: bytes) -> Entry:
    """Link object code into this process, and return its `ENTRY`."""
    from llvmlite import binding

    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    if not (address := engine.get_function_address(ENTRY)):
        raise RuntimeError("LLVM could not link a kernel.")
    engine.detach()  # so that the code lasts as long as the process
    return ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_char_p)(address)
