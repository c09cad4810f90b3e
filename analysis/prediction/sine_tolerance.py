"""Compares each specified sine and swept narrow band in the base acceleration with its specified amplitude.

The power is measured in a narrow band that follows the sine, as by a controller's tracking filter. A sweep's position
is not known, so every path (track) through the spectrogram at the specified sweep rate is tried. A sine is too high if
any track is above the tolerance, and too low if all are below it, by more than the random vibration can explain.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..events import Event
from ..fatigue.sn_curves import Array
from ..specification import Reference, Sine, Stage
from ..streaming.fft import fast_length
from ..streaming.framing import Framer
from ..streaming.welch import hann_spectra
from . import tolerance
from .reference_level import specified_power

_FEWEST_CYCLES = 6  # An FFT frame holds at least this many cycles of the lowest sine, to separate it from DC.
_TRAVEL, _LONGEST_FRAME = 2.25, 4.0  # A frame lasts until the fastest sweep has crossed 2.25 FFT lines, or for 4 s.
_WINDOW_SHARE = 0.6  # This central fraction of a Hann-windowed FFT frame holds 96 % of the frame's power.
_LEAKAGE = 2  # FFT lines on each side of a sine that the Hann window's main lobe reaches.
_FREQUENCY_ERROR = 0.02  # The relative error that a sine's frequency may have.
_AROUND_MODE = 1.5  # A resonance dwell is searched for within this factor of the mode's frequency in the setup.
_PRECISION = 0.05  # Enough FFT frames are averaged to measure the weakest sine to this relative standard error.
_MOST_FRAMES, _LONGEST_TRACK = 16, 8.0  # The longest averaging, in FFT frames and seconds. Sweep rates are not exact.
_LEAST_ERROR = 0.01  # The relative standard error of an amplitude that is measured without random vibration.
_DRIFT, _THRESHOLD = 0.5, 12.0  # CUSUM allowance and alarm threshold, in standard errors; false alarm rate 1e-6.
_CERTAIN = 5.5  # One reading this many standard errors below the lower tolerance is enough to show a notch.
_SWEEPING = 0.5, 3.0  # A sweep counts as running if its measured rate / specified rate is in this range.
_FEWEST_HIGH = 3  # A sine must be too high for this many FFT frames to be a fault. A single knock affects only two.
_FEWEST_NOISE_LINES = 20  # The fewest FFT lines from which the level of the random vibration is estimated.


@dataclass(frozen=True)
class _Part:
    """One sine of the specified test or, if `width` (Hz) is not 0, a swept random band represented by a sine."""

    sine: Sine
    width: float = 0.0

    @property
    def span(self) -> tuple[float, float]:
        """The frequency range (Hz) in which to look for this sine: its specified range, plus a margin."""
        ratio = _AROUND_MODE if self.sine.mode else 1 + _FREQUENCY_ERROR
        return self.sine.low / ratio, self.sine.high * ratio

    def powers(self, frequency: Array, reach: Array | float) -> Array:
        """Return the sine's specified mean square at 15 frequencies (rows) within `reach` Hz of each `frequency`."""
        near = frequency + np.linspace(-1, 1, 15)[:, np.newaxis] * (reach + _FREQUENCY_ERROR * frequency)
        return self.sine.amplitude(np.clip(near, *self.span)) ** 2 / 2

    def most_rms(self, frequency: Array, reach: Array) -> Array:
        """Return the highest specified rms of this sine or swept random band within `reach` Hz of each frequency."""
        reaches = np.abs(frequency - np.clip(frequency, *self.span)) <= reach + self.width / 2
        return reaches * np.sqrt(self.powers(frequency, reach).max(axis=0))


def _parts(stage: Stage) -> list[_Part]:
    parts = [_Part(sine) for sine in stage.sines]
    for band in (band for band in stage.bands if band.period):
        low, high = band.low + band.width / 2, band.high - band.width / 2
        if (added := band.density - stage.background(np.array([band.low, band.high]))[0]) > 0:
            peaks = ((low, math.sqrt(2 * added * band.width)),)
            parts.append(_Part(Sine(low, high, peaks, band.period, logarithmic=False), band.width))
    return parts


class _Reading(NamedTuple):
    frequency: float  # The sine's measured frequency in Hz.
    gain: float  # The sine's measured power / its specified power.
    above: float  # Standard errors by which the sine's amplitude is above the upper tolerance; negative if it is not.
    below: float  # Standard errors by which the sine's amplitude is below the lower tolerance; negative if it is not.


class _Tracks:
    """Measures one specified sine or swept band (`part`) along each path (track) that it could take in a spectrogram.

    `noise` is the specified random PSD at FFT lines `step` Hz apart. A track spans `frames` half-overlapping FFTs.
    """

    def __init__(self, part: _Part, parts: list[_Part], noise: Array, step: float, frames: int) -> None:
        sine, (low, high), self._step, self._seconds = part.sine, part.span, step, frames / (2 * step)
        centres = np.arange(round(low / step), round(high / step) + 1, dtype=float) * step
        frequency = np.repeat(centres[:, np.newaxis], frames, axis=1)  # Axes: candidate sweep paths × FFT frames.
        if sine.period and frames > 1:
            times = sine.time_at(np.clip(frequency, sine.low, sine.high))
            offsets = (np.arange(frames) - (frames - 1) / 2) / (2 * step)
            frequency = sine.frequency(np.concatenate([times + offsets, times - offsets]))
        lines, at = np.unique(np.rint(frequency / step).astype(int), return_inverse=True)
        travel = np.array([sine.speed(line * step) for line in lines]) / step
        half = 1 + np.ceil((part.width + _WINDOW_SHARE * travel) / (2 * step)).astype(int)  # Half width, in FFT lines.
        self._first, self._stop = (np.clip(each, 0, len(noise))[at] for each in (lines - half, lines + half + 1))

        def along(values: Array) -> Array:  # Average `values`, one per FFT line, along each candidate sweep path.
            return values[at].mean(axis=1)

        hertz, reach = lines * step, (half + _LEAKAGE) * step
        others = sum((each.most_rms(hertz, reach) for each in parts if each is not part), np.zeros(len(lines)))
        self._is_alone = not (noise.any() or part.width or others.any())  # No other vibration is near this sine.
        self.can_show_notches = bool(sine.period) and not others.any()  # Two sines that cross may cancel.
        # The specified mean square along each sweep path, and its bounds given the error in the sine's frequency.
        self._nominal = along(sine.amplitude(np.clip(hertz, low, high)) ** 2 / 2)
        self._least = along(part.powers(hertz, half * step - part.width / 2).min(axis=0))
        self._most = along((part.most_rms(hertz, reach) + others) ** 2)
        self._noise = self._band_powers(np.tile(noise, (1, frames, 1)))[0]
        # The rms of a narrow band has the variance S / (2T), for a random PSD S and T seconds.
        self._variance = self._noise / along((2 * half + 1) * step) / (2 * self._seconds)
        own = 1 / (2 * part.width * self._seconds) if part.width else 0.0
        self._own_variance = self._least * (own + _LEAST_ERROR**2)

    def _band_powers(self, spectra: Array) -> Array:
        """Return the measured mean square along each path that the sweep could take in the spectrogram `spectra`."""
        sums = np.cumsum(np.pad(spectra[..., : self._stop.max()], ((0, 0), (0, 0), (1, 0))), axis=2, dtype=float)
        frames = np.arange(spectra.shape[1])
        return self._step * (sums[:, frames, self._stop] - sums[:, frames, self._first]).mean(axis=2)

    def read(self, spectra: Array, noise_levels: Array, allowed: float) -> list[_Reading]:
        """Return the sine's frequency, power and distance from its tolerance limits, for each block of `spectra`.

        `noise_levels` is each block's measured / specified random PSD. `allowed` is the tolerance as a power ratio.
        """
        power, level, blocks = self._band_powers(spectra), noise_levels[:, np.newaxis], np.arange(len(spectra))
        rms, noise = np.sqrt(power), level * self._noise
        error = np.sqrt(level * self._variance + self._own_variance)
        # With random vibration only, the highest of n rms values is about √(2 ln n) standard errors above their mean.
        by_chance = np.sqrt(noise) + error * math.sqrt(2 * math.log(len(self._noise)))
        upper = math.sqrt(allowed) * np.maximum(np.sqrt(np.maximum(level, 1) * self._most + noise), by_chance)
        above = (rms - upper) / (math.sqrt(allowed) * error)
        below = (np.sqrt((np.minimum(level, 1) * self._least + noise) / allowed) - rms) / error
        best = power.argmax(axis=1) if self._is_alone else below.argmin(axis=1)
        best = np.where(above.max(axis=1) > 0, above.argmax(axis=1), best)
        lines = np.arange(spectra.shape[2], dtype=spectra.dtype)
        centroids = self._band_powers(spectra * lines) / np.maximum(power, 1e-300) * self._step
        columns = centroids, np.maximum(power - noise, 0) / self._nominal, above, below
        return [_Reading(*row) for row in np.array([each[blocks, best] for each in columns]).T.tolist()]


class _PartCheck:
    """Decides when a sine or swept band is out of tolerance. Each reading averages `frames` FFTs, `hop` s apart."""

    def __init__(self, part: _Part, reference: Reference, hop: float, frames: int) -> None:
        self._part, self._tolerance_db, self._seconds = part, reference.tolerance_db, (frames + 1) * hop
        # Each reading's addition to the CUSUM total is capped, so that a fault must last a minimum time to be reported.
        self._most_evidence = {"above": frames / _FEWEST_HIGH, "below": frames * hop / tolerance.longest_low(reference)}
        self._faults = {side: tolerance.LastingFault() for side in self._most_evidence}
        self.at_level = deque[tuple[float, float]](maxlen=2)  #: (Time, Hz) of the last two readings at full level.
        self._has_dipped = False  # Whether the sine has been clearly too low since it was last at its specified level.

    def lasting_fault(self, time: float, side: str, excess: float, frequency: float | None = None) -> Iterator[Event]:
        """Yield an event if a sine stays out of tolerance. `excess` is how far out it is now, in standard errors."""
        fault, most = self._faults[side], self._most_evidence[side]
        if fault.is_confirmed(time, min(max((excess - _DRIFT) / _THRESHOLD, -most), most)):
            yield self._event(fault.since, time, side, frequency)

    def notches(self, time: float, reading: _Reading) -> Iterator[Event]:
        """Yield an event if a sweep has passed through a notch: a frequency range in which its amplitude was too low.

        A run-up, a pause at one frequency, a restart, and a fade at an end of the sweep do not count as notches.
        """
        if reading.below > _CERTAIN:
            self._has_dipped = True
        elif reading.gain > 10 ** (-self._tolerance_db / 20):  # Low by less than half the dB tolerance, if at all.
            if self._has_dipped and len(self.at_level) == 2:
                (_, earlier), (since, before) = self.at_level
                middle = (before + reading.frequency) / 2
                speed = math.copysign(1, before - earlier) * (reading.frequency - before) / (time - since)
                if _SWEEPING[0] < speed / self._part.sine.speed(middle) < _SWEEPING[1]:
                    yield self._event(since, time, "below", middle)
            self.at_level.append((time, reading.frequency))
            self._has_dipped = False

    def _event(self, since: float, time: float, side: str, frequency: float | None) -> Event:
        sine, edge = self._part.sine, self._part.width / 2
        name = f"{'swept band' if edge else 'sine sweep'} from {sine.low - edge:.4g} to {sine.high + edge:.4g} Hz"
        if not sine.period:
            name = f"sine dwell on mode '{sine.mode}'" if sine.mode else f"sine at {sine.low:.4g} Hz"
        where = f" near {frequency:.4g} Hz" if frequency and sine.period else ""
        problem = f"{'' if frequency else 'missing, or '}more than {self._tolerance_db:g} dB {side} its specified level"
        return tolerance.fault_event(since, time + self._seconds, f"{name} is {problem}{where}")


class SineTolerance:
    """Checks the base acceleration's sines and swept bands. `has_fault` is whether any has been out of tolerance."""

    def __init__(self, reference: Reference, rate: float) -> None:
        stage, self._reference, self._rate, self.has_fault = reference.stage, reference, rate, False
        every, low, high = _parts(stage), tolerance.LOWEST_FRACTION * rate, tolerance.HIGHEST_FRACTION * rate
        self._checks: list[_PartCheck] = []
        if not (parts := [part for part in every if low <= part.sine.low and part.sine.high <= high]):
            return
        fastest = max(part.sine.speed(part.sine.high) for part in parts)
        seconds = min(math.sqrt(_TRAVEL / fastest) if fastest else math.inf, _LONGEST_FRAME)
        self._hop = fast_length(math.ceil(max(seconds, *(_FEWEST_CYCLES / p.span[0] for p in parts)) * rate / 2))
        step = rate / (2 * self._hop)
        steady = replace(stage, sines=(), bands=tuple(band for band in stage.bands if not band.period))
        frequency = np.arange(self._hop + 1, dtype=float) * step
        self._noise = noise = tolerance.windowed_limits(steady, frequency, step)[0]
        in_bands = np.any([(band.low <= frequency) & (frequency <= band.high) for band in stage.bands], axis=0)
        self._noise_lines = np.flatnonzero((noise > noise.max() / tolerance.DYNAMIC_RANGE) & ~in_bands)
        self._totals = specified_power(stage, rate) / step  # The specified sum of all PSD lines, at each sweep step.
        weakest = min(part.powers(np.geomspace(*part.span), 0.0).min() for part in parts)
        needed = math.inf if any(part.width for part in parts) else noise.max() * step / (_PRECISION**2 * weakest)
        self._frames = frames = max(math.ceil(min(needed, _MOST_FRAMES, _LONGEST_TRACK * 2 * step)), 1)
        self._tracks = [_Tracks(part, every, noise, step, frames) for part in parts]
        self._checks = [_PartCheck(part, reference, self._hop / rate, frames) for part in parts]

    def begin(self, start: float) -> None:
        if self._checks:
            self._start, self._framer = start, Framer((self._frames + 1) * self._hop, self._frames * self._hop)
        for check in self._checks:
            check.at_level.clear()

    def feed(self, samples: np.ndarray) -> list[Event]:
        """Add base accelerations (sensors × samples, in m/s²), and return an event for each fault found."""
        if not self._checks or (blocks := self._framer.feed(samples)) is None:
            return []
        frames = sliding_window_view(blocks, 2 * self._hop, axis=2)[:, :, :: self._hop]
        spectra = np.mean(np.abs(hann_spectra(frames, self._rate)) ** 2, axis=0)
        spectra[..., :_LEAKAGE] = 0  # Remove the sensor's DC offset.
        times = self._start + (self._framer.position + np.arange(-len(spectra), 0) * self._framer.hop) / self._rate
        allowed, events = 10 ** (self._reference.tolerance_db / 10), []
        levels, at_level = self._levels(spectra.mean(axis=1), allowed)
        for tracks, check in zip(self._tracks, self._checks, strict=True):
            readings = tracks.read(spectra, levels, allowed)
            for time, reading, is_at_level in zip(times.tolist(), readings, at_level, strict=True):
                events += check.lasting_fault(time, "above", reading.above, reading.frequency)
                events += check.lasting_fault(time, "below", reading.below) if is_at_level else ()
                events += check.notches(time, reading) if tracks.can_show_notches else ()
        self.has_fault |= bool(events)
        return events

    def _levels(self, densities: Array, allowed: float) -> tuple[Array, np.ndarray]:
        """Return, for each PSD, the measured / specified random power, and whether the test has reached its full level.

        Below full level, a weak sine is not a fault: a controller starts and stops the parts of a test one by one.
        """
        totals, run_up = densities.sum(axis=1), tolerance.run_up_share(self._reference)
        if len(self._noise_lines) < _FEWEST_NOISE_LINES:  # Too little random vibration to measure: use the total rms.
            return np.ones(len(totals)), totals > max(allowed**-0.5, run_up) * self._totals.max()
        ratios = densities[:, self._noise_lines] / self._noise[self._noise_lines]
        levels = np.median(ratios, axis=1) / tolerance.chi_square_quantile(2 * self._frames, 0)
        return levels, totals > run_up * np.where(levels > run_up, self._totals.min(), self._totals.max())
