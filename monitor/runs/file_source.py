"""A data file matched to a setup: which of the file's channels are read, at what rate, and in what units."""

from bisect import bisect
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from math import isclose
from pathlib import Path

import numpy as np

from ...analysis.events import MARKS, Event
from ...analysis.model import Sensor
from ...daq.bridges import Bridge
from ...recordings import Channel, FileError, SignalFile
from ...recordings.alignment import align_channels
from ...recordings.units import parse_unit
from ..setup import Setup, SetupError, parse_setup
from ..setup.building import build_model, sensor
from ..setup.channels import ChannelSection
from ..setup.matching import (
    SAME_SENSITIVITY,
    ChannelMismatch,
    Conversion,
    check_waveform,
    conversion,
    device_sensitivity,
    name_in_file,
    open_for_setup,
    sensitivity_corrections,
)
from ..setup.parsing import Problem
from ..setup.references import analysis_problems
from ..setup.specimens import channels_by_specimen
from .marks import new_mark
from .stored_events import events_of

_BLOCK = 2**20  # Frames read at a time. With smaller blocks, Python's overhead slows the analysis.


class FileSource:
    """Reads the channels that a setup names from a file. A Shakerlife recording holds its own setup.

    `path` may also be an open file. `matched` lists the file's channels in the order of the setup's channels.
    """

    def __init__(
        self,
        path: str | Path | SignalFile,
        setup: Setup | None = None,
        sample_rate: float | None = None,
        decimal: str | None = None,
        estimates: tuple[str, ...] = (),
    ) -> None:
        self.file = path if isinstance(path, SignalFile) else open_for_setup(path, setup, decimal, sample_rate)
        self.path, self._warnings = self.file.path, []
        self.matched: list[tuple[Channel, Conversion]] = []
        #: By channel: its unit, and the sensitivity in mV per unit that the device used, if the file tells.
        self.sensitivities: dict[str, tuple[str, float | None]] = {}
        self._corrections: dict[str, str] = {}
        self._gains: dict[str, list[float]] = {}  # By channel, each file's sensitivity correction / the last file's.
        try:
            self._recorded = self._parsed(self.file.setup_text, required=setup is None)
            parse = cache(self._parsed)
            self._part_setups = [*(parse(part.setup_text) for part in self.file.earlier), self._recorded]
            chosen_setup = setup or self._recorded
            assert chosen_setup
            self.setup: Setup = chosen_setup.with_estimates(estimates)
            self._match()
        except BaseException:
            self.file.close()
            raise

    def blocks(self, start: int, stop: int) -> Iterator[np.ndarray | None]:
        """Yield the samples from `start` to `stop` in blocks of frames × channels, and None where the test paused."""
        seams = self.file.seams_in(self._names)
        for first, last in zip([start, *seams], [*seams, stop], strict=True):
            first, last = max(first, start), min(last, stop)
            if first < last and first in seams:
                yield None
            blocks = self.file.blocks(self._names, first, last, _BLOCK)
            if self._temperatures:
                blocks = self._with_temperatures(blocks, first)
            part = bisect([each.stop for each in self.file.earlier], first)
            gains = np.array([each[part] for each in self._gains.values()], np.float32)
            yield from blocks if (gains == 1).all() else (block * gains for block in blocks)

    def warnings(self, time: float = 0.0) -> list[Event]:
        """Return the warnings about the file as events at `time` seconds. Reading the file may add more."""
        corrections = [Event.of(time, "sensitivity_corrected", message) for message in self._corrections.values()]
        return corrections + [Event.of(time, "file", message) for message in (*self.file.warnings, *self._warnings)]

    def events(self) -> list[Event]:
        """Return the events that the acquisition device and the operator stored in the file."""
        return self.renamed(events_of(self.file.events))

    def renamed(self, events: Iterable[Event]) -> list[Event]:
        """Return stored events with the setup's names for their channels and specimens, which may have been renamed.

        A warning follows each operator's mark whose specimen cannot be identified.
        """
        found, listed, new_names = [], self.setup.tables.specimens, self._new_names(*self._part_setups)
        recorded = self._recorded.tables.specimens if self._recorded else {}
        for event in events:
            name = event.channel
            if event.kind not in MARKS:
                found.append(replace(event, channel=self._channel_names.get(name, name)))
            elif not name or name in listed:
                found.append(event)
            elif (now := new_names.get(name)) is not None:
                found.append(replace(event, channel=now, message=new_mark(event.kind, event.time, now).message))
            else:
                message = (
                    f"The operator's mark for specimen '{name}' is ignored, because the setup has no specimen of that "
                    "name. If the specimen was renamed, give it the earlier name, or mark it again."
                )
                found += [event] if name in recorded else [event, Event.of(event.time, "file", message)]
        return found

    def to_store(self, mark: Event) -> Event:
        """Prepare an operator's mark (an event such as "the specimen failed") for saving.

        If only one of the recording's several specimens is being analysed, that specimen's name is added to the mark.
        """
        names = self._new_names(self._recorded)
        is_one_of_several = self._recorded and len(self._recorded.tables.specimens) > len(names) == 1
        if is_one_of_several and len(self.setup.tables.specimens) < 2 and mark.kind != "level_marked":
            return new_mark(mark.kind, mark.time, *names)
        return mark

    def close(self) -> None:
        self.file.close()

    def _parsed(self, setup_text: str | None, required: bool = False) -> Setup | None:
        if setup_text:
            try:
                return parse_setup(setup_text, f"the setup in {self.path}")
            except SetupError:
                if required:
                    raise
        if required:
            raise FileError(
                f"{self.path} holds no setup that describes its channels. Give one with `--setup`; "
                f"`shakerlife init --from {self.path.name}` writes one to fill in."
            )
        return None

    def _match(self) -> None:
        tables = self.setup.tables
        self.setup.refuse(analysis_problems(tables))
        every = [self._find(name, channel) for name, channel in tables.channels.items()]
        roles = [channel.role for channel in tables.channels.values()]
        self._temperatures = {column: found for column, found in enumerate(every) if roles[column] == "temperature"}
        chosen = [found for column, found in enumerate(every) if column not in self._temperatures]
        self._names = [channel.name for channel in chosen]
        if len({found.name for found in every}) < len(every):
            self.setup.refuse(
                [Problem(("channels",), f"two channels read one channel of {self.path}", "give each its own `source`")]
            )
        self.file.blocks(self._names)  # Refuses channels at different rates.
        if not chosen[0].sample_rate:
            raise FileError(
                f"{self.file.why_no_rate(chosen[0])} Give the rate in Hz with `--sample-rate`, or in the setup."
            )
        self.sample_rate: float = chosen[0].sample_rate
        align_channels(self.file, self._names)
        self.frames = min(self.file.find(name).samples for name in self._names)
        if max(self.file.find(name).samples for name in self._names) > self.frames:
            shortest = min(self._names, key=lambda name: self.file.find(name).samples)
            self._warnings.append(f"The channels differ in length; all are cut to the shortest, '{shortest}'.")
        sensors = [self._sensor(*item, found) for item, found in zip(tables.channels.items(), every, strict=True)]
        self.model = build_model(self.setup, sensors)
        #: The setup's name for each of the file's channels that is read.
        self._channel_names = {found.name: name for name, found in zip(tables.channels, every, strict=True)}

    def _new_names(self, *setups: Setup | None) -> dict[str, str]:
        """Map specimen names in the recorded `setups` to those in the current setup, matched by shared channels."""
        return {
            old: new
            for setup in filter(None, setups)
            for old, recorded in channels_by_specimen(setup.tables).items()
            for new, own in channels_by_specimen(self.setup.tables).items()
            if own & {self._channel_names.get(name) for name in recorded}
        }

    def _with_temperatures(self, blocks: Iterator[np.ndarray], position: int) -> Iterator[np.ndarray]:
        """Add the temperature channels to each block, resampled to the block's rate by holding the last value."""
        for block in blocks:
            frames, position = np.arange(position, position + len(block)), position + len(block)
            block = block.astype(np.result_type(block, np.float32), copy=False)
            for column, found in self._temperatures.items():
                ours, theirs = self.file.clocks.get(self._names[0]), self.file.clocks.get(found.name)
                lead = ours.seconds - theirs.seconds if ours and theirs and ours.kind == theirs.kind else 0.0
                rate = found.sample_rate or self.sample_rate
                index = np.floor(frames * (rate / self.sample_rate) + lead * rate + 1e-6).astype(int)
                first, inside = max(int(index[0]), 0), (index >= 0) & (index < found.samples)
                values = np.full(len(block), np.nan)
                if inside.any():
                    readings = np.concatenate(list(self.file.blocks([found.name], first, int(index[-1]) + 1)))
                    values[inside] = readings[index[inside] - first, 0]
                block = np.insert(block, column, values, axis=1)
            yield block

    def _find(self, name: str, channel: ChannelSection) -> Channel:
        try:
            found = self.file.find(name_in_file(self.file, name, channel, self._recorded))
        except FileError as error:
            raise SetupError(self.setup.name, [Problem.of(("channels", name, "source"), error)]) from None
        recorded = self._recorded.tables.channels if self._recorded else {}
        if name in recorded and found.name in recorded.keys() - {name} and not self.file.has(channel.source or name):
            self._warnings.append(
                f"'{name}' is read from the recording's '{found.name}', which was on {channel.source}. If the cables "
                f'were moved after the recording, set `source` to "{name}".'
            )
        return found

    def _sensor(self, name: str, channel: ChannelSection, found: Channel) -> Sensor:
        try:
            to_setup = conversion(channel, found)
            check_waveform(self.file, channel, found)
        except ChannelMismatch as error:
            raise SetupError(self.setup.name, [Problem.of(("channels", name, error.key), error)]) from None
        self.matched.append((found, to_setup))
        self.sensitivities[name] = to_setup.unit, device_sensitivity(self.file, found, to_setup)
        factors = sensitivity_corrections(self.file, channel, found, to_setup)
        gains = self._gains[name] = [factor / factors[-1] for factor in factors]
        if (wrong := channel.recorded_sensitivity) and (right := channel.sensitivity):
            is_stored = self.sensitivities[name][1] is not None  # A channel in volts has no stored sensitivity.
            used = next((each * right for each in factors if each != 1), right if is_stored else wrong)
            if used != right:
                change = f"from {used:.6g} to {right:.6g} mV per {to_setup.unit}"
                self._corrections[name] = f"The sensitivity of '{name}' was corrected after the test, {change}."
        warnings = [to_setup.warning]
        for setup, factor in zip(self._part_setups, factors, strict=True):
            recorded = setup and setup.tables.channels.get(found.name)
            if recorded and factor == 1 and (self.file.earlier or not wrong):
                warnings.append(_changed_sensitivity(recorded, channel, found, to_setup))
        self._warnings += dict.fromkeys(filter(None, warnings))
        built = sensor(name, channel, to_setup.unit, found.range, to_setup.gain)
        ranges = tuple(
            (part.stop, each.range and each.range * gain)
            for part, gain in zip(self.file.earlier, gains[:-1], strict=True)
            for each in part.channels
            if each.name == found.name and not channel.range
        )
        return replace(built, factor=built.factor * factors[-1], earlier_ranges=ranges)


def _changed_sensitivity(old: ChannelSection, new: ChannelSection, found: Channel, to_setup: Conversion) -> str | None:
    """Return a warning if a sensor's sensitivity differs between the recording (`old`) and the setup (`new`)."""
    if new.bridge:
        return _changed_bridge(found.name, old, new)
    if not (old.sensitivity and new.sensitivity and parse_unit(found.unit)):
        return None
    was, now = old.sensitivity / to_setup.gain, new.sensitivity
    if new.scale != 1 or isclose(was, now, rel_tol=SAME_SENSITIVITY):
        return None
    return (
        f"'{found.name}' was recorded at {was:g} mV per {to_setup.unit}, but the setup gives {now:g}, which is not "
        f"applied to recorded data. If the sensor was not replaced and {now:g} is right, add "
        f"`recorded_sensitivity = {was:g}` to the channel."
    )


def _changed_bridge(name: str, recorded: ChannelSection, channel: ChannelSection) -> str | None:
    """Return a warning if a strain was recorded with another gauge factor or wiring than the setup now gives."""
    was, now = (
        Bridge(each.bridge, each.gauge_factor, 0.0, **each.model_dump(include={"poisson"}, exclude_none=True))
        if each.bridge and each.gauge_factor
        else None
        for each in (recorded, channel)
    )
    if not (was and now) or abs(channel.scale) != 1 or isclose(was.gain, now.gain, rel_tol=SAME_SENSITIVITY):
        return None
    return (
        f"'{name}' was recorded with `bridge = \"{was.wiring}\"` and `gauge_factor = {was.gauge_factor:g}`; the "
        "setup's values differ, and are not applied. If the gauge was not replaced and the setup is right, add "
        f"`scale = {channel.scale * was.gain / now.gain:.4g}` to the channel."
    )
