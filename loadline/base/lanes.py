"""Eight floats as one value, for kernels.

The solver's inner loops are a few dozen numbers long, too short for the compiler to vectorise well
by itself. A `Lanes` is an LLVM vector, which becomes whatever SIMD instructions the machine has.
Its operators work lane by lane, and a plain number stands for eight of itself.

`load` and `store` index a C-contiguous float array as if it were flat, and check no bounds: pad its
last axis with `padded`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic as _intrinsic
from numba.extending import lower_builtin, models, register_model, type_callable

from loadline.base.typing import Real

# It takes a function of the arguments' types, and gives one of the arguments, for kernels only.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = _intrinsic

LANES = 8
_BYTES = 8 * LANES
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)
_FUSED = ["contract"]  # a product and a sum may become one instruction


def padded(make: Callable[[int], Real], *shape: int) -> Real:
    """Return `np.zeros` or `np.empty`, each row widened to whole `Lanes` and on a cache line."""
    shape = (*shape[:-1], -(-shape[-1] // LANES) * LANES)
    size = math.prod(shape)
    memory = make(size + LANES)
    start = -memory.__array_interface__["data"][0] % _BYTES // 8
    return memory[start : start + size].reshape(shape)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)  # type: ignore[no-untyped-call]


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(_INDICES, order))


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, _INDICES.element(0))
    return _shuffled(builder, first, [0] * LANES)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _spread(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return _vector(context, builder, builder.load(builder.gep(data, [offset])), types.float64)


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (types.float64, "C")


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """Return a number in every lane."""
    return _LANES(number), lambda context, builder, _, x: _vector(context, builder, x[0], number)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """Return array.flat[offset : offset + 8]."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *arguments), align=8)

    return (_LANES(array, types.intp), generate) if _is_flat(array) else None


@intrinsic
def store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """Set array.flat[offset : offset + 8]."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, array, *arguments[:2]), align=8)

    return (types.none(array, types.intp, _LANES), generate) if _is_flat(array) else None


@intrinsic
def blend(_: Any, array: Any, offset: Any, stride: Any, weights: Any, first: Any) -> Any:
    """Return the sum of load(array, offset + n stride) weights.flat[first + n], for n below 4."""

    def generate(context: Any, builder: Any, _: Any, x: Any) -> Any:
        total = None
        for n in map(x[1].type, range(4)):
            place = _pointer(context, builder, array, x[0], builder.add(x[1], builder.mul(n, x[2])))
            weight = _spread(context, builder, weights, x[3], builder.add(x[4], n))
            term = builder.fmul(builder.load(place, align=8), weight, flags=_FUSED)
            total = term if total is None else builder.fadd(total, term, flags=_FUSED)
        return total

    kinds = array, types.intp, types.intp, weights, types.intp
    return (_LANES(*kinds), generate) if _is_flat(array) and _is_flat(weights) else None


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Ask for array.flat[offset] to be brought into the cache."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        number, address = _INDICES.element, ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [address, number, number, number])
        hint = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
        pointer = builder.bitcast(_pointer(context, builder, array, *arguments), address)
        builder.call(hint, [pointer, number(0), number(3), number(1)])  # to read, soon, as data

    return (types.none(array, types.intp), generate) if _is_flat(array) else None


@intrinsic
def swapped(_: Any, lanes: Any) -> Any:
    """Exchange the lanes in pairs: the real and imaginary parts of four complex numbers."""
    order = [lane ^ 1 for lane in range(LANES)]
    return _LANES(_LANES), lambda _, builder, __, x: _shuffled(builder, x[0], order)


@intrinsic
def larger(_: Any, best: Any, other: Any) -> Any:
    """Return the larger number in each lane, or the first if they cannot be compared."""

    def generate(_: Any, builder: Any, __: Any, x: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", x[1], x[0]), x[1], x[0])

    return _LANES(_LANES, _LANES), generate


def _define(function: Callable[..., Any], instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        vectors = (_vector(context, builder, *pair) for pair in pairs)
        return getattr(builder, instruction)(*vectors, flags=_FUSED)

    def result_type(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    type_callable(function)(lambda _: result_type)
    for kinds in ((_LANES, _LANES), (_LANES, types.Float), (types.Float, _LANES)):
        lower_builtin(function, *kinds)(generate)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
