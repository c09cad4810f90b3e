"""Resonance surveys: finds the resonances in a transmissibility, and matches them before and after a test."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .identification import find_resonances
from .resonances import Resonance, are_one_resonance, half_power_resonances, local_scatter

LOWEST_PEAK = 2.0  #: The transmissibility from which a peak counts as a resonance, by the usual convention.
_LONGEST = 2**21  # The longest FFT, in samples. A longer signal is folded to this length.
_LINE_WIDTH, _FEWEST_LINES = 0.002, 8  # A curve's point averages 0.2 % of its frequency, and at least 8 FFT lines.
_EXCITED = 1e-4  # A frequency counts as excited if the base has this fraction of its greatest power there.
_COHERENT = 0.5  # Below this coherence the response does not follow the base.
_NEIGHBOURS = 11  # A point is kept if most of this many points around it are coherent. A shorter curve is not used.
_ERROR_POINTS = 5  # Each point of a curve takes the largest standard error among this many neighbouring points.
_MOST_ERROR = 0.1  # Where a curve's relative standard error is above this, noise alone can make a peak of 3 dB.
_HIGHEST_NOISE = 5.0  # Noise can raise a point of a curve by up to this many standard errors above the local median.
_DRIVEN = 0.01  # A frequency counts as excited if the base's power there is above this share of its typical power.
_MOST_UNEXPLAINED = 0.5  # A survey is noisy if more than this share of its response power is strong but incoherent.
_TAPER = 0.02  # The share of a survey's time that is tapered. More would hide the ends of a sweep.
_LEAST_DAMPING = 0.01  # A peak's height is searched for within at least this fraction of its frequency.
_CANDIDATE = 0.75  # Peaks down to this fraction of `LOWEST_PEAK` are paired, as they may be higher in the other survey.
_FURTHEST = math.log(1.5)  # Resonances that are further apart than this log ratio are never the same one.
_PEAK_WEIGHT = 0.1  # In pairing resonances, the weight of a relative change in peak height. Frequency has 1.
_NEAR_ONE = 2.0  # Below its resonances, a part has a transmissibility of 1 to within this factor.
_DEEP_NOTCH = 4.0  # A notch this many times below 1, with no resonance, shows that base and response are swapped.


@dataclass(frozen=True, eq=False)
class Survey:
    """A resonance survey: the transmissibility's `magnitude` at each measured `frequency` (Hz), and its peaks.

    `error` is each magnitude's relative standard error. `uncertain` are those `resonances` that noise or distortion
    could have caused. `is_noisy` is whether noise could hide a resonance in much of the excited range.
    """

    frequency: np.ndarray
    magnitude: np.ndarray
    error: np.ndarray
    resonances: tuple[Resonance, ...]
    uncertain: tuple[Resonance, ...] = ()
    is_noisy: bool = False

    @classmethod
    def of_curve(cls, frequency: np.ndarray, magnitude: np.ndarray) -> "Survey":
        """Return a resonance survey from a transmissibility curve, such as a controller's. `frequency` is in Hz."""
        known = (frequency > 0) & (magnitude > 0) & np.isfinite(magnitude)
        frequency, magnitude = frequency[known], magnitude[known]
        found = half_power_resonances(frequency, magnitude, _CANDIDATE * LOWEST_PEAK)
        median, error = local_scatter(np.log(magnitude)) if len(magnitude) > 2 else np.zeros((2, len(magnitude)))
        noise = np.exp(median + _HIGHEST_NOISE * error)
        uncertain = tuple(each for each in found if each.peak < np.interp(each.frequency, frequency, noise))
        return cls(frequency, magnitude, error, tuple(found), uncertain)

    @classmethod
    def of_signals(cls, base: np.ndarray, response: np.ndarray, rate: float) -> "Survey":
        """Return a resonance survey from two acceleration signals in one unit, at `rate` Hz, by the H1 estimator."""
        spectra = _CrossSpectra.of(base, response, rate)
        frequency, magnitude, error = spectra.h1()
        # Leakage distorts the ends of the curve, so a resonance there is left to the fit of the signals.
        peaks = half_power_resonances(frequency, magnitude, _CANDIDATE * LOWEST_PEAK, cut_off_too=False)
        low, high = frequency.min(initial=np.inf), frequency.max(initial=0)
        fitted = [each for each in find_resonances(base, response, rate) if low < each.frequency < high]
        # A loose or nonlinear part has a peak that no linear mode fits, so keep the unfitted peaks too.
        others = [each for each in peaks if not any(map(each.overlaps, fitted))]
        resonances = tuple(sorted(fitted + others, key=lambda each: each.frequency))
        uncertain = tuple(each for each in others if np.interp(each.frequency, frequency, error) > _MOST_ERROR)
        return cls(frequency, magnitude, error, resonances, uncertain, spectra.is_noisy(fitted))

    @property
    def band(self) -> tuple[float, float] | None:
        """The frequency range (Hz) in which response and base are coherent; None if too few points are coherent."""
        return (float(self.frequency[0]), float(self.frequency[-1])) if len(self.frequency) >= _NEIGHBOURS else None

    def highest_near(self, resonance: Resonance) -> float | None:
        """Return the greatest transmissibility within a resonance's bandwidth; None if that band was not measured."""
        if not (band := self.band) or not band[0] < resonance.frequency < band[1]:
            return None
        return float(self._across(resonance).max())

    def difference_db(self, other: "Survey", resonance: Resonance) -> float:
        """Return how much two surveys' transmissibilities differ around a resonance, in dB.

        The difference is averaged below the peak and above it separately, and the larger absolute mean is returned.
        """
        difference = 20 * np.log10(self._across(resonance) / other._across(resonance))
        return max(abs(float(flank.mean())) for flank in np.array_split(difference, 2))

    def error_db(self, other: "Survey", resonance: Resonance) -> float:
        """Return the standard error of the difference between two surveys at a resonance's frequency, in dB."""
        errors = (np.interp(resonance.frequency, each.frequency, each.error) for each in (self, other))
        return 20 / math.log(10) * math.hypot(*errors)

    @property
    def moves_with_base(self) -> bool:
        """Whether the specimen moves with the base at low frequency: transmissibility starts near 1, no deep notch."""
        start = np.median(self.magnitude[:_NEIGHBOURS])
        notches = half_power_resonances(self.frequency, 1 / self.magnitude, _DEEP_NOTCH)
        return 1 / _NEAR_ONE < start < _NEAR_ONE and not notches

    def _across(self, resonance: Resonance) -> np.ndarray:
        around = resonance.frequency * (1 + max(resonance.damping, _LEAST_DAMPING) * np.linspace(-1, 1, 21))
        return np.interp(around, self.frequency, self.magnitude)


def is_excited(power: np.ndarray) -> np.ndarray:
    """Return a mask of the frequencies at which the base's `power` spectrum is high enough for a survey."""
    return power > _EXCITED * power.max()


def is_coherent(coherence: np.ndarray) -> np.ndarray:
    """Return a mask of the frequencies where most neighbouring points have a high response-to-base `coherence`."""
    # Noise is coherent by chance in a point here and there, but not in most of its neighbours too.
    coherent = np.convolve(coherence > _COHERENT, np.ones(_NEIGHBOURS))
    return coherent[_NEIGHBOURS // 2 :][: len(coherence)] > _NEIGHBOURS / 2


def folded(blocks: Iterable[np.ndarray], frames: int, channels: int) -> np.ndarray:
    """Shorten a long signal by time aliasing (folding), and return channels × samples. Missing samples become zero.

    `blocks` are frames × channels. The signal is cut into n equal parts, which are added up. The spectrum of that sum
    is every n-th line of the whole signal's, so no part of a slow sweep is lost.
    """
    parts = math.ceil(frames / _LONGEST)
    total, position, offset = np.zeros((frames // parts, channels)), 0, None
    for block in blocks:
        whole = np.asarray(np.isfinite(block).all(axis=1))
        if offset is None and whole.any():
            offset = block[whole].mean(axis=0, dtype=float)
        rest = np.where(whole[:, None], block - (0 if offset is None else offset), 0)[: parts * len(total) - position]
        while len(rest):
            part = total[position % len(total) :][: len(rest)]
            part += rest[: len(part)]
            rest, position = rest[len(part) :], position + len(part)
    return total.T


def pair(before: Survey, after: Survey) -> list[tuple[Resonance | None, Resonance | None]]:
    """Match the resonances of two surveys by frequency and peak height. An unmatched peak is paired with None."""
    from scipy.optimize import linear_sum_assignment

    old, new = (np.log([[p.frequency, p.peak] for p in each.resonances]).reshape(-1, 2) for each in (before, after))
    cost = np.minimum((old[:, None] - new) ** 2 @ [1, _PEAK_WEIGHT**2], _FURTHEST**2)
    partners = {i: j for i, j in zip(*linear_sum_assignment(cost), strict=True) if cost[i, j] < _FURTHEST**2}
    pairs: list[tuple[Resonance | None, Resonance | None]] = [
        (each, after.resonances[partners[i]] if i in partners else None) for i, each in enumerate(before.resonances)
    ]
    pairs += [(None, each) for j, each in enumerate(after.resonances) if j not in partners.values()]
    return [both for both in pairs if max(each.peak for each in both if each) >= LOWEST_PEAK]


@dataclass(frozen=True, eq=False)
class _CrossSpectra:
    """The base's and response's mean power and coherence in narrow bands. `lines` counts each band's FFT lines."""

    frequency: np.ndarray
    width: np.ndarray  #: Each band's width, as a fraction of its centre frequency.
    lines: np.ndarray
    base: np.ndarray
    response: np.ndarray
    coherence: np.ndarray

    @classmethod
    def of(cls, base: np.ndarray, response: np.ndarray, rate: float) -> "_CrossSpectra":
        from scipy.signal.windows import tukey

        signals = np.array([base - base.mean(), response - response.mean()])
        shaking, moving = np.fft.rfft(signals * tukey(len(base), _TAPER))
        edges = [_FEWEST_LINES]
        while (edge := edges[-1] + max(round(_LINE_WIDTH * edges[-1]), _FEWEST_LINES)) < len(shaking):
            edges.append(edge)
        products, lines = (np.abs(shaking) ** 2, np.abs(moving) ** 2, shaking.conj() * moving), np.diff(edges)
        power, response_power, cross = (np.abs(np.add.reduceat(each, edges)[:-1]) / lines for each in products)
        coherence = np.clip(cross**2 / np.maximum(power * response_power, np.finfo(float).tiny), 1e-12, 1)
        middles = edges[:-1] + (lines - 1) / 2
        return cls(middles * rate / len(base), lines / middles, lines, power, response_power, coherence)

    @property
    def known(self) -> np.ndarray:
        """A mask of the frequency bands in which the base vibrates and the response is coherent with the base."""
        coherence = self.coherence * is_excited(self.base)
        return (coherence > _COHERENT) & is_coherent(coherence)

    def h1(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the coherent frequencies, and the transmissibility's magnitude (H1 estimate) and relative error there.

        The error is √((1 − γ²) / (2nγ²)) for a coherence γ² over n FFT lines (Bendat and Piersol, Random Data).
        """
        from scipy.ndimage import maximum_filter1d

        # A point that noise has raised also looks more coherent than it is, so it takes its neighbours' worst error.
        error = maximum_filter1d(np.sqrt((1 / self.coherence - 1) / (2 * self.lines)), _ERROR_POINTS)
        known = self.known
        return self.frequency[known], np.sqrt((self.coherence * self.response)[known] / self.base[known]), error[known]

    def is_noisy(self, fitted: list[Resonance]) -> bool:
        """Return whether most response power is noise: above the base's, incoherent, and not at a `fitted` peak."""
        if not (known := self.known).any():
            return False
        power = self.lines * self.response * (self.base > _DRIVEN * np.median(self.base[known]))
        unexplained = ~known & (self.response > LOWEST_PEAK**2 * self.base)
        for each in fitted:  # A resonance that is narrower than a band is incoherent even without noise.
            unexplained &= ~are_one_resonance(self.frequency, each.frequency, each.damping + self.width)
        return bool(power[unexplained].sum() > _MOST_UNEXPLAINED * power.sum())
