"""How much memory this process can have, and how it keeps it."""

import math
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

# Where Linux states the limit of a container, in its two versions of control groups.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# By their numbers in glibc's mallopt: the free bytes that the heap keeps, those that it grows by,
# and the least that are mapped apart from it.
_HEAP_SETTINGS = {-1: 2**27, -2: 2**24, -3: 2**25}
_LARGEST_KEPT = 2**25 - 2**16  # bytes; glibc does not learn from a larger block


def usable_memory() -> float:
    """Return the least, in bytes, of the computer's memory and any limit set on this process."""
    if sys.platform == "win32":
        import ctypes

        kibibytes = ctypes.c_ulonglong()
        known = ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kibibytes))
        return 1024 * kibibytes.value if known else math.inf
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits += [resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(Path(file).read_text("ascii")))
    return min((limit for limit in limits if limit > 0), default=math.inf)


def keep_freed_memory() -> None:
    """Have glibc reuse the memory of freed arrays. Fresh pages cost a short command 7 % more.

    This holds for the whole process, so it is not for a library to call.
    """
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError):  # another C library
            for setting in _HEAP_SETTINGS.items():
                ctypes.CDLL(None).mallopt(*setting)


@cache
def expect_large_arrays() -> None:
    """Allocate and free one large block, after which glibc keeps arrays of that size in its heap.

    Fresh pages would cost a load-pull 4 % more. This is the little that a library may do.
    """
    import numpy as np

    with suppress(MemoryError):
        np.empty(_LARGEST_KEPT, np.uint8)
