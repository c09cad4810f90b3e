"""Identifies the resonances in a segment of base and response acceleration, without a starting model.

The whole segment is transformed at once, with no window. Near a mode, response minus base is then exactly

    R = (g·f²·A + t·f) / (fn² − f² + 2iξ·fn·f) + slowly varying terms,

where A is the base, g is participation × shape, and t stands for the motion at the segment's two ends. That holds for
noise, sweeps, shocks, earthquakes and ring-downs alike. Modes are fitted and subtracted in turn, tallest peak first.
"""

from dataclasses import dataclass, replace

import numpy as np

from .resonances import LOWEST_RESONANCE, Resonance, are_one_resonance, chance_coherence, peaks_of

_BIN = 2e-4  # Frequency lines closer than this fraction of their frequency share a bin.
_FEWEST_SAMPLES = 64  # A segment with fewer samples has too few FFT lines to fit a pole.
_MOST_DAMPING = 0.3  # A fitted pole with a higher damping ratio is not counted as a resonance.
_TAPER = 0.03  # The fraction of the segment that is tapered at each end.
_AT_REST = 0.01  # A signal starts from rest if its first samples vary by less than this fraction of its whole range.
_SMOOTHING = 0.004  # Before peak picking, the spectrum is averaged over ± this fraction of each frequency.
_BY_CHANCE = 0.02  # The significance level of the coherence test that an FFT line must pass.
_DRIFT_LINES = 3  # This many of the lowest FFT lines are skipped, because they hold the sensors' drift.
_FIT_BAND, _FEWEST_BINS = 0.2, 12  # A pole's fit covers ±20 % of its frequency, and at least ±12 bins.
_START_STEP, _START_DAMPINGS = 0.002, (0.002, 0.01, 0.04)  # A fit's starting grid: relative frequency step, dampings.
_CONVERGED, _MOST_STEPS = 1e-3, 30  # A fit has converged when its step is under this many half bandwidths.
_CORE_WIDTH, _CORE_STEPS = 3, 4  # A fit is judged near its peak: within ±3 half bandwidths, and at least ±4 bins.
_STRONG_LINE = 10.0  # An FFT line above this multiple of the mean power is a sine, and gets less weight in a fit.
# A fit omits its transient term if that term makes the gain's variance 100 times larger, and reduces the misfit by
# under 10 noise variances. This happens when a shock near the start of the segment resembles the transient.
_COLLINEAR, _NEEDED = 100.0, 10.0
# A nonlinear mode leaves false peaks within 15 % of its frequency, of under a fifth of its own height.
_RESIDUE_BAND, _RESIDUE_PEAK = 0.15, 0.2
# A nonlinear mode's second and third harmonics lie within 1.5 % of those multiples, and have under a tenth of its gain.
# A pole fits them badly, with an error of over 0.03 half bandwidths.
_HARMONIC_BAND, _HARMONIC_GAIN, _HARMONIC_ERROR = 0.015, 0.1, 0.03
# Damping ratios, and for each the fraction of a peak's power that a pole must explain. High damping fits any hump.
_EXPLAINED = (0.0, 0.084), (0.28, 0.7)
_VISIBLE = 0.002  # A mode with more than this fraction of the response's power counts as clearly visible.
# A pole's allowed standard error in half bandwidths, as (per unit of gain, maximum): for visible and for faint modes.
_VISIBLE_ERROR, _FAINT_ERROR = (8.0, 1.0), (3.0, 0.3)
_PRECISE = 0.05  # A pole with a standard error under this many half bandwidths is reported, whatever its gain.
_LINES_PER_ERROR = 60  # FFT lines needed per half bandwidth of a pole's error. With fewer, even noise fits a pole.


@dataclass(frozen=True)
class _Lines:
    """The spectra of the base and the response, condensed into narrow frequency bins so that modal fits are quick.

    `base`, `ends` (the transient from the signal's ends) and `response` have two values for each bin: the mean, and the
    component along the base's spectrum. A bin replaces `count` FFT lines, and `rest` is their remaining power.
    """

    frequency: np.ndarray
    base: np.ndarray
    ends: np.ndarray
    response: np.ndarray
    count: np.ndarray
    rest: np.ndarray

    def near(self, frequency: float) -> "_Lines":
        """Return the frequency bins around `frequency` (Hz), which are used to fit a mode there."""
        low, middle, high = np.searchsorted(self.frequency, frequency * (1 + _FIT_BAND * np.arange(-1, 2)))
        part = slice(max(min(low, middle - _FEWEST_BINS), 0), max(high, middle + _FEWEST_BINS))
        return _Lines(*(values[part] for values in vars(self).values()))


@dataclass(frozen=True)
class _Fit:
    """One fitted mode. The complex `pole` is in Hz. `error` is its standard error divided by its imaginary part."""

    pole: complex
    gain: complex
    transient: complex
    error: float
    explained: float  #: The fraction of the power at the peak that this mode explains.

    @property
    def damping(self) -> float:
        return self.pole.imag / abs(self.pole)

    @property
    def peak(self) -> float:
        return abs(self.gain) / (2 * self.damping)

    def motion(self, lines: _Lines) -> np.ndarray:
        forced, free = _resonant_terms(lines, self.pole)
        return self.gain * forced + self.transient * free


def find_resonances(base: np.ndarray, response: np.ndarray, rate: float) -> list[Resonance]:
    """Identify resonances by fitting poles to a response and the base acceleration. Return them by rising frequency.

    `base` and `response` are accelerations in one unit, sampled at `rate` Hz, with NaN where missing.
    """
    whole = np.flatnonzero(np.diff(np.isfinite(base) & np.isfinite(response), prepend=False, append=False))
    first, stop = max(whole.reshape(-1, 2).tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
    if stop - first < _FEWEST_SAMPLES or not (np.ptp(base[first:stop]) and np.ptp((response - base)[first:stop])):
        return []
    signals = np.array([base[first:stop], response[first:stop]], float)
    signals -= signals.mean(axis=1, keepdims=True)
    lines, tapered = _binned(signals, rate), _binned(_tapered(signals), rate)
    fits, left, tried = [], lines, [np.inf]
    for _ in range(2):  # A mode may be visible only after its neighbour is subtracted.
        # In a record shorter than the ring-down, only the response itself has a peak.
        highest = int(np.argmax(np.sum(np.abs(tapered.response) ** 2, axis=1) / tapered.count))
        for centre in lines.frequency[[*peaks_of(_heights(tapered)), highest]].tolist():
            is_known = any(are_one_resonance(centre, abs(fit.pole), fit.damping) for fit in fits)
            if is_known or min(abs(old / centre - 1) for old in tried) < _START_STEP:
                continue
            tried.append(centre)
            if (fit := _fit(left.near(centre), centre)) and _is_separate_mode(fit, fits):
                fits.append(fit)
                left = replace(left, response=left.response - fit.motion(left))
                tapered = replace(tapered, response=tapered.response - replace(fit, transient=0).motion(tapered))
    for i in list(range(len(fits))) * 3 * (len(fits) > 1):  # Refit each mode with the others subtracted.
        own = replace(left, response=left.response + fits[i].motion(left))
        again = _fit(own.near(abs(fits[i].pole)), abs(fits[i].pole))
        fits[i] = again if again and _is_separate_mode(again, fits[:i] + fits[i + 1 :]) else fits[i]
        left = replace(own, response=own.response - fits[i].motion(own))
    return _as_resonances(
        sorted((fit for fit in fits if _is_precise(fit, lines)), key=lambda fit: abs(fit.pole)), lines
    )


def _tapered(signals: np.ndarray) -> np.ndarray:
    """Taper both ends of the signals against spectral leakage. The start is not tapered if they begin at rest."""
    still = (np.ptp(signals[:, :16], axis=1) < _AT_REST * np.ptp(signals, axis=1)).all()
    rise = np.interp(np.linspace(0, 1, signals.shape[1]), [0, _TAPER, 1 - _TAPER, 1], [still, 1, 1, 0])
    return signals * np.sin(np.pi / 2 * rise) ** 2


def _binned(signals: np.ndarray, rate: float) -> _Lines:
    """Return the binned spectra of the base, `signals[0]`, and of the response relative to the base."""
    base, response = signals
    shaking, moving = np.fft.rfft([base, response - base])[:, 1:] / (np.ptp(base) * len(base))
    numbers = np.arange(1, len(shaking) + 1)
    starts = np.flatnonzero(np.diff((np.log(numbers) / _BIN).astype(int), prepend=-1))
    count = np.diff(starts, append=len(numbers))

    def summed(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts)

    varying, root = shaking - np.repeat(summed(shaking) / count, count), np.sqrt(count)
    size = np.sqrt(summed(np.abs(varying) ** 2))
    kept = np.column_stack([summed(moving) / root, summed(varying.conj() * moving) / (size + 1e-150)])
    rest = np.maximum(summed(np.abs(moving) ** 2) - np.sum(np.abs(kept) ** 2, axis=1), 0)
    frequency = summed(numbers) / count * (rate / len(base))
    ends = np.column_stack([root, np.zeros(len(root))])
    return _Lines(frequency, np.column_stack([summed(shaking) / root, size]), ends, kept, count, rest)


def _heights(lines: _Lines) -> np.ndarray:
    """Return the smoothed spectral ratio |(response − base) / base|, in which resonances show as peaks.

    The ratio is interpolated across frequency bins of low coherence.
    """
    places, f = np.arange(len(lines.frequency)), lines.frequency
    low = np.minimum(np.searchsorted(f, (1 - _SMOOTHING) * f), np.maximum(places - 2, 0))
    high = np.maximum(np.searchsorted(f, (1 + _SMOOTHING) * f), np.minimum(places + 3, len(f)))

    def smoothed(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.append(values, 0), np.column_stack([low, high]).ravel())[::2]

    cross = np.abs(smoothed(np.sum(lines.base.conj() * lines.response, axis=1)))
    base = smoothed(np.sum(np.abs(lines.base) ** 2, axis=1)) + 1e-150
    response = smoothed(np.sum(np.abs(lines.response) ** 2, axis=1) + lines.rest) + 1e-150
    by_chance = chance_coherence(smoothed(lines.count), _BY_CHANCE)
    shaken = (cross**2 > by_chance * base * response) & (f > _DRIFT_LINES * f[0])
    return np.interp(places, places[shaken], (cross / base)[shaken]) if shaken.any() else np.zeros(len(f))


def _resonant_terms(lines: _Lines, pole: complex) -> tuple[np.ndarray, np.ndarray]:
    """Return a mode's response spectrum to the base motion, and the transient spectrum caused by the record's ends."""
    f = lines.frequency[:, None]
    shape = f / ((pole - f) * (pole.conjugate() + f))
    return f * shape * lines.base, abs(pole) * shape * lines.ends


def _fit(lines: _Lines, centre: float) -> _Fit | None:
    """Fit one pole near `centre` Hz by Gauss-Newton iteration. Returns None if it does not converge in the band."""
    f, power = lines.frequency[:, None], np.sum(np.abs(lines.base) ** 2, axis=1) / lines.count
    weights = (1 + power / (_STRONG_LINE * power.mean()))[:, None] ** -0.5
    x, observed = f / centre - 1, (weights * lines.response).ravel()
    slow = [lines.base, x * lines.base, lines.ends, x * lines.ends]

    def solve(terms: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Fit the response spectrum as a weighted sum of the spectra `terms`, by least squares.

        Return the coefficients, each frequency bin's squared residual, and the coefficients' unscaled variances.
        """
        rows = (weights * np.array(terms)).reshape(len(terms), -1)
        normal = rows.conj() @ rows.T
        scale = (np.real(np.diag(normal)) + 1e-300) ** -0.5
        inverse = np.linalg.inv(normal * np.outer(scale, scale) + 1e-13 * np.eye(len(terms))) * np.outer(scale, scale)
        found = inverse @ (rows.conj() @ observed)
        misfit = np.sum(np.abs(observed - found @ rows).reshape(-1, 2) ** 2, axis=1) + weights[:, 0] ** 2 * lines.rest
        return found, misfit, np.real(np.diag(inverse))

    def cost(pole: complex) -> float:
        return float(solve([*_resonant_terms(lines, pole), *slow])[1].sum()) if pole.imag > 0 else np.inf

    step = max(_START_STEP, float(np.diff(lines.frequency).min()) / centre / 2)
    pole = min((centre * (1 + step * k + 1j * xi) for k in range(-3, 4) for xi in _START_DAMPINGS), key=cost)
    for _ in range(_MOST_STEPS):
        forced, free = _resonant_terms(lines, pole)
        found, misfit, spread = solve([forced, free, *slow])
        moved, _, variance = solve([forced, free, *slow, (found[0] * forced + found[1] * free) / (f - pole)])
        better = next((p for p in pole + moved[-1] * 0.5 ** np.arange(6) if cost(p) < misfit.sum()), pole)
        pole, change = complex(better), abs(better - pole)
        if not (f[1, 0] < pole.real < f[-2, 0] and pole.imag < _MOST_DAMPING * pole.real):
            return None
        if change < _CONVERGED * pole.imag:
            core = np.abs(lines.frequency - pole.real) <= max(_CORE_WIDTH * pole.imag, _CORE_STEPS * step * centre)
            noise = max(misfit[core].sum() / lines.count[core].sum(), misfit.sum() / max(lines.count.sum() - 7, 1))
            explained = 1 - misfit[core].sum() / (solve(slow)[1][core].sum() + 1e-300)
            plain, worse, least = solve([forced, *slow])
            if spread[0] > _COLLINEAR * least[0] and worse.sum() < misfit.sum() + _NEEDED * noise:
                found = plain[0], 0j
            return _Fit(pole, found[0], found[1], float(np.sqrt(noise * variance[-1])) / pole.imag, explained)
    return None


def _is_separate_mode(fit: _Fit, others: list[_Fit]) -> bool:
    """Return whether a fitted pole is a real mode, rather than noise or an artefact of one of the `others`.

    A slightly nonlinear mode leaves such artefacts: small peaks beside its own, and harmonics.
    """
    for other in others:
        ratio = abs(fit.pole) / abs(other.pole)
        beside = abs(ratio - 1) < _RESIDUE_BAND and fit.peak < _RESIDUE_PEAK * other.peak
        is_weak = abs(fit.gain) < _HARMONIC_GAIN * abs(other.gain) and fit.error > _HARMONIC_ERROR
        harmonic = is_weak and min(abs(ratio / 2 - 1), abs(ratio / 3 - 1)) < _HARMONIC_BAND
        if beside or harmonic or are_one_resonance(ratio, 1.0, fit.damping + other.damping):
            return False
    return bool(fit.explained > np.interp(fit.damping, *_EXPLAINED)) and fit.peak > LOWEST_RESONANCE


def _is_precise(fit: _Fit, lines: _Lines) -> bool:
    """Return whether a fitted mode is precise enough to report. A mode with a large response may be less precise."""
    shows = np.sum(np.abs(fit.motion(lines)) ** 2) > _VISIBLE * np.sum(np.abs(lines.response) ** 2)
    by_chance = lines.near(abs(fit.pole)).count.sum() / _LINES_PER_ERROR
    per_gain, most = _VISIBLE_ERROR if shows else _FAINT_ERROR
    return fit.error < min(max(per_gain * abs(fit.gain), _PRECISE), most, by_chance)


def _as_resonances(fits: list[_Fit], lines: _Lines) -> list[Resonance]:
    """Convert fitted modes to `Resonance` objects, each with the share of the response's variance in its band."""
    natural = np.array([abs(fit.pole) for fit in fits])
    edges = np.searchsorted(lines.frequency, np.r_[0, np.sqrt(natural[1:] * natural[:-1]), 2 * natural[-1:]])
    variance = np.r_[0, np.cumsum(np.sum(np.abs(lines.response) ** 2, axis=1) + lines.rest)]
    return [
        Resonance(abs(fit.pole), fit.damping, float(np.copysign(abs(fit.gain), fit.gain.real)), float(share), fit.error)
        for fit, share in zip(fits, np.diff(variance[edges]) / variance[-1], strict=True)
    ]
