"""The statistics of one hotspot's stress, against which each life estimate's assumptions are checked."""

import math
from dataclasses import dataclass

from ..fatigue.multiaxial import NON_PROPORTIONAL
from ..results import Statistics
from ..rig.levels.timeline import Timeline
from .short_time import DAMPINGS, SLOPES

_NARROW = 0.97  # α₁ above which a stress counts as narrowband: one mode, damped up to about 0.05.
FEWEST_SAMPLES_PER_CYCLE = 10
_SINE_KURTOSIS = 2.0  # A stress with a lower kurtosis is like a sine. A sine has 1.5, and Gaussian noise 3.
_KURTOSIS_TOLERANCE = 0.2  # A Gaussian stress's kurtosis may differ from 3 by this, or by three standard errors.


@dataclass(frozen=True)
class Evidence:
    """The statistics of one hotspot's stress that decide which methods of estimating life apply to it.

    `independent_samples` is the test time divided by the stress's correlation time.
    """

    timeline: Timeline
    statistics: Statistics
    independent_samples: float
    alpha1: float
    slope: float
    one_slope: bool
    damping: float | None
    samples_per_cycle: float  #: Infinite if peaks are interpolated between samples.
    turning_points: bool  #: Whether the samples are only peaks and valleys.
    non_proportionality: float  #: Zero unless the stress is counted by von Mises's criterion.
    corrects_cycles: bool  #: Whether rainflow applies a gate, or corrects for a measured mean stress.
    faults: tuple[str, ...]  #: The cautions from events on the channels and modes that the stress depends on.

    @property
    def undersampled(self) -> bool:
        return self.samples_per_cycle < FEWEST_SAMPLES_PER_CYCLE

    @property
    def non_proportional(self) -> bool:
        return self.non_proportionality > NON_PROPORTIONAL

    @property
    def like_a_sine(self) -> bool:
        return (self.statistics.kurtosis or 3.0) < _SINE_KURTOSIS

    @property
    def broken_assumption(self) -> str:
        return "stationary" if self.statistics.stationary is False else "Gaussian"

    def not_gaussian(self) -> str | None:
        """Return a warning if the stress is not stationary and Gaussian, as spectral methods assume; else None."""
        kurtosis = self.statistics.kurtosis or 3.0
        allowance = max(_KURTOSIS_TOLERANCE, 3 * math.sqrt(12 / max(self.independent_samples, 1)))
        drifts = self.statistics.stationary is False and not self.like_a_sine
        if drifts or kurtosis > 3 + min(allowance, 2):
            return (
                f"the stress is not {self.broken_assumption} (kurtosis {kurtosis:.1f}), "
                "so a life from the whole record's PSD can be several times too long"
            )
        if kurtosis < 3 - min(allowance, 1):
            return f"the stress is closer to a sine than to noise (kurtosis {kurtosis:.1f}), so this life is too short"
        return None

    def not_narrow(self) -> str | None:
        wide = f"the method assumes a narrowband stress, and this stress is broadband (α₁ = {self.alpha1:.2f})"
        return None if self.alpha1 >= _NARROW else wide

    def correction_out_of_range(self) -> str | None:
        """Return a warning if the S-N slope or damping is outside the short-time narrowband method's valid range."""
        if self.damping is None:
            return None
        if not self.one_slope:
            return f"its correction needs one S-N slope, and uses the curve's local k = {self.slope:.1f}"
        if SLOPES[0] <= self.slope <= SLOPES[1] and DAMPINGS[0] <= round(self.damping, 4) <= DAMPINGS[1]:
            return None
        return (
            f"its correction was fitted for k from 3 to 13 and damping from 0.001 to 0.051, and k = {self.slope:g} "
            f"with damping {self.damping:.2g} is outside that range"
        )
