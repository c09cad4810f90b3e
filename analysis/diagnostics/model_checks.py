"""Compares the setup's model with the measured spectra, and warns of mismatches that make a fatigue life wrong."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..fatigue.von_mises import gram
from ..model import ACTIVE, Hotspot, Mode, Model
from ..stress.layout import Layout
from ..stress.modal_route import ModalRoute
from ..stress.per_g import unit_warning
from .cross_spectra import FEWEST_FRAMES, CrossSpectra
from .modelled_stress import ModelledStress, bending
from .sensor_match import SensorMatch, match
from .unlisted import resonates_below, strongest, unlisted_resonances
from .wiring import Finding

_REPORTED, _FLAGGED = 1.1, 1.25  # A mismatch that changes a life by these factors is reported, or also flags the life.
_GAIN_TOLERANCE = 0.06  # The share by which two calibrated sensors, with their cross-axis response, may disagree.
_CALIBRATION = 0.04  # The share by which two sensors may differ that are each calibrated to 2 %.
# The share by which two perfectly calibrated sensors differ below the mode: a cross-axis sensitivity of 5 %, on a table
# whose sideways motion is a fifth of the axial one.
_CROSS_AXIS = 0.01
_LEAST_RESCALING = 0.005  # A new `scale` is advised only if a sensor's relative gain error exceeds this.
_RIGID = 1 / 3  # Sensors are compared only if the base is excited below this share of the first mode's frequency.
_LOW_BAND = 1 / 4  # A band that starts below this fraction of its mode's frequency magnifies sensor errors 16 times.
_KNOWN_BENDING = 0.1  # The static bending counts as measured if its relative standard error is under this.
_BENDING_TOLERANCE = 0.05  # The share by which the static bending may differ from the setup's.
_DEFAULT_PARTICIPATION = 0.5  # The likely relative error of the default participation of 1. A cantilever has 1.57.
# The frequency of the first omitted mode over that of the last listed one. It is about 3 for a plate, 6 for a beam.
_NEXT_MODE = 4.0
_SHAKEN_BAND = 0.99  # The excited band ends at the frequency below which the base has this fraction of its power.
_MOST_OUTSIDE_BAND = 0.03  # The fraction of a mode's variance that may lie outside its band: 10 % of the life at k = 6.
_MOST_HOTSPOTS = 3  # A sensor mismatch is evaluated at this many of the most stressed hotspots.


class ModelChecks:
    """Checks the cross-spectra of the base and response accelerometers against the model."""

    def __init__(self, model: Model, layout: Layout) -> None:
        assert layout.watched
        self._layout, self._route = layout, layout.watched
        self._sensors = [model.sensors[column] for column in self._route.columns]
        self._names = [sensor.name for sensor in self._sensors]
        self._hotspots = [source.hotspot for source in layout.leading if source.hotspot.stress]
        self._from_responses = [hotspot for hotspot in self._hotspots if hotspot.input == "response"]
        self._setup_modes = list(model.modes)
        self.miswired = False  #: Whether a gross wiring mistake has been found, which switches the finer checks off.
        stresses = np.array([[h.stress.get(mode.name, (0,) * 6) for mode in self._setup_modes] for h in self._hotspots])
        self._squares = (
            np.einsum("hmm->hm", gram(stresses)) if self._hotspots else np.zeros((0, len(self._setup_modes)))
        )
        self._suspect_units = [
            hotspot for hotspot in self._hotspots if unit_warning(hotspot, self._setup_modes, np.inf)
        ]
        self._with_low_band = [
            mode for mode in self._setup_modes if mode.band and mode.band[0] < _LOW_BAND * mode.frequency
        ]
        self._last_checked: tuple[float, float, bool] | None = None
        self._findings: list[Finding] = []
        self._matches: dict[str, SensorMatch] = {}
        self._variances = np.zeros(len(self._setup_modes))  # Of each mode's coordinate.
        self._set_modes(self._setup_modes)

    def _set_modes(self, modes: list[Mode]) -> None:
        """Store the `modes`, and compute their frequency responses, with which the model checks predict the stress."""
        self._modes = modes
        self._stress = ModelledStress(self._layout, modes, [sensor.factor for sensor in self._sensors])

    def findings(self, spectra: CrossSpectra, frames: float, gain_ratios: Mapping[str, float]) -> list[Finding]:
        """Return warnings about mismatches between the model and the measured `spectra`, averaged over `frames`.

        `gain_ratios` is, for each mode, the ratio of the measured participation factor × mode shape to the setup's.
        """
        self._run_checks(spectra, frames)
        explained = self.miswired or any(kind == "sensitivity" for kind, _, _ in self._findings)
        return self._findings + ([] if explained else list(dict.fromkeys(self._gain_mismatches(gain_ratios))))

    def matches(self, spectra: CrossSpectra, frames: float) -> dict[str, SensorMatch]:
        """Return each response sensor's gain and delay relative to the base, measured below the first mode."""
        self._run_checks(spectra, frames)
        return self._matches

    def _run_checks(self, spectra: CrossSpectra, frames: float) -> None:
        """Compare the model with the measured spectra, unless the spectra have not changed since the last call."""
        if self._last_checked == (seen := (frames, float(spectra.auto[0].sum()), self.miswired)):
            return
        self._last_checked, self._matches, averaged = seen, {}, frames >= FEWEST_FRAMES
        if isinstance(self._route, ModalRoute) and (used := list(self._route.modes.values())) != self._modes:
            self._set_modes(used)
        if averaged and self._modes and not resonates_below(spectra, frames, self._modes):
            rows = list(enumerate(self._names))[1:]
            self._matches = {name: m for row, name in rows if (m := match(spectra, row, name, self._modes, _RIGID))}

        power = self._stress.power(spectra.auto[0])
        self._variances = np.abs(self._stress.counted) ** 2 @ power
        variances = zip(self._hotspots, self._squares @ self._variances, strict=True)
        rms = {hotspot.name: hotspot.concentration * abs(float(each)) ** 0.5 for hotspot, each in variances}
        findings = list(self._outside_bands(power))
        for hotspot in self._suspect_units:
            if message := unit_warning(hotspot, self._modes, rms[hotspot.name]):
                findings.append(("implausible_stress", hotspot.name, message))
        if self._hotspots and not self.miswired:
            worst = sorted(self._from_responses, key=lambda hotspot: -rms[hotspot.name])[:_MOST_HOTSPOTS]
            findings += [*self._sensor_mismatches(worst, power), *self._bending_below_the_mode(power)]
            if averaged:
                critical = max(self._hotspots, key=lambda hotspot: rms[hotspot.name])
                findings += self._noise(spectra, power)
                findings += self._unlisted(spectra, frames, critical.curve.local_slope(rms[critical.name]))
            if not any(kind in ("static_mismatch", "unlisted_mode") for kind, _, _ in findings):
                findings += self._omitted_modes(power)  # This check needs a correct and complete list of modes.
        self._findings = list(dict.fromkeys(findings))

    def _gain_mismatches(self, gain_ratios: Mapping[str, float]) -> Iterator[Finding]:
        """Yield a warning for each mode whose measured participation factor × mode shape differs from the setup's."""
        ratios = np.array([gain_ratios.get(mode.name, 1.0) for mode in self._modes])
        for shares in self._squares * self._variances if self._hotspots else [self._variances]:
            total = shares.sum()
            if total > 0 and abs(np.log(shares @ ratios**2 / total)) / 2 > _GAIN_TOLERANCE:
                worst = int(np.argmax(shares * np.abs(ratios**2 - 1)))
                name = self._modes[worst].name
                message = (
                    f"Mode '{name}' responds {ratios[worst]:.2f} times as much as the setup's participation and shape "
                    "predict. If the response sensor's position or sensitivity differs from the setup, the stress is "
                    "wrong. Otherwise only the participation is wrong. Check the sensor's position, mounting and "
                    "sensitivity, then correct the shape or the participation."
                )
                yield "modal_gain", name, message

    def _outside_bands(self, power: np.ndarray) -> Iterator[Finding]:
        """Yield a warning for each mode whose stress is undercounted, as much of its motion is outside its passband."""
        f, names = self._stress.frequency, [mode.name for mode in self._modes]
        for mode, band in self._layout.bands:
            lost, motion = 1 - band.gain(f) ** 2, power * np.abs(self._stress.motion[names.index(mode.name)]) ** 2
            if power @ lost > ACTIVE**2 and (share := (motion @ lost) / (motion.sum() or 1.0)) > _MOST_OUTSIDE_BAND:
                amount = f"{100 * share:.0f}" if round(100 * share) < 100 else "over 99"
                message = (
                    f"By the setup's model, {amount} % of the variance of mode '{mode.name}' lies outside "
                    f"its band of {max(band.low, 0):.4g}–{band.high:.4g} Hz, and is not counted as stress. "
                )
                if motion @ (lost * (f < (band.low + band.high) / 2)) > _MOST_OUTSIDE_BAND / 2 * motion.sum():
                    message += "Remove the mode's `band` from the setup, so that low-frequency stress is counted too."
                else:
                    message += "Raise the upper frequency of the mode's `band` in the setup."
                yield "outside_band", mode.name, message

    def _sensor_mismatches(self, hotspots: list[Hotspot], power: np.ndarray) -> Iterator[Finding]:
        """Yield a warning for each response sensor whose gain error or delay makes a fatigue life wrong."""
        slope = max((hotspot.curve.slope or 0.0 for hotspot in hotspots), default=0.0)
        corrected = self._route.delay if isinstance(self._route, ModalRoute) else 0.0
        for name, found in self._matches.items():
            gain, delay, sure_delay = found.gain.value, found.delay.value, found.delay.nearest_to(corrected) - corrected
            least_effect = _at_least_one(
                self._effect(hotspots, name, found.gain.nearest_to(1, _CROSS_AXIS), sure_delay, power)
            )
            if least_effect <= _REPORTED:
                continue
            factor = self._effect(hotspots, name, gain, delay := delay - corrected, power)
            late = f", {abs(delay) * 1e6:.3g} µs {'later' if delay > 0 else 'earlier'}" * bool(sure_delay)
            message = (
                f"Well below the first mode, where they should agree, '{name}' reads {gain:.3f} times the base "
                f"'{self._names[0]}'{late}. If the base is right, the life shown is {factor:.2g} times the true one."
            )
            if abs(gain - 1) > _LEAST_RESCALING:
                message += f" Check both sensitivities, or give '{name}' a scale of {1 / gain:.3f}."
            if self._with_low_band:
                message += " A band that reaches far below its mode magnifies the error: remove it from the setup."
            # At a steep slope, even two sensors that are within their calibration differ by more than `_FLAGGED`.
            allowed = max(_FLAGGED, (1 + _CALIBRATION) ** slope)
            yield "sensitivity" if least_effect > allowed else "sensor_mismatch", name, message

    def _effect(self, hotspots: list[Hotspot], sensor: str, gain: float, delay: float, power: np.ndarray) -> float:
        """Return the largest factor by which a sensor's `gain` error and `delay` (s) change a hotspot's life."""
        if (gain, delay) == (1, 0):
            return 1.0
        f = self._stress.frequency
        misread = (gain * np.exp(-2j * np.pi * f * delay) - 1) * (1 + bending(self._modes, sensor, f))
        error = self._stress.gains[:, self._names.index(sensor)] * misread
        return max(
            (self._stress.life_factor(hotspot, power, error) for hotspot in hotspots), key=_at_least_one, default=1
        )

    def _bending_below_the_mode(self, power: np.ndarray) -> Iterator[Finding]:
        """Yield a warning for each hotspot whose quasi-static stress, computed from the setup, may be wrong."""
        best = min((found.bending for found in self._matches.values()), key=lambda each: each.error, default=None)
        for hotspot in self._from_responses:
            name, mode = hotspot.name, self._modes_of(hotspot)[0]
            if best and best.error < _KNOWN_BENDING:
                error = excess if abs(excess := best.nearest_to(1) - 1) > _BENDING_TOLERANCE else 0.0
                message = (
                    f"Below its first mode the specimen bends {best.value:.3g} times as much as the setup says, "
                    f"so the quasi-static stress at '{name}', computed from the setup, is wrong. Correct the mode's "
                    "participation, shape and frequency; `shakerlife init --from` measures them."
                )
            else:
                error = 0.0 if mode.participation_given else _DEFAULT_PARTICIPATION
                message = (
                    f"Much of the stress at '{name}' is at frequencies below mode '{mode.name}', and depends on the "
                    "mode's participation factor, which this run could not measure. Enter `participation` in the setup."
                )
            if (
                error
                and _at_least_one(self._stress.life_factor(hotspot, power, error * self._stress.from_base)) > _FLAGGED
            ):
                yield "static_mismatch", name, message

    def _omitted_modes(self, power: np.ndarray) -> Iterator[Finding]:
        """Yield a warning for each hotspot whose life depends on the static stress of modes that the setup omits.

        Over all modes, participation factor × mode shape adds up to 1. What the listed modes lack of that sum is
        modelled as one higher mode. It has the first mode's ratio of stress to velocity, and both signs of its stress
        are tried.
        """
        top = self._stress.frequency[np.searchsorted(np.cumsum(power), _SHAKEN_BAND * power.sum())]
        for hotspot in self._hotspots:
            first, last = (self._modes_of(hotspot)[i] for i in (0, -1))
            if hotspot.relative or not (first.participation_given and any(first.shape.values())):
                continue
            sensor = max(first.shape, key=lambda name: abs(first.shape[name]))
            missing = 1 - sum(mode.participation * mode.shape.get(sensor, 0.0) for mode in self._modes)
            share = abs(missing) / max(abs(first.participation * first.shape[sensor]), 1)
            share *= first.frequency / max(_NEXT_MODE * last.frequency, top)
            static = share * self._stress.motion[:, :1] * np.c_[[mode is first for mode in self._modes]]
            factor = max(_at_least_one(self._stress.life_factor(hotspot, power, sign * static)) for sign in (1, -1))
            if factor > _REPORTED and power.sum() > ACTIVE**2:
                message = (
                    f"Much of the stress at '{hotspot.name}' is quasi-static, below mode '{first.name}'. Higher modes "
                    f"that the setup omits may change that stress by about {100 * share:.0f} %, and the life by a "
                    f"factor of {factor:.2f}. Add their static stress as a mode `residual`; `shakerlife model` does so."
                )
                yield "omitted_modes", hotspot.name, message

    def _modes_of(self, hotspot: Hotspot) -> list[Mode]:
        """Return the modes that contribute to a hotspot's stress, sorted by rising frequency."""
        return sorted((mode for mode in self._modes if mode.name in hotspot.stress), key=lambda mode: mode.frequency)

    def _noise(self, spectra: CrossSpectra, power: np.ndarray) -> Iterator[Finding]:
        """Yield a warning for each hotspot whose life is distorted by double-integrated low-frequency sensor noise."""
        if not self._with_low_band or power.sum() < ACTIVE**2:
            return
        relative = spectra.auto + spectra.auto[0] - 2 * np.real(spectra.cross)
        unexplained = relative - np.abs(spectra.transmissibility - 1) ** 2 * spectra.auto[0]
        below = spectra.frequency < _LOW_BAND * min(mode.frequency for mode in self._modes)
        noises = np.array([self._stress.power(np.maximum(row, 0) * below) for row in unexplained])
        noises[0] = 0  # The base's noise is already included in each response's.
        for hotspot in self._from_responses:
            name, factor = hotspot.name, self._stress.life_factor(hotspot, power, noises=noises)
            if _at_least_one(factor) > _REPORTED:
                message = (
                    f"The frequency band of mode '{self._with_low_band[0].name}' starts so low that the sensors' noise "
                    f"counts as stress, and the life at '{name}' is about {factor:.2g} times the true one. "
                    "Remove the mode's `band` from the setup: low-frequency stress is then computed from the base."
                )
                yield "noisy_band", name, message

    def _unlisted(self, spectra: CrossSpectra, frames: float, slope: float) -> Iterator[Finding]:
        """Yield a warning if a measured resonance is missing from the setup, or is listed without a modal stress."""
        stressing = {name for hotspot in self._hotspots for name in hotspot.stress}
        modes = [mode for mode in self._modes if mode.stress_given or mode.name in stressing]
        rows = list(enumerate(self._names))[1:]
        named = strongest([each for row in rows for each in unlisted_resonances(spectra, frames, *row, modes, slope)])
        if not named:
            return
        listed = ", ".join(
            f"{each.frequency:.4g} Hz ({round(100 * each.share, 1):g} % of the velocity's variance at '{each.sensor}')"
            for each in sorted(named, key=lambda each: each.frequency)
        )
        message = (
            f"The specimen also resonates at {listed}. The setup gives no stress for such a mode, so the life is "
            "probably too long. Add each with its stress (0 if it causes none); `shakerlife init --from` finds them."
        )
        # Naming one response sensor flags all hotspots that use responses. Each hotspot that uses the base is named.
        places = [named[0].sensor] if self._from_responses else []
        for place in places + [hotspot.name for hotspot in self._hotspots if hotspot.input == "base"]:
            yield "unlisted_mode", place, message


def _at_least_one(factor: float) -> float:
    """Return a factor or its reciprocal, whichever is at least 1."""
    return max(factor, 1 / factor)
