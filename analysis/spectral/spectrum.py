"""A one-sided stress PSD, with its moments and bandwidth."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..fatigue.sn_curves import Array

_STATIC_EXCESS = 1.5  # A PSD value at 0 Hz over this many times the next value is a mean stress, and is ignored.


class NotApplicable(ValueError):
    """A method cannot be used on this spectrum or S-N curve. The message gives the reason."""


def line_widths(frequency: Array) -> Array:
    """Return the trapezoid rule's weight for each frequency line, in Hz. Refuses an invalid frequency axis."""
    if frequency.ndim != 1 or frequency.size < 2:
        raise ValueError("a PSD needs a list of at least two frequencies")
    if not np.isfinite(frequency).all() or frequency.min() < 0:
        raise ValueError("a one-sided PSD's frequencies must be finite and not negative")
    steps = np.diff(frequency)
    if steps.min() <= 0:
        at = int(np.argmax(steps <= 0))
        raise ValueError(f"a PSD's frequencies must rise, but {frequency[at + 1]:g} Hz follows {frequency[at]:g} Hz")
    return (np.append(steps, 0.0) + np.append(0.0, steps)) / 2


def checked_density(frequency: Array, density: Array) -> Array:
    """Return the PSDs (along the last axis) with negative rounding errors set to zero. Refuses invalid values."""
    if density.shape[-1:] != frequency.shape:
        raise ValueError(f"the PSD has shape {density.shape}, but there are {frequency.size} frequencies")
    lowest, highest = density.min(initial=0.0), density.max(initial=0.0)
    if not (math.isfinite(lowest) and math.isfinite(highest)):
        at = np.argwhere(~np.isfinite(density))[0, -1]
        raise ValueError(f"the PSD is not a finite number at {frequency[at]:g} Hz")
    if lowest < -1e-8 * highest:
        at = np.argwhere(density == lowest)[0, -1]
        raise ValueError(f"the PSD is {lowest:g} at {frequency[at]:g} Hz; it cannot be negative (is it in decibels?)")
    return np.maximum(density, 0.0) if lowest < 0 else density


class Spectrum:
    """A PSD in MPa²/Hz at rising frequencies in Hz, integrated by the trapezoid rule.

    `splits` are the frequencies that divide it for the two- and three-band methods; by default, the PSD's valleys. A
    spike at 0 Hz is taken to be the mean stress, and is left out of the spectral moments.
    """

    def __init__(self, frequency: ArrayLike, density: ArrayLike, splits: Sequence[float] = ()) -> None:
        self.frequency: Array = np.asarray(frequency, dtype=float)
        widths = line_widths(self.frequency)
        if np.ndim(density) != 1:
            raise ValueError("a spectrum holds one PSD, as a list of values")
        self.density: Array = checked_density(self.frequency, np.asarray(density, dtype=float))
        self.splits = tuple(sorted(float(split) for split in splits))
        for split in self.splits:
            if not self.frequency[0] < split < self.frequency[-1]:
                span = f"{self.frequency[0]:g} to {self.frequency[-1]:g} Hz"
                raise ValueError(f"the split at {split:g} Hz is outside the PSD, which runs from {span}")
        alternating = self.density
        if self.frequency[0] == 0 and alternating[0] > _STATIC_EXCESS * alternating[1] and alternating.size > 2:
            alternating = np.append(alternating[1], alternating[1:])
        # The PSD is normalised to its peak, so that the bandwidth parameters cannot overflow or underflow.
        peak = float(alternating.max())
        power = widths * (alternating / (peak or 1.0))
        area = float(power.sum())
        self.rms: float = math.sqrt(peak) * math.sqrt(area)
        self.shares: Array = power / (area or 1.0)
        self._unit_moments: dict[float, float] = {}

    def unit_moment(self, order: float) -> float:
        """Return the PSD's spectral moment of this `order` divided by the PSD's variance, in Hz^order."""
        if order not in self._unit_moments:
            self._unit_moments[order] = float(np.sum(self.shares * self.frequency**order))
        return self._unit_moments[order]

    def share_below(self, frequency: np.ndarray) -> Array:
        """Return the share of the PSD's variance below each frequency in Hz."""
        f = self.frequency
        borders = np.concatenate([f[:1], (f[1:] + f[:-1]) / 2, f[-1:]])
        return np.interp(frequency, borders, np.append(0.0, self.shares.cumsum()))

    def moment(self, order: float) -> float:
        """Return the spectral moment ∫ f^order · G(f) df, with f in Hz (not rad/s)."""
        return self.unit_moment(order) * self.rms * self.rms

    @property
    def has_cycles(self) -> bool:
        """Whether the PSD has any power above 0 Hz."""
        return self.rms > 0 and self.unit_moment(2) > 0 and self.unit_moment(4) > 0

    def alpha(self, order: float) -> float:
        """Return the PSD's bandwidth parameter m(order) / √(m(0) · m(2·order)), where m is the spectral moment.

        It is 1 for a single frequency, and tends to 0 for a wide band.
        """
        if not self.has_cycles:
            return 1.0
        return min(self.unit_moment(order) / math.sqrt(self.unit_moment(2 * order)), 1.0)

    @cached_property
    def alpha1(self) -> float:
        return max(self.alpha(1), self.alpha2)

    @cached_property
    def alpha2(self) -> float:
        """The irregularity factor α₂: the expected number of upward zero crossings divided by the number of peaks."""
        return self.alpha(2)

    @property
    def epsilon(self) -> float:
        """The PSD's spectral width √(1 − α₂²), where α₂ is the irregularity factor. It is 0 for a single frequency."""
        return math.sqrt(1 - self.alpha2**2)

    @property
    def zero_crossing_rate(self) -> float:
        """The expected number of times a second that the stress crosses its mean upwards."""
        return math.sqrt(self.unit_moment(2))

    @property
    def peak_rate(self) -> float:
        """The expected number of stress peaks per second."""
        return self.zero_crossing_rate / self.alpha2
