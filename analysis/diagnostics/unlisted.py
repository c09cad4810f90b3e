"""Finds measured resonances that the setup does not list, and estimates their stress from their vibration velocity."""

from dataclasses import dataclass

import numpy as np

from ..model import Mode
from .cross_spectra import FAINTEST, CrossSpectra
from .resonances import are_one_resonance, chance_coherence, peaks_of

_LEAST_POWER = 1e-6  # A line is excited if the base has this share of the power of its strongest line.
_BY_CHANCE = 1e-5  # The probability that unrelated signals look coherent in a line. There are thousands of lines.
_LEAST_COHERENCE = 0.2  # FFT lines with a lower coherence are ignored: they may be the specimen's nonlinear distortion.
_PEAK_WIDTH, _LEAKAGE = 0.1, 2  # A resonance's motion is summed over ±10 % of its frequency, plus 2 FFT lines.
_REPORTED = 1.02  # An unlisted resonance is reported if it multiplies the damage by this. The estimate errs low.
_WELL_BELOW = 0.6  # A resonance below this fraction of the first listed mode's frequency must be another mode.
_QUASI_STATIC = 0.5  # Below this fraction of the first mode's frequency, stress follows the base's acceleration.
_FLANK = 1.5  # The in-phase transmissibility that both flanks of a resonance exceed, and a reversed sensor does not.
# The range of measured over listed frequency in which a peak is still the listed mode: if cracked, and if mistyped.
_MOVED, _MISTYPED = (0.7, 1.25), (0.5, 2.0)
# A second peak near a listed mode is another mode if both peaks are there all the time: they have a coherence of 0.8,
# and 90 % of the lines between them are excited. It must also have a tenth of the first's power, and be 4 % away.
_STEADY_COHERENCE, _EXCITED, _SECOND_PEAK, _APART = 0.8, 0.9, 0.1, 0.04
# A peak lies on a listed mode's flank if the base explains under half of it, and the power between them never halves.
_SMEARED_COHERENCE, _VALLEY = 0.5, 2.0


@dataclass(frozen=True)
class Unlisted:
    """A resonance at `frequency` Hz that is measured at `sensor`, but is not among the setup's modes."""

    sensor: str
    frequency: float
    share: float  #: The resonance's fraction of the variance of the velocity relative to the base.
    factor: float  #: The estimated factor by which the resonance multiplies the damage.


def unlisted_resonances(
    spectra: CrossSpectra, frames: float, row: int, name: str, modes: list[Mode], slope: float
) -> list[Unlisted]:
    """Return the resonances that are measured at the sensor `name`, but are missing from the setup's `modes`.

    `row` is the sensor's row in `spectra`, `frames` is the number of averages, and `slope` is the S-N curve's exponent.
    """
    f, base, coherence = spectra.frequency, spectra.auto[0], spectra.coherence[row]
    shaken = _excited_lines(spectra, frames, row)
    relative = np.maximum(spectra.auto[row] + base - 2 * spectra.cross[row].real, 0)
    if relative[shaken].sum() * f[1] < FAINTEST**2:
        return []
    peaks = peaks_of(np.where(shaken, np.abs(spectra.transmissibility[row].imag), 0.0))
    if not (unlisted := _unlisted_peaks(peaks, f, relative, coherence, shaken, name, modes)):
        return []

    # Below the first mode stress is quasi-static. Its displacement is converted to velocity at the mode's frequency.
    first, at = min(modes, key=lambda mode: mode.frequency), np.maximum(f, f[1])
    static = base * (first.participation * first.shape.get(name, 1 / first.participation) / first.frequency) ** 2
    velocity = np.where(f > _QUASI_STATIC * first.frequency, relative / at**2, static)
    reaches = {line: int(_PEAK_WIDTH * line) + _LEAKAGE for line in unlisted}
    spans = [slice(*np.clip([line - reach, line + reach + 1], *peaks[line])) for line, reach in reaches.items()]
    for span in spans:
        velocity[span] = relative[span] / at[span] ** 2
    weighted = velocity * at ** (2 / slope)  # The single-moment method's damage is this sum to the power k/2.
    rest = max(weighted.sum() - sum(weighted[span].sum() for span in spans), 1e-6 * weighted.sum())
    return [
        Unlisted(
            name,
            float(f[line]),
            velocity[span].sum() / velocity.sum(),
            (1 + weighted[span].sum() / rest) ** min(slope / 2, 20),
        )
        for line, span in zip(unlisted, spans, strict=True)
    ]


def strongest(found: list[Unlisted]) -> list[Unlisted]:
    """Return the resonances that add notable damage, worst first. One seen by several sensors is listed once."""
    kept: list[Unlisted] = []
    for each in sorted(found, key=lambda each: -each.factor):
        if each.factor > _REPORTED and not any(are_one_resonance(each.frequency, other.frequency, 0) for other in kept):
            kept.append(each)
    return kept


def resonates_below(spectra: CrossSpectra, frames: float, modes: list[Mode]) -> bool:
    """Return whether the specimen has a resonance well below all the listed `modes`."""
    first = min(mode.frequency for mode in modes)
    below = _excited_lines(spectra, frames, slice(None)) & (spectra.frequency < _WELL_BELOW * first)
    # A resonance's two flanks are in opposite phase, which no error of gain or polarity can imitate.
    in_phase = np.where(below, np.real(spectra.transmissibility), 0.0)
    return bool(((in_phase.max(axis=1) > _FLANK) & (in_phase.min(axis=1) < -_FLANK)).any())


def _excited_lines(spectra: CrossSpectra, frames: float, rows: int | slice) -> np.ndarray:
    """Return a mask of the FFT lines where the base is excited and the channels `rows` are coherent with the base."""
    least, base = max(chance_coherence(frames, _BY_CHANCE), _LEAST_COHERENCE), spectra.auto[0]
    return (spectra.coherence[rows] > least) & (base > _LEAST_POWER * base.max())


def _unlisted_peaks(
    peaks: dict[int, tuple[int, int]],
    f: np.ndarray,
    relative: np.ndarray,
    coherence: np.ndarray,
    shaken: np.ndarray,
    name: str,
    modes: list[Mode],
) -> list[int]:
    """Return the FFT line numbers of the `peaks` that no mode of the setup explains, in rising order."""
    listed = np.array([mode.frequency for mode in modes])
    nearest = {line: modes[int(np.argmin(np.abs(np.log(listed / f[line]))))] for line in peaks}
    accounted = set()
    for mode in modes:
        own = [line for line in peaks if nearest[line] is mode]
        near = [line for line in own if _MOVED[0] < f[line] / mode.frequency < _MOVED[1]]
        if not near and mode.shape.get(name) and shaken[min(round(mode.frequency / f[1]), len(f) - 1)]:
            near = [line for line in own if _MISTYPED[0] < f[line] / mode.frequency < _MISTYPED[1]][:1]
        main = min(near, key=lambda line: abs(f[line] - mode.frequency), default=0)
        for line in near:
            # A mode that has moved leaves several peaks too, but each is there only part of the time.
            between = slice(min(line, main), max(line, main) + 1)
            steady = min(coherence[line], coherence[main]) > _STEADY_COHERENCE and shaken[between].mean() > _EXCITED
            apart = abs(line - main) > max(_APART * main, 2 * _LEAKAGE)
            if not (steady and apart and relative[line] > _SECOND_PEAK * relative[main]):
                accounted.add(line)
        for line in own if near else ():
            # A nonlinear mode has a long flank of low coherence, in which single lines are coherent by chance.
            lowest = relative[min(line, main) : max(line, main) + 1].min()
            if coherence[line] < _SMEARED_COHERENCE and relative[line] < _VALLEY * lowest:
                accounted.add(line)
    return sorted(set(peaks) - accounted)
