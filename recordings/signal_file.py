"""`SignalFile`, the common interface for reading signals from every file format."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from math import isclose
from pathlib import Path
from typing import Any, Self

import numpy as np

from .clocks import Clock
from .errors import FileError, listing, refusing
from .units import is_raw_unit, parse_unit, split_qualifier

BLOCK_FRAMES = 2**19
BLOCK_VALUES = 2**21  # the most values in a block, which shortens the blocks if there are many channels
SAME_RATE = 1e-6  # relative; sample rates this close are equal
MOST_CHOICES = 40  # the most names that an error message lists


@dataclass(frozen=True)
class Channel:
    """One signal in a file. `sample_rate` is in Hz; `range` is the clipping level in `unit`, when known."""

    name: str
    unit: str | None = None
    sample_rate: float | None = None
    samples: int = 0
    range: float | None = None
    general_units: tuple[tuple[str, str], ...] = ()  # the file's default (quantity, unit) pairs, if `unit` is missing

    def waveform_unit(self, quantity: str | None = None) -> str | None:
        """Return the channel's unit without a suffix like `pk` or `DC`, or else the file's default for `quantity`."""
        unit = dict(self.general_units).get(quantity) if quantity and self.general_units else self.unit
        bare = split_qualifier(unit or "")[0]
        return bare if parse_unit(bare) or is_raw_unit(bare) else unit


@dataclass(frozen=True)
class EarlierPart:
    """The settings of one earlier file of a continued test. `stop` is the test's sample count at that file's end."""

    stop: int
    channels: list[Channel]
    setup_text: str | None
    metadata: dict[str, Any]


class SignalFile:
    """An open file of signals: its channels, and their samples block by block."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.format = ""
        self.channels: list[Channel] = []
        self.warnings: list[str] = []
        self.setup_text: str | None = None
        self.events: list[dict[str, Any]] = []
        self.metadata: dict[str, Any] = {}
        self.parts = [path]
        self.earlier: list[EarlierPart] = []  # the settings of the test's earlier files, which may differ
        self.seams: list[int] = []  # the index of the first frame after each stop of the test, in all channels
        self.pauses: dict[str, list[int]] = {}  # for each channel, the index of the first sample after each pause
        self.clocks: dict[str, Clock] = {}  # by channel, when its first sample was taken
        self.delays: dict[str, int] = {}  # by channel, the missing samples put before it to align it with others
        self.left_out: dict[str, str] = {}  # by channel name, why it cannot be used
        self.no_rate_causes: dict[str, str] = {}  # by channel name, why its time column gives no sample rate
        self.continued_in: list[Path] = []
        self.has_spectra = False
        self.rate_overridden = False  # whether the user's sample rate differs from the file's own
        self.resources = ExitStack()
        # Set by the format's reader. Takes channel indices, start and stop, and returns frames × channels.
        self.read_frames: Callable[[list[int], int, int], np.ndarray]

    @property
    def simulated(self) -> bool:
        """Whether the file is a recording of a simulated device."""
        return self.format == "recording" and "simulated" in str(self.metadata.get("device")).lower()

    def warn(self, message: str) -> None:
        """Add a warning about the file, unless it has been added already."""
        if message not in self.warnings:
            self.warnings.append(message)

    def why_no_rate(self, channel: Channel) -> str:
        """Return a message that says that the file gives no sample rate for `channel`, and why, if that is known."""
        cause = self.no_rate_causes.get(channel.name)
        return f"{self.path} does not give its sample rate{f': {cause}' if cause else ''}."

    def find(self, name: str) -> Channel:
        """Return the channel of this name. Case and spaces are ignored if the match is still unique."""
        return self.channels[self._index(name)]

    def has(self, name: str) -> bool:
        """Return whether `name` matches any of the file's channels, including one that cannot be used."""
        known = [(c.name, c.unit) for c in self.channels] + [(each, None) for each in self.left_out]
        return bool(_matching_indices(name, known))

    def seams_in(self, names: Sequence[str]) -> list[int]:
        """Return the index of each sample that follows a pause or restart of recording in any of the named channels."""
        return sorted({*self.seams, *(frame for name in names for frame in self.pauses.get(self.find(name).name, ()))})

    def blocks(
        self, names: Sequence[str], start: int = 0, stop: int | None = None, most: int = BLOCK_FRAMES
    ) -> Iterator[np.ndarray]:
        """Yield the named channels' samples in blocks of up to `most` frames × channels, with NaN for missing ones.

        `start` and `stop` count frames. Reading ends with the shortest of the channels.
        """
        indices = [self._index(name) for name in names]
        chosen = [self.channels[index] for index in indices]
        if not all(isclose(c.sample_rate or 0, chosen[0].sample_rate or 0, rel_tol=SAME_RATE) for c in chosen):
            rates = ", ".join(f"{c.name}: {f'{c.sample_rate:.8g} Hz' if c.sample_rate else 'no rate'}" for c in chosen)
            raise FileError(
                f"{self.path}: the chosen channels have different sample rates ({rates}). Choose channels of one "
                "rate or, if the file is wrong, give the true one with `--sample-rate` or `override_sample_rate`."
            )
        end = min((channel.samples for channel in chosen), default=0)
        return self._blocks(indices, max(start, 0), end if stop is None else min(stop, end), most)

    def close(self) -> None:
        self.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _blocks(self, indices: list[int], start: int, stop: int, most: int) -> Iterator[np.ndarray]:
        size = min(most, BLOCK_VALUES // max(len(indices), 1))
        for first in range(start, stop, size):
            with refusing(self.path, f"from sample {first + 1}"):
                block = self.read_frames(indices, first, min(first + size, stop))
            yield block

    def _index(self, name: str) -> int:
        if not any(channel.name == name for channel in self.channels):
            for each, reason in self.left_out.items():
                if _without_spaces(each) == _without_spaces(name):
                    raise FileError(f"{self.path}: {each!r} cannot be used: {reason}.")
        return find_name(self.path, "channel", name, [(c.name, c.unit) for c in self.channels])


def find_name(path: Path, what: str, name: str, known: Sequence[tuple[str, str | None]]) -> int:
    """Return the index of `name` in `known`, a list of (name, unit) pairs. Raises `FileError` unless one pair matches.

    If there is no exact match, letter case, spaces, a unit in the name and a prefix such as `group/` are ignored.
    """
    names = [each for each, _ in known]
    if name in names:
        return names.index(name)
    close = _matching_indices(name, known)
    if len(close) == 1:
        return close[0]
    shown = listing([names[i] for i in close] or names, MOST_CHOICES)
    cause = f"{name!r} matches more than one {what}" if close else f"there is no {what} {name!r}"
    raise FileError(f"{path}: {cause}. Choose from {shown}.")


def unique_names(names: Sequence[str]) -> list[str]:
    """Return the names with repeats numbered, as in `Voltage`, `Voltage #2`."""
    taken, repeats, result = set(names), Counter[str](), []
    for name in names:
        repeats[name] += 1
        if repeats[name] > 1:
            while f"{name} #{repeats[name]}" in taken:
                repeats[name] += 1
            name = f"{name} #{repeats[name]}"
        result.append(name)
    return result


def plain(name: str) -> str:
    """Return a name in lower case, with only its letters and digits, so that its spellings compare equal."""
    return re.sub(r"[\W_]", "", name.casefold())


def _matching_indices(name: str, known: Sequence[tuple[str, str | None]]) -> list[int]:
    wanted = _without_spaces(name)
    close = [i for i, (each, unit) in enumerate(known) if wanted in map(_without_spaces, _spellings(each, unit))]
    return close or [i for i, (each, _) in enumerate(known) if _without_spaces(each).endswith("/" + wanted)]


def _spellings(name: str, unit: str | None) -> list[str]:
    return [name, f"{name}({unit})", f"{name}[{unit}]"] if unit else [name]


def _without_spaces(name: str) -> str:
    return "".join(name.split()).casefold().lstrip("/")
