"""For kernels: the DFT of a few complex lanes, written out for LLVM so that it never leaves the registers."""

import math
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types

from .lanes import FUSED, WIDTH, address, filled, intrinsic, swapped, times

RADICES = (2, 3, 4, 5, 6, 8, 12)

_FLOAT = ir.FloatType()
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


@intrinsic
def butterfly(
    typing: Any, radix: Any, x: Any, start: Any, step: Any, y: Any, to: Any, apart: Any, roots: Any, row: Any
) -> Any:
    """Transform `radix` lanes, `step` apart in `x`. Line k goes to `y[to + k * apart]`, times `roots[k * row]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        radix, x, start, step, y, to, apart, roots, row = arguments

        def places(array: Any, first: Any, spacing: Any, count: int, kind: Any) -> list[Any]:
            indices = [builder.add(first, builder.mul(spacing, spacing.type(k))) for k in range(count)]
            return [address(context, builder, signature.args[1], array, index, kind) for index in indices]

        def twiddled(line: Any, root: Any) -> Any:
            parts = [builder.load(builder.gep(root, [row.type(part)])) for part in (0, 1)]
            return times(builder, line, *(filled(builder, part, 2 * WIDTH) for part in parts))

        def store(lines: list[Any]) -> None:
            for line, place in zip(lines, places(y, to, apart, len(lines), _VECTOR), strict=True):
                builder.store(line, place, align=4)

        end = builder.append_basic_block()
        choice = builder.switch(radix, end)
        for n in RADICES:
            choice.add_case(n, case := builder.append_basic_block())
            builder.position_at_end(case)
            lines = _dft(builder, [builder.load(place, align=4) for place in places(x, start, step, n, _VECTOR)])
            with builder.if_else(builder.icmp_signed("==", row, row.type(0))) as (plain, turned):
                with plain:
                    store(lines)
                with turned:
                    store([lines[0], *map(twiddled, lines[1:], places(roots, row, row, n - 1, _FLOAT))])
            builder.branch(end)
        builder.position_at_end(end)

    whole = types.int64
    return types.void(whole, x, whole, whole, x, whole, whole, x, whole), emit
