"""Aligns those channels of one file that start at different times."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .clocks import STAMP_JITTER
from .errors import FileError, listing
from .signal_file import Channel, SignalFile
from .units import quantity_of

_MULTIPLEXER_LAG = 0.99  # samples; a device that scans its channels in turn reads them all within one time step
_WAY_OUT = "If the channels were sampled together, write a copy with `shakerlife convert --align start`"


def align_channels(file: SignalFile, names: Sequence[str], must_overlap: bool = True) -> None:
    """Shift the named channels to their start times, to the nearest sample, with NaN before a late channel starts.

    The channels must have one sample rate. Raises `FileError` if their start times may be wrong. Channels that do not
    overlap in time are refused too or, without `must_overlap`, left as they are.
    """
    channels = [channel for channel in map(file.find, names) if channel.name in file.clocks]
    clocks = [file.clocks[channel.name] for channel in channels]
    if len({clock.kind for clock in clocks}) != 1 or not (rate := channels[0].sample_rate):
        return
    first = min(clocks, key=lambda clock: clock.seconds)
    lags = {c.name: (clock.seconds - first.seconds) * rate for c, clock in zip(channels, clocks, strict=True)}
    delays = {name: round(lag) for name, lag in lags.items()}
    # Synchronised acquisition tasks are each stamped by the computer's clock, so a small offset may not be real.
    jitter, late = 0 if first.kind == "time column" else max(STAMP_JITTER * rate, 1), max(delays.values())
    if max(lags.values()) < _MULTIPLEXER_LAG or late == 1 <= jitter:
        return
    offset = f"the channels {listing(list(delays))} start up to {late / rate:.6g} s apart"
    if late >= min(delays[channel.name] + channel.samples for channel in channels):
        if must_overlap:
            raise FileError(f"{file.path}: {offset}, and do not overlap. Choose channels of one run. {_WAY_OUT}.")
        file.warn(f"In this file {offset}, and do not overlap. They are treated as simultaneous.")
    elif 1 < delay_between_alike(channels, delays) <= jitter or (file.rate_overridden and late > jitter):
        raise FileError(
            f"{file.path}: {offset}, which may be an error of the time stamps. {_WAY_OUT}. If the time stamps are "
            "right, use `--align clock`."
        )
    elif late <= jitter:
        file.warn(f"By their time stamps, {offset}. So small an offset may not be real, and is ignored.")
    else:
        file.warn(f"In this file {offset}. They are aligned, with a gap before a late channel starts. {_WAY_OUT}.")
        file.clocks |= dict.fromkeys(delays, first)
        _delay(file, delays)


def delay_between_alike(channels: Sequence[Channel], delays: dict[str, int]) -> int:
    """Return the largest difference in `delays` between channels of one quantity, whose phase affects the stress."""
    own = [(quantity_of(channel.waveform_unit()), delays[channel.name]) for channel in channels]
    latest = dict(sorted(own, key=lambda each: each[1]))
    return max(latest[quantity] - delay for quantity, delay in own)


def _delay(file: SignalFile, delays: dict[str, int]) -> None:
    """Put `delays` missing samples before each named channel."""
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
