"""Short LLVM code for what kernels do most: indexing, complex products, `min` and `max`.

Numba's own code for these is general, and takes a fifth of the time to compile.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils, cpu
from numba.core.registry import cpu_target
from numba.extending import intrinsic


def _choice(comparison: str) -> Any:
    def typed(_: Any, first: Any, second: Any) -> Any:
        kind = cpu_target.typing_context.unify_types(first, second)

        def generate(_: Any, builder: Any, __: Any, x: Any) -> Any:
            whole = builder.icmp_unsigned if kind in types.unsigned_domain else builder.icmp_signed
            compare = builder.fcmp_ordered if kind in types.real_domain else whole
            return builder.select(compare(comparison, x[1], x[0]), x[1], x[0])

        return kind(kind, kind), generate

    return intrinsic(typed)


BUILTINS = {"min": _choice("<"), "max": _choice(">")}  # of two numbers


def context() -> Any:
    """Return a copy of Numba's context that writes this code. A user's own Numba is untouched."""
    own = cpu_target.target_context.subtarget()
    own.__class__ = _Context
    return own


class _Context(cpu.CPUContext):
    def get_function(self, fn: Any, sig: Any, *more: Any, **named: Any) -> Any:
        key, kinds = getattr(fn, "typing_key", fn), sig.args
        if key is operator.mul and kinds == (types.complex128,) * 2:
            return _product
        if key is operator.getitem and _is_element(*kinds):
            return lambda builder, x: builder.load(self._element(builder, *kinds, *x))
        if key is operator.setitem and _is_element(*kinds[:2]) and kinds[2] == kinds[0].dtype:
            return lambda builder, x: builder.store(
                x[2], self._element(builder, *kinds[:2], *x[:2])
            )
        return super().get_function(fn, sig, *more, **named)  # type: ignore[no-untyped-call]

    def _element(self, builder: Any, kind: Any, index_kind: Any, array: Any, index: Any) -> Any:
        """Return the address of an element. A negative index counts from the end."""
        model, single = self.data_model_manager[kind], isinstance(index_kind, types.Integer)
        values = [index] if single else cgutils.unpack_tuple(builder, index)
        shape, offset = model.get(builder, array, "shape"), cgutils.intp_t(0)
        for axis, own in enumerate([index_kind] if single else index_kind):
            size, at = builder.extract_value(shape, axis), values[axis]
            if own.signed:
                at = builder.select(cgutils.is_neg_int(builder, at), builder.add(at, size), at)
            offset = builder.add(builder.mul(offset, size), at) if axis else at
        return builder.gep(model.get(builder, array, "data"), [offset])


def _is_element(array: Any, index: Any) -> bool:
    """Say whether an index picks one number of a C-contiguous array."""
    if not (isinstance(array, types.Array) and isinstance(array.dtype, types.Number)):
        return False
    each: Any = index if isinstance(index, (types.Tuple, types.UniTuple)) else [index]
    whole = all(own in (types.intp, types.uintp) for own in each)
    return whole and (len(each), "C", True) == (array.ndim, array.layout, array.aligned)


def _product(builder: Any, factors: Any) -> Any:
    (a, b), (c, d) = (cgutils.unpack_tuple(builder, each, 2) for each in factors)
    real = builder.fsub(builder.fmul(a, c), builder.fmul(b, d))
    imaginary = builder.fadd(builder.fmul(a, d), builder.fmul(b, c))
    return cgutils.make_anonymous_struct(builder, [real, imaginary])
