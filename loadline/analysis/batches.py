"""Solving many points in batches, on every core, and gathering what they give."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Protocol, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loadline.base.limits import check_memory
from loadline.base.memory import expect_large_arrays
from loadline.base.parallel import cores, in_parallel
from loadline.base.typing import Index, Progress, Real
from loadline.circuit.circuit import Circuit, CircuitAt
from loadline.circuit.transistor import BiasPoint
from loadline.hb.newton import MANY_TRANSISTORS
from loadline.hb.spectrum import Spectrum

_BATCH_BYTES = 8_000_000  # of Jacobians: enough to hide Python's overhead, and still in the cache
_BATCH_POINTS = 20_000  # of rows times levels, which bounds the memory of long sweeps
_FEWEST_ROWS = 64  # that are worth a thread of their own

Values: TypeAlias = dict[str, NDArray[Any]]
Solver: TypeAlias = Callable[[Circuit, Any], Mapping[str, ArrayLike]]
# Yields what the solver gives for each circuit and its inputs, in order.
Runner: TypeAlias = Callable[
    [Solver, Iterable[tuple[Circuit, Any]]], Iterator[Mapping[str, ArrayLike]]
]


class _ByRow(Protocol):
    def __len__(self) -> int: ...

    def __getitem__(self, rows: Index, /) -> Self: ...


_Inputs = TypeVar("_Inputs", bound=_ByRow)


def on_all_cores(
    solve: Solver, batches: Iterable[tuple[Circuit, Any]]
) -> Iterator[Mapping[str, ArrayLike]]:
    """Solve batches in this process."""
    expect_large_arrays()
    return in_parallel(lambda batch: solve(*batch), batches)


def in_batches(
    solve: Callable[[Circuit, _Inputs], Mapping[str, ArrayLike]],
    circuits: Circuit | Iterable[tuple[Circuit, Index]],
    inputs: _Inputs,
    spectrum: Spectrum | None,
    *,
    levels: int = 1,
    runner: Runner = on_all_cores,
    progress: Progress | None = None,
) -> Values:
    """Return `solve(circuit, inputs[rows])` for all rows, joined along the first axis.

    Args:
        solve: Returns arrays with one entry for each of its rows.
        circuits: The circuit of all rows, or each circuit with its rows.
        inputs: What differs from row to row.
        spectrum: What is solved for, which sets the size of a batch; None for one row at a time.
        levels: How many drives each row is solved at.
        runner: Where the batches are solved.
        progress: Told of the rows that are done.
    """
    total, waiting = len(inputs), list[Index]()
    groups = [(circuits, np.arange(total))] if isinstance(circuits, Circuit) else circuits

    def batches() -> Iterator[tuple[Circuit, _Inputs]]:
        for circuit, own in groups:
            size = 1 if spectrum is None else _batch_size(circuit, spectrum, levels, total)
            for rows in np.array_split(own, math.ceil(len(own) / size)) if len(own) else ():
                waiting.append(rows)
                yield circuit, inputs[rows]

    results: Values = {}
    done = 0
    for number, values in enumerate(runner(solve, batches())):
        if not number:  # the first batch shows what all will take
            each = sum(np.asarray(part).nbytes for part in values.values()) / len(waiting[0])
            check_memory(total * each, f"The results of {total * levels:,} points")
        for name, part in values.items():
            array = np.asarray(part)
            if name not in results:
                results[name] = np.empty((total, *array.shape[1:]), array.dtype)
            results[name][waiting[number]] = array
        done += len(waiting[number])
        if progress:
            progress(done, total)
    return results


def _batch_size(circuit: Circuit, spectrum: Spectrum, levels: int, total: int) -> int:
    jacobian = 8 * (2 * len(circuit.ports) * spectrum.size) ** 2
    fitting = _BATCH_BYTES // jacobian
    if (count := len(circuit.transistors)) >= MANY_TRANSISTORS:
        # Solving keeps only each transistor's block, but linearising still forms the whole.
        fitting = max(fitting, min(count * _BATCH_BYTES // jacobian, _FEWEST_ROWS))
    shared_out = max(math.ceil(total / cores()), _FEWEST_ROWS)
    return max(1, min(fitting, _BATCH_POINTS // levels, shared_out))


def by_bias_point(circuit_at: CircuitAt, asked: Real) -> Iterator[tuple[Circuit, Index]]:
    """Yield the circuit and the rows of each distinct bias point in `asked`, (rows, 3)."""
    _, group = np.unique(np.nan_to_num(asked, nan=np.inf), axis=0, return_inverse=True)
    order = np.argsort(group.ravel(), kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(group.ravel()[order])) + 1):
        yield circuit_at(BiasPoint(*asked[rows[0]].tolist())), rows


def bias_columns(circuit: Circuit, rows: int) -> Values:
    """Return a circuit's bias point, once for each row."""
    return {name: np.full(rows, value) for name, value in circuit.bias_point._asdict().items()}
