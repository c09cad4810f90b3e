"""Classifies the excitation from the base (control) accelerometer: random noise, a sine, a sweep or shocks."""

import cmath
import math
from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from ..model import ACTIVE, Model
from ..results import Excitation
from ..streaming.fft import fast_length, scaled_rfft
from ..streaming.framing import Framer
from .checks.guard import Checked
from .sweep_profile import SweepProfile
from .swept_tones import SweptTones

_FRAME_SECONDS, _FRAME_CYCLES = 0.5, 96  # The shortest frame, in seconds and in cycles of the slowest mode.
_INTERVAL = 0.95  # Seconds between classified frames, unless the excitation is steady.
_LONG_STEADY = 100  # Unchanged frames (about 6 min) after which one frame in 8 s is classified: 2 % of that time.
_ONSET = 4.0  # A frame is classified at once if its peak-to-peak is this many times that of the previous frame.
_FAINTEST_SINE = 0.1 * ACTIVE  # m/s² rms. A sine this faint can still excite a resonance, but noise cannot.
_SINE_SHARE = 0.75  # The least share of the power in a sine's fundamental. A shaker's distortion takes the rest.
_SINE_FLATNESS = 0.985  # The least squared correlation of a sine's envelope with a constant one.
_SHOCK_DUTY = 0.06  # The greatest share of a windowed frame that a shock's power fills. Steady noise fills 0.25.
_SHOCK_SHARE, _SHOCK_SECONDS = 0.9, 30.0  # A shock test: shocks held this share of the power over these seconds.
_SAME_FREQUENCY, _SAME_AMPLITUDE = 1e-4, 0.02  # The relative changes within which a sine counts as unchanged.
_VOTING_FRAMES = 5  # The number of latest frames whose majority decides between sine and random.
_LASTING_FRAMES = 8  # The number of consecutive frames that confirm a change of excitation.
SWEEP_SECONDS = 10.0  #: The time over which a change of drive frequency is measured, to detect a sweep.
# In `SWEEP_SECONDS`, a fixed sine's frequency changes by less than the first fraction, and a resonance dwell's by less
# than the second. Between the two, only the specimen's response can tell a slow sweep from a dwell.
_FIXED_CHANGE, _DWELL_CHANGE = 0.002, 0.04
_TURNING_CHANGE = _DWELL_CHANGE / 3  # A sweep has ended if its relative frequency change falls below this.
_MOST_BACKDATED = 3 * SWEEP_SECONDS  # Seconds by which the end of a sweep may be backdated, once it is detected.
_TURN_HYSTERESIS = 0.005  # The fraction by which a sweep's frequency must come back to count as a reversal.
_SHORTEST_PASS = 2.5  # Seconds. A shorter pass is only a one-way sweep's jump back to its start.
_FFT_BATCH = 4  # The number of frames that the FFT transforms at once, with SIMD vectors.
_MOST_REMEMBERED = 500  # The most classified frames kept for the whole test, to bound the memory.
_MOST_KEPT = 2000  # The most changes of excitation, and reversals of a sweep, that are kept.


class Frame(NamedTuple):
    """The kind of excitation in one FFT frame, which ends at `time`. `frequency` is a sine's, or 0. `rms` is m/s²."""

    time: float
    kind: str
    frequency: float
    rms: float


@cache
def _unit_hann(size: int) -> np.ndarray:
    window = 1 - np.cos(2 * np.pi * np.arange(size) / size)
    return window / np.linalg.norm(window)


def _windowed(lines: np.ndarray) -> np.ndarray:
    return lines[..., 1:-1] - 0.5 * (lines[..., :-2] + lines[..., 2:])


def _envelope(lines: np.ndarray) -> np.ndarray:
    return np.abs(np.fft.ifft(_windowed(lines), fast_length(max(len(lines) - 2, 16))))


def _is_shock(lines: np.ndarray) -> bool:
    power = _envelope(lines).astype(float) ** 2
    return bool(power.sum() ** 2 < _SHOCK_DUTY * len(power) * (power @ power))


def is_tone(lines: np.ndarray) -> bool:
    """Whether a band of FFT bins (`lines`) holds one fixed or swept sine, judged by a flat envelope over time.

    The FFT must have no window.
    """
    envelope = _envelope(lines)
    return bool((envelope @ _unit_hann(len(envelope))) ** 2 > _SINE_FLATNESS * (envelope @ envelope))


def _is_repeat(frame: Frame, last: Frame) -> bool:
    """Whether two frames show the same kind of excitation and, for sines, the same frequency and amplitude."""
    if not frame.frequency:
        return frame.kind == last.kind
    same_frequency = abs(frame.frequency - last.frequency) < _SAME_FREQUENCY * last.frequency
    return same_frequency and abs(frame.rms / last.rms - 1) < _SAME_AMPLITUDE


def _interval_after(repeats: int) -> float:
    """Return the seconds until the excitation is next classified, after `repeats` frames with no change."""
    return _INTERVAL * (1 if repeats <= _LASTING_FRAMES else 4 if repeats <= _LONG_STEADY else 8)


def _apex(extreme: Frame, sines: list[Frame]) -> float:
    """Return the time at which a sweep reversed, interpolated around its frame of highest or lowest frequency."""
    if extreme not in sines[1:]:
        return extreme.time
    before, _, after = sines[sines.index(extreme) - 1 :][:3]
    rise, fall = (abs(math.log(extreme.frequency / each.frequency)) for each in (before, after))
    spacing = min(extreme.time - before.time, after.time - extreme.time)  # The longer gap may include a pause.
    return extreme.time + spacing / 2 * (rise - fall) / (max(rise, fall) or 1.0)


class _LazySpectra:
    """Computes the spectra of signal frames on demand. Each array in `batches` has the shape (1, frames, samples)."""

    def __init__(self, batches: list[np.ndarray]) -> None:
        self._frames = [frame for batch in batches for frame in batch[0]]
        middles = (batch[0, :, batch.shape[2] // 4 : -(batch.shape[2] // 4)] for batch in batches)
        self.peak_to_peaks: list[float] = [each for middle in middles for each in np.ptp(middle, axis=1).tolist()]
        self._computed: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def of(self, number: int, stride: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the FFT of frame `number`, and its Hann-windowed power spectrum without the two lowest bins.

        Returns None if a sample is missing. A few later frames, `stride` frames apart, are transformed and cached in
        the same call, which is several times faster.
        """
        if number not in self._computed:
            numbers = range(number, len(self._frames), stride)[:_FFT_BATCH]
            spectra = scaled_rfft(np.array([self._frames[each] for each in numbers], np.float32))
            powers = np.square(np.abs(_windowed(spectra[:, 1:])))  # Line 2 is free of the DC offset.
            self._computed.update(zip(numbers, zip(spectra, powers, strict=True), strict=True))
        spectrum, power = self._computed[number]
        return (spectrum, power) if cmath.isfinite(spectrum[0]) else None


class ExcitationClassifier:
    """Classifies the base's excitation as random, sine, sweep or shock, about once a second and at each sudden rise.

    `changes` holds (time, kind) for each change between "noise" (random), "sine" and "sweep". `pass_ends` holds the
    times at which a sweep began and reversed, and `profile` compares its passes. `over_noise` detects swept sine on
    random, which counts as random.
    """

    def __init__(self, model: Model, rate: float) -> None:
        slowest = min((mode.frequency for mode in model.modes), default=math.inf)
        self._size = 2 * fast_length(round(max(rate * max(_FRAME_SECONDS, _FRAME_CYCLES / slowest), 512) / 2))
        self._base, self._rate = model.base, rate
        self._scale = 2 * abs(model.sensors[model.base or 0].factor)
        self._classified_at, self._interval = -math.inf, _INTERVAL
        self._repeats, self._peak_to_peak = 0, math.inf
        self._frames: deque[Frame] = deque(maxlen=64)  # Only the frames in which the shaker was running.
        self._history, self._history_step = list[Frame](), 0.0  # Frames of the whole test, and their spacing (s).
        self.changes: deque[tuple[float, str]] = deque(maxlen=_MOST_KEPT)
        self.pass_ends: deque[float] = deque(maxlen=_MOST_KEPT)
        self._direction, self._extreme = 0.0, None  # The sweep's direction (±1), and its frame of extreme frequency.
        self.profile = SweepProfile(_MOST_KEPT)
        self.over_noise = SweptTones(self._size // 2 - 2, _MOST_KEPT)
        self.flush()

    def flush(self) -> None:
        """Discard the samples of the partly filled FFT frame, at a gap or the end of the signal."""
        self._framer, self._start = Framer(self._size, self._size // 2), None

    def process(self, checked: Checked) -> tuple[list[Frame], list[float]]:
        """Classify new samples. Return the frames with vibration, and the times at which the excitation changed."""
        if self._base is None:
            return [], []
        self._start = checked.start if self._start is None else self._start
        first, frames, changes = self._start + self._framer.position + self._size, [], []
        spectra = _LazySpectra(self._framer.feed_in_batches(checked.rows([self._base])))
        for number, peak_to_peak in enumerate(spectra.peak_to_peaks):
            time = (first + number * self._framer.hop) / self._rate
            is_onset, self._peak_to_peak = peak_to_peak > _ONSET * self._peak_to_peak, peak_to_peak
            stride = math.ceil(self._interval * self._rate / self._framer.hop)
            if (time >= self._classified_at + self._interval or is_onset) and (both := spectra.of(number, stride)):
                frame = self._classify(time, *both)
                repeats = frame and self._frames and _is_repeat(frame, self._frames[-1])
                self._repeats = self._repeats + 1 if repeats else 0
                is_settled = frame and (frame.frequency or self.over_noise.is_settled)
                self._interval = _interval_after(self._repeats if is_settled else 0)
                self._classified_at = time
                if frame:
                    frames.append(frame)
                    changes += self._add(frame)
                    self._remember(self._frames[-1])
            elif self._repeats and self.over_noise.wants_skipped and (both := spectra.of(number, 1)):
                self.over_noise.add_skipped(time - self._size / self._rate / 2, both[1])
        return frames, changes

    def latest(self, locked_until: float) -> Excitation | None:
        """Return the present kind of excitation: random, sine, sweep or shock.

        Up to the time `locked_until` (s), a sine of changing frequency counts as a resonance dwell, not as a sweep.
        """
        if not (voting := list(self._frames)[-_VOTING_FRAMES:]):
            return None
        # Starts and stops look like noise, and narrowband noise now and then looks like a sine.
        if 2 * len(sines := [frame for frame in voting if frame.frequency]) >= len(voting):
            last = sines[-1]
            sweeps = self._frequency_change(last.time) > _FIXED_CHANGE and last.time > locked_until
            return Excitation("sweep" if sweeps else "sine", last.frequency, math.sqrt(2) * last.rms)
        recent = [frame for frame in self._frames if frame.time > voting[-1].time - _SHOCK_SECONDS]
        in_shocks = sum(frame.rms**2 for frame in recent if frame.kind == "shock")
        return Excitation("shock" if in_shocks > _SHOCK_SHARE * sum(frame.rms**2 for frame in recent) else "random")

    def before(self, time: float) -> Excitation | None:
        """Return the kind of excitation just before `time` (s), by a majority vote of five frames; None if unknown."""
        if not (voting := [frame for frame in self._history if frame.time <= time][-_VOTING_FRAMES:]):
            return None
        last = max(reversed(voting), key=lambda frame: sum(each.kind == frame.kind for each in voting))
        if last.frequency:
            return Excitation("sweep" if last.kind == "sweep" else "sine", last.frequency, math.sqrt(2) * last.rms)
        return Excitation("shock" if last.kind == "shock" else "random")

    def _classify(self, time: float, spectrum: np.ndarray, power: np.ndarray) -> Frame | None:
        total, peak = float(power.sum()), int(power.argmax())
        if (rms := self._scale * math.sqrt(total / 3)) < _FAINTEST_SINE:
            return None
        first, stop = max(3 * peak // 4 - 4, 0), 5 * peak // 4 + 5  # Within a quarter of the peak's frequency.
        near = float(power[first:stop].sum())
        if near > _SINE_SHARE * total and is_tone(spectrum[first + 1 : stop + 3]):
            line = 2 + first + float(power[first:stop] @ np.arange(len(power[first:stop]))) / near
            return Frame(time, "sine", line * self._rate / self._size, self._scale * math.sqrt(near / 3))
        if rms < ACTIVE:
            return None
        self.over_noise.add(time - self._size / self._rate / 2, power)
        return Frame(time, "shock" if _is_shock(spectrum[first + 1 : first + 259]) else "random", 0.0, rms)

    def _remember(self, frame: Frame) -> None:
        if not self._history or frame.time >= self._history[-1].time + self._history_step:
            self._history.append(frame)
        if len(self._history) > _MOST_REMEMBERED:
            self._history, self._history_step = self._history[::2], max(2 * self._history_step, 2 * _INTERVAL)

    def _frequency_change(self, time: float) -> float:
        """Return the relative change of the drive frequency in the few seconds up to `time`, to detect a sweep."""
        sines = [frame for frame in self._frames if frame.frequency]
        since = min(time - SWEEP_SECONDS, sines[-2:][0].time)
        recent = [frame.frequency for frame in sines if frame.time >= since]
        return max(recent) / min(recent) - 1

    def _add(self, frame: Frame) -> list[float]:
        """Store a classified frame. If it confirms that the kind of excitation changed, return the change's time."""
        self._frames.append(frame)
        kind, (since, before) = "noise", self.changes[-1] if self.changes else (-math.inf, None)
        if frame.frequency:
            least = _TURNING_CHANGE if before == "sweep" else _DWELL_CHANGE
            kind = "sweep" if self._frequency_change(frame.time) > least else "sine"
            self._frames[-1] = frame = frame._replace(kind=kind)
            self._follow_pass(frame)
        # The end of a sweep needs no more confirming, since the frequency has been steady for `SWEEP_SECONDS`.
        last = list(self._frames)[-1 if (before, kind) == ("sweep", "sine") else -_LASTING_FRAMES :]
        lasts = all((each.kind if each.frequency else "noise") == kind for each in last)
        if kind == before or len(self._frames) < _LASTING_FRAMES or not lasts:
            return []
        if before:
            since = max(since, self._fixed_since(frame) if kind == "sine" else last[0].time)
        self.changes.append((since, kind))
        return [since] if before else []

    def _fixed_since(self, frame: Frame) -> float:
        """Return the time since which the drive frequency has been constant, searching only the recent frames."""
        since = frame.time
        for earlier in reversed(self._frames):
            moved = abs(earlier.frequency / frame.frequency - 1) > _TURN_HYSTERESIS
            if moved or frame.time - earlier.time > _MOST_BACKDATED:
                break
            since = earlier.time
        return since

    def _follow_pass(self, frame: Frame) -> None:
        """Record the time in `pass_ends` if a sine sweep has just started, or has reversed its direction."""
        self._extreme = extreme = self._extreme or frame
        change, half_frame = math.log(frame.frequency / extreme.frequency), self._size / self._rate / 2
        if change * self._direction > 0:
            self._extreme = frame
            self.profile.add(frame.time - half_frame, frame.frequency, frame.rms)
        elif abs(change) > _TURN_HYSTERESIS:
            sines = [each for each in self._frames if each.frequency]
            time = (_apex(extreme, sines) if self._direction else sines[-2:][0].time) - half_frame
            if not self.pass_ends or time > self.pass_ends[-1] + _SHORTEST_PASS:
                self.pass_ends.append(time)
                self.profile.end_pass()
            self._direction, self._extreme = math.copysign(1, change), frame
