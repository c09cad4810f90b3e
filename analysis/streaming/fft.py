"""Real FFTs in single precision. NumPy's use a quarter of a modern processor's vectors, and take twice as long.

A frame's samples, in pairs, are a complex matrix. Its columns are transformed side by side, it is twiddled and
transposed, and its columns are transformed again (Bailey's four steps, each in Stockham's self-sorting passes). Sizes
that do not divide into such a matrix are left to NumPy.
"""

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
    if not _fits(size):
        frames = sliding_window_view(rows.astype(np.float32, copy=False), size, axis=1)[:, ::hop]
        spectra = np.fft.rfft(frames, norm="forward")  # Unless it is asked to scale, it works in double precision.
        return np.multiply(spectra, np.float32(size), out=spectra)
    spectra = np.empty((len(rows), (rows.shape[1] - size) // hop + 1, size // 2 + 1), np.complex64)
    for row, out in zip(rows, spectra, strict=True):
        _forward(np.require(row, np.float32, ["C", "W"]), hop, *_tables(size // 2), out)
    return spectra


def irfft(spectra: np.ndarray, first: int, stop: int) -> np.ndarray:
    """Samples `first` to `stop` of the frame that each row is the spectrum of."""
    size = 2 * (spectra.shape[1] - 1)
    if not _fits(size):
        return np.fft.irfft(spectra.astype(np.complex64, copy=False))[:, first:stop]
    samples = np.empty((len(spectra), len(range(size)[first:stop])), np.float32)
    _backward(np.require(spectra, np.complex64, ["C", "W"]), first, *_tables(size // 2), samples)
    return samples


def _fits(size: int) -> bool:
    return size <= _LARGEST and size % (2 * WIDTH**2) == 0 and pow(30, size.bit_length(), size) == 0


@lru_cache(maxsize=64)
def _tables(n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For `n` pairs: the nth roots of unity, the twiddles of the transposed matrix, and the weights that part pairs."""
    height = 2 * WIDTH if n % (2 * WIDTH**2) == 0 else WIDTH
    roots, halves = (np.exp(-2j * np.pi * np.arange(n) / whole) for whole in (n, 2 * n))
    twiddles = roots[np.outer(np.arange(n // height), np.arange(height))]
    weights = np.array([1 - 1j * halves, 1 + 1j * halves]) / 2
    return roots.astype(np.complex64), twiddles.astype(np.complex64), weights.astype(np.complex64)


@kernel
def _room(n: int) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays of over `n` numbers. Each starts on a cache line, so that no load straddles two."""
    room = np.empty(2 * n + 3 * WIDTH, np.complex64)
    first = (64 - np.int64(room.ctypes.data) % 64) // 8
    return room[first:], room[first + n + WIDTH :]


@kernel
def _columns(x: np.ndarray, y: np.ndarray, roots: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Transform the columns of `x`, taken as rows of `width`, in passes to and from `y`. The result comes first."""
    n = len(roots)
    while width < n:
        rows = n // width
        radix = 4 if rows % 4 == 0 else 2 if rows % 2 == 0 else 3 if rows % 3 == 0 else 5
        part = n // radix
        third = repeat(roots, n // 3)
        for row in range(0, part, width):
            w1, w2 = repeat(roots, row), repeat(roots, 2 * row)
            for i in range(row, row + width, WIDTH):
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
                    store(y, to + width, ((a - c) + (b - c) * third) * w1)
                    store(y, to + 2 * width, ((a - b) - (b - c) * third) * w2)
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
    for column in range(0, width, WIDTH):
        for row in range(0, height, WIDTH):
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
        for i in range(0, n, WIDTH):
            store(x, i, load(pairs, i))
        z = _transform(x, y, roots, twiddles)
        z[n], lines[n] = z[0], z[0].real - z[0].imag
        for i in range(0, n, WIDTH):
            opposite = conjugate(reverse(load(z, n + 1 - WIDTH - i)))
            store(lines, i, load(z, i) * load(weights, i) + opposite * load(weights, n + i))


@kernel
def _backward(
    spectra: np.ndarray, first: int, roots: np.ndarray, twiddles: np.ndarray, weights: np.ndarray, samples: np.ndarray
) -> None:
    n = len(roots)
    (x, y), scale = _room(n), np.float32(1 / n)
    for frame in range(len(spectra)):
        lines, out = spectra[frame], samples[frame]
        for i in range(0, n, WIDTH):
            opposite = reverse(load(lines, n + 1 - WIDTH - i))
            store(x, i, opposite * load(weights, i) + conjugate(load(lines, i)) * load(weights, n + i))
        x[0] = complex(lines[0].real + lines[n].real, lines[0].real - lines[n].real) * 0.5
        kept = _transform(x, y, roots, twiddles).view(np.float32)[first:]
        for i in range(len(out)):
            out[i] = scale * kept[i]
