"""Vectors of eight doubles for use inside kernels.

LLVM's own vectoriser gives up on loops as short as a row of channels, and cannot keep a filter's state
in registers. These types say it outright; LLVM splits them to fit narrower processors.
Arrays are indexed flat. `count` is the number of values left in the row: lanes beyond it are not touched.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from bci_online.dsp.kernel import Floats

LANES = 8

intrinsic: Any = extending.intrinsic  # its type hints would have callers pass `typing` too

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = ir.VectorType(ir.IntType(64), LANES)
_INT32 = ir.IntType(32)


def aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no whole vector straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + LANES)
    start = -memory.ctypes.data // 8 % LANES
    return memory[start : start + size].reshape(shape)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


_VECTOR = _Vector()


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _broadcast(builder: Any, value: Any, vector_type: Any) -> Any:
    first = builder.insert_element(vector_type(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))


def _place(context: Any, builder: Any, array_type: Any, array: Any, index: Any, count: Any) -> tuple[Any, Any]:
    data = context.make_array(array_type)(context, builder, array).data
    pointer = builder.bitcast(builder.gep(data, [index]), _DOUBLES.as_pointer())
    return pointer, builder.icmp_signed("<", _INDICES(list(range(LANES))), _broadcast(builder, count, _INDICES))


def _call(builder: Any, name: str, returns: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _is_doubles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"


@intrinsic
def load(typing: Any, array: Any, index: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, mask = _place(context, builder, array, *arguments)
        return _call(builder, "llvm.masked.load.v8f64.p0", _DOUBLES, [pointer, _INT32(8), mask, _DOUBLES(None)])

    return (_VECTOR(array, types.int64, types.int64), generate) if _is_doubles(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer, mask = _place(context, builder, array, *arguments[:3])
        _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), [arguments[3], pointer, _INT32(8), mask])
        return context.get_dummy_value()

    return (types.void(array, types.int64, types.int64, _VECTOR), generate) if _is_doubles(array) else None


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The same value in every lane."""
    return _VECTOR(types.float64), lambda context, builder, _, values: _broadcast(builder, values[0], _DOUBLES)


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        terms = [builder.extract_element(arguments[0], _INT32(lane)) for lane in range(LANES)]
        while (half := len(terms) // 2) > 0:
            terms = [builder.fadd(terms[i], terms[i + half]) for i in range(half)]
        return terms[0]

    return types.float64(_VECTOR), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=["contract"])

        return _VECTOR(_VECTOR, _VECTOR), generate

    @overload(operation)
    def _(left, right):  # type: ignore[no-untyped-def]  # numba wants the two signatures to be identical
        return (lambda left, right: apply(left, right)) if left == right == _VECTOR else None


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
