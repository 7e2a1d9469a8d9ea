"""A trial run, which only shows that a benchmark works: ``BENCHMARK_TRIAL=1 python -m ...``.

It takes a tiny size, so its figures mean nothing and no target applies to them.
"""

import os
from typing import TypeVar

_Size = TypeVar("_Size")


def sized(full: _Size, tiny: _Size) -> _Size:
    """Return the size of this run."""
    return tiny if os.environ.get("BENCHMARK_TRIAL") else full


def status(missed: bool) -> int:
    """Return the exit status, given whether a target was missed."""
    return sized(int(missed), 0)
