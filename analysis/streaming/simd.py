"""SIMD vectors for numba kernels: eight numbers as one value, which LLVM keeps in the processor's vector registers.

numba vectorises a loop only if it is simple, and if no store can overlap a load. A vector holds float32, float64 or
complex64, as does the contiguous array that it is loaded from. Vectors add and subtract, real ones multiply, and a real
number scales them. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

WIDTH = 8

FUSED = ("contract",)


class _Vector(types.Type):
    """The numba type of a SIMD vector.

    It has two LLVM types: `vector` interleaves real and imaginary parts, and `whole` has one element for each number.
    """

    def __init__(self, number: Any) -> None:
        super().__init__(f"vector of {number}")
        self.is_complex, self.part = number == types.complex64, getattr(number, "underlying_float", number)
        self.vector = ir.VectorType(_real(self.part), 2 * WIDTH if self.is_complex else WIDTH)
        self.whole = ir.VectorType(_real(number), WIDTH)


def _real(number: Any) -> Any:
    assert number in (types.float32, types.float64, types.complex64), f"there is no SIMD vector of {number}"
    return ir.FloatType() if number.bitwidth == 32 else ir.DoubleType()


extending.register_model(_Vector)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, kind.vector))


def intrinsic(define: Callable[..., Any]) -> Callable[..., Any]:
    return extending.intrinsic(define)


def _shuffled(builder: Any, value: Any, order: list[int], other: Any = None) -> Any:
    return builder.shuffle_vector(value, other or value, ir.VectorType(ir.IntType(32), len(order))(order))


def filled(builder: Any, number: Any, count: int) -> Any:
    one = builder.insert_element(ir.VectorType(number.type, 1)(ir.Undefined), number, ir.IntType(32)(0))
    return _shuffled(builder, one, [0] * count)


def _define(symbol: Callable[..., Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    extending.type_callable(symbol)(lambda context: lambda a, b: a if isinstance(a, _Vector) and a == b else None)
    extending.lower_builtin(symbol, _Vector, _Vector)(lambda context, builder, signature, both: emit(builder, *both))


_define(operator.add, lambda builder, a, b: builder.fadd(a, b, flags=FUSED))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=FUSED))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=FUSED))


@extending.type_callable(operator.mul)
def _type_scaling(context: Any) -> Any:
    return lambda a, b: b if isinstance(a, types.Float) and isinstance(b, _Vector) else None


@extending.lower_builtin(operator.mul, types.Float, _Vector)
def _scale(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    factor, vector = context.cast(builder, arguments[0], signature.args[0], signature.args[1].part), arguments[1]
    return builder.fmul(filled(builder, factor, vector.type.count), vector, flags=FUSED)


def address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, kind: Any) -> Any:
    """Generate LLVM code for a pointer to `array[index]`, cast to a pointer to the LLVM type `kind`."""
    assert array_type.layout == "C", "SIMD vectors come from contiguous arrays"
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Load a SIMD vector of eight numbers from `array[index:]`."""
    vector = _Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(address(context, builder, array, arguments[0], arguments[1], vector.vector), align=4)

    return vector(array, types.int64), emit


@intrinsic
def transposed(typing: Any, array: Any, index: Any, step: Any) -> Any:
    """Load an 8 × 8 matrix, whose rows begin at `index`, `index + step` and so on, as one vector per column."""
    vector = _Vector(array.dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers, index, step = arguments
        starts = [builder.add(index, builder.mul(step, step.type(row))) for row in range(WIDTH)]
        rows = [builder.load(address(context, builder, array, numbers, at, vector.whole), align=4) for at in starts]
        half = WIDTH // 2
        zips = [[first + i // 2 + i % 2 * WIDTH for i in range(WIDTH)] for first in (0, half)]
        for _ in range(3):  # Three perfect shuffles turn eight rows into columns.
            rows = [_shuffled(builder, rows[i], each, rows[i + half]) for i in range(half) for each in zips]
        return context.make_tuple(builder, signature.return_type, [builder.bitcast(row, vector.vector) for row in rows])

    return types.UniTuple(vector, WIDTH)(array, types.int64, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(
            arguments[2], address(context, builder, array, arguments[0], arguments[1], vector.vector), align=4
        )

    return types.void(array, types.int64, _Vector(array.dtype)), emit


@intrinsic
def keep(typing: Any, array: Any, index: Any, vector: Any, bits: Any) -> Any:
    """Store selected elements of a float64 SIMD vector in consecutive places, from `array[index]` on.

    Element j is stored if bit j of the mask `bits` is set. Returns the index after the last element stored. All eight
    places from `index` on may be overwritten.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers, at, values, word = arguments
        chosen = builder.trunc(word, ir.IntType(WIDTH))
        mask = builder.bitcast(chosen, ir.VectorType(ir.IntType(1), WIDTH))
        if "+avx512f" in context.codegen().magic_tuple()[2]:
            kind = ir.FunctionType(values.type, [values.type, values.type, mask.type])
            pack = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.avx512.mask.compress.v8f64")
            place = address(context, builder, array, numbers, at, values.type)
            builder.store(builder.call(pack, [values, values, mask]), place, align=4)
            return builder.add(at, builder.ctpop(builder.zext(chosen, at.type)))
        for each in map(at.type, range(WIDTH)):  # LLVM's own substitute for that instruction branches on every bit.
            value = builder.extract_element(values, each)
            builder.store(value, address(context, builder, array, numbers, at, value.type))
            at = builder.add(at, builder.and_(builder.lshr(word, each), at.type(1)))
        return at

    return types.int64(array, types.int64, _Vector(types.float64), types.int64), emit


def _word(builder: Any, truths: Any) -> Any:
    return builder.zext(builder.bitcast(truths, ir.IntType(WIDTH)), ir.IntType(64))


@intrinsic
def below(typing: Any, a: Any, b: Any) -> Any:
    """Compare two SIMD vectors. Bit j of the result says whether element j of `a` is less than that of `b`."""
    return types.int64(a, a), lambda context, builder, signature, both: _word(builder, builder.fcmp_ordered("<", *both))


@intrinsic
def unbounded(typing: Any, vector: Any) -> Any:
    """Return a bit mask whose bit j says whether element j of a SIMD vector is NaN or infinite."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = builder.fsub(arguments[0], arguments[0])
        return _word(builder, builder.fcmp_unordered("uno", zero, zero))

    return types.int64(vector), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask the processor to load `array[index]` into its cache. The index may lie beyond the array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place, word = address(context, builder, array, arguments[0], arguments[1], ir.IntType(8)), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [place.type, word, word, word])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [place, word(0), word(2), word(1)])  # To be read, from the second cache, as data.

    return types.void(array, types.int64), emit


@intrinsic
def element(typing: Any, vector: Any, index: Any) -> Any:
    """Return the element at `index` of a real SIMD vector."""
    return vector.part(vector, types.int64), lambda context, builder, signature, both: builder.extract_element(*both)


@intrinsic
def rises(typing: Any, array: Any, index: Any) -> Any:
    """Return a 64-bit mask whose bit j says whether `array[index + j]` is less than `array[index + j + 1]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (samples, at), vector = arguments, ir.VectorType(_real(array.dtype), 64)
        now, then = (
            builder.load(address(context, builder, array, samples, each, vector), align=4)
            for each in (at, builder.add(at, at.type(1)))
        )
        return builder.bitcast(builder.fcmp_ordered("<", now, then), ir.IntType(64))

    return types.uint64(array, types.int64), emit


@intrinsic
def parts(typing: Any, vector: Any) -> Any:
    """Split a complex SIMD vector into its real and imaginary parts, in double precision."""
    double = _Vector(types.float64)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        halves = [_shuffled(builder, arguments[0], list(range(part, 2 * WIDTH, 2))) for part in (0, 1)]
        return context.make_tuple(builder, signature.return_type, [builder.fpext(h, double.vector) for h in halves])

    return types.UniTuple(double, 2)(vector), emit


def _choice(comparison: str) -> Any:
    """Build a numba function for the element-wise maximum or minimum of two SIMD vectors. It skips NaN in the first."""

    def emit(context: Any, builder: Any, signature: Any, both: Any) -> Any:
        return builder.select(builder.fcmp_ordered(comparison, *both), *both)

    return intrinsic(lambda typing, a, b: (a(a, a), emit))


greater, lesser = _choice(">"), _choice("<")
