"""Compares the base acceleration's PSD with the tolerance bands of the specified PSD.

The bands are scaled to the measured overall level, and widened by the sampling variation of the PSD. Averages of 16 to
2048 frames are checked in parallel, so a large deviation is found in seconds and a small one in minutes.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..events import Event
from ..fatigue.sn_curves import Array
from ..model import ACTIVE
from ..specification import Reference, Stage
from ..streaming.framing import Framer
from ..streaming.welch import hann_spectra
from .reference_level import specified_power

LOWEST_FRACTION, HIGHEST_FRACTION = 1e-5, 0.45  #: The range in which a PSD is checked, as shares of the sample rate.
_BLOCK = 16  # FFT frames in the shortest average.
_AVERAGES = 8  # The number of PSD averages that run in parallel, each twice as long as the previous average.
_RECENT = 6  # Blocks of FFT frames in the PSD that is shown as the recent PSD.
_CHANCE = 5.5  # Standard deviations allowed for sampling variation. Two PSD lines in 1e8 exceed this by chance.
_FEWEST_FREEDOMS = 20  # Degrees of freedom that a PSD estimate needs before it is checked.
DYNAMIC_RANGE = 1e5  #: A controller's dynamic range. PSD lines further below the highest line are not checked.
_FINE = 8  # Subdivisions of a PSD line, on which the smoothing by the Hann window is computed.
_SINE_WIDTH = 3  # PSD lines on each side of a sine that have no upper limit, since the sine's leakage dominates.
_STEADY, _FEWEST_STEADY = 1.1, 10  # The level is taken from PSD lines that vary under 10 % in a sweep, if ten do.
_NOTCHED = 0.01  # PSD lines under this fraction of the typical level are in a notch, and are left out of the level.
_RUN_UP_DB = 1.0  # An rms this many dB below its lower tolerance means that the shaker is starting or stopping.
_COARSEST, _FEWEST_LINES = 5.0, 400  # PSD lines are at most 5 Hz apart, or 1/400 of the highest frequency if more.
# A controller starts a test's sines and random vibration one after another. So one of them may be too low for this
# share of the test's duration. That time is limited to this range of seconds.
_LOW_SHARE, _LOW_SECONDS = 0.02, (10.0, 60.0)


@dataclass(frozen=True)
class PsdInBands:
    """The base's `measured` PSD over `seconds` of shaking, and its tolerance bands, in (m/s²)²/Hz.

    `nominal` is the specified PSD, scaled to the measured `level_db`, and `lower` and `upper` are its tolerance bands.
    A line is `outside` if it is under `least` or over `most`, which also allow for sampling variation. A limit is NaN
    at lines that are not checked.
    """

    frequency: Array
    measured: Array
    nominal: Array
    lower: Array
    upper: Array
    least: Array
    most: Array
    level_db: float
    seconds: float

    @property
    def outside(self) -> np.ndarray:
        return (self.measured < self.least) | (self.measured > self.most)


@dataclass
class LastingFault:
    """A one-sided cumulative sum (CUSUM) test for a fault that lasts (Page, Biometrika 41, 1954)."""

    total: float = 0.0
    since: float = 0.0  #: The time in seconds at which the fault probably began.

    def is_confirmed(self, time: float, evidence: float) -> bool:
        """Add `evidence` for (+) or against (−) a fault to a total. Return True, and reset, if the total reaches 1."""
        self.since = self.since if self.total else time
        total = max(self.total + evidence, 0.0)
        self.total = total if total < 1 else 0.0
        return total >= 1


def fault_event(since: float, until: float, problem: str) -> Event:
    message = f"The base's {problem}. Check the controller's profile and notches, and the fixture."
    return Event.of(float(since), "out_of_tolerance", message, duration=float(until - since))


def run_up_share(reference: Reference) -> float:
    """Return the fraction of the specified mean square acceleration below which the shaker is ramping up or down."""
    return 10 ** (-(reference.level_tolerance_db + _RUN_UP_DB) / 10)


def longest_low(reference: Reference) -> float:
    """Return the seconds for which a sine or the random PSD may stay below tolerance before a fault is reported."""
    return float(np.clip(_LOW_SHARE * (reference.duration or 0.0), *_LOW_SECONDS))


def chi_square_quantile(freedoms: float, deviations: float) -> float:
    """Return a quantile of the χ² distribution, divided by its degrees of freedom (Wilson-Hilferty approximation).

    The quantile has the same probability as the value `deviations` in a standard normal distribution.
    """
    variance = 2 / (9 * freedoms)
    return max(1 - variance + deviations * math.sqrt(variance), 0.0) ** 3


def _mean_power(sums: Array) -> float:
    """Return the mean power of several FFT frames, with each frame weighted by its own power: Σ power² / Σ power.

    The last element of `sums` is Σ power². The other elements are the frames' summed PSD lines, which total Σ power.
    """
    return sums[-1] / sums[:-1].sum()


def windowed_limits(stage: Stage, frequency: Array, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and highest PSD that a Hann-windowed FFT can measure if the stage is run as specified."""
    offsets = np.arange(-4 * _FINE, 4 * _FINE + 1) / _FINE
    window = (np.sinc(offsets) + (np.sinc(offsets - 1) + np.sinc(offsets + 1)) / 2) ** 2
    cells = frequency[0] + step * np.arange(-4 * _FINE, (len(frequency) + 3) * _FINE + 1) / _FINE
    least = most = stage.background(np.append(cells, cells[-1] + step / _FINE) - step / (2 * _FINE))
    for band in stage.bands:
        reached = (cells >= band.low) & (cells <= (band.high if band.period else band.low + band.width))
        least = np.where(reached, np.minimum(least, band.density) if band.period else band.density, least)
        most = np.where(reached, np.maximum(most, band.density) if band.period else band.density, most)
    least, most = (np.convolve(each, window / window.sum(), "valid")[::_FINE] for each in (least, most))
    for sine in stage.sines:
        low, high = (0.8 * sine.low, 1.05 * sine.high) if sine.mode else (sine.low, sine.high)
        distance = np.maximum(low - frequency, frequency - high) / step
        away, peak = np.maximum(distance, _SINE_WIDTH), max(amplitude for _, amplitude in sine.peaks)
        leak = peak**2 / (3 * step) / (np.pi * (away**3 - away)) ** 2
        most = np.where(distance < _SINE_WIDTH, np.nan, most + leak)
    return least, most


class Tolerance:
    """Checks the base acceleration's PSD against the tolerance bands of the specified PSD.

    `always_met` is whether the PSD has always been in tolerance, except while the shaker was ramping up.
    """

    def __init__(self, reference: Reference, rate: float) -> None:
        self._reference, self._rate = reference, rate
        low, high = reference.stage.span[0], min(reference.stage.span[1], HIGHEST_FRACTION * rate)
        noise_low, noise_high = replace(reference.stage, sines=()).span  # Frequency range of the random part only.
        width = min(high, noise_high) - noise_low
        spacing = max(min(low / 4, width / 40, max(_COARSEST, high / _FEWEST_LINES)), 0.25)
        self._size = 2 ** int(np.clip(math.ceil(math.log2(rate / spacing)), 6, 18))
        step = rate / self._size
        # Controllers roll off differently at the ends of the band, so two PSD lines at each end are left out.
        first = math.ceil(low / step) + 2
        self._lines = slice(first, max(math.floor(high / step) - 1, first + 1))
        self._frequency = np.arange(self._lines.start, self._lines.stop) * step
        self._least, self._most = windowed_limits(reference.stage, self._frequency, step)
        faint = self._least <= np.nan_to_num(self._most).max() / DYNAMIC_RANGE
        faint |= (self._frequency < noise_low + 2 * step) | (self._frequency > noise_high - 2 * step)
        self._least, self._most = np.where(faint, np.nan, self._least), np.where(faint, np.nan, self._most)
        fixed = self._most < _STEADY * self._least
        self._has_steady_lines = fixed.sum() >= _FEWEST_STEADY
        self._levelling = fixed if self._has_steady_lines else ~faint
        self.applies = bool(self._levelling.any())  #: False if the specified test has no random part to check.
        power = np.nansum(self._least)
        self._quiet = max(min(ACTIVE**2 / step, power / 16), power / 1000)
        # A sweep over nearly all PSD lines hides the random level, so the lower tolerance is scaled by the total power.
        sweeps = [min(peak for _, peak in sine.peaks) ** 2 / 2 for sine in reference.stage.sines if sine.period]
        sweeps += [band.density * band.width for band in reference.stage.bands if band.period]
        self._swept = bool(sweeps) and not self._has_steady_lines
        power += self._swept * sum(sweeps) / step
        self._power, self._run_up = power, power * run_up_share(reference)
        self._overall, self._lack = specified_power(reference.stage, rate).max() / step, LastingFault()

        # Sums over FFT frames: each line's PSD, then the squared power, which gives the effective number of frames.
        self._fresh, self._whole = np.zeros((2, len(self._frequency) + 1))
        self._sums, self._since = np.zeros((_AVERAGES, len(self._fresh))), np.zeros(_AVERAGES)
        self._recent: deque[Array] = deque(maxlen=_RECENT)
        self._frames, self._until, self._last_fault = 0, 0.0, -math.inf
        self.always_met: bool | None = None
        self.begin(0.0)

    def begin(self, start: float) -> None:
        self._start, self._framer = start, Framer(self._size, self._size // 2)

    def feed(self, samples: np.ndarray) -> list[Event]:
        """Add base accelerations (sensors × samples, in m/s²), and return an event for each fault found."""
        if not self.applies or (frames := self._framer.feed(np.atleast_2d(samples))) is None:
            return []
        spectra = hann_spectra(frames, self._rate)
        densities = np.mean(np.abs(spectra[:, :, self._lines]).astype(float) ** 2, axis=0)
        times = self._start + (self._framer.position + np.arange(-len(densities), 0) * self._framer.hop) / self._rate
        moving = spectra[:, :, 2:]  # Skip the first two FFT lines, which hold the sensor's DC offset.
        events = self._lack_of_noise(times, densities, np.vecdot(moving, moving).real.mean(axis=0) / self._overall)
        for begins, density in zip(times.tolist(), densities, strict=True):
            if (power := density.sum()) < self._quiet:
                continue
            if not self._frames % _BLOCK:
                self._since[self._frames // _BLOCK % 2 ** np.arange(_AVERAGES) == 0] = begins
            self._fresh[:-1] += density
            self._fresh[-1] += power**2
            self._frames, self._until = self._frames + 1, begins + self._size / self._rate
            if not self._frames % _BLOCK:
                events += self._close_block()
        return events

    def end(self) -> list[Event]:
        """At the end of the signal, check the PSD averages that are still incomplete against the tolerance bands."""
        return [event for i in range(_AVERAGES) for event in self._judge(self._sums[i] + self._fresh, self._since[i])]

    def recent(self) -> PsdInBands | None:
        """Return the base PSD and its tolerance bands, over about the last 100 FFT frames with the shaker on."""
        return self._in_bands(sum(self._recent, self._fresh), len(self._recent) * _BLOCK + self._frames % _BLOCK)

    def whole(self) -> PsdInBands | None:
        return self._in_bands(self._whole + self._fresh, self._frames)

    def has_specified_level(self, time_at_level: float) -> bool:
        """Return whether the random vibration's rms in the specified band was in tolerance, on average over time.

        `time_at_level` is the seconds for which the overall rms was in tolerance. The overall rms alone is not enough,
        since it may come mostly from a sine, or from vibration outside the specified band.
        """
        if not (whole := self.whole()):
            return True
        # Time at lower levels reduces the mean PSD, so the lower limit applies to the energy per second at level.
        at_most_db = whole.level_db + 10 * math.log10(max(whole.seconds / time_at_level, 1.0))
        too_high = self._has_steady_lines and whole.level_db > self._reference.tolerance_db
        return at_most_db >= -self._reference.tolerance_db and not too_high

    def _lack_of_noise(self, times: Array, densities: Array, overall: Array) -> list[Event]:
        """Return events if the random PSD stays too low while a sine or out-of-band vibration keeps the rms normal.

        For each FFT frame at `times`, `overall` is the measured mean square / the specified mean square.
        """
        reference, hop, events = self._reference, self._framer.hop / self._rate, []
        least_median = chi_square_quantile(2, 0) * np.minimum(overall, 1) / 10 ** (reference.tolerance_db / 10)
        is_low = np.mean((densities < np.outer(least_median, self._least))[:, self._levelling], axis=1) > 0.5
        at_level, step = overall > 10 ** (-reference.level_tolerance_db / 10), hop / longest_low(reference)
        for time, low in zip(times[at_level].tolist(), is_low[at_level].tolist(), strict=True):
            if self._lack.is_confirmed(time, step if low else -step):
                problem = f"rms is high enough, but most of its PSD is more than {reference.tolerance_db:g} dB too low"
                events.append(fault_event(self._lack.since, time + 2 * hop, problem))
                self.always_met = False
        return events

    def _close_block(self) -> list[Event]:
        self._sums += self._fresh
        self._whole += self._fresh
        self._recent.append(self._fresh)
        self._fresh, events = np.zeros(len(self._fresh)), []
        for i in np.flatnonzero(self._frames // _BLOCK % 2 ** np.arange(_AVERAGES) == 0):
            events += self._judge(self._sums[i], self._since[i])
            self._sums[i] = 0
        return events

    def _in_bands(self, sums: Array, frames: int) -> PsdInBands | None:
        # Strong frames outweigh the others, so bursts and changes of level leave fewer degrees of freedom.
        if not sums[-1] or (freedoms := 1.9 * sums[:-1].sum() ** 2 / sums[-1]) < _FEWEST_FREEDOMS:
            return None
        measured = sums[:-1] / frames
        ratios = (measured / self._least)[self._levelling]
        unnotched = ratios[ratios >= _NOTCHED * np.quantile(ratios, 0.9)]
        level = float(np.median(unnotched)) / chi_square_quantile(freedoms, 0)
        allowed = 10 ** (self._reference.tolerance_db / 10)
        noise_level = measured.sum() / max(_mean_power(sums), self._power) if self._swept else level
        lower = noise_level * self._least / allowed
        upper = level * self._most * allowed
        least, most = lower * chi_square_quantile(freedoms, -_CHANCE), upper * chi_square_quantile(freedoms, _CHANCE)
        level_db, seconds = 10 * math.log10(max(level, 1e-30)), frames * self._size / 2 / self._rate
        return PsdInBands(self._frequency, measured, level * self._least, lower, upper, least, most, level_db, seconds)

    def _judge(self, sums: Array, since: float) -> list[Event]:
        # A longer average does not report again a deviation that a shorter average has found.
        if since < self._last_fault - self._size / self._rate or not (found := self._in_bands(sums, 1)):
            return []
        share = found.outside.sum() / np.isfinite(found.least).sum()
        if share <= self._reference.share_outside:
            self.always_met = self.always_met is not False
            return []
        self._last_fault = self._until
        # A deviation during the shaker's run-up does not fail the test. Power lost in a wide notch is not a run-up.
        unnotched = np.nansum(found.nominal) / found.measured.sum() * self._has_steady_lines
        if _mean_power(sums) * max(unnotched, 1) >= self._run_up:
            self.always_met = False
        off = 10 * np.log10(np.maximum(found.measured, 1e-300) / np.maximum(found.nominal, 1e-300))
        worst, tolerance_db = int(np.argmax(np.where(found.outside, np.abs(off), 0.0))), self._reference.tolerance_db
        problem = (
            f"PSD is about {abs(off[worst]):.0f} dB {'above' if off[worst] > 0 else 'below'} the specification at "
            f"{found.frequency[worst]:.4g} Hz, allowing for the overall level; the tolerance is ±{tolerance_db:g} dB"
        )
        return [fault_event(since, self._until, problem)]
