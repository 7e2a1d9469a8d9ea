"""From a kernel's Python to object code: Numba translates it, and LLVM optimises it as a whole.

Numba's own way in from Python needs Numba at run time, and its reference counting would double the
time to compile. So a kernel gets a plain C entry, which reads NumPy's arrays where they lie.
"""

import inspect
import itertools
from functools import cache, partial
from types import FunctionType
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, codegen, compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from loadline.base import plain_instructions
from loadline.base.lane_instructions import INSTRUCTIONS
from loadline.base.machine_code import DONE, ENTRY, LAYOUT, OTHER_KINDS, RAISED, target_machine

_OPTIONS: dict[str, Any] = {
    "nopython": True,
    # Sums may be reordered for SIMD, but NaN and infinity, which mark failed points, are kept.
    "fastmath": {"arcp", "contract", "nsz", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "no_rewrites": True,
    "_nrt": False,
}
_INT, _WORD = cgutils.int32_t, cgutils.intp_t
_BEFORE_TYPE = ir.ArrayType(cgutils.int8_t, object.__basicsize__ - _WORD.width // 8)


def compiled(function: FunctionType, arguments: tuple[Any, ...]) -> tuple[bytes, bool]:
    """Return the object code for arguments like these, and whether it runs without Numba."""
    machine = target_machine()
    with global_compiler_lock:
        result = _translated(function, tuple(map(_kind_of, arguments)))
        result.library.add_ir_module(_entry(result))
        result.library.finalize()
        module = result.library.get_function(ENTRY).module
        for each in (*module.functions, *module.global_variables):
            if not each.is_declaration and each.name != ENTRY:
                each.linkage = "internal"
        passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(3))
        passes.getModulePassManager().run(module, passes)
        needed = [each.name for each in module.functions if each.is_declaration]
        return machine.emit_object(module), not any(n.startswith(("numba", "NRT")) for n in needed)


def _kind_of(value: Any) -> Any:
    """Return Numba's type. Fortran's order gets no code of its own, as `kinds_of` ignores it."""
    if isinstance(value, tuple):
        return types.BaseTuple.from_types([_kind_of(each) for each in value])
    kind = numba.typeof(value)
    return kind.copy(layout="A") if getattr(kind, "layout", None) == "F" else kind


def _translated(function: FunctionType, kinds: tuple[Any, ...]) -> Any:
    """Return Numba's result for a function, with each function that it names translated too."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if name in names and isinstance(called := inspect.unwrap(names[name]), FunctionType):
            names[name] = INSTRUCTIONS.get(called) or _subroutine(called)
    flags = cpu_target.options.parse_as_flags(compiler.Flags(), dict(_OPTIONS))
    flags.no_compile = True
    contexts = cpu_target.typing_context, plain_instructions.context()
    library = _Unoptimised(contexts[1].codegen(), function.__name__)  # type: ignore[no-untyped-call]
    own = FunctionType(function.__code__, names | plain_instructions.BUILTINS)
    return compiler.compile_extra(*contexts, own, kinds, None, flags, {}, library)


def _subroutine(function: FunctionType) -> Any:
    """Return what stands for a function in the kernels that call it."""
    translated = cache(partial(_translated, function))

    def typed(_: Any, *kinds: Any) -> Any:
        result = translated(tuple(map(types.unliteral, kinds)))

        def generate(context: Any, builder: Any, _: Any, packed: Any) -> Any:
            context.add_linking_libs([result.library])
            arguments = cgutils.unpack_tuple(builder, packed[0])
            return context.call_internal(builder, result.fndesc, result.signature, arguments)

        whole = types.StarArgTuple.from_types(result.signature.args)
        return result.signature.return_type(whole), generate

    return intrinsic(typed)


class _Unoptimised(codegen.JITCodeLibrary):
    """Gathers LLVM's code, and leaves the rest to `compiled`."""

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _entry(result: Any) -> Any:
    """Return a module with the `ENTRY`, which calls the kernel without Python's lock."""
    context, signature = result.target_context, result.signature
    module = context.create_module(ENTRY)
    kind = ir.FunctionType(_INT, [cgutils.voidptr_t, _WORD.as_pointer()])
    function = ir.Function(module, kind, ENTRY)
    builder = ir.IRBuilder(function.append_basic_block())
    unpacker = _Unpacker(context, builder, function.args[1])
    arguments = unpacker.items(signature.args, function.args[0])
    thread = unpacker.python.save_thread()
    status, _ = context.call_internal_no_propagate(builder, result.fndesc, signature, arguments)
    unpacker.python.restore_thread(thread)
    builder.ret(builder.select(status.is_error, _INT(RAISED), _INT(DONE)))
    return module


class _Unpacker:
    """Writes the code that reads Python's objects, once it has checked them against `kinds_of`."""

    def __init__(self, context: Any, builder: Any, kinds: Any) -> None:
        self.python = context.get_python_api(builder)
        self._context, self._builder, self._kinds = context, builder, kinds
        self._places = itertools.count()
        self._refusal = builder.append_basic_block()
        ir.IRBuilder(self._refusal).ret(_INT(OTHER_KINDS))

    def _check(self, *words: Any) -> None:
        builder, agree = self._builder, cgutils.true_bit
        for word in words:
            expected = builder.load(cgutils.gep(builder, self._kinds, next(self._places)))
            agree = builder.and_(agree, builder.icmp_signed("==", word, expected))
        builder.cbranch(agree, onward := builder.append_basic_block(), self._refusal)
        builder.position_at_end(onward)

    def _fields(self, value: Any, *kinds: Any) -> list[Any]:
        """Return an object's type, and the fields that follow it."""
        layout = ir.LiteralStructType([_BEFORE_TYPE, _WORD, *kinds])
        start = self._builder.bitcast(value, layout.as_pointer())
        places = (cgutils.gep(self._builder, start, 0, n) for n in range(1, len(layout)))
        return list(map(self._builder.load, places))

    def items(self, kinds: Any, whole: Any) -> list[Any]:
        """Return the items of a tuple, as Numba holds them."""
        self._check(self.python.tuple_size(whole))
        return [self._item(k, self.python.tuple_getitem(whole, n)) for n, k in enumerate(kinds)]

    def _item(self, kind: Any, value: Any) -> Any:
        context, builder = self._context, self._builder
        self._check(*self._fields(value))
        if isinstance(kind, types.Array):
            return self._array(kind, value)
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, self.items(kind, value))
        if isinstance(kind, types.Float):
            return context.cast(builder, self.python.float_as_double(value), types.float64, kind)
        return context.cast(builder, self.python.long_as_longlong(value), types.int64, kind)

    def _array(self, kind: Any, value: Any) -> Any:
        """Read NumPy's `PyArrayObject`."""
        context, builder, sizes = self._context, self._builder, _WORD.as_pointer()
        array = context.make_array(kind)(context, builder)
        _, data, axes, shape, strides, _, dtype, flags = self._fields(
            value, array.data.type, _INT, sizes, sizes, _WORD, _WORD, _INT
        )
        layout = builder.and_(flags, _INT(LAYOUT))
        self._check(dtype, builder.zext(axes, _WORD), builder.zext(layout, _WORD))
        shape, strides = (
            [builder.load(cgutils.gep(builder, first, axis)) for axis in range(kind.ndim)]
            for first in (shape, strides)
        )
        size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return array._getvalue()
