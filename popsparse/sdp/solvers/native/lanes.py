"""Four floats that a kernel handles as one number, in the processor's vector registers.

The compiler vectorizes long loops by itself. The loops over a small block are too short for that.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import make_array, populate_array

from popsparse.runtime.kernels import intrinsic

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = _Lanes("Lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _LANES if a == b == _LANES else None)
    lower_builtin(operation, _Lanes, _Lanes)(
        lambda _, builder, __, values: getattr(builder, instruction)(*values, flags=["contract"])
    )


for _operation, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_operation, _instruction)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _packed(builder: Any, values: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, value in enumerate(values):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _call(builder: Any, name: str, values: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v4f64")
    return builder.call(function, values)


@intrinsic
def load(_: Any, buffer: Any, at: Any) -> Any:
    """The four floats from this one on, counted from the start of a contiguous array."""
    return _LANES(buffer, types.intp), lambda *call: call[1].load(_address(*call), align=8)


@intrinsic
def store(_: Any, buffer: Any, at: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(buffer, types.intp, lanes), generate


@intrinsic
def read(_: Any, buffer: Any, at: Any) -> Any:
    """One float, addressed as in `load`. Indexing would spend time on negative indices."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = make_array(buffer)(context, builder, values[0]).data
        return builder.load(builder.gep(data, [values[1]]))

    return buffer.dtype(buffer, types.intp), generate


@intrinsic
def write(_: Any, buffer: Any, at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        data = make_array(buffer)(context, builder, values[0]).data
        builder.store(values[2], builder.gep(data, [values[1]]))

    return types.void(buffer, types.intp, buffer.dtype), generate


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """The same float in each lane."""
    return _LANES(types.float64), lambda _, builder, __, values: _packed(builder, [*values] * LANES)


@intrinsic
def lanes_of(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return _LANES(*[types.float64] * LANES), lambda _, builder, __, values: _packed(builder, values)


@intrinsic
def swapped(_: Any, lanes: Any) -> Any:
    """Each pair in the other order."""
    order = ir.Constant(ir.VectorType(ir.IntType(32), LANES), [1, 0, 3, 2])
    return _LANES(lanes), lambda _, builder, __, values: builder.shuffle_vector(*values * 2, order)


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    return _LANES(lanes), lambda _, builder, __, values: _call(builder, "sqrt", values)


@intrinsic
def with_sign(_: Any, size: Any, sign: Any) -> Any:
    return _LANES(size, sign), lambda _, builder, __, values: _call(builder, "copysign", values)


@intrinsic
def any_above(_: Any, a: Any, b: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(a, b), generate


@intrinsic
def on_stack(_: Any, size: Any) -> Any:
    """A buffer of a constant size, which lasts until the kernel returns."""
    if not isinstance(size, types.IntegerLiteral):
        return None
    result = types.Array(types.float64, 1, "C")

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        data = cgutils.alloca_once(builder, ir.DoubleType(), size.literal_value)
        view, step = make_array(result)(context, builder), context.get_constant(types.intp, 8)
        populate_array(view, data=data, shape=values, strides=[step], itemsize=step, meminfo=None)
        return view._getvalue()

    return result(size), generate
