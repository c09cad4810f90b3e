"""Divides the stress signals into 50 ms intervals for statistics, and into overlapping segments for Welch's PSD.

Stress histories that are weighted sums of the same modal coordinates share this work.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ..streaming.fft import fast_length
from ..streaming.framing import Framer
from ..streaming.mixing import mixed
from ..streaming.moments import Moments
from ..streaming.segments import Segmenter, Transforms
from ..streaming.welch import RunningSpectrum, Segments
from ..stress.layout import Recipe
from ..stress.routes import FilterBlock

_HALVABLE_TOP = 0.255  # With no signal above this share of the sample rate, every second sample is enough for a PSD.


@dataclass(frozen=True)
class Slice:
    """A block of stress or modal coordinates (`rows`), with the spectra of the Welch `segments` that it completes.

    A slice with no rows marks a gap in the signal. After a gap, `opens` is the time in seconds at which the signal
    resumes.
    """

    rows: np.ndarray | None = None
    segments: dict[Recipe, list[Segments]] = field(default_factory=dict)
    opens: float | None = None


def _segment_shape(recipe: Recipe) -> tuple[int, int, int]:
    """Choose how a stress history is cut into segments for Welch's PSD.

    Returns the decimation factor, the segment length, and the spacing of the envelope's points. The last two are in
    decimated samples. A segment is long enough to put four FFT lines across the narrowest resonance, and to hold 32
    cycles. With no mode, it lasts about 1 s.
    """
    thinning = 2 if recipe.top < _HALVABLE_TOP * recipe.route.output_rate else 1
    rate, modes = recipe.route.output_rate / thinning, recipe.modes
    if not modes:
        return thinning, int(2 ** np.clip(np.ceil(np.log2(rate)), 12, 16)), 4
    stride = 2 ** int(np.clip(np.log2(rate / max(mode.frequency for mode in modes)), 0, 8))
    seconds = max(max(2 / mode.damping, 32) / mode.frequency for mode in modes)
    quarters = int(np.ceil(np.clip(seconds * rate, 64, 2**18) / (4 * stride)))
    return thinning, 4 * stride * fast_length(quarters), stride


class Slicer:
    """Computes the Welch PSDs of several stress histories (`recipes`) that are weighted sums of the same signals.

    Those signals are cut into segments and transformed only once. `spectra` holds each history's PSD so far.
    """

    def __init__(self, recipes: list[Recipe], origin: float) -> None:
        self.route, weights = recipes[0].route, [recipe.components for recipe in recipes]
        self._thinning, size, stride = _segment_shape(recipes[0])
        self.segmenter = Segmenter(self.route.output_rate / self._thinning, size, recipes[0].top)
        self.spectra = {recipe: RunningSpectrum(self.segmenter, stride, origin) for recipe in recipes}
        self._ticks = Framer(Moments.tick_for(self.route.output_rate))
        # Transform either the filter outputs or the stress components, whichever are fewer.
        own = np.vstack(weights)
        self._basis = own if len(own) < own.shape[1] else None
        if self._basis is not None:
            weights = np.split(np.eye(len(own), dtype=np.float32), np.cumsum([len(each) for each in weights[:-1]]))
        self._weights = dict(zip(recipes, weights, strict=True))

    def feed(self, blocks: list[FilterBlock]) -> list[Slice]:
        slices = []
        for block in blocks:
            if block.opens:
                self._ticks = Framer(self._ticks.size)
                self.segmenter.begin(block.opens[1])
                for spectrum in self.spectra.values():
                    spectrum.begin()
                slices.append(Slice(opens=block.opens[1]))
            if block.outputs is not None:
                slices += self._slice(self._ticks.feed_span(block.outputs))
            if block.closes:
                slices += [*self._slice(self._ticks.rest()), Slice(segments=self._segments(self.segmenter.end()))]
        return slices

    def _slice(self, rows: np.ndarray | None) -> list[Slice]:
        if rows is None:
            return []
        transformed = rows if self._basis is None else mixed(self._basis, rows)
        transforms = self.segmenter.feed(transformed[:, :: self._thinning])
        return [Slice(np.ascontiguousarray(rows), self._segments(transforms))]

    def _segments(self, transforms: list[Transforms]) -> dict[Recipe, list[Segments]]:
        return {
            recipe: [spectrum.add(each.mixed(self._weights[recipe])) for each in transforms]
            for recipe, spectrum in self.spectra.items()
        }


def slicers_for(recipes: Iterable[Recipe], origin: float) -> dict[Recipe, Slicer]:
    """Return the object that computes each stress history's PSD. Histories from the same filters share one object."""
    alike: dict[Hashable, list[Recipe]] = {}
    for recipe in recipes:
        alike.setdefault((recipe.route, recipe.top, _segment_shape(recipe)), []).append(recipe)
    slicers = (Slicer(own, origin) for own in alike.values())
    return {recipe: slicer for slicer in slicers for recipe in slicer.spectra}
