"""Computes the response spectra of a time history of any length, which may have gaps."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..fatigue.sn_curves import Array
from ..streaming.framing import Framer
from ..streaming.welch import hann_spectra
from .oscillator_bank import OscillatorBank, RateChooser, Spread
from .response_spectra import ResponseSpectra

_SURVEY = 2**16  # The length in samples of each FFT from which the signal's band is found.
_LONG_BLOCK = 2**20
_SHORTEST = 4  # The fewest consecutive valid samples that a history must have.
_MOST_GAPS, _SAMPLES_PER_GAP = 200, 200  # 200 gaps are allowed, and one more for every 200 samples.
_LOWEST, _HIGHEST = 1e-6, 8.0  # The range of natural frequencies, as multiples of the sample rate.
_NOTABLE_SHIFT = 0.1  # A zero shift above this fraction of the lowest shock response is reported in a note.
_NOTABLE_SETTLING = 0.1  # Oscillators that spend more than this fraction of the time settling are reported in a note.
_OUTSIDE_BAND = 1e-5, 1e-4  # The fractions of the power that lie below and above the occupied band.
_NARROWEST_BAND = 1.1  # The least ratio of a band's edges. A narrower band is a sine, so the default band is used.
_LARGEST = 1e9  # g. A larger value shows a wrong unit.


def _segments(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray | None]:
    """Split blocks of samples at NaN or infinity. Yield each unbroken run, and None at each gap and at the end."""
    for block in blocks:
        whole = np.isfinite(block)
        for part in np.split(block, np.flatnonzero(np.diff(whole)) + 1):
            if len(part):
                yield part if np.isfinite(part[0]) else None
    yield None


def _joined(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Regroup samples into long blocks, so that the worker threads need to synchronise less often."""
    framer = Framer(_LONG_BLOCK)
    for block in blocks:
        if (span := framer.feed_span(block[np.newaxis])) is not None:
            yield span[0]
    if (rest := framer.rest()) is not None:
        yield rest[0]


def _survey(chooser: RateChooser, blocks: Iterable[np.ndarray]) -> int:
    """Scan a time history, so that `chooser` can choose the sample rates at which to simulate the oscillators.

    Returns the number of samples in the history's longest part without a gap.
    """
    framer, longest, credit = Framer(_SURVEY), 0, _MOST_GAPS * _SAMPLES_PER_GAP
    for part in _segments(blocks):
        if (credit := credit + (-_SAMPLES_PER_GAP if part is None else len(part))) < 0:
            raise ValueError(
                f"the signal has a gap every {_SAMPLES_PER_GAP} samples or less. If the file's channels have different "
                "rates, export this channel by itself"
            )
        if part is None:
            if (rest := framer.rest()) is not None:
                chooser.add_samples(rest[0])
            framer, longest = Framer(_SURVEY), max(longest, framer.position + (0 if rest is None else rest.shape[1]))
            continue
        if (largest := max(part.max(), -part.min())) > _LARGEST:
            raise ValueError(f"the signal holds {largest:.3g} g, too much for an acceleration; check its unit")
        if (frames := framer.feed(part[np.newaxis])) is not None:
            for frame in frames[0]:
                chooser.add_samples(frame)
    return longest


def occupied_band(blocks: Iterable[np.ndarray], rate: float, low: float, high: float) -> tuple[float, float]:
    """Return the frequency band, within `low` to `high` Hz, that holds almost all of a time history's power."""
    size = 2 ** min(math.ceil(math.log2(20 * rate / low)), 20)
    frequency = np.fft.rfftfreq(size, 1 / rate)
    power, framer = np.zeros(len(frequency)), Framer(size, size // 2)
    for part in _segments(blocks):
        if part is None:
            framer = Framer(size, size // 2)
        elif (frames := framer.feed(part[np.newaxis])) is not None:
            power += (np.abs(hann_spectra(frames[0].astype(float), rate)) ** 2).sum(axis=0)
    below = np.cumsum(power * ((frequency >= low) & (frequency <= high)))
    first, last = frequency[np.searchsorted(below, below[-1] * np.array([_OUTSIDE_BAND[0], 1 - _OUTSIDE_BAND[1]]))]
    return (max(first / 1.01, low), min(last * 1.01, high)) if last > _NARROWEST_BAND * first else (low, high)


def history_spectra(
    blocks: Callable[[], Iterable[np.ndarray]],
    rate: float,
    frequencies: Array,
    q: float,
    slope: float,
    spread: Spread = map,
) -> ResponseSpectra:
    """Compute the fatigue damage, extreme response and shock response spectra of a base acceleration history.

    `blocks` is a function that yields the history in g, with NaN for missing samples. It is called twice, because a
    first pass finds the history's frequency content. `frequencies` are the oscillators' natural frequencies in Hz, `q`
    is their quality factor, and `slope` is the S-N exponent. To run in parallel, pass a thread pool's `map` as
    `spread`.
    """
    if not _LOWEST * rate <= frequencies.min() <= frequencies.max() <= _HIGHEST * rate:
        raise ValueError(
            f"at {rate:g} samples a second, natural frequencies must lie from {_LOWEST * rate:g} to "
            f"{_HIGHEST * rate:g} Hz; choose others, or check the rate"
        )
    chooser = RateChooser(frequencies, q, slope, rate)
    if _survey(chooser, blocks()) < _SHORTEST:
        raise ValueError(f"the signal has fewer than {_SHORTEST} valid samples in a row")
    bank = OscillatorBank(frequencies, q, slope, rate, chooser.ratios(), spread)
    for part in _segments(_joined(blocks())):
        if part is None:
            bank.end()
        else:
            bank.feed(part)

    notes = []
    if (unsettled := bank.left_out > _NOTABLE_SETTLING * bank.duration).any():
        notes.append(
            f"Up to {frequencies[unsettled].max():.4g} Hz the oscillators spent over a tenth of the time settling "
            "after gaps. The damage in that time is extrapolated, and any peak in it is missed."
        )
    if frequencies.max() > rate / 2:
        notes.append(f"Above {rate / 2:g} Hz (half the sample rate), the response spectra may be far too low.")
    ers, srs = np.transpose([each.largest for each in bank.oscillators])
    if abs(bank.zero_shift) > _NOTABLE_SHIFT * srs.min():
        notes.append(
            f"After the shock the signal stays {bank.zero_shift:+.3g} g from its level before. If that is a zero shift "
            "of the sensor, the spectra are too high wherever they are below a few times this shift."
        )
    closing = np.array([each.closing_damage for each in bank.oscillators])
    return ResponseSpectra(frequencies, bank.damage, ers, srs, q, slope, bank.duration, tuple(notes), closing)
