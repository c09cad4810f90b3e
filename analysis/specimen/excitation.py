"""Tells from the base alone what the shaker is playing: random noise, a sine, a sweep or shocks."""

from collections import deque
from functools import cache
from statistics import mode

import numpy as np

from ..model import ACTIVE
from ..results import Excitation
from ..streaming.fft import fast_length, ifft
from ..streaming.filter_bank import Frames

_PURE = 0.75  # The share of the power that a sine must have. A shaker's distortion takes some.
_FAINT = 0.1 * ACTIVE  # m/s² rms: a sine of this size is a test, though noise is not.
_MOVING, _WITHIN = 0.002, 10.0  # A drive that moves by this fraction in these seconds is no fixed sine.


@cache
def _unit_hann(size: int) -> np.ndarray:
    window = 1 - np.cos(2 * np.pi * np.arange(size) / size)
    return window / np.linalg.norm(window)


def _windowed(lines: np.ndarray) -> np.ndarray:
    return lines[1:-1] - 0.5 * (lines[:-2] + lines[2:])


def _envelope(lines: np.ndarray) -> np.ndarray:
    return np.abs(ifft(_windowed(lines), fast_length(max(len(lines) - 2, 16))))


def _is_brief(lines: np.ndarray) -> bool:
    """Whether the power comes in a small part of the frame. Under the window, steady noise fills a quarter."""
    power = _envelope(lines).astype(float) ** 2
    return bool(power.sum() ** 2 < 0.06 * len(power) * (power @ power))


def is_tone(lines: np.ndarray) -> bool:
    """Whether these neighbouring lines of an unwindowed spectrum hold one sine: its envelope is level, swept or not."""
    envelope = _envelope(lines)
    return bool((envelope @ _unit_hann(len(envelope))) ** 2 > 0.985 * (envelope @ envelope))


def _is_alike(one: Excitation, other: Excitation) -> bool:
    sizes = zip((one.frequency, one.amplitude), (other.frequency, other.amplitude), (1e-4, 0.02), strict=True)
    return one.kind == other.kind and all(abs((a or 1) / (b or 1) - 1) < most for a, b, most in sizes)


class ExcitationWatch:
    """Takes the frames of a filter bank whose first channel is the base, and looks at about one a second, or one
    in four seconds while nothing changes."""

    def __init__(self, size: int, rate: float, factor: float) -> None:
        self._spacing, self._scale = rate / size, 2 * abs(factor) / size
        self._next, self._alike = 0.0, 0
        self._seen: deque[tuple[float, Excitation]] = deque(maxlen=12)  # Those in which the base was shaken.

    def feed(self, frames: Frames) -> list[tuple[float, float | None]]:
        """The end of each frame in which the base was found shaken, and the drive's frequency if it has one."""
        drives = []
        for end, spectrum in zip(frames.ends.tolist(), frames.spectra[0], strict=True):
            if end >= self._next:
                found = self._look_at(spectrum)
                self._alike = self._alike + 1 if found and self._seen and _is_alike(found, self._seen[-1][1]) else 0
                self._next = end + (3.8 if self._alike > 8 else 0.95)
                if found:
                    self._seen.append((end, found))
                    drives.append((end, found.frequency))
        return drives

    def latest(self, locked_until: float) -> Excitation | None:
        """That of the latest shaking. A drive that moves is still a sine if it was locked to a resonance then."""
        last = [each for _, each in self._seen][-5:]
        tones = [each for each in last if each.frequency]
        # Starts and stops look like noise, and narrow noise now and then like a sine.
        if 2 * len(tones) < len(last) or not tones:
            return mode(each for each in last if not each.frequency) if last else None
        drives = [(time, each.frequency) for time, each in self._seen if each.frequency]
        recent = [drive for time, drive in drives if time >= drives[-1][0] - _WITHIN] + [d for _, d in drives[-2:]]
        moving, locked = max(recent) > (1 + _MOVING) * min(recent), drives[-1][0] <= locked_until
        return Excitation("sweep" if moving and not locked else "sine", tones[-1].frequency, tones[-1].amplitude)

    def _look_at(self, spectrum: np.ndarray) -> Excitation | None:
        power = np.square(np.abs(_windowed(spectrum[1:])))  # From line 2, which is clear of any offset.
        total, peak = float(power.sum()), int(power.argmax())
        rms = self._scale * (total / 3) ** 0.5
        if rms < _FAINT:
            return None
        first, stop = max(3 * peak // 4 - 4, 0), 5 * peak // 4 + 5
        near = float(power[first:stop].sum())
        if near > _PURE * total and is_tone(spectrum[first + 1 : stop + 3]):
            line = 2 + first + float(power[first:stop] @ np.arange(len(power[first:stop]))) / near
            return Excitation("sine", line * self._spacing, self._scale * (near / 1.5) ** 0.5)
        if rms < ACTIVE:
            return None
        return Excitation("shock" if _is_brief(spectrum[first + 1 : first + 259]) else "random")
