"""Running batches of points on every core, with bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits

from loadline.hb.spectrum import Spectrum

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_BATCH_BYTES = 4_000_000  # of Jacobians: enough to hide Python's overhead, and still in the cache


def batch_size(spectrum: Spectrum) -> int:
    """Return how many points to solve together."""
    return max(1, _BATCH_BYTES // (8 * (4 * spectrum.lines) ** 2))


def cores() -> int:
    """Return how many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(
    work: Callable[[_Task], _Result], tasks: Iterable[_Task], threads: int | None = None
) -> Iterator[_Result]:
    """Yield `work(task)` for each task, in order, with only a few results waiting at a time."""
    threads = threads or cores()
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(threads) as pool:
        waiting: deque[Future[_Result]] = deque()
        for task in tasks:
            waiting.append(pool.submit(work, task))
            if len(waiting) > threads:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
