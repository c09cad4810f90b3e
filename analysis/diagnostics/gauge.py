"""Compares a hotspot's modelled stress with a strain gauge at the same place."""

import math

import numpy as np

from ..streaming.framing import Framer
from ..stress.layout import HotspotSource
from ..stress.routes import FilterBlock, FilteredRoute
from .cross_spectra import FEWEST_FRAMES

_TOLERANCE = 1.07  # The allowed ratio of modelled to gauge stress: a factor of 1.5 in life, at an S-N slope of 6.
_LEAST_COHERENT = 0.5  # A frame counts as coherent if the model explains this fraction of the gauge's power.
_LEAST_STRESS = 0.5  # MPa rms, under which a gauge reads mostly its own noise.
_FEWEST_SAMPLES = 64  # A last frame with fewer samples is skipped, because it could be coherent by chance.


class GaugeComparison:
    """Compares a hotspot's modelled stress with the stress from a strain gauge.

    `route` is the filter bank that computes both stresses. Only the part of the gauge's signal that is coherent with
    the model is compared, so noise, sign and delay do not matter. Frames that are mostly incoherent, as after the gauge
    has cracked, are used only if no frame is coherent.
    """

    def __init__(self, source: HotspotSource, route: FilteredRoute) -> None:
        self._source, self.route = source, route
        self._frames = Framer(route.bank.output_hop)
        self._coherent, self._incoherent = np.zeros((2, 3))  # Samples, and the energies of the model and the gauge.

    def feed(self, blocks: list[FilterBlock]) -> None:
        for block in blocks:
            if block.outputs is not None:
                model = self._source.scale * self._source.recipe.projections(block.outputs[:-1])[0]
                frames = self._frames.feed(np.array([model, block.outputs[-1]]))
                for frame in () if frames is None else frames.swapaxes(0, 1):
                    self._add(frame)
            if block.closes:
                if (rest := self._frames.rest()) is not None and rest.shape[1] > _FEWEST_SAMPLES:
                    self._add(rest)
                self._frames = Framer(self._frames.size)

    def ratio(self) -> float | None:
        """Return the ratio of modelled to strain-gauge rms stress, or None if the stress is too low to compare."""
        _, model, gauge = self._coherent if self._coherent[0] else self._incoherent
        return math.sqrt(model / gauge) if model and gauge else None

    def disagreement(self) -> str | None:
        """Return the message of a warning if the strain gauge disagrees with the modelled stress, or else None."""
        ratio, hotspot = self.ratio(), self._source.hotspot
        if self._incoherent[0] >= FEWEST_FRAMES * self._frames.size and not self._coherent[0]:
            return (
                f"The strain gauge '{hotspot.gauge}' does not follow the modelled stress at '{hotspot.name}'. Check "
                "that the gauge works and is at that place, and that the setup lists the modes that stress it."
            )
        if not (self._coherent[0] and ratio) or 1 / _TOLERANCE < ratio < _TOLERANCE:
            return None
        return (
            f"The modelled stress at '{hotspot.name}' is {ratio:.3g} times what the gauge '{hotspot.gauge}' reads. If "
            f"the gauge is right, and at the hotspot itself, set the hotspot's stress `concentration` factor to "
            f"{hotspot.concentration / ratio:.3g}."
        )

    def _add(self, frame: np.ndarray) -> None:
        model, gauge = frame.astype(float) - frame.mean(axis=1, keepdims=True, dtype=float)
        derivative, own, whole = np.gradient(model), model @ model, gauge @ gauge
        if max(own, whole) < _LEAST_STRESS**2 * len(model):
            return
        shared = (model @ gauge) ** 2 / (own + 1e-300) + (derivative @ gauge) ** 2 / (derivative @ derivative + 1e-300)
        if shared > _LEAST_COHERENT * whole:
            self._coherent += len(model), own, shared
        elif own > _LEAST_STRESS**2 * len(model):
            self._incoherent += len(model), own, whole
