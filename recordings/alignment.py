"""Aligns those channels of one file that start at different times."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from .clocks import STAMP_JITTER
from .errors import FileError, listing
from .signal_file import SignalFile
from .units import quantity_of

_MULTIPLEXER_LAG = 0.99  # samples; a device that scans its channels in turn reads them all within one time step
_WAY_OUT = "If the channels were sampled together, write a copy with `shakerlife convert --align start`"


def align_channels(file: SignalFile, names: Sequence[str], must_overlap: bool = True) -> None:
    """Shift the named channels to their start times, to the nearest sample, with NaN before a late channel starts.

    The channels must have one sample rate. Raises `FileError` if their start times may be wrong. Channels that do not
    overlap in time are refused too or, without `must_overlap`, left as they are.
    """
    clocks = {each.name: file.clocks[each.name] for each in map(file.find, names) if each.name in file.clocks}
    if len({clock.kind for clock in clocks.values()}) != 1 or not (rate := file.find(names[0]).sample_rate):
        return
    first = min(clocks.values(), key=lambda clock: clock.seconds)
    lags = {name: (clock.seconds - first.seconds) * rate for name, clock in clocks.items()}
    delays = {name: round(lag) for name, lag in lags.items()}
    # Channels sampled together may get separate time stamps from the computer, so a small offset may not be real.
    jitter, late = 0 if first.kind == "time column" else max(STAMP_JITTER * rate, 1), max(delays.values())
    if max(lags.values()) < _MULTIPLEXER_LAG or late == 1 <= jitter:
        return
    offset = f"the channels {listing(list(delays))} start up to {late / rate:.6g} s apart"
    if late >= min(delay + file.find(name).samples for name, delay in delays.items()):
        if must_overlap:
            raise FileError(f"{file.path}: {offset}, and do not overlap. Choose channels of the same run. {_WAY_OUT}.")
        file.warn(f"In this file {offset}, and do not overlap in time. They are read as if they started together.")
    elif 1 < delay_between_alike(file, delays) <= jitter or (file.rate_overridden and late > jitter):
        remedy = f"{_WAY_OUT}. If the time stamps are right, use `--align clock`."
        raise FileError(f"{file.path}: {offset}, which may be an error of the time stamps. {remedy}")
    elif late <= jitter:
        file.warn(f"By their time stamps, {offset}. So small an offset may not be real, and is ignored.")
    else:
        file.warn(f"In this file {offset}. They are aligned in time, so late channels begin with a gap. {_WAY_OUT}.")
        file.clocks |= dict.fromkeys(delays, first)
        _delay(file, delays)


def delay_between_alike(file: SignalFile, delays: dict[str, int]) -> int:
    """Return the largest difference in start time, in samples, between two channels that measure the same quantity."""
    own = {(quantity_of(file.find(name).waveform_unit()), delay) for name, delay in delays.items()}
    return max((a - b for (one, a), (other, b) in product(own, own) if one == other), default=0)


def _delay(file: SignalFile, delays: dict[str, int]) -> None:
    """Pad the start of channels with NaN. `delays` maps each channel's name to the number of samples to add."""
    read, shifts = file.read_frames, [delays.get(channel.name, 0) for channel in file.channels]
    file.channels = [replace(c, samples=c.samples + shift) for c, shift in zip(file.channels, shifts, strict=True)]
    file.pauses = {name: [seam + delays.get(name, 0) for seam in seams] for name, seams in file.pauses.items()}
    file.delays = delays

    def read_frames(indices: list[int], start: int, stop: int) -> np.ndarray:
        block = np.full((len(indices), stop - start), np.nan).T
        for shift in {shifts[index] for index in indices if shifts[index] < stop}:
            low, columns = max(start, shift), [i for i, index in enumerate(indices) if shifts[index] == shift]
            block[low - start :, columns] = read([indices[i] for i in columns], low - shift, stop - shift)
        return block

    file.read_frames = read_frames
