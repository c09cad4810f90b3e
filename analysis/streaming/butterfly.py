"""For kernels: one pass of an FFT. Each DFT of a few lanes is written out for LLVM, and stays in the registers."""

import math
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .lanes import FUSED, WIDTH, address, filled, intrinsic, swapped, times

RADICES = (2, 3, 4, 5, 6, 8, 12)

_FLOAT, _WHOLE = ir.FloatType(), ir.IntType(64)
_VECTOR = ir.VectorType(_FLOAT, 2 * WIDTH)


def _over_i(builder: Any, x: Any) -> Any:
    return builder.fmul(swapped(builder, x), _VECTOR([1.0, -1.0] * WIDTH), flags=FUSED)


def _turned(builder: Any, x: Any, cycles: float) -> Any:
    """Backwards, by so many."""
    if cycles in (0, 0.25):
        return _over_i(builder, x) if cycles else x
    return times(builder, x, _VECTOR(math.cos(math.tau * cycles)), _VECTOR(-math.sin(math.tau * cycles)))


def _prime_dft(builder: Any, x: list[Any]) -> list[Any]:
    """Lines k and n − k share the sums and the differences of opposite samples."""
    add, subtract, multiply = (partial(each, flags=FUSED) for each in (builder.fadd, builder.fsub, builder.fmul))
    if (n := len(x)) == 2:
        return [add(*x), subtract(*x)]
    half = range(1, n // 2 + 1)
    sums, differences = [add(x[j], x[-j]) for j in half], [subtract(x[j], x[-j]) for j in half]
    lines = [reduce(add, sums, x[0])] * n
    for k in half:
        even = [multiply(sums[j - 1], _VECTOR(math.cos(math.tau * j * k / n))) for j in half]
        odd = [multiply(differences[j - 1], _VECTOR(math.sin(math.tau * j * k / n))) for j in half]
        along, across = reduce(add, even, x[0]), _over_i(builder, reduce(add, odd))
        lines[k], lines[-k] = add(along, across), subtract(along, across)
    return lines


def _dft(builder: Any, x: list[Any]) -> list[Any]:
    """By Cooley and Tukey's splitting."""
    if (n := len(x)) == 1:
        return x
    factor, lines = next(prime for prime in (2, 3, 5) if n % prime == 0), list(x)
    parts = [_dft(builder, x[first::factor]) for first in range(factor)]
    for k in range(n // factor):
        turned = [_turned(builder, part[k], first * k / n) for first, part in enumerate(parts)]
        lines[k :: n // factor] = _prime_dft(builder, turned)
    return lines


def _write_pass(builder: Any, n: int, x: Any, step: Any, y: Any, apart: Any, roots: Any, rows: Any, done: Any) -> None:
    """For the radix `n`. Each group of `done` DFTs shares its twiddles, and those of the first group are all one."""
    part = builder.udiv(rows, _WHOLE(n))

    def places(numbers: Any, first: Any, spacing: Any, unit: Any, kind: Any) -> list[Any]:
        counts = [builder.add(first, builder.mul(spacing, _WHOLE(k))) for k in range(n)]
        return [builder.bitcast(builder.gep(numbers, [builder.mul(i, unit)]), kind.as_pointer()) for i in counts]

    def twiddled(line: Any, root: Any) -> Any:
        parts = [builder.load(builder.gep(root, [_WHOLE(part)])) for part in (0, 1)]
        return times(builder, line, *(filled(builder, part, 2 * WIDTH) for part in parts))

    def write_group(row: Any, plain: bool) -> None:
        with cgutils.for_range(builder, done) as loop:
            sources = places(x, builder.add(row, loop.index), part, step, _VECTOR)
            lines = _dft(builder, [builder.load(place, align=4) for place in sources])
            if not plain:
                lines[1:] = map(twiddled, lines[1:], places(roots, _WHOLE(0), row, _WHOLE(1), _FLOAT)[1:])
            first = builder.add(builder.mul(row, _WHOLE(n)), loop.index)
            for line, place in zip(lines, places(y, first, done, apart, _VECTOR), strict=True):
                builder.store(line, place, align=4)

    write_group(_WHOLE(0), plain=True)
    with cgutils.for_range_slice(builder, done, part, done) as (row, _):
        write_group(row, plain=False)


def _pass_function(module: Any, kinds: list[Any]) -> Any:
    """One for all its callers, since it takes LLVM a second to compile."""
    function = cgutils.get_or_insert_function(module, ir.FunctionType(ir.VoidType(), kinds), "shakerlife_fft_pass")
    if function.is_declaration:
        function.linkage = "internal"
        function.attributes.add("noinline")
        (radix, *others), builder = function.args, ir.IRBuilder(function.append_basic_block())
        for n in RADICES:
            with builder.if_then(builder.icmp_signed("==", radix, _WHOLE(n))):
                _write_pass(builder, n, *others)
        builder.ret_void()
    return function


@intrinsic
def fft_pass(
    typing: Any, radix: Any, x: Any, start: Any, step: Any, y: Any, to: Any, apart: Any, roots: Any, done: Any
) -> Any:
    """Of Stockham's, from lanes `step` apart in `x` to lanes `apart` in `y`. There are as many as `roots` of unity.

    `done` is the product of the radices of the passes before.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        radix, x, start, step, y, to, apart, roots, done = arguments
        array, pair = signature.args[1], ir.DoubleType()
        source, target, table = (
            address(context, builder, array, *each, pair) for each in ((x, start), (y, to), (roots, _WHOLE(0)))
        )
        rows = context.make_array(array)(context, builder, roots).nitems
        given = [radix, source, step, target, apart, table, rows, done]
        builder.call(_pass_function(builder.module, [each.type for each in given]), given)

    whole = types.int64
    return types.void(whole, x, whole, whole, x, whole, whole, x, whole), emit
