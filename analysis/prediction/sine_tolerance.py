"""Compares each specified sine and swept narrow band in the base acceleration with its specified amplitude.

The power is measured in a narrow band that follows the sine, as by a controller's tracking filter. A sweep's position
is not known, so every track through the spectrogram at the specified sweep rate is tried. A sine is too high if any
track is above its tolerance, and too low if all are below. A CUSUM test of each allows for the random vibration.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..events import Event
from ..fatigue.sn_curves import Array
from ..specification import Reference, Sine, Stage
from ..streaming.fft import fast_length
from ..streaming.framing import Framer
from ..streaming.welch import hann_spectra
from .reference_level import specified_power
from .tolerance import (
    DYNAMIC_RANGE,
    HIGHEST_FRACTION,
    LOWEST_FRACTION,
    chi_square_quantile,
    longest_low,
    windowed_limits,
)

_FEWEST_CYCLES = 6  # Cycles of the slowest sine in an FFT frame, which keep it apart from a sensor's offset.
_TRAVEL, _LONGEST_FRAME = 2.25, 4.0  # Else a frame lasts until the fastest sweep crosses 2.25 FFT lines, or 4 s.
_WINDOW_SHARE = 0.6  # The middle share of a Hann-windowed frame, which holds 96 % of its power.
_LEAKAGE = 2  # FFT lines on each side of a sine that the Hann window's main lobe reaches.
_FREQUENCY_ERROR = 0.02  # The relative error that a sine's frequency may have.
_AROUND_MODE = 1.5  # A dwell on a mode is searched for within this ratio of the setup's frequency.
_PRECISION = 0.05  # A track is made long enough to measure the weakest amplitude to this relative standard error.
_MOST_FRAMES, _LONGEST_TRACK = 16, 8.0  # Frames and seconds. A longer track loses a sweep whose rate is slightly off.
_LEAST_ERROR = 0.01  # The relative standard error of an amplitude that is measured without random vibration.
_DRIFT, _THRESHOLD = 0.5, 12.0  # Of the CUSUM tests, in standard errors. At the very limit, 1 track in 1e6 alarms.
_CERTAIN = 5.5  # Standard errors by which one track alone shows a notch.
_SWEEPING = 0.5, 3.0  # A sweep has gone on if it has moved at this range of multiples of its specified rate.
_FEWEST_HIGH = 3  # FFT frames for which a sine must be too high. A single knock shows in two.
_FEWEST_NOISE_LINES = 20  # FFT lines needed for the random vibration's level, so that most are not at its band's ends.
_AT_LEVEL = 10**-0.2  # Under this share of the specified power (−2 dB), a test is in its run-up or run-down.


@dataclass(frozen=True)
class _Part:
    """A specified sine. With a `width` in Hz, it stands for a swept band of the same centre frequency and power."""

    sine: Sine
    width: float = 0.0

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and highest frequency in Hz at which the sine may be."""
        ratio = _AROUND_MODE if self.sine.mode else 1 + _FREQUENCY_ERROR
        return self.sine.low / ratio, self.sine.high * ratio

    def speed(self, frequency: float) -> float:
        return self.sine.speed(frequency) if self.sine.period else 0.0

    def powers(self, frequency: Array, reach: Array | float) -> Array:
        """Return the specified mean square at 15 points (rows) within `reach` Hz of each frequency (columns)."""
        near = frequency + np.linspace(-1, 1, 15)[:, np.newaxis] * (reach + _FREQUENCY_ERROR * frequency)
        return self.sine.amplitude(np.clip(near, *self.span)) ** 2 / 2

    def most_rms(self, frequency: Array, reach: Array) -> Array:
        """Return the highest rms that this sine or band may have within `reach` Hz of each frequency."""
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


@dataclass(frozen=True)
class _Reading:
    """One measurement of a sine: its `frequency` (Hz), and its `gain`, which is measured power / specified power.

    `least_gain` is relative to the most that all specified sines may have near that frequency. `above` and `below` are
    the standard errors by which the amplitude is beyond its upper and its lower tolerance.
    """

    frequency: float
    gain: float
    least_gain: float
    above: float
    below: float


class _Tracks:
    """Measures one `part` of the specified test along every track that it could take through some FFT frames.

    `noise` is the specified random PSD at FFT lines `step` Hz apart. Tracks are `frames` long, with 50 % overlap.
    """

    def __init__(self, part: _Part, parts: list[_Part], noise: Array, step: float, frames: int) -> None:
        sine, (low, high), self._step, self._seconds = part.sine, part.span, step, frames / (2 * step)
        centres = np.arange(round(low / step), round(high / step) + 1, dtype=float) * step
        frequency = np.repeat(centres[:, np.newaxis], frames, axis=1)  # Tracks × frames.
        if sine.period and frames > 1:
            times = sine.time_at(np.clip(frequency, sine.low, sine.high))
            offsets = (np.arange(frames) - (frames - 1) / 2) / (2 * step)
            frequency = sine.frequency(np.concatenate([times + offsets, times - offsets]))
        self._lines = np.rint(frequency / step).astype(int)
        lines, at = np.unique(self._lines, return_inverse=True)
        travel = np.array([part.speed(line * step) for line in lines]) / step
        half = 1 + np.ceil((part.width + _WINDOW_SHARE * travel) / (2 * step)).astype(int)
        self._first, self._stop = (np.clip(each, 0, len(noise))[at] for each in (lines - half, lines + half + 1))

        def along(values: Array) -> Array:
            return values[at].mean(axis=1)

        hertz, reach = lines * step, (half + _LEAKAGE) * step
        others = sum((each.most_rms(hertz, reach) for each in parts if each is not part), np.zeros(len(lines)))
        # Otherwise the strongest track is the sine itself.
        self._is_ambiguous = bool(noise.any() or part.width or others.any())
        self.can_show_notches = bool(sine.period) and not others.any()  # Two sines that cross may cancel.
        self._nominal = along(sine.amplitude(np.clip(hertz, low, high)) ** 2 / 2)
        self._least = along(part.powers(hertz, half * step - part.width / 2).min(axis=0))
        self._most = along((part.most_rms(hertz, reach) + others) ** 2)
        self._noise = self._band_powers(np.tile(noise, (1, frames, 1)))[0]
        # The rms of a narrow band has the variance S / (2T), for a random PSD S and T seconds.
        self._variance = self._noise / along((2 * half + 1) * step) / (2 * self._seconds)
        own = 1 / (2 * part.width * self._seconds) if part.width else 0.0
        self._own_variance = self._least * (own + _LEAST_ERROR**2)

    def _band_powers(self, spectra: Array) -> Array:
        """Return the mean square along each track (columns), from PSDs as blocks × frames × FFT lines."""
        sums = np.cumsum(np.pad(spectra[..., : self._stop.max()], ((0, 0), (0, 0), (1, 0))), axis=2, dtype=float)
        frames = np.arange(spectra.shape[1])
        return self._step * (sums[:, frames, self._stop] - sums[:, frames, self._first]).mean(axis=2)

    def read(self, spectra: Array, noise_levels: Array, allowed: float) -> list[_Reading]:
        """Return a reading for each block of `spectra`. `allowed` is the tolerance, as a ratio of powers."""
        power, level, blocks = self._band_powers(spectra), noise_levels[:, np.newaxis], np.arange(len(spectra))
        rms, noise = np.sqrt(power), level * self._noise
        error = np.sqrt(level * self._variance + self._own_variance)
        # The highest of n tracks through noise alone is about √(2 ln n) standard errors above their mean.
        by_chance = np.sqrt(noise) + error * math.sqrt(2 * math.log(len(self._noise)))
        upper = math.sqrt(allowed) * np.maximum(np.sqrt(np.maximum(level, 1) * self._most + noise), by_chance)
        above = (rms - upper) / (math.sqrt(allowed) * error)
        below = (np.sqrt((np.minimum(level, 1) * self._least + noise) / allowed) - rms) / error
        best = below.argmin(axis=1) if self._is_ambiguous else power.argmax(axis=1)
        best = np.where(above.max(axis=1) > 0, above.argmax(axis=1), best)
        own, lines = np.maximum(power - noise, 0), np.arange(spectra.shape[2], dtype=spectra.dtype)
        centroids = self._band_powers(spectra * lines) / np.maximum(power, 1e-300) * self._step
        columns = centroids, own / self._nominal, own / self._most, above, below
        return [_Reading(*row) for row in np.array([each[blocks, best] for each in columns]).T.tolist()]


class _PartCheck:
    """Decides from successive readings of one `part`, each `seconds` and `frames` long, when it is out of tolerance."""

    def __init__(self, part: _Part, reference: Reference, seconds: float, frames: int) -> None:
        self._part, self._tolerance_db = part, reference.tolerance_db
        self._length, low_seconds = seconds * (frames + 1) / frames, longest_low(reference)  # Frames overlap by half.
        # Limiting each step of a cumulative sum sets the shortest time in which the sum reaches its threshold.
        self._steps = {"above": _THRESHOLD * frames / _FEWEST_HIGH, "below": _THRESHOLD * seconds / low_seconds}
        self._sums, self._since = dict.fromkeys(self._steps, 0.0), dict.fromkeys(self._steps, 0.0)
        self.begin()

    def begin(self) -> None:
        self._at_level = deque[tuple[float, float]](maxlen=2)  # The last times and frequencies at the specified level.
        self._has_dipped = False  # Whether a reading since then was certainly too low.

    def lasting_faults(self, time: float, reading: _Reading) -> Iterator[Event]:
        """Yield an event if the amplitude has been too high or too low for long enough (CUSUM; Page, 1954)."""
        for side, excess in (("above", reading.above), ("below", reading.below)):
            if not self._sums[side]:
                self._since[side] = time
            step = min(max(excess - _DRIFT, -self._steps[side]), self._steps[side])
            self._sums[side] = max(self._sums[side] + step, 0.0)
            if self._sums[side] >= _THRESHOLD:
                self._sums[side] = 0.0
                yield self._event(self._since[side], time, side, reading.frequency if side == "above" else None)

    def notches(self, time: float, reading: _Reading) -> Iterator[Event]:
        """Yield an event if a sweep has gone on through a range of frequencies with too low an amplitude.

        A run-up, a pause at one frequency, a restart, and a fade at an end of the sweep are no such notch.
        """
        if reading.below > _CERTAIN:
            self._has_dipped = True
        elif reading.gain > 10 ** (-self._tolerance_db / 20):  # Within half of the tolerance.
            if self._has_dipped and len(self._at_level) == 2:
                (_, earlier), (since, before) = self._at_level
                middle = (before + reading.frequency) / 2
                speed = math.copysign(1, before - earlier) * (reading.frequency - before) / (time - since)
                if _SWEEPING[0] < speed / self._part.speed(middle) < _SWEEPING[1]:
                    yield self._event(since, time, "below", middle)
            self._at_level.append((time, reading.frequency))
            self._has_dipped = False

    def _event(self, since: float, time: float, side: str, frequency: float | None) -> Event:
        sine, edge = self._part.sine, self._part.width / 2
        name = f"{'swept band' if edge else 'sine sweep'} from {sine.low - edge:.4g} to {sine.high + edge:.4g} Hz"
        if not sine.period:
            name = f"sine dwell on mode '{sine.mode}'" if sine.mode else f"sine at {sine.low:.4g} Hz"
        where = f" near {frequency:.4g} Hz" if frequency and sine.period else ""
        message = (
            f"The base's {name} is {'' if frequency else 'missing, or '}more than {self._tolerance_db:g} dB {side} its "
            f"specified level{where}. Check the controller's profile and notches, and the fixture."
        )
        return Event.of(float(since), "out_of_tolerance", message, duration=time + self._length - since)


class SineTolerance:
    """Checks the base acceleration's sines and swept bands. `has_fault` is whether any has been out of tolerance."""

    def __init__(self, reference: Reference, rate: float) -> None:
        stage, self._rate, self._allowed = reference.stage, rate, 10 ** (reference.tolerance_db / 10)
        parts = _parts(stage)
        measurable = [
            p for p in parts if LOWEST_FRACTION * rate <= p.sine.low <= p.sine.high <= HIGHEST_FRACTION * rate
        ]
        self._checks: list[tuple[_Tracks, _PartCheck]] = []
        self.has_fault = False
        if not measurable:
            return
        fastest = max(part.speed(part.sine.high) for part in measurable)
        seconds = min(math.sqrt(_TRAVEL / fastest) if fastest else math.inf, _LONGEST_FRAME)
        self._hop = fast_length(math.ceil(max(seconds, *(_FEWEST_CYCLES / p.span[0] for p in measurable)) * rate / 2))
        self._step = step = rate / (2 * self._hop)
        steady = replace(stage, sines=(), bands=tuple(band for band in stage.bands if not band.period))
        frequency = np.arange(self._hop + 1, dtype=float) * step
        self._noise = noise = windowed_limits(steady, frequency, step)[0]
        in_bands = np.any([(band.low <= frequency) & (frequency <= band.high) for band in stage.bands], axis=0)
        self._noise_lines = np.flatnonzero((noise > noise.max() / DYNAMIC_RANGE) & ~in_bands)
        self._has_noise_level = len(self._noise_lines) >= _FEWEST_NOISE_LINES
        self._total = specified_power(stage, rate).max()
        weakest = min(part.powers(np.geomspace(*part.span), 0.0).min() for part in measurable)
        needed = noise.max() * step / (_PRECISION**2 * weakest)
        needed = math.inf if any(part.width for part in measurable) else needed
        self._frames = frames = max(math.ceil(min(needed, _MOST_FRAMES, _LONGEST_TRACK * 2 * step)), 1)
        for part in measurable:
            check = _PartCheck(part, reference, frames * self._hop / rate, frames)
            self._checks.append((_Tracks(part, parts, noise, step, frames), check))
        self.begin(0.0)

    def begin(self, start: float) -> None:
        if self._checks:
            self._start, self._framer = start, Framer((self._frames + 1) * self._hop, self._frames * self._hop)
        for _, check in self._checks:
            check.begin()

    def feed(self, samples: np.ndarray) -> list[Event]:
        if not self._checks:
            return []
        position, blocks = self._framer.position, self._framer.feed(np.atleast_2d(samples))
        if blocks is None:
            return []
        frames = sliding_window_view(blocks, 2 * self._hop, axis=2)[:, :, :: self._hop]
        spectra = np.mean(np.abs(hann_spectra(frames, self._rate)) ** 2, axis=0)
        spectra[..., :_LEAKAGE] = 0  # A sensor's offset.
        levels = self._noise_levels(spectra)
        readings = [tracks.read(spectra, levels, self._allowed) for tracks, _ in self._checks]
        at_level = levels > _AT_LEVEL
        if not self._has_noise_level:  # One sine, or the overall rms, must be within half of the tolerance.
            gains = [[each.least_gain for each in own] for own in readings]
            overall = spectra.mean(axis=1).sum(axis=1) * self._step / self._total
            at_level = np.max([*gains, overall], axis=0) > max(self._allowed**-0.5, _AT_LEVEL)
        events = []
        for index, together in enumerate(zip(*readings, strict=True)):
            time = self._start + (position + index * self._framer.hop) / self._rate
            for (tracks, check), reading in zip(self._checks, together, strict=True):
                events += check.lasting_faults(time, reading) if at_level[index] else ()
                events += check.notches(time, reading) if tracks.can_show_notches else ()
        self.has_fault |= bool(events)
        return events

    def _noise_levels(self, spectra: Array) -> Array:
        """Return the random vibration's measured PSD / specified PSD in each block; 1 if it cannot be measured."""
        if not self._has_noise_level:
            return np.ones(len(spectra))
        ratios = spectra.mean(axis=1)[:, self._noise_lines] / self._noise[self._noise_lines]
        return np.median(ratios, axis=1) / chi_square_quantile(2 * self._frames, 0)
