"""Measures a specimen's modes from a short run, and updates a model's modes with them."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import tomlkit

from ...analysis.model import Mode
from ...monitor.setup import parse_setup
from ...recordings import open_file
from .specimen import with_channels

_MOST_FRAMES = 2**21  # Samples per channel that are read. Later in the recording, the specimen may have cracked.
_SAME_MODE = 1.5  # The largest frequency ratio at which a resonance is paired with a mode of the model.
_FEWEST_SAMPLES = 512  # A fit needs this many consecutive valid samples, and at least one second of signal.
NOTABLE_FREQUENCY, NOTABLE_PARTICIPATION = 0.05, 0.2  #: Relative differences from a model that get a note.


class Measurement:
    """The start of a recording, for measuring modes. `signals` are in m/s² or MPa, with NaN where invalid.

    The channels come from the setup text `onto`, or else from the recording's setup, or else are found by name.
    """

    def __init__(self, path: Path, onto: str | None, sensors: Iterable[str] = ()) -> None:
        from ...analysis.rig.checks.guard import SignalGuard  # Imported late, since these load numba.
        from ...monitor.runs.file_source import FileSource

        self.path, self.notes = path, []
        if onto is None:
            with open_file(path) as file:
                onto = file.setup_text
            if onto:
                self.notes.append(f"The channels and other settings are copied from {path.name}: check them.")
        self.onto, self.document = onto, with_channels(onto, sensors)
        tables = {key: self.document[key] for key in ("acquisition", "channels") if key in self.document}
        with closing(FileSource(path, parse_setup(tomlkit.dumps(tables)))) as source:
            self.rate, model = source.sample_rate, source.model
            guard = SignalGuard(model, self.rate, 0)
            gap = np.full((1, len(model.sensors)), np.nan)  # Stands for a pause in the recording.
            blocks = source.blocks(0, min(source.frames, _MOST_FRAMES))
            checked = [guard.feed((gap if block is None else block).T) for block in blocks]
            checked = [each for each in (*checked, *guard.end()) if each]
            events = [*source.warnings(), *(event for each in checked for event in each.events)]
        faults = {(e.kind, e.channel): e.message for e in reversed(events) if e.level in ("warning", "alarm")}
        self._faults = [message for (kind, _), message in faults.items() if kind != "file"]
        self.notes += faults.values()
        self.roles = {sensor.name: sensor.role for sensor in model.sensors}
        if model.base is None or "response" not in self.roles.values():
            raise ValueError(f"{path}: modes are measured with a base and a response accelerometer. Add both channels.")
        rows = np.concatenate([np.empty((len(self.roles), 0)), *(each.samples for each in checked)], axis=1)
        self.signals = {s.name: s.factor * row for s, row in zip(model.sensors, rows, strict=True)}
        self.base = model.sensors[model.base].name
        for event in (event for event in events if event.kind == "clipping"):
            first, stop = (round(time * self.rate) for time in (event.time, event.time + event.duration))
            self.signals[event.channel][first:stop] = np.nan

    def refusal(self, cause: str) -> ValueError:
        """Return an error for `cause`, followed by any faults in the signals, which are the likely reason."""
        return ValueError(" ".join([f"{self.path}: {cause}", *self._faults]))

    def named(self, role: str) -> list[str]:
        return [name for name, each in self.roles.items() if each == role]

    def longest_valid_segment(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """Return the longest segment in which the base accelerometer and the channels `names` are all valid."""
        names = [self.base, *names]
        whole = np.isfinite([self.signals[name] for name in names]).all(axis=0)
        starts, stops = np.flatnonzero(np.diff(whole, prepend=False, append=False)).reshape(-1, 2).T
        if not len(starts) or (stops - starts).max() < max(self.rate, _FEWEST_SAMPLES):
            raise self.refusal(
                f"Channels {', '.join(names)} are never all valid for 1 s. Check the sensors and record again."
            )
        longest = np.argmax(stops - starts)
        return {name: self.signals[name][starts[longest] : stops[longest]] for name in names}

    def resonances(self, sensors: Sequence[str]) -> list[Mode]:
        """Return the measured modes by rising frequency, each with a shape of 1 at the sensor that shows it best."""
        from ...analysis.diagnostics.modal_regression import Regression
        from ...monitor.runs.measured_modes import measure_modes

        found = measure_modes(self.signals[self.base], {name: self.signals[name] for name in sensors}, self.rate)
        modes = [
            Mode(str(i), each.resonance.frequency, each.resonance.damping, each.resonance.gain, {each.sensor: 1.0})
            for i, each in enumerate(found)
        ]
        if not (modes and sensors[1:]):
            return modes
        # A sensor near a nodal line shows no resonance peak, so the mode shape is found by regression.
        signals = self.longest_valid_segment(sensors)
        regression = Regression(signals[self.base], self.rate, modes)
        motions = {name: regression.displacement(signals[name]) for name in sensors}

        def shape(mode: Mode) -> dict[str, float]:
            own = motions[best_sensor(mode)]
            return {name: round(regression.fit(mode, motion, own).ratio, 5) for name, motion in motions.items()}

        return [replace(mode, shape=shape(mode)) for mode in modes]

    def update(self, modes: Sequence[Mode], damping_given: bool) -> tuple[list[Mode], list[str]]:
        """Return a model's modes with the measured frequencies and damping, and notes on differences from the model."""
        sensors = list(dict.fromkeys(name for mode in modes for name in mode.shape)) or self.named("response")
        resonances = self.resonances(sensors)
        real = [mode for mode in modes if not mode.is_residual]
        if not (pairs := pair(real, resonances)):
            found = ", ".join(f"{each.frequency:.5g}" for each in resonances)
            raise self.refusal(
                f"the measured resonances at {found} Hz match no mode of the model, whose first mode is at "
                f"{modes[0].frequency:.5g} Hz. Check the model's units, the axis and the clamp."
                if resonances
                else "no resonance could be identified. Record a few seconds of random or swept excitation."
            )
        usual = float(np.median([each.damping for each in pairs.values()]))
        updated, notes = [], list(self.notes)
        for mode in modes:
            if found := pairs.get(mode.name):
                notes += _differences(mode, found)
                mode = replace(mode, frequency=found.frequency, damping=found.damping)
                if not mode.participation_given and (gamma := participation_of(mode, found)):
                    mode = replace(mode, participation=gamma, participation_given=True)
            elif not (damping_given or mode.is_residual):
                mode = replace(mode, damping=usual)
            updated.append(mode)
        if absent := ", ".join(f"'{mode.name}'" for mode in real if mode.name not in pairs):
            damping = "the damping given" if damping_given else "takes the other modes' damping"
            notes.append(
                f"{self.path.name} does not show {absent}. Such a mode keeps the model's frequency and {damping}."
            )
        if extra := [f"{each.frequency:.5g}" for each in resonances if each not in pairs.values()]:
            notes.append(
                f"The specimen also resonates at {', '.join(extra)} Hz, where the model has no mode. Stress there is "
                "not counted: check the model, and whether the fixture resonates."
            )
        return updated, notes


def pair(modes: Sequence[Mode], resonances: Sequence[Mode]) -> dict[str, Mode]:
    """Pair modes with resonances one to one, by nearness in frequency. Returns the resonances by their modes' names."""
    from scipy.optimize import linear_sum_assignment

    ratios = np.divide.outer([mode.frequency for mode in modes], [each.frequency for each in resonances])
    costs = np.minimum(np.log(ratios) ** 2, limit := np.log(_SAME_MODE) ** 2)
    return {
        modes[i].name: resonances[j] for i, j in zip(*linear_sum_assignment(costs), strict=True) if costs[i, j] < limit
    }


def best_sensor(mode: Mode) -> str:
    return max(mode.shape, key=lambda name: abs(mode.shape[name]), default="")


def participation_of(mode: Mode, found: Mode) -> float | None:
    """Return the participation factor of the measured mode `found`, rescaled to the mode shape of `mode`, or None."""
    sensor = best_sensor(mode)
    if sensor not in found.shape or not mode.shape[sensor]:
        return None
    return found.participation * found.shape[sensor] / mode.shape[sensor]


def _differences(mode: Mode, found: Mode) -> Iterable[str]:
    change = found.frequency / mode.frequency - 1
    large = " That is a large difference: check the clamp, the sensor's mass and the material."
    was = f"{change:+.1%} from the model's {mode.frequency:.5g} Hz"
    yield f"'{mode.name}' is measured at {found.frequency:.5g} Hz, {was}." + large * (abs(change) > NOTABLE_FREQUENCY)
    gamma = participation_of(mode, found)
    if mode.participation_given and gamma and abs(gamma / mode.participation - 1) > NOTABLE_PARTICIPATION:
        yield (
            f"The sensor moves {gamma / mode.participation:.2f} times as much in mode '{mode.name}' as the model says. "
            "Check the sensor's position, direction and sensitivity."
        )
