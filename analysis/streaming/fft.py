"""Real FFTs in single precision. NumPy's use 128-bit vectors, and take nearly twice as long where there are 512.

A frame's samples, in pairs, are a complex matrix. Its columns are transformed side by side, it is twiddled and
transposed, and its columns are transformed again (Bailey's four steps, each in Stockham's self-sorting passes). Sizes
that make no such matrix are left to NumPy.

Where a row is no whole number of vectors, the last vector overlaps the one before, and some work is done twice.
"""

import math
from functools import lru_cache
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .compiled import kernel
from .lanes import WIDTH, conjugate, load, over_i, repeat, reverse, store, transposed

_LARGEST = 2**21  # Its tables, which are kept, take 32 MB.


def fast_length(least: int) -> int:
    """The first from `least` on with no prime factor above five."""
    return next(n for n in count(max(least, 1)) if pow(30, n.bit_length(), n) == 0)


def rfft(rows: np.ndarray, size: int = 0, hop: int = 0) -> np.ndarray:
    """Rows × frames × lines, of the frames of `size` that start every `hop`; by default, of each whole row."""
    size = size or int(rows.shape[1])
    hop = hop or size
    if not (tables := _tables(size)):
        frames = sliding_window_view(rows.astype(np.float32, copy=False), size, axis=1)[:, ::hop]
        spectra = np.fft.rfft(frames, norm="forward")  # Unless it is asked to scale, it works in double precision.
        return np.multiply(spectra, np.float32(size), out=spectra)
    spectra = np.empty((len(rows), (rows.shape[1] - size) // hop + 1, size // 2 + 1), np.complex64)
    for row, out in zip(rows, spectra, strict=True):
        _forward(_plain(row, np.float32), hop, *tables, out)
    return spectra


def irfft(spectra: np.ndarray, first: int, stop: int) -> np.ndarray:
    """Samples `first` to `stop` of the frame, of even size, that each row is the spectrum of."""
    size = 2 * (spectra.shape[1] - 1)
    if not (tables := _tables(size)):
        return np.fft.irfft(spectra.astype(np.complex64, copy=False))[:, first:stop]
    samples = np.empty((len(spectra), len(range(size)[first:stop])), np.float32)
    _backward(_plain(spectra, np.complex64), first, *tables, samples)
    return samples


def _plain(array: np.ndarray, kind: type) -> np.ndarray:
    """As the kernels are compiled for it."""
    return np.array(array, kind, order="C", copy=None if array.flags.writeable else True)


@lru_cache(maxsize=64)
def _tables(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """For the n pairs: the nth roots of unity, the transposed matrix's twiddles, and the weights that part a pair."""
    n = size // 2
    heights = [height for height in range(WIDTH, 128) if n % height == 0 and n // height >= WIDTH]
    if not heights or size % 2 or size > _LARGEST or fast_length(n) != n:
        return None
    height = min(heights, key=lambda rows: _work(rows) + _work(n // rows))
    across, down = np.arange(n // height), np.arange(height)
    halves = np.outer(np.exp(-2j * np.pi / size * height * across), np.exp(-2j * np.pi / size * down)).ravel()
    roots, turned = (halves * halves).astype(np.complex64), 0.5j * halves
    return roots, roots[np.outer(across, down)], np.array([0.5 - turned, 0.5 + turned], np.complex64)


def _work(side: int) -> float:
    """What a side of the matrix adds: its last vector's overlap, a pass of radix two, and the start of each row."""
    twos = math.gcd(side, _LARGEST).bit_length() - 1
    return (-side % WIDTH + 2) / side + 0.1 * (twos % 2)


@kernel
def _room(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays of over `n` numbers. Each starts on a cache line, so that few loads straddle two."""
    length = (n // WIDTH + 1) * WIDTH
    room = np.empty(2 * length + WIDTH, np.complex64)
    first = (64 - np.int64(room.ctypes.data) % 64) // 8
    return room[first:], room[first + length :]


@kernel
def _columns(x: np.ndarray, y: np.ndarray, roots: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Transform the columns of `x`, taken as rows of `width`, in passes to and from `y`. The result comes first."""
    n = len(roots)
    while width < n:
        rows = n // width
        radix = 4 if rows % 4 == 0 else 2 if rows % 2 == 0 else 3 if rows % 3 == 0 else 5
        part = n // radix
        turn = repeat(roots, part)
        for row in range(0, part, width):
            w1, w2 = repeat(roots, row), repeat(roots, 2 * row)
            for column in range(0, width, WIDTH):
                i = row + min(column, width - WIDTH)
                a, b, to = load(x, i), load(x, i + part), (radix - 1) * row + i
                if radix == 4:
                    c, d = load(x, i + 2 * part), load(x, i + 3 * part)
                    store(y, to, (a + c) + (b + d))
                    store(y, to + width, ((a - c) + over_i(b - d)) * w1)
                    store(y, to + 2 * width, ((a + c) - (b + d)) * w2)
                    store(y, to + 3 * width, ((a - c) - over_i(b - d)) * (w1 * w2))
                elif radix == 2:
                    store(y, to, a + b)
                    store(y, to + width, (a - b) * w1)
                elif radix == 3:
                    c = load(x, i + 2 * part)
                    store(y, to, a + b + c)
                    store(y, to + width, ((a - c) + (b - c) * turn) * w1)
                    store(y, to + 2 * width, ((a - b) - (b - c) * turn) * w2)
                else:
                    c, d, e = load(x, i + 2 * part), load(x, i + 3 * part), load(x, i + 4 * part)
                    for k in range(5):
                        w = repeat(roots, k * part)
                        store(y, to + k * width, (a + (b + (c + (d + e * w) * w) * w) * w) * repeat(roots, k * row))
        x, y, width = y, x, width * radix
    return x, y


@kernel
def _transform(x: np.ndarray, y: np.ndarray, roots: np.ndarray, twiddles: np.ndarray) -> np.ndarray:
    """The complex FFT of `x`, in either `x` or `y`."""
    width, height = twiddles.shape
    x, y = _columns(x, y, roots, width)
    for across in range(0, width, WIDTH):
        for down in range(0, height, WIDTH):
            column, row = min(across, width - WIDTH), min(down, height - WIDTH)
            square = transposed(x, row * width + column, width)
            for i in range(WIDTH):
                to = (column + i) * height + row
                store(y, to, square[i] * load(twiddles, to))
    return _columns(y, x, roots, height)[0]


@kernel
def _forward(
    samples: np.ndarray, hop: int, roots: np.ndarray, twiddles: np.ndarray, weights: np.ndarray, spectra: np.ndarray
) -> None:
    n = len(roots)
    x, y = _room(n)
    for frame in range(len(spectra)):
        pairs, lines = samples[frame * hop :], spectra[frame]
        for start in range(0, n, WIDTH):
            i = min(start, n - WIDTH)
            store(x, i, load(pairs, i))
        z = _transform(x, y, roots, twiddles)
        z[n], lines[n] = z[0], z[0].real - z[0].imag
        for start in range(0, n, WIDTH):
            i = min(start, n - WIDTH)
            opposite = conjugate(reverse(load(z, n + 1 - WIDTH - i)))
            store(lines, i, load(z, i) * load(weights, i) + opposite * load(weights, n + i))


@kernel
def _backward(
    spectra: np.ndarray, first: int, roots: np.ndarray, twiddles: np.ndarray, weights: np.ndarray, samples: np.ndarray
) -> None:
    """The pairs' spectrum is put together back to front, so that a forward transform inverts it."""
    n = len(roots)
    (x, y), scale = _room(n), np.float32(1 / n)
    for frame in range(len(spectra)):
        lines, out = spectra[frame], samples[frame]
        for start in range(0, n, WIDTH):
            i = min(start, n - WIDTH)
            opposite = reverse(load(lines, n + 1 - WIDTH - i))
            store(x, i, opposite * load(weights, i) + conjugate(load(lines, i)) * load(weights, n + i))
        x[0] = complex(lines[0].real + lines[n].real, lines[0].real - lines[n].real) * 0.5
        kept = _transform(x, y, roots, twiddles).view(np.float32)[first:]
        for i in range(len(out)):
            out[i] = scale * kept[i]
