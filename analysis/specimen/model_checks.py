"""Holds the setup against the spectra of the whole run, and reports what changes a life."""

from collections.abc import Iterator

import numpy as np

from ..fatigue.von_mises import gram
from ..model import Hotspot, Mode, Model
from ..stress.layout import Layout, Source
from ..stress.per_g import slipped_unit
from .cross_spectra import CrossSpectra
from .plausibility import BandCheck, Finding, check_sensors
from .sensor_match import SensorMatch, match
from .unlisted import Unlisted, unlisted_resonances

_REPORTED, _MARKED = 1.1, 1.25  # Factors on a life.
_NAMED = 1.02  # An unlisted resonance's rough factor on damage. Its small cycles ride on the large, and do more.
_FEWEST_FRAMES = 4


class ModelChecks:
    """Takes spectra of the layout's watched route."""

    def __init__(self, model: Model, layout: Layout) -> None:
        assert layout.watched
        route, self._modes, self._shaped = layout.watched, list(model.modes), layout.watched_modes
        sensors, lines = [model.sensors[column] for column in route.columns], route.bank.frequency
        self._names, self._hotspots = (
            [sensor.name for sensor in sensors],
            [s.hotspot for s in layout.leading if s.hotspot.stress],
        )
        self._band_checks = [BandCheck(lines, mode, band) for mode, band in layout.bands]
        self._miswired = False

        # A resonance may be narrower than a line, so the model is summed on a grid that is finer there.
        top, across = max((band.top for _, band in layout.bands), default=0.0), np.sinh(np.linspace(-5, 5, 101))
        finer = [mode.frequency * (1 + mode.damping * across) for mode in self._modes]
        self._grid = grid = np.unique(np.concatenate([lines[lines <= top + lines[1]], *finer]).clip(0, lines[-1]))
        self._widths = np.gradient(grid)
        self._motion = {mode.name: np.abs(mode.receptance(grid)) ** 2 for mode in self._modes}
        self._bending = [_bending(self._modes, name, lines) for name in self._names]
        self._expected = np.array([1 + _bending(self._modes, name, grid) for name in self._names])
        factors = np.array([sensor.factor for sensor in sensors])[:, None]
        self._counted = [
            (source, np.array([np.interp(grid, lines, row) for row in _gains(source, route.bank.gains) / factors]))
            for source in layout.leading
            if source.hotspot.stress and source.recipe.measured
        ]

    def wiring(self, spectra: CrossSpectra) -> list[Finding]:
        """Gross mistakes, from a few recent frames. After one, finer checks would only mislead."""
        findings = list(check_sensors(spectra, self._names, self._shaped))
        self._miswired |= any(kind != "incoherent" for kind, _, _ in findings)
        return findings

    def standing(self, spectra: CrossSpectra, frames: float) -> list[Finding]:
        """From all the `frames` so far. They may pass as the run goes on."""
        power = np.interp(self._grid, spectra.frequency, spectra.auto[0]) * self._widths
        findings = [finding for check in self._band_checks for finding in check(spectra)]
        for hotspot in self._hotspots:
            if message := slipped_unit(hotspot, self._modes, self._rms(hotspot, power)):
                findings.append(("implausible_stress", hotspot.name, message))
        if self._hotspots and not self._miswired:
            matches = self.matches(spectra, frames)
            findings += self._mismatches(matches, power)
            findings += self._bending_below_the_mode(matches, power)
            findings += self._unlisted(spectra, frames, power) if frames >= _FEWEST_FRAMES else []
        return list(dict.fromkeys(findings))

    def matches(self, spectra: CrossSpectra, frames: float) -> dict[str, SensorMatch]:
        """For each response at which the base has been shaken well below the first mode."""
        if frames < _FEWEST_FRAMES or not self._modes:
            return {}
        first = min(mode.frequency for mode in self._modes)
        found = {name: match(spectra, row, first, self._bending[row]) for row, name in enumerate(self._names) if row}
        return {name: each for name, each in found.items() if each}

    def _rms(self, hotspot: Hotspot, power: np.ndarray) -> float:
        variance = sum(gram([s]).item() * (self._motion[name] @ power) for name, s in hotspot.stress.items())
        return hotspot.concentration * float(np.sqrt(variance))

    def _life_factor(self, source: Source, counted: np.ndarray, true: np.ndarray, power: np.ndarray) -> float:
        """The life from the stress FRF `counted` over that from `true`, by the single-moment method."""
        slope = source.hotspot.curve.local_slope(float(np.sqrt(np.abs(true) ** 2 @ power)))
        moments = (np.abs([true, counted]) ** 2 * self._grid ** (2 / slope)) @ power + 1e-100
        return float(np.exp(np.clip(slope / 2 * np.log(moments[0] / moments[1]), -50, 50)))

    def _mismatches(self, matches: dict[str, SensorMatch], power: np.ndarray) -> Iterator[Finding]:
        for name, found in matches.items():
            row, factors = self._names.index(name), []
            for gain, delay in (
                (found.gain.at_least(1), found.delay.at_least(0)),
                (found.gain.value, found.delay.value),
            ):
                error = (gain * np.exp(-2j * np.pi * self._grid * delay) - 1) * self._expected[row]
                each = []
                for source, gains in self._counted:
                    true = np.sum(gains * self._expected, axis=0)
                    each.append(self._life_factor(source, true + gains[row] * error, true, power))
                factors.append(max(each, key=_size, default=1.0))
            if (size := _size(factors[0])) > _REPORTED:
                yield (
                    "sensitivity" if size > _MARKED else "sensor_mismatch",
                    name,
                    self._mismatch(name, found, factors[1]),
                )

    def _mismatch(self, name: str, found: SensorMatch, factor: float) -> str:
        base, gain, delay = self._names[0], found.gain.value, found.delay.value
        late = f", {abs(delay) * 1e6:.3g} µs {'later' if delay > 0 else 'earlier'}" if found.delay.at_least(0) else ""
        message = (
            f"Well below the first mode, where they should agree, '{name}' reads {gain:.3f} times the base '{base}'"
            f"{late}. If the base is right, the life shown is {factor:.2g} times the true one."
        )
        if abs(gain - 1) > 0.005:
            message += f" Check both sensitivities, or give '{name}' a scale of {1 / gain:.3f}."
        if any(mode.band and mode.band[0] < mode.frequency / 4 for mode in self._modes):
            message += " A band that reaches far below its mode magnifies the error: remove it from the setup."
        return message

    def _bending_below_the_mode(self, matches: dict[str, SensorMatch], power: np.ndarray) -> Iterator[Finding]:
        """Stress that comes from the base rests on the setup's participation and frequency."""
        best = min((found.bending for found in matches.values()), key=lambda each: each.error, default=None)
        for source, gains in self._counted:
            name, counted, from_base = source.hotspot.name, np.sum(gains * self._expected, axis=0), gains.sum(axis=0)
            unconfirmed = [mode.name for mode in source.recipe.modes[:1] if not mode.participation_given]
            if best and best.error < 0.1:
                factor = self._life_factor(source, counted, counted + (best.at_least(1) - 1) * from_base, power)
                if _size(factor) > _MARKED and abs(best.at_least(1) - 1) > 0.05:
                    message = (
                        f"Below its first mode the specimen bends {best.value:.3g} times as much as the setup says, "
                        f"and that part of the stress at '{name}' comes from the setup. Correct the mode's "
                        "participation, shape and frequency; `shakerlife init --from` measures them."
                    )
                    yield "static_mismatch", name, message
            elif unconfirmed and _size(self._life_factor(source, counted, counted + 0.5 * from_base, power)) > _MARKED:
                message = (
                    f"Much of the stress at '{name}' lies below mode '{unconfirmed[0]}', where it comes from the base "
                    "and goes with the mode's participation. The setup does not give that: put it in."
                )
                yield "static_mismatch", name, message

    def _unlisted(self, spectra: CrossSpectra, frames: float, power: np.ndarray) -> Iterator[Finding]:
        slope = max(hotspot.curve.local_slope(self._rms(hotspot, power)) for hotspot in self._hotspots)
        found: list[tuple[Unlisted, str]] = []
        for row, name in enumerate(self._names[1:], start=1):
            found += [(each, name) for each in unlisted_resonances(spectra, frames, row, name, self._modes, slope)]
        named: list[tuple[Unlisted, str]] = []
        for each, name in sorted(found, key=lambda pair: -pair[0].factor):
            if each.factor > _NAMED and all(abs(each.frequency / other.frequency - 1) > 0.02 for other, _ in named):
                named.append((each, name))
        if not named:
            return
        listed = ", ".join(
            f"{each.frequency:.4g} Hz ({100 * each.share:.2g} % of the velocity's variance at '{name}')"
            for each, name in sorted(named, key=lambda pair: pair[0].frequency)
        )
        message = (
            f"The specimen also resonates at {listed}. The setup has no such mode, so its stress is left out or "
            "wrong, and the life is probably too long. Add each with its stress. "
            "`shakerlife init --from` measures them."
        )
        # All that comes from the responses rests on each of them. What comes from the base has to be named.
        places = [named[0][1]] if self._counted else []
        for place in places + [hotspot.name for hotspot in self._hotspots if hotspot.input == "base"]:
            yield "unlisted_mode", place, message


def _bending(modes: list[Mode], sensor: str, frequency: np.ndarray) -> np.ndarray:
    """The model's acceleration of a sensor against the base, per base acceleration."""
    motion = sum((mode.shape.get(sensor, 0.0) * mode.receptance(frequency) for mode in modes), 0j * frequency)
    return -((2 * np.pi * frequency) ** 2) * motion


def _gains(source: Source, outputs: np.ndarray) -> np.ndarray:
    """From each channel to the hotspot's signed stress, given those to the route's `outputs`."""
    return source.scale * np.tensordot(source.recipe.weights[0], outputs, 1)


def _size(factor: float) -> float:
    return max(factor, 1 / factor)
