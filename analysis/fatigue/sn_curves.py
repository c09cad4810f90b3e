"""S-N curves: the damage of one cycle, and its mean over a distribution of amplitudes.

Every stress here is an amplitude in MPa.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

# The upper limit on the damage of one cycle, so that its sums and squares stay finite at any stress.
_CEILING = 1e100
_STEEPEST = 100.0  # The upper limit on a local slope k.
_IMPOSSIBLE = 1e4, 1e6  # No material survives this stress amplitude (MPa) for this number of cycles.


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"an S-N curve's {name} must be a positive, finite number, not {value:g}")


def _capped_exp(exponent: Array) -> Array:
    return np.exp(np.minimum(exponent, math.log(_CEILING)))


class SNCurve(ABC):
    """Cycles to failure N against stress amplitude in MPa."""

    @abstractmethod
    def damage(self, amplitude: ArrayLike) -> Array:
        """Return the damage 1/N of one cycle of each amplitude in MPa."""

    @property
    def corners(self) -> tuple[float, ...]:
        """The amplitude at which damage starts, then those at which the S-N curve bends or jumps, in rising order."""
        return (0.0,)

    def mean_damage(self, scale: ArrayLike, shape: float, power: float) -> Array:
        """Return the mean damage per cycle, for amplitudes with a generalised gamma distribution.

        For each `scale` (MPa), (amplitude / scale) ** power is gamma-distributed with the given `shape`. That family
        includes the exponential, half-normal, Rayleigh, Weibull and Nakagami distributions. Each segment of the
        S-N curve is integrated by a double-exponential rule (Takahasi and Mori 1974), which converges fast whatever the
        curve does at the segment's ends.
        """
        scale = np.asarray(scale, dtype=float)
        safe, step = np.clip(scale, 1e-300, 1e300)[..., np.newaxis], 0.2
        t = np.arange(-3.0, 5.3, step)
        beyond = np.exp(t - np.exp(-t))
        weight = step * beyond * (1 + np.exp(-t))
        total = np.zeros(scale.shape)
        with np.errstate(over="ignore", under="ignore"):
            for low, high in pairwise([*self.corners, math.inf]):
                start = np.minimum((low / safe) ** power, 1e3)
                width = np.clip((high / safe) ** power - start, 1e-300, 1e300)
                variable = start - width * np.expm1(-beyond / width)
                density = np.exp((shape - 1) * np.log(variable) - variable - math.lgamma(shape) - beyond / width)
                total += np.sum(self.damage(safe * variable ** (1 / power)) * density * weight, axis=-1)
        return np.where(scale == 0, 0.0, total)

    @property
    def slope(self) -> float | None:
        """The exponent k if the S-N curve is one power law, else None."""
        return None

    def unit_warnings(self) -> list[str]:
        """Return a warning if the S-N curve is stronger than any material, as when Pa or psi are read as MPa."""
        amplitude, cycles = _IMPOSSIBLE
        warning = (
            "The S-N curve is stronger than any material, so the life is far too long. The curve is read in MPa by "
            'default: for one in Pa or psi, `[sn_curve]` needs `unit = "Pa"` or `unit = "psi"`.'
        )
        return [warning] if cycles * self.damage(amplitude) < 1 else []

    def slope_near(self, sigma: float) -> float | None:
        """Return the S-N slope k at an rms stress of `sigma` MPa, or None if no single slope represents the curve."""
        return self.slope

    def rayleigh_damage(self, sigma: ArrayLike) -> Array:
        """Mean damage per cycle of a narrowband Gaussian stress, for each rms `sigma` in MPa."""
        return self.mean_damage(math.sqrt(2) * np.asarray(sigma, dtype=float), 1.0, 2.0)

    def local_slope(self, sigma: float) -> float:
        """Return the local slope, d ln(narrowband damage) / d ln(rms), at an rms stress of `sigma` MPa.

        The slope grows without bound as the stress falls below an endurance limit, so it is capped at 100.
        """
        if self.slope is not None:
            return self.slope
        step = 1e-3
        below, above = self.rayleigh_damage(min(max(sigma, 1e-3), 1e5) * np.exp([-step, step]))
        if not 0 < below < above:
            return _STEEPEST
        return min(math.log(above / below) / (2 * step), _STEEPEST)


@dataclass(frozen=True)
class PowerLaw(SNCurve):
    """The S-N curve N · S^k = C.

    Args:
        k: The slope.
        C: The constant, for stress amplitudes S in MPa.

    Examples:
        >>> float(1 / shakerlife.PowerLaw(k=5, C=3.2e17).damage(200))  # cycles to failure
        1000000.0
    """

    k: float
    C: float

    def __post_init__(self) -> None:
        _require_positive(k=self.k, C=self.C)

    @classmethod
    def basquin(cls, coefficient: float, exponent: float) -> Self:
        """Basquin's form in reversals, S = coefficient · (2N)^exponent, with a negative exponent."""
        k = -1 / exponent
        return cls(k, coefficient**k / 2)

    @property
    def slope(self) -> float:
        return self.k

    def amplitude(self, cycles: float) -> float:
        """Return the stress amplitude in MPa that causes failure after this many cycles."""
        return (self.C / cycles) ** (1 / self.k)

    def damage(self, amplitude: ArrayLike) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            return np.minimum(np.asarray(amplitude, dtype=float) ** self.k / self.C, _CEILING)

    def mean_damage(self, scale: ArrayLike, shape: float, power: float) -> Array:
        root_of_moment = math.exp((math.lgamma(shape + self.k / power) - math.lgamma(shape)) / self.k)
        return self.damage(root_of_moment * np.asarray(scale, dtype=float))


@dataclass(frozen=True)
class Segment:
    """One straight segment of an S-N curve in log-log axes, for amplitudes above `start` MPa.

    It has the slope `k`, and passes through the point (`cycles`, `amplitude`).
    """

    start: float
    k: float
    cycles: float
    amplitude: float

    def __post_init__(self) -> None:
        _require_positive(slope=self.k, cycles=self.cycles, stress=self.amplitude)

    def log_damage(self, amplitude: ArrayLike) -> Array:
        return self.k * (np.log(amplitude) - math.log(self.amplitude)) - math.log(self.cycles)


@dataclass(frozen=True)
class Piecewise(SNCurve):
    """An S-N curve of power-law `segments`, by rising stress. Amplitudes up to the lowest `start` do no damage.

    Examples:
        >>> curve = shakerlife.Piecewise.from_points([(1e4, 400), (1e6, 100)])  # cycles, and amplitude in MPa
        >>> round(1 / float(curve.damage(200)))
        100000
    """

    segments: tuple[Segment, ...]

    @classmethod
    def with_knee(cls, law: PowerLaw, cycles: float, second_slope: float) -> Self:
        """Return a curve that follows `law` up to a knee at `cycles`, and has `second_slope` for longer lives."""
        knee = law.amplitude(cycles)
        return cls((Segment(0.0, second_slope, cycles, knee), Segment(knee, law.k, cycles, knee)))

    @classmethod
    def from_law(cls, law: PowerLaw) -> Self:
        return cls((Segment(0.0, law.k, law.C, 1.0),))

    @classmethod
    def from_points(cls, points: Sequence[Sequence[float]]) -> Self:
        """Return the S-N curve of straight log-log lines through (cycles, amplitude) points, extended at both ends.

        A horizontal line at the longest lives is an endurance limit. At any other horizontal line, the life jumps to
        the smaller number of cycles as soon as the amplitude exceeds that line. Lives under one cycle follow the
        table's lowest slope k: a nearly flat first line would give one rare peak the damage of millions of failures.
        """
        ordered = sorted({(cycles, stress) for cycles, stress in points})
        if len(ordered) < 2:
            raise ValueError("an S-N table needs at least two points")
        segments: list[Segment] = []
        for (fewer, high), (more, low) in pairwise(ordered):
            if not (0 < fewer < more and high >= low > 0):
                raise ValueError(
                    f"stress must fall as cycles rise, but the S-N table has a stress of {high:g} at {fewer:g} "
                    f"cycles and {low:g} at {more:g}; give points of the fitted curve, not single test results"
                )
            if high > low:
                segments.insert(0, Segment(low, math.log(more / fewer) / math.log(high / low), more, low))
        if not segments:
            raise ValueError("stress must fall as cycles rise, but the S-N table is flat; add a point on its slope")
        (fewest, highest), (_, lowest) = ordered[0], ordered[-1]
        if ordered[1][1] == highest:
            segments.append(Segment(highest, segments[-1].k, fewest, highest))
        if (top := segments[-1]).k > (least := min(segment.k for segment in segments)):
            cycles = min(fewest, 1.0)
            strength = top.amplitude * (top.cycles / cycles) ** (1 / top.k)
            segments.append(Segment(strength, least, cycles, strength))
        return cls((replace(segments[0], start=lowest if ordered[-2][1] == lowest else 0.0), *segments[1:]))

    def with_endurance_limit(self, limit: float) -> Self:
        """Return this curve with no damage at or below an amplitude of `limit` MPa."""
        kept = [segment for segment, end in self._spans() if end > limit]
        return replace(self, segments=(replace(kept[0], start=max(limit, kept[0].start)), *kept[1:]))

    @property
    def corners(self) -> tuple[float, ...]:
        return tuple(segment.start for segment in self.segments)

    def _spans(self) -> list[tuple[Segment, float]]:
        return list(zip(self.segments, [*(segment.start for segment in self.segments[1:]), math.inf], strict=True))

    @property
    def slope(self) -> float | None:
        first = self.segments[0]
        straight = all(
            math.isclose(segment.k, first.k)
            and math.isclose(first.log_damage(np.float64(segment.amplitude)), -math.log(segment.cycles), abs_tol=1e-6)
            for segment in self.segments
        )
        return first.k if straight and first.start == 0 else None

    def damage(self, amplitude: ArrayLike) -> Array:
        amplitude = np.asarray(amplitude, dtype=float)
        damage = np.where(np.isnan(amplitude), np.nan, 0.0)
        for segment, end in self._spans():
            inside = (amplitude > segment.start) & (amplitude <= end)
            damage[inside] = _capped_exp(segment.log_damage(amplitude[inside]))
        return damage

    def mean_damage(self, scale: ArrayLike, shape: float, power: float) -> Array:
        from scipy.special import gammainc, gammaincc

        scale = np.asarray(scale, dtype=float)
        safe = np.clip(scale, 1e-300, 1e300)
        total = np.zeros(scale.shape)
        with np.errstate(over="ignore", under="ignore", divide="ignore"):
            for segment, end in self._spans():
                order = shape + segment.k / power
                low, high = (segment.start / safe) ** power, (end / safe) ** power
                # Subtract in the smaller tail, to avoid cancellation.
                share = np.where(
                    low > order,
                    gammaincc(order, low) - gammaincc(order, high),
                    gammainc(order, high) - gammainc(order, low),
                )
                log_moment = math.lgamma(order) - math.lgamma(shape) + np.log(np.maximum(share, 0.0))
                total += _capped_exp(segment.log_damage(safe) + log_moment)
        return np.where(scale == 0, 0.0, total)


@dataclass(frozen=True)
class ThreeParameter(SNCurve):
    """N · (S^exponent − limit^exponent)^k = C, with no damage at or below `limit` (Xu et al. 2020, Table 1).

    Args:
        k: The slope.
        C: The constant, for stress amplitudes S in MPa.
        limit: The endurance limit, an amplitude in MPa.
        exponent: The power of the stresses.

    Examples:
        >>> float(1 / shakerlife.ThreeParameter(k=2, C=1e10, limit=100, exponent=1).damage(200))
        1000000.0
    """

    k: float
    C: float
    limit: float
    exponent: float

    def __post_init__(self) -> None:
        _require_positive(k=self.k, C=self.C, limit=self.limit, exponent=self.exponent)

    def damage(self, amplitude: ArrayLike) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            excess = np.maximum((np.asarray(amplitude, dtype=float) / self.limit) ** self.exponent - 1, 0.0)
            return np.minimum((excess * self.limit**self.exponent) ** self.k / self.C, _CEILING)

    @property
    def corners(self) -> tuple[float, ...]:
        return (self.limit,)


@dataclass(frozen=True)
class Gated(SNCurve):
    """An S-N curve on which amplitudes under `least` MPa do no damage, because a rainflow gate removes them."""

    ungated: SNCurve
    least: float

    @property
    def corners(self) -> tuple[float, ...]:
        return tuple(sorted({max(corner, self.least) for corner in self.ungated.corners}))

    def slope_near(self, sigma: float) -> float | None:
        return self.ungated.slope_near(sigma)

    def damage(self, amplitude: ArrayLike) -> Array:
        return np.where(np.asarray(amplitude) < self.least, 0.0, self.ungated.damage(amplitude))


def with_gate(curve: SNCurve, gate: float) -> SNCurve:
    """Return an S-N curve on which cycles with a stress range under `gate` MPa do no damage."""
    return Gated(curve, gate / 2) if gate else curve
