"""For kernels: eight single-precision complex numbers as one value, which LLVM maps to any processor's vectors.

numba vectorises a loop only if it can prove that no store overlaps a load, and in an FFT it cannot. `load` and `store`
take a contiguous array of complex64, or of float32 in pairs, and an index in complex numbers. They check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

WIDTH = 8

_FLOATS, _PAIRS = ir.VectorType(ir.FloatType(), 2 * WIDTH), ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX, _FUSED = ir.IntType(32), ("contract",)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
extending.register_model(_Lanes)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _FLOATS))


def _intrinsic(define: Callable[..., Any]) -> Callable[..., Any]:
    return extending.intrinsic(define)


def _shuffled(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(_INDEX, len(order))(order))


def _swapped(builder: Any, value: Any) -> Any:
    """Real and imaginary parts change places."""
    return _shuffled(builder, value, [i ^ 1 for i in range(2 * WIDTH)])


def _conjugate(builder: Any, value: Any) -> Any:
    return builder.fmul(value, _FLOATS([1.0, -1.0] * WIDTH))


def _product(builder: Any, a: Any, b: Any) -> Any:
    real, imaginary = (_shuffled(builder, b, [i // 2 * 2 + part for i in range(2 * WIDTH)]) for part in (0, 1))
    turned = builder.fmul(_swapped(builder, a), _conjugate(builder, imaginary), flags=_FUSED)
    return builder.fsub(builder.fmul(a, real, flags=_FUSED), turned, flags=_FUSED)


def _define(symbol: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    extending.type_callable(symbol)(lambda context: lambda a, b: _LANES if a == b == _LANES else None)
    extending.lower_builtin(symbol, _LANES, _LANES)(lambda context, builder, signature, both: emit(builder, *both))


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define(operator.mul, _product)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    """Of a value of this `kind`, in the array that is the first argument, at the index that is the second."""
    array, index = arguments[:2]
    data = context.make_array(signature.args[0])(context, builder, array).data
    pair = builder.gep(builder.bitcast(data, ir.DoubleType().as_pointer()), [index])
    return builder.bitcast(pair, kind.as_pointer())


@_intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The numbers from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, _FLOATS), align=4)

    return _LANES(array, types.int64), emit


@_intrinsic
def repeat(typing: Any, array: Any, index: Any) -> Any:
    """The number at `index`, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = builder.load(
            _address(context, builder, signature, arguments, ir.VectorType(ir.DoubleType(), 1)), align=4
        )
        return builder.bitcast(_shuffled(builder, number, [0] * WIDTH), _FLOATS)

    return _LANES(array, types.int64), emit


@_intrinsic
def transposed(typing: Any, array: Any, index: Any, step: Any) -> Any:
    """The columns of the square whose rows begin at `index`, `index + step` and so on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, index, step = arguments
        starts = [builder.add(index, builder.mul(step, step.type(row))) for row in range(WIDTH)]
        rows = [builder.load(_address(context, builder, signature, (array, at), _PAIRS), align=4) for at in starts]
        half, order = WIDTH // 2, ir.VectorType(_INDEX, WIDTH)
        zips = [order([first + i // 2 + i % 2 * WIDTH for i in range(WIDTH)]) for first in (0, half)]
        for _ in range(3):  # Three perfect shuffles turn eight rows into columns.
            rows = [builder.shuffle_vector(rows[i], rows[i + half], each) for i in range(half) for each in zips]
        return context.make_tuple(builder, signature.return_type, [builder.bitcast(row, _FLOATS) for row in rows])

    return types.UniTuple(_LANES, WIDTH)(array, types.int64, types.int64), emit


@_intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, _FLOATS), align=4)

    return types.void(array, types.int64, _LANES), emit


def _function(emit: Callable[[Any, Any], Any]) -> Any:
    """Lanes from lanes."""
    return _intrinsic(lambda typing, a: (_LANES(_LANES), lambda context, builder, signature, one: emit(builder, *one)))


over_i = _function(lambda builder, a: _conjugate(builder, _swapped(builder, a)))
conjugate = _function(_conjugate)
reverse = _function(lambda builder, a: _shuffled(builder, a, [i ^ 1 for i in reversed(range(2 * WIDTH))]))
