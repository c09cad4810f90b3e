"""Divides a stress PSD into frequency bands, at frequencies that the user gives or at the valleys between peaks."""

import math
from itertools import pairwise

import numpy as np

from ..fatigue.sn_curves import Array
from .spectrum import NotApplicable, Spectrum

_BINS_PER_OCTAVE = 24
_DEPTH = 0.5  # A valley of the PSD must be below this share of the lower of its two neighbouring peaks.
_LEAST_POWER = 1e-4  # The least share of the PSD's variance on each side of a valley.


def _deepest(level: Array, power: Array, start: int, stop: int) -> tuple[float, int]:
    """Return the depth and frequency bin of a PSD's deepest valley from `start` to `stop`; the depth is 0 if none."""
    level, power = level[start:stop], power[start:stop]
    rim = np.minimum(np.maximum.accumulate(level), np.maximum.accumulate(level[::-1])[::-1])
    below = np.cumsum(power)
    divides = np.minimum(below - power, below[-1] - below) > _LEAST_POWER
    depth = np.where(divides & (level < _DEPTH * rim), rim - level, 0.0)
    floor = np.flatnonzero(depth == depth.max())
    return float(depth.max()), start + int(floor[floor.size // 2])


def find_valleys(spectrum: Spectrum, most: int) -> tuple[float, ...]:
    """Return the frequencies in Hz of the PSD's deepest valleys, in rising order. `most` is 1 or 2.

    The PSD is first averaged in 1/24 octaves, so that the scatter of a measured spectrum makes no valleys.
    """
    frequency = spectrum.frequency
    lowest = frequency[frequency > 0][0]
    count = math.ceil(_BINS_PER_OCTAVE * math.log2(frequency[-1] / lowest))
    if count < 3 or not spectrum.has_cycles:
        return ()
    edges = np.geomspace(lowest, frequency[-1], count + 1)
    power = np.diff(spectrum.share_below(edges))
    level = power / np.diff(edges)
    depth, first = _deepest(level, power, 0, count)
    found = [first] if depth > 0 else []
    if found and most > 1:
        depth, second = max(_deepest(level, power, 0, first + 1), _deepest(level, power, first, count))
        found += [second] if depth > 0 else []

    def lowest_line(index: int) -> float:
        start, stop = np.searchsorted(frequency, edges[index : index + 2])
        near = slice(max(start - 1, 0), stop + 1)
        return float(frequency[near][np.argmin(spectrum.density[near])])

    return tuple(sorted({lowest_line(index) for index in found}))


def split_bands(spectrum: Spectrum, most: int) -> list[Spectrum]:
    """Split the PSD into at least two and at most `most` frequency bands, lowest first."""
    splits = spectrum.splits or find_valleys(spectrum, most - 1)
    if not splits:
        raise NotApplicable("the PSD has no valley between two peaks, and no split was given")
    if len(splits) >= most:
        raise NotApplicable(f"this method takes at most {most} bands, and the splits make {len(splits) + 1}")
    frequency = spectrum.frequency
    cuts = [0, *(int(np.abs(frequency - split).argmin()) for split in splits), frequency.size - 1]
    bands = []
    for start, stop in pairwise(cuts):
        lines = slice(start, stop + 1)
        band = Spectrum(frequency[lines], spectrum.density[lines]) if stop > start else None
        if band is None or not band.has_cycles or band.rms < 1e-30 * spectrum.rms:
            raise NotApplicable(f"the band from {frequency[start]:g} to {frequency[stop]:g} Hz has no power")
        bands.append(band)
    return bands
