"""Finds the resonances in a stretch of base and response acceleration, with no model to start from."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..streaming.framing import Framer
from .modal_fit import fit, is_good, products


@dataclass(frozen=True)
class Resonance:
    """`gain` is |participation × shape|."""

    frequency: float
    damping: float
    gain: float


def find_resonances(base: np.ndarray, response: np.ndarray, rate: float) -> list[Resonance]:
    """Both in one unit, NaN where missing. Those that the base excites and a fit confirms, by rising frequency."""
    size = 2 ** int(np.clip(np.log2(max(len(base), 1) / 6), 8, 16))
    frames = Framer(size, size // 2).feed(np.array([base, response - base], float))
    if frames is None or not (whole := np.isfinite(frames).all(axis=(0, 2))).any():
        return []
    shaking, moving = np.fft.rfft(frames[:, whole])
    frequency = np.fft.rfftfreq(size, 1 / rate)

    def summed(lines: slice, x: np.ndarray) -> np.ndarray:
        return reduce(np.add, (products(a[lines], b[lines], x) for a, b in zip(shaking, moving, strict=True)))

    whole_band = summed(slice(None), frequency)
    cross, power = whole_band[0], np.real(whole_band[1])
    excited = power > 1e-5 * power[2:].max()
    height = np.r_[0, np.abs(cross) / np.where(excited, power, np.inf), 0]
    found: list[Resonance] = []
    for _ in range(30):
        line = int(np.argmax(height))
        if height[line] < 1.5:
            break
        centre, reach = frequency[line], max(line // 5, 10)
        height[max(line - reach // 2, 0) : line + reach // 2] = 0
        near = slice(max(line - reach, 1), line + reach + 1)
        x = frequency[near] / centre - 1
        if len(x) < 12:
            continue
        ratio, damping, gain, error = fit(summed(near, x), x[1:-1], 0.01)
        new = Resonance(float(ratio * centre), damping, gain)
        known = any(abs(new.frequency / old.frequency - 1) < 0.01 + 2 * old.damping for old in found)
        if is_good(damping, error) and not known:
            found.append(new)
    return sorted(found, key=lambda resonance: resonance.frequency)
