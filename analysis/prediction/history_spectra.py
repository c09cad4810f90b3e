"""The response spectra of a history of any length, with gaps."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..fatigue.sn_curves import Array
from ..streaming.framing import Framer
from .oscillator_bank import Needs, OscillatorBank, Spread
from .response_spectra import ResponseSpectra

_SURVEY = 2**16  # samples to a spectrum
_SHORTEST = 4  # samples to a stretch
_LOWEST, _HIGHEST = 1e-6, 8.0  # natural frequencies, over the sample rate
_LARGEST = 1e9  # g


def _stretches(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray | None]:
    """Runs of finite samples, with None for each break."""
    for block in blocks:
        whole = np.isfinite(block)
        for part in np.split(block, np.flatnonzero(np.diff(whole)) + 1):
            if len(part):
                yield part if np.isfinite(part[0]) else None
    yield None


def _survey(needs: Needs, blocks: Iterable[np.ndarray]) -> int:
    """Returns the length of the longest stretch."""
    framer, longest = Framer(_SURVEY), 0
    for part in _stretches(blocks):
        if part is None:
            if (rest := framer.rest()) is not None:
                needs.add_samples(rest[0])
            framer, longest = Framer(_SURVEY), max(longest, framer.position + (0 if rest is None else rest.shape[1]))
            continue
        if (largest := max(part.max(), -part.min())) > _LARGEST:
            raise ValueError(f"it holds {largest:.3g} g, which is no acceleration; check its unit")
        if (frames := framer.feed(part[np.newaxis])) is not None:
            for frame in frames[0]:
                needs.add_samples(frame)
    return longest


def history_spectra(
    blocks: Callable[[], Iterable[np.ndarray]],
    rate: float,
    frequencies: Array,
    q: float,
    slope: float,
    spread: Spread = map,
) -> ResponseSpectra:
    """`blocks` gives the history in g, with NaN for missing samples. It is called twice: first to find its band.

    `spread` may be a pool's `map`, which changes no result.
    """
    if not _LOWEST * rate <= frequencies.min() <= frequencies.max() <= _HIGHEST * rate:
        raise ValueError(
            f"at {rate:g} samples a second, natural frequencies must lie from {_LOWEST * rate:g} to "
            f"{_HIGHEST * rate:g} Hz; choose others, or check the rate"
        )
    needs = Needs(frequencies, q, slope, rate)
    if _survey(needs, blocks()) < _SHORTEST:
        raise ValueError(f"it has no {_SHORTEST} samples in a row that are numbers")
    bank = OscillatorBank(frequencies, q, slope, rate, needs.ratios(), spread)
    for part in _stretches(blocks()):
        if part is None:
            bank.end()
        else:
            bank.feed(part)

    notes = []
    if (unsettled := bank.left_out > 0.1 * bank.duration).any():
        notes.append(
            f"Up to {frequencies[unsettled].max():.4g} Hz the oscillators spent over a tenth of the time settling "
            "after gaps. The damage of that time is taken to be like the rest, and a peak in it is missed."
        )
    if frequencies.max() > rate / 2:
        notes.append(f"The signal holds nothing above {rate / 2:g} Hz, so the spectra there may be far too low.")
    ers, srs = np.transpose([(each.extreme, each.absolute) for each in bank.oscillators])
    return ResponseSpectra(frequencies, bank.damage, ers, srs, q, slope, bank.duration, tuple(notes))
