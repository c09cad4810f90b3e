"""Computes the PSDs and transmissibility of a selected time span of a data file. No setup is needed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...analysis.diagnostics.cross_spectra import CrossSpectra
from ...analysis.streaming.welch import hann_spectra
from .overview import Overview

_MOST_FRAMES, _PARTS = 2**21, 32  # Of a longer time span, only 2²¹ frames are read, in 32 evenly spread parts.
_SHORTEST, _LONGEST = 32, 2**14  # The limits of a Welch segment's length, in samples.
_AVERAGES = 12  # The longest Welch segment is chosen that still gives this many averages.


@dataclass(frozen=True)
class SpanSpectra(CrossSpectra):
    """Spectra of a time span by Welch's method, in the channels' own units and without the line at 0 Hz.

    Cross spectra are relative to the first channel in `names`. `share` is the fraction of the `span` that was read.
    """

    names: tuple[str, ...]
    averages: int
    span: tuple[float, float]
    share: float


def span_spectra(overview: Overview, names: Sequence[str], span: tuple[float, float]) -> SpanSpectra | None:
    """Return the Welch spectra of channels with one sample rate, or None if `span` has too little unbroken signal."""
    rate, (first, _) = overview.rate(names[0]), overview.between(names[0], span)
    last = min(overview.between(name, span)[1] for name in names)
    if (count := last - first) < _SHORTEST:
        return None
    size = int(np.clip(2 ** np.floor(np.log2(2 * count / (_AVERAGES + 1))), _SHORTEST, _LONGEST))
    length = count if count <= _MOST_FRAMES else _MOST_FRAMES // _PARTS
    starts = np.linspace(first, last - length, 1 if length == count else _PARTS).astype(int)
    density, cross, averages = np.zeros((len(names), size // 2)), np.zeros((len(names), size // 2), complex), 0
    for start in starts:
        if len(frames := overview.frames(names, int(start), int(start) + length)) < size:
            return None
        segments = sliding_window_view(frames.T, size, axis=1)[:, :: size // 2]
        for some in np.array_split(segments, -(-segments.size // 2**20), axis=1):
            whole = some[:, np.isfinite(some).all(axis=(0, 2))].astype(float)
            lines = hann_spectra(whole - whole.mean(axis=2, keepdims=True), rate)[:, :, 1:]
            density += (np.abs(lines) ** 2).sum(axis=1)
            cross += (lines * lines[0].conj()).sum(axis=1)
            averages += whole.shape[1]
    if not averages:
        return None
    frequency, share = np.fft.rfftfreq(size, 1 / rate)[1:], len(starts) * length / count
    covered = first / rate, last / rate
    return SpanSpectra(frequency, density / averages, cross / averages, tuple(names), averages, covered, share)
