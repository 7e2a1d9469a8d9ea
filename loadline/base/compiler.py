"""From a kernel's Python to object code: Numba translates it, and LLVM optimises it as a whole.

Numba's own way in from Python needs Numba at run time, and its reference counting would double the
time to compile. So a kernel gets a plain C entry, which reads NumPy's arrays where they lie.
"""

import inspect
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

from loadline.base.lane_instructions import INSTRUCTIONS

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


def compiled(
    function: FunctionType, arguments: tuple[Any, ...], machine: Any, entry: str
) -> tuple[bytes, bool]:
    """Return the object code for arguments like these, and whether it runs without Numba."""
    with global_compiler_lock:
        result = _translated(function, tuple(map(numba.typeof, arguments)))
        result.library.add_ir_module(_entry(result, entry))
        result.library.finalize()
        module = result.library.get_function(entry).module
        for each in (*module.functions, *module.global_variables):
            if not each.is_declaration and each.name != entry:
                each.linkage = "internal"
        passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(3))
        passes.getModulePassManager().run(module, passes)
        needed = [each.name for each in module.functions if each.is_declaration]
        return machine.emit_object(module), not any(n.startswith(("numba", "NRT")) for n in needed)


def _translated(function: FunctionType, kinds: tuple[Any, ...]) -> Any:
    """Return Numba's result for a function, with each function that it names translated too."""
    names = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(called := inspect.unwrap(names.get(name)), FunctionType):
            names[name] = INSTRUCTIONS.get(called) or _subroutine(called)
    flags = cpu_target.options.parse_as_flags(compiler.Flags(), dict(_OPTIONS))
    flags.no_compile = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    library = _Unoptimised(cpu_target.target_context.codegen(), function.__name__)
    own = FunctionType(function.__code__, names)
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


def _entry(result: Any, name: str) -> Any:
    """Return `bool name(PyObject *arguments)`, which calls the kernel without Python's lock."""
    context, signature = result.target_context, result.signature
    module = context.create_module(name)
    function = ir.Function(module, ir.FunctionType(cgutils.int8_t, [cgutils.voidptr_t]), name)
    builder = ir.IRBuilder(function.append_basic_block())
    python = context.get_python_api(builder)

    def items(kinds: Any, whole: Any) -> list[Any]:
        return [unpacked(kind, python.tuple_getitem(whole, n)) for n, kind in enumerate(kinds)]

    def unpacked(kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return _array(context, builder, kind, value)
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, items(kind, value))
        if isinstance(kind, types.Float):
            return context.cast(builder, python.float_as_double(value), types.float64, kind)
        return context.cast(builder, python.long_as_longlong(value), types.int64, kind)

    arguments = items(signature.args, function.args[0])
    thread = python.save_thread()
    status, _ = context.call_internal_no_propagate(builder, result.fndesc, signature, arguments)
    python.restore_thread(thread)
    builder.ret(builder.zext(status.is_error, cgutils.int8_t))
    return module


def _array(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return Numba's form of an array, read from NumPy's `PyArrayObject`."""
    array, sizes = context.make_array(kind)(context, builder), cgutils.intp_t.as_pointer()
    header = ir.ArrayType(cgutils.int8_t, object.__basicsize__)
    layout = ir.LiteralStructType([header, array.data.type, cgutils.int32_t, sizes, sizes])
    fields = builder.load(builder.bitcast(value, layout.as_pointer()))
    _, data, _, shape, strides = cgutils.unpack_tuple(builder, fields, len(layout))

    def by_axis(first: Any) -> list[Any]:
        return [builder.load(cgutils.gep(builder, first, axis)) for axis in range(kind.ndim)]

    size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    context.populate_array(
        array,
        data=data,
        shape=by_axis(shape),
        strides=by_axis(strides),
        itemsize=size,
        meminfo=None,
    )
    return array._getvalue()
