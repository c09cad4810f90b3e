"""Writes road.csv: five made-up minutes on a vehicle's frame, to try `spectra` and `tailor` on.

The body and an axle resonate, the road grows rougher and smoother, and now and then there is a pothole.
"""

from pathlib import Path

import numpy as np

RATE, SECONDS = 1024, 300

random = np.random.default_rng(0)
time, frequency = np.arange(RATE * SECONDS) / RATE, np.fft.rfftfreq(RATE * SECONDS, 1 / RATE)
roughness = np.interp(time, np.arange(0, SECONDS + 1, 5), random.lognormal(0, 0.25, SECONDS // 5 + 1))
road = roughness * random.normal(size=time.size)
road[random.integers(0, time.size, 12)] += 25


def resonance(natural: float, damping: float) -> np.ndarray:
    ratio = frequency / natural
    return 2j * damping * ratio / (1 - ratio**2 + 2j * damping * ratio)


frame = (1.5 * resonance(12, 0.3) + resonance(55, 0.1) + 0.3 * resonance(180, 0.15)) / (1 + (frequency / 300) ** 12)
rows = np.column_stack([time, np.fft.irfft(np.fft.rfft(road) * frame)])
with Path("road.csv").open("x", encoding="utf-8") as file:
    np.savetxt(file, rows, ("%.10f", "%.5f"), ",", header="time (s),frame (g)", comments="")
