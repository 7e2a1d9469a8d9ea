"""The LLVM instructions that stand for `lanes` in a kernel."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from loadline.base import lanes
from loadline.base.lanes import HALF, LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = ir.VectorType(ir.IntType(32), LANES)
_FUSED = ["contract"]  # a product and a sum may become one instruction
INSTRUCTIONS: dict[Callable[..., Any], Any] = {}  # by the function of `lanes` that each stands for


def _instruction(typed: Callable[..., Any]) -> None:
    """Register a function from the arguments' types to a signature and a generator of code."""
    INSTRUCTIONS[getattr(lanes, typed.__name__.removeprefix("_"))] = intrinsic(typed)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)  # type: ignore[no-untyped-call]


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_INDICES.element, len(order)), order)
    )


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


@_instruction
def _filled(_: Any, number: Any) -> Any:
    return _LANES(number), lambda context, builder, _, x: _vector(context, builder, x[0], number)


@_instruction
def _load(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *arguments), align=8)

    return (_LANES(array, types.intp), generate) if _is_flat(array) else None


@_instruction
def _store(_: Any, array: Any, offset: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, array, *arguments[:2]), align=8)

    return (types.none(array, types.intp, _LANES), generate) if _is_flat(array) else None


@_instruction
def _store_half(_: Any, array: Any, offset: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, x: Any) -> None:
        half = _shuffled(builder, x[2], list(range(HALF)))
        place = _pointer(context, builder, array, *x[:2])
        builder.store(half, builder.bitcast(place, half.type.as_pointer()), align=8)

    return (types.none(array, types.intp, _LANES), generate) if _is_flat(array) else None


@_instruction
def _blend(_: Any, array: Any, offset: Any, stride: Any, weights: Any, first: Any) -> Any:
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


@_instruction
def _prefetch(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        number, address = _INDICES.element, ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [address, number, number, number])
        hint = builder.module.declare_intrinsic("llvm.prefetch", fnty=kind)
        pointer = builder.bitcast(_pointer(context, builder, array, *arguments), address)
        builder.call(hint, [pointer, number(0), number(3), number(1)])  # to read, soon, as data

    return (types.none(array, types.intp), generate) if _is_flat(array) else None


@_instruction
def _swapped(_: Any, values: Any) -> Any:
    order = [lane ^ 1 for lane in range(LANES)]
    return _LANES(_LANES), lambda _, builder, __, x: _shuffled(builder, x[0], order)


@_instruction
def _larger(_: Any, best: Any, other: Any) -> Any:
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
