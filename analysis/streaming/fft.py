"""FFTs in single precision. NumPy's use 128-bit vectors, and work out their tables at every call.

The numbers are taken as a matrix, and real samples as pairs. Its columns are transformed, it is twiddled and
transposed, and its columns are transformed again (Bailey's four steps). Eight columns go side by side through
Stockham's self-sorting passes, as a strip that stays in the fastest cache. Sizes that make no such matrix are left to
NumPy.

Where a row is no whole number of vectors, the last vector overlaps the one before, and some work is done twice.
"""

import math
from functools import lru_cache
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .butterfly import RADICES, fft_pass
from .compiled import inlined, kernel
from .lanes import WIDTH, conjugate, load, prefetch, reverse, store, transposed

_FORWARD, _BACKWARD, _COMPLEX = range(3)
_NO_WEIGHTS = np.empty(0, np.complex64)
_LARGEST = 2**20  # Its tables, which are kept, take 12 MB.


def fast_length(least: int) -> int:
    """The first from `least` on with no prime factor above five."""
    return next(n for n in count(max(least, 1)) if pow(30, n.bit_length(), n) == 0)


def rfft(rows: np.ndarray, size: int = 0, hop: int = 0, out: np.ndarray | None = None) -> np.ndarray:
    """Rows × frames × lines, of the frames of `size` that start every `hop`; by default, of each whole row."""
    size = size or int(rows.shape[1])
    hop = hop or size
    if out is None:
        out = np.empty((len(rows), (rows.shape[1] - size) // hop + 1, size // 2 + 1), np.complex64)
    if not (tables := _real_tables(size)):
        frames = sliding_window_view(rows.astype(np.float32, copy=False), size, axis=1)[:, ::hop]
        spectra = np.fft.rfft(frames, norm="forward")  # Unless it is asked to scale, it works in double precision.
        return np.multiply(spectra, np.float32(size), out=out)
    for row, spectra in zip(rows, out, strict=True):
        _frames(_FORWARD, _plain(row, np.float32), hop, 0, *tables, spectra.view(np.float32))
    return out


def irfft(spectra: np.ndarray, first: int, stop: int) -> np.ndarray:
    """Samples `first` to `stop` of the frame, of even size, that each row is the spectrum of."""
    size = 2 * (spectra.shape[1] - 1)
    if not (tables := _real_tables(size)):
        return np.fft.irfft(spectra.astype(np.complex64, copy=False))[:, first:stop]
    samples = np.empty((len(spectra), len(range(size)[first:stop])), np.float32)
    _frames(_BACKWARD, _plain(spectra, np.complex64), size + 2, first, *tables, samples)
    return samples


def ifft(lines: np.ndarray, size: int = 0) -> np.ndarray:
    """Along the last axis, which zeros first lengthen to `size`."""
    size = size or int(lines.shape[-1])
    if not (tables := _tables(size)):
        return np.fft.ifft(lines.astype(np.complex64, copy=False), size)
    numbers = np.zeros((*lines.shape[:-1], size), np.complex64)
    numbers[..., : lines.shape[-1]] = lines
    parts = numbers.view(np.float32).reshape(-1, 2 * size)
    _frames(_COMPLEX, parts.ravel(), 2 * size, 0, *tables, _NO_WEIGHTS, parts)
    return numbers


def _plain(array: np.ndarray, kind: type) -> np.ndarray:
    """As the kernel is compiled for it: one row of float32."""
    return np.array(array, kind, order="C", copy=None if array.flags.writeable else True).view(np.float32).ravel()


@lru_cache(maxsize=64)
def _tables(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """The radices and the roots of unity for the matrix's height and then its width; the twiddles of its transpose."""
    heights = [height for height in range(WIDTH, math.isqrt(n) + 1) if n % height == 0]
    if not heights or n > _LARGEST or fast_length(n) != n:
        return None
    height = min(reversed(heights), key=lambda rows: _work(rows) + _work(n // rows))
    down, across = np.arange(height), np.arange(n // height)
    radices, roots = _radices(len(down)) + _radices(len(across)), np.append(down / len(down), across / len(across))
    return np.array(radices, np.int64), _turns(roots), _turns(np.outer(across, down) / n)


@lru_cache(maxsize=64)
def _real_tables(size: int) -> tuple[np.ndarray, ...] | None:
    """Those of the pairs, and the weights that part a pair."""
    if size % 2 or not (tables := _tables(size // 2)):
        return None
    return *tables, -0.5j * _turns(np.arange(size // 4 + WIDTH + 1) / size)


def _turns(cycles: np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * cycles).astype(np.complex64)


def _radices(side: int) -> list[int]:
    """The largest comes last, since the last pass has no twiddles."""
    largest = max((radix for radix in RADICES if side % radix == 0), default=1)
    return [*_radices(side // largest), largest] if side > 1 else []


def _work(side: int) -> float:
    """What a side of the matrix costs: its passes, its last vector's overlap, and a strip that outgrows the cache."""
    return len(_radices(side)) + 4 * (-side % WIDTH) / side + side / 256


@inlined
def _transform(
    x: np.ndarray, radices: np.ndarray, roots: np.ndarray, twiddles: np.ndarray, room: np.ndarray, out: np.ndarray
) -> None:
    """Leave the FFT of `x` at the start of `room`, where `x` itself may be. `out` is only fetched to the cache.

    The room takes the matrix twice, each time with up to a strip more, and two strips to work in.
    """
    width, height = twiddles.shape
    strip = WIDTH * width
    spare = strip * (height // WIDTH + 1)
    turned = spare + 2 * strip  # The transpose's strips.
    down_roots, across_roots, passes = roots[:height], roots[height:], 0
    for across in range(0, width, WIDTH):
        column = min(across, width - WIDTH)
        fft_pass(radices[0], x, column, width, room, spare, WIDTH, down_roots, 1)
        a, b, done, passes = spare, spare + strip, radices[0], 1
        while done < height:
            fft_pass(radices[passes], room, a, WIDTH, room, b, WIDTH, down_roots, done)
            a, b, done, passes = b, a, done * radices[passes], passes + 1
        for down in range(0, height, WIDTH):
            row = min(down, height - WIDTH)
            square = transposed(room, a + WIDTH * row, WIDTH)
            first, to = column * height + row, turned + down * width + WIDTH * column
            for i in range(WIDTH):
                store(room, to + WIDTH * i, square[i] * load(twiddles, first + i * height))
                line = across * height + WIDTH * (down + i)
                prefetch(x, len(x) + line)  # Of the next frame.
                prefetch(out, 2 * line)
    for down in range(0, height, WIDTH):
        a, b, done = turned + down * width, spare, 1
        for i in range(passes, len(radices) - 1):
            fft_pass(radices[i], room, a, WIDTH, room, b, WIDTH, across_roots, done)
            a, b, done = b, a, done * radices[i]
        fft_pass(radices[-1], room, a, WIDTH, room, min(down, height - WIDTH), height, across_roots, done)


@inlined
def _untangle(z: np.ndarray, weights: np.ndarray, lines: np.ndarray, n: int, mirror: bool) -> None:
    """From the n + 1 lines of the pairs to those of the samples; or, in a `mirror`, back again."""
    for i in range(0, n // 2 + 1, WIDTH):
        opposite = n + 1 - WIDTH - i
        a, b = load(z, i), conjugate(reverse(load(z, opposite)))
        if mirror:
            a, b = conjugate(b), conjugate(a)
        even, odd = 0.5 * (a + b), (a - b) * load(weights, i)
        store(lines, i, even + odd)
        store(lines, opposite, conjugate(reverse(even - odd)))


@kernel
def _frames(
    job: int,
    source: np.ndarray,
    hop: int,
    first: int,
    radices: np.ndarray,
    roots: np.ndarray,
    twiddles: np.ndarray,
    weights: np.ndarray,
    results: np.ndarray,
) -> None:
    """Complex numbers come and go as their two parts in turn. An inverse FFT is a forward one, back to front.

    The three jobs are one kernel so that the FFT is compiled once, and loaded once.
    """
    (width, height), n = twiddles.shape, twiddles.size
    room = np.empty(2 * (width + WIDTH) * (2 * height + 4 * WIDTH), np.float32)
    room = room[(64 - np.int64(room.ctypes.data) % 64) // 4 :][: len(room) - 2 * WIDTH]  # It starts on a cache line.
    z, kept = room.view(np.complex64), room[first:]
    for frame in range(len(results)):
        x, out = source[frame * hop :][: 2 * n].view(np.complex64), results[frame]
        if job == _BACKWARD:
            _untangle(x, weights, z, n, True)
            zero, highest = source[frame * hop], source[frame * hop + 2 * n]
            room[0], room[1], x = 0.5 * (zero + highest), 0.5 * (zero - highest), z
        _transform(x, radices, roots, twiddles, z, out)
        z[n] = z[0]
        if job == _BACKWARD:
            for i in range(len(out)):
                out[i] = np.float32(1 / n) * kept[i]
        elif job == _FORWARD:
            _untangle(z, weights, out.view(np.complex64), n, False)
        else:
            numbers = out.view(np.complex64)
            for start in range(0, n, WIDTH):
                i = min(start, n - WIDTH)
                store(numbers, i, 1 / n * reverse(load(z, n + 1 - WIDTH - i)))
