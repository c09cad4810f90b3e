"""A file matched to a setup: which of its channels are read, at what rate, and in what units."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from math import isclose
from pathlib import Path

import numpy as np

from ...analysis.events import Event
from ...analysis.model import Sensor
from ...recordings import Channel, FileError, open_file
from ...recordings.units import UNSCALED, parse_unit, quantity_of
from ..setup import Setup, SetupError, parse_setup
from ..setup.building import build_model, sensor
from ..setup.channels import QUANTITIES, UNIT_EXAMPLES, ChannelSection, unit_problem
from ..setup.references import analysis_problems
from .checksums import unpack
from .stored_events import events_of

_MILLIVOLTS = {"v": 1000.0, "volt": 1000.0, "volts": 1000.0, "mv": 1.0}
_BLOCK = 2**20  # Frames. In smaller blocks the stages spend their time in Python.


class FileSource:
    """`setup` may be left out for a recording, which holds its own. `sample_rate` and `decimal` overrule the setup."""

    def __init__(
        self,
        path: str | Path,
        setup: Setup | None = None,
        sample_rate: float | None = None,
        decimal: str | None = None,
        estimates: tuple[str, ...] = (),
    ) -> None:
        self.path, self._warnings = Path(path), []
        given = setup.tables.acquisition if setup else None
        asked = sample_rate or (given.sample_rate if given else None)
        self.file = open_file(path, decimal or (given.decimal if given else None), asked)
        try:
            self._recorded = self._recorded_setup(required=setup is None)
            if self._recorded and asked and not sample_rate and asked == self._recorded.tables.acquisition.sample_rate:
                # That rate is the one that was asked of the device; the recording has the one the device ran at.
                self.file.close()
                self.file = open_file(path)
            chosen_setup = setup or self._recorded
            assert chosen_setup
            self.setup: Setup = chosen_setup.with_estimates(estimates)
            self._match()
            self.file.unpack = unpack
        except BaseException:
            self.file.close()
            raise

    def blocks(self, start: int, stop: int) -> Iterator[np.ndarray | None]:
        """Frames × channels, read one block ahead on another thread. None comes where the test had paused."""
        seams = self.file.seams_in(self._names)
        for first, last in zip([start, *seams], [*seams, stop], strict=True):
            first, last = max(first, start), min(last, stop)
            if first < last and first in seams:
                yield None
            blocks = self.file.blocks(self._names, first, last, _BLOCK)
            with ThreadPoolExecutor(1) as reader:
                ahead = reader.submit(next, blocks, None)
                while (block := ahead.result()) is not None:
                    ahead = reader.submit(next, blocks, None)
                    yield block

    def events(self, start: float, stop: float) -> list[Event]:
        """Warnings about the file, and what the device and the operator left in it between two times."""
        warnings = [Event.of(start, "file", message) for message in (*self.file.warnings, *self._warnings)]
        return warnings + [event for event in events_of(self.file.events) if start <= event.time <= stop]

    def close(self) -> None:
        self.file.close()

    def _recorded_setup(self, required: bool) -> Setup | None:
        if self.file.setup_text:
            try:
                return parse_setup(self.file.setup_text, f"the setup in {self.path}")
            except SetupError:
                if required:
                    raise
        if required:
            raise FileError(
                f"{self.path} holds no setup, so there is no telling what its channels are. Give one with --setup; "
                f"`shakerlife init --from {self.path.name}` writes one to fill in."
            )
        return None

    def _match(self) -> None:
        tables = self.setup.tables
        self.setup.refuse(analysis_problems(tables))
        chosen = [self._find(name, channel) for name, channel in tables.channels.items()]
        self._names = [channel.name for channel in chosen]
        if len(set(self._names)) < len(chosen):
            self.setup.refuse([(("channels",), f"two of them are one channel of {self.path}; give each its own")])
        self.file.blocks(self._names)  # Refuses channels at different rates.
        if not chosen[0].sample_rate:
            raise FileError(
                f"{self.path} does not say its sample rate. Give it in Hz as sample_rate under [acquisition] in the "
                "setup, or with --sample-rate."
            )
        self.sample_rate: float = chosen[0].sample_rate
        self.frames = min(channel.samples for channel in chosen)
        if max(channel.samples for channel in chosen) > self.frames:
            shortest = min(chosen, key=lambda channel: channel.samples).name
            self._warnings.append(f"The channels differ in length; all are read to the end of '{shortest}'.")
        self._compare_starts()
        sensors = [self._sensor(*item, found) for item, found in zip(tables.channels.items(), chosen, strict=True)]
        self.model = build_model(self.setup, sensors)

    def _compare_starts(self) -> None:
        starts = [clock.seconds for name in self._names if (clock := self.file.clocks.get(name))]
        if starts and (spread := max(starts) - min(starts)) > 1 / self.sample_rate:
            self._warnings.append(
                f"By the file's clocks the channels start up to {spread:.3g} s apart, but they are read side by side. "
                "`shakerlife convert --align clock` lines them up."
            )

    def _find(self, name: str, channel: ChannelSection) -> Channel:
        """A recording names its channels as its own setup did, so a device channel is looked up through that."""
        source = channel.source or name
        if self._recorded and source not in [each.name for each in self.file.channels]:
            wired = {each.source: key for key, each in self._recorded.tables.channels.items()}
            source = wired.get(source) or (name if name in self._recorded.tables.channels else source)
        try:
            return self.file.find(source)
        except FileError as error:
            raise SetupError(self.setup.name, [(("channels", name, "source"), str(error))]) from None

    def _check_kind(self, name: str, channel: ChannelSection, found: Channel) -> None:
        """An acceleration is no stress, whatever the setup calls it, unless a scale turns one into the other."""
        theirs, ours = quantity_of(found.unit), QUANTITIES[channel.role]
        if "scale" in channel.model_fields_set and channel.scale != -1:
            return
        if found.unit == UNSCALED:
            text = f"'{found.name}' is in raw counts; give the channel its unit, and the scale from counts to that unit"
        elif channel.unit and theirs and theirs != ours:
            text = (
                f"{self.path} gives '{found.name}' in {found.unit}, a unit of {theirs}, and a {channel.role} channel "
                f"measures {ours}; choose another source or role. To convert it, give the channel a unit and a scale "
                "(a scale of 1 if only the file's label is wrong)"
            )
        else:
            return
        raise SetupError(self.setup.name, [(("channels", name, "source"), text)])

    def _sensor(self, name: str, channel: ChannelSection, found: Channel) -> Sensor:
        self._check_kind(name, channel, found)
        unit = channel.unit or found.unit
        if unit is None or unit_problem(channel.role, unit):
            says = f"gives '{found.unit}'" if found.unit else "gives none"
            examples = UNIT_EXAMPLES[QUANTITIES[channel.role]]
            text = f"it is missing, and {self.path} {says} for '{found.name}'; add it, such as {examples}"
            raise SetupError(self.setup.name, [(("channels", name, "unit"), text)])
        millivolts, theirs, ours = _MILLIVOLTS.get((found.unit or "").lower()), parse_unit(found.unit), parse_unit(unit)
        if millivolts and channel.sensitivity:
            self._warnings.append(
                f"'{found.name}' is in {found.unit}, and becomes {unit} at {channel.sensitivity:g} mV per {unit}."
            )
            return sensor(name, channel, unit, found.range, millivolts / channel.sensitivity)
        same = theirs and ours and theirs.quantity == ours.quantity and isclose(theirs.factor, ours.factor)
        if found.unit and not same:
            self._warnings.append(
                f"The file gives the unit of '{found.name}' as '{found.unit}' and the setup as '{unit}'. "
                "The setup's is used; if the file is right, correct the setup or leave its unit out."
            )
        recorded = self._recorded.tables.channels.get(found.name) if self._recorded else None
        was, now = recorded and recorded.sensitivity, channel.sensitivity
        if same and was and now and was != now and channel.scale == 1:
            self._warnings.append(
                f"'{found.name}' was recorded at {was:g} mV per {unit}; the setup's {now:g} does not change recorded "
                f"samples. If {now:g} is right, add scale = {was / now:.6g} to the channel."
            )
        return sensor(name, channel, unit, found.range)
