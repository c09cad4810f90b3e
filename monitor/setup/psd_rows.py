"""How the rows of a PSD table are joined, and what its 0 Hz line means."""

from typing import Literal

import numpy as np

from ...analysis.fatigue.sn_curves import Array
from ...analysis.prediction.stages import fill_breakpoints
from ...analysis.spectral import Spectrum
from ...recordings.breakpoints import loglog_area

Reading = Literal["dense", "breakpoints"]

_FEW_ROWS = 10
_MANY_ROWS = 1000
_SAME_AREA = 0.003
_WIDEST_LOBE = 5  # lines into which a window spreads the mean; a flat-top window's
_CLIFF = 30.0


def dense_psd(frequency: Array, values: Array, reading: Reading) -> tuple[Array, Array]:
    """The checked PSD, ready for the trapezoid rule. A frequency given twice in a row is a vertical step."""
    rows = np.arange(frequency.size)
    repeats = rows - np.maximum.accumulate(np.where(np.diff(frequency, prepend=np.nan) == 0, 0, rows))
    checked = Spectrum(frequency + repeats * (1e-9 * frequency + 1e-12), values)
    if reading == "dense":
        return checked.frequency, checked.density
    return fill_breakpoints(checked.frequency, checked.density)


def likely_reading(frequency: Array, values: Array) -> Reading:
    """Dense for an analyser's lines, and breakpoints for samples of a curve. Only a few rows cannot show which."""
    if frequency.size < _FEW_ROWS:
        return "breakpoints"
    alike = abs(loglog_area(frequency, values) - (area := np.trapezoid(values, frequency))) <= _SAME_AREA * area
    if _evenly_spaced(frequency):
        return "breakpoints" if not alike and _follows_power_laws(frequency, values) else "dense"
    return "dense" if alike and frequency.size > _MANY_ROWS else "breakpoints"


def without_mean(frequency: Array, values: Array, reading: Reading) -> tuple[Array, float]:
    """The PSD with its 0 Hz line cut down to its neighbours, and the square of the mean that stood there."""
    if frequency.size < 3 or frequency[0] != 0 or not values[0] > 0:
        return values, 0.0
    # Among a few breakpoints, a first one at 0 Hz may be the start of a wide, gently falling stretch.
    if reading == "breakpoints" and frequency[1] > 0.05 * frequency[-1] and values[0] < 10 * values[1:].max():
        return values, 0.0
    lines = _leaked_lines(values) if frequency.size >= _FEW_ROWS else 1
    if lines == 1 and values[0] <= 1.5 * values[1]:
        return values, 0.0
    kept = values.copy()
    kept[:lines] = np.minimum(values[:lines], values[lines])
    return kept, float((values - kept)[:lines].sum() * frequency[1])


def _leaked_lines(values: Array) -> int:
    """A window spreads the mean over the first lines, which then fall off a cliff as no real spectrum does."""
    lines = 1
    for count in range(2, _WIDEST_LOBE + 1):
        if values[1] > 2.01 * values[0] or values[count] >= 0.9 * values[count - 1]:
            break
        if values[count - 1] > _CLIFF * values[count : count + 3].max() and (count > 2 or values[1] < 0.7 * values[0]):
            lines = count
    return lines


def _evenly_spaced(frequency: Array) -> bool:
    """But for rounding, or for a few changes of resolution."""
    steps = np.diff(frequency)
    straight = np.linspace(frequency[0], frequency[-1], frequency.size)
    regular = np.mean(np.abs(np.diff(steps)) <= 1e-3 * steps[1:]) >= 0.9
    return bool(regular or np.abs(frequency - straight).max() <= 0.35 * steps.mean())


def _follows_power_laws(frequency: Array, values: Array) -> bool:
    """Whether each row is foretold by its neighbours far better in log-log axes than in linear ones."""
    usable = (frequency > 0) & (values > 0) & (np.diff(frequency, prepend=-1) > 0)
    f, g = frequency[usable], values[usable]

    def between(x: Array, y: Array) -> Array:
        return y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])

    with np.errstate(all="ignore"):
        guesses = np.exp(between(np.log(f), np.log(g))), between(f, g)
        loglog, linear = (np.sum(np.abs(guess - g[1:-1]) * (f[2:] - f[:-2])) for guess in guesses)
    return bool(loglog < 0.5 * linear)
