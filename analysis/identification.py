"""Finds the resonances in a stretch of base and response acceleration, with no model to start from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .framing import Framer
from .modal_fit import fit, is_good, products


@dataclass(frozen=True)
class Resonance:
    """`gain` is |participation × shape|."""

    frequency: float
    damping: float
    gain: float


def find_resonances(base: NDArray[Any], response: NDArray[Any], rate: float) -> list[Resonance]:
    """Both in one unit, NaN where missing. Those that the base excites and a fit confirms, by rising frequency."""
    size = 2 ** int(np.clip(np.log2(max(len(base), 1) / 6), 8, 16))
    frames = Framer(size, size // 2).feed(np.array([base, response - base], float))
    if frames is None or not (whole := np.isfinite(frames).all(axis=(0, 2))).any():
        return []
    shaking, moving = np.fft.rfft(frames[:, whole])
    frequency = np.fft.rfftfreq(size, 1 / rate)
    cross, power = sum(products(a[None], b[None], frequency)[0, :2] for a, b in zip(shaking, moving, strict=True))
    power = power.real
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
        fits = fit(products(shaking[:, near], moving[:, near], x).sum(axis=0)[None], x[1:-1], centre, 0.01)
        new = Resonance(float(fits.frequency[0]), float(fits.damping[0]), float(fits.gain[0]))
        known = any(abs(new.frequency / old.frequency - 1) < 0.01 + 2 * old.damping for old in found)
        if is_good(new.damping, fits.error[0]) and not known:
            found.append(new)
    return sorted(found, key=lambda resonance: resonance.frequency)
