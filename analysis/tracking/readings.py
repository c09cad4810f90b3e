"""Estimates a mode's frequency and damping from one frame, and whether the frame's vibration excites the mode."""

import cmath
import math
from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ..model import ACTIVE, Mode, Model
from ..rig.excitation import is_tone
from .averages import RunningMean
from .frame_fit import balance, free_fit, hann, misfit
from .gain import ESTABLISHED, MEASURED, Gain
from .joint_fit import Pole, joint_fit
from .mode_frames import ModeFrame, ModeFrames, transfer_function

LOUD = 20 * math.log10(ACTIVE)  #: The base's level in dB above which it is real vibration, not sensor noise.
DRIVE_STEP = 0.02  #: The relative width of a bin of drive frequency.
# Whether a frame excites the mode.
_FAINTEST, _ALIASED = 0.02, 1e-3  # The least rms of the base near the mode: in m/s², and as a share of its whole rms.
_BEYOND_THE_BAND = 3e-5  # With under this share of the base's mean PSD at the mode, the mode is outside the band.
_RINGING_DOWN = 0.01  # A mode rings down if the base has under this share of the power that its response needs.
_NEARER = 0.05  # A sine belongs to another mode if it is nearer to that one by this fraction.
_EXCITED = 2.0  # Noise excites the mode if the mode should amplify its power by this factor.
_FADED_POWER, _FADED_GAIN = 0.05, 0.35  # A response has vanished under these shares of the expected: sine, noise.
_SWAPPED = 2.5  # The cables are swapped if the base has this many times its usual share of power at the mode.
_SWAPPED_SHARE = 1 / 3  # With swapped cables, at least this share of the base's power is at the mode.
_USUAL_FRAMES = 10  # Frames over which the base's usual share of power at the mode is averaged.
# Whether the excitation is a sine.
_FIXED_SPREAD, _SWEPT_SPREAD = 1.2, 0.08  # The widest spectrum: of a fixed sine in lines, of a sweep as a fraction.
_DOMINANT = 0.05  # A sine dominates a spectrum if the other lines have under this share of its power.
_SINE_LINES = 6  # Spectral lines on each side of a dominant sine that are fitted.
_LEAKAGE = 0.01  # A peak with under this share of a frame's power may be only the leakage of a sine elsewhere.
_FLOOR = 1e-3  # Background noise with this share of a sine's power is enough to identify the mode.
_KEPT_FLOOR = _FLOOR / 10  # Once a mode is fitted from noise, the noise may fall to this share of the sine's power.
_FLOOR_FRAMES, _FLOOR_ON, _FLOOR_OFF = 4, 0.8, 0.3  # Noise under a sine is used if 80 % of 4 frames fit; until 30 %.
# Whether a fit is accepted.
_ROUGH = 0.005  # The largest relative frequency error of an accepted fit. A short frame is allowed ¼ line.
_GOOD_FIT, _POOR_FIT = 0.1, 0.5  # Shares of the base's power that `balance` leaves unexplained: good, useless.
_LEAST_WIDTH, _MOST_DAMPING = 0.03, 0.3  # Damping ratios: the least used to weight a fit, and the most accepted.
_NEGATIVE_DAMPING, _DAMPING_PER_PULL = 0.02, 0.2  # A wrong gain may lower the damping by 0.02 + 0.2 × `Reading.pull`.
_SURE_GAIN, _ROUGH_GAIN = 0.05, 0.25  # The largest relative gain errors: to measure the gain, and to detect a mode.
# A fit is refused if its misfit exceeds the tracked mode's by this factor, plus the misfit of this gain error.
_WORSE, _NEGLIGIBLE = 2.0, 0.02
_EXPLAINED = 0.1  # The tracked mode explains a frame if its misfit is no more than this gain error would cause.
LEAST_GAIN = 0.2  #: A fit with under this share of the known gain is not of this mode.
_LEAST_ROUGH_GAIN = 0.5  # A fit with an uncertain gain is rejected if that gain is under this share of the known gain.
_NEGATIVE_ERRORS = 3  # A fitted damping may be negative by up to this many standard errors, because of noise.
_FEWEST_LINES = 12  # The fewest searched spectral lines per mode with which a frame can measure the gain.
_PAIRING_FREQUENCY, _PAIRING_GAIN = 0.02, 0.5  # The scales of relative difference when poles are matched to modes.
_CLEAR_LAG, _FAR_STIFFNESS = 0.06, 0.2  # The gain's sign is clear beyond this lag (rad), or with r² this far from 1.
_HANGING = 0.25  # A fitted stiffness under this share of the mode's means that the sensor hangs loose.
_STILL = 0.1  # The frequency ratio that is reported for a loose sensor. It is also the lowest ratio that is fitted.
_RESONANT = 0.7  # The least sine of the phase lag at which a drive is at the resonance.


class Reading(NamedTuple):
    """A mode's frequency and damping ratio, fitted to one FFT frame.

    `error` is both the frequency's relative standard error and the damping ratio's absolute one. `amplitude` is the
    squared response amplitude at which the frequency applies. `pull` is the frequency's sensitivity to the assumed
    `gain` (participation × mode shape): d ln(frequency) / d ln(gain).
    """

    frequency: float
    error: float
    damping: float
    gain: float
    amplitude: float = 0.0
    pull: float = 0.0
    phase: float = math.pi / 2  #: The response's lag in radians.

    @property
    def is_resonant(self) -> bool:
        """Whether the mode is driven at resonance, where a wrong participation factor hardly biases its frequency."""
        return math.sin(self.phase) > _RESONANT

    def frequency_for(self, gain: float) -> float:
        """Return the natural frequency that this fit would give if participation factor × mode shape were `gain`."""
        return self.frequency * math.sqrt(max(1 + 2 * self.pull * (gain / self.gain - 1), 1e-6))


class FrameEstimate(NamedTuple):
    """One frame's result for a mode. `base` and `response` are levels in dB; `drive` is a sine's frequency in Hz.

    `reading` is the fitted mode, if any. The frame is `excited` if the vibration should make the mode detectable, and
    `faded` if the response is far weaker than expected. `mean_squares` are of base and response, unwindowed.
    """

    time: float
    base: float
    response: float
    drive: float | None
    reading: Reading | None
    excited: bool
    faded: bool
    mean_squares: tuple[float, float]


class FrameEstimator:
    """Estimates one mode's frequency and damping from FFT frames of the base and response accelerations.

    Under broadband excitation it also measures the mode's `gain`: participation factor × mode shape.
    """

    def __init__(self, model: Model, mode: Mode, frames: ModeFrames, gain: Gain) -> None:
        self.frames, self._mode, self._gain, self._close = frames, mode, gain, frames.close
        self._ratio, self._spacing = frames.ratio, float(frames.ratio[1] - frames.ratio[0])
        self._powers = np.vander(frames.ratio[1:-1], 3, increasing=True).T.copy()  # 1, r and r² at the windowed lines.
        self._others = [other.frequency for other in model.modes if other is not mode]
        self._is_long = len(frames.ratio[frames.searched]) >= _FEWEST_LINES * (1 + len(frames.close))
        self._line = 0  # The base's strongest line in the last frame.
        self._usual_share = RunningMean(_USUAL_FRAMES)  # The share of the base's power that is at the mode.
        self._floor, self._on_floor = 0.0, False  # How often noise under a sine gives a fit, and whether that is used.

    def estimate(self, frame: ModeFrame, frequency: float, damping: float, is_found: bool) -> FrameEstimate | None:
        """Estimate the mode, starting from its last `frequency` and `damping`. None if the base does not excite it.

        `is_found` says whether the resonance has already been detected near the setup's frequency.
        """
        modal, gain, r = frame.modal, self._gain.value, self._powers[1]
        if self._close:
            modal = modal - transfer_function(self._close, self._ratio * self._mode.frequency) * frame.base
        place, width = frequency / self._mode.frequency, max(damping, _LEAST_WIDTH, 2 * self._spacing)
        shaking, moving = hann(frame.base), hann(modal)
        power = np.multiply(np.real(shaking * shaking.conj()), 1 / 3, dtype=float)
        (base, first, second), response = self._powers.dot(power).tolist(), _mean_square(moving) / 1.5
        rings_down = base * gain**2 < _RINGING_DOWN * (2 * min(damping, self._mode.damping)) ** 2 * response
        if not base > max(_FAINTEST, _ALIASED * frame.base_rms) ** 2 or rings_down:
            return None
        spread = math.sqrt(abs(second / base - (first / base) ** 2))
        near, drive, rest, stays = self._find_drive(frame.base, power, first / base, spread)
        at_mode = power[slice(*r.searchsorted((place - width, place + width)))]
        share = float(at_mode.sum()) / base
        if not drive and share < _BEYOND_THE_BAND * len(at_mode) / len(power):
            return None
        if drive and any(apart(drive, other) + _NEARER < apart(drive, self._mode.frequency) for other in self._others):
            return None
        mode = place * complex(1, damping)
        # A fast sweep is spread widely enough to measure the gain, and so is a sine on a floor of noise.
        is_wide = rest > _FLOOR if stays else spread > max(_FIXED_SPREAD * self._spacing, damping)
        fitted = self._fit(frame, modal, mode, width, spread) if self._is_long and (is_wide or not drive) else None
        if drive:
            has_floor = stays and (rest > _KEPT_FLOOR if self._on_floor else bool(fitted))
            self._floor += (has_floor - self._floor) / _FLOOR_FRAMES
            self._on_floor = self._floor > (_FLOOR_OFF if self._on_floor else _FLOOR_ON)
            drive, fitted = (None, fitted) if self._on_floor else (drive, None)
        reading = fitted or self._balance(frame.base, modal, near, place, bool(drive), is_found)
        excited, faded = True, False
        if not (fitted and apart(fitted.frequency, frequency) < width):
            modelled = shaking * r**2 / (place**2 - r**2 + 2j * width * r)  # The response of a mode of unit gain.
            expected, found = _mean_square(modelled) / 1.5, abs(np.vdot(modelled, moving)) / 3
            excited = bool(drive) or expected > _EXCITED * base
            is_swapped = share > max(_SWAPPED * self._usual_share.value, _SWAPPED_SHARE)
            has_no_peak = found < _FADED_GAIN * abs(gain) * expected and not is_swapped
            faded = response < _FADED_POWER * expected * gain**2 if drive else has_no_peak
        if excited and not (reading or drive):  # A frame that the tracked mode explains says nothing against it.
            excited = misfit(frame.base, modal, self._ratio, mode, gain) > (_EXPLAINED * gain) ** 2
        if reading and not drive:
            self._usual_share.add(share)
        levels, squares = (decibels(base), decibels(response)), (_mean_square(frame.base), _mean_square(modal))
        return FrameEstimate(frame.time, *levels, drive, reading, excited, faded, squares)

    def _find_drive(
        self, base: np.ndarray, power: np.ndarray, middle: float, spread: float
    ) -> tuple[slice, float | None, float, bool]:
        """Return the spectral lines that the excitation covers, and its frequency if it is a sine.

        Also returns the ratio of the power outside the strongest peak to the power in it, and whether that peak is at
        the same spectral line as in the previous frame.
        """
        first, reach = max(self.frames.searched.start - 1, 0), 3 * spread + 4 * self._spacing
        searched = power[first : self.frames.searched.stop - 1]
        line = first + int(searched.argmax())
        peak, moment, _ = self._powers[:, (lobe := slice(max(line - 4, 0), line + 5))].dot(power[lobe]).tolist()
        rest = max(float(searched.sum()) / peak - 1, 0) if peak > _LEAKAGE * float(power.sum()) else math.inf
        stays, self._line = abs(line - self._line) <= 1, line
        near = slice(*self._ratio.searchsorted((middle - reach, middle + reach)))
        if spread > _FIXED_SPREAD * self._spacing and (stays or spread > _SWEPT_SPREAD) and rest < _DOMINANT:
            near, middle, spread = slice(max(line + 1 - _SINE_LINES, 0), line + _SINE_LINES + 2), moment / peak, 0.0
        is_sine = spread < _SWEPT_SPREAD and is_tone(base[near])
        return near, middle * self._mode.frequency if is_sine else None, rest, stays

    def _fit(self, frame: ModeFrame, modal: np.ndarray, last: complex, width: float, spread: float) -> Reading | None:
        """Fit the mode's frequency, damping and gain (participation × shape) to a frame of broadband vibration.

        `last` is the previous estimate of the mode's pole.
        """
        lines, known, place = self.frames.searched, abs(self._gain.value), last.real
        base, ratio = frame.base[lines], self._ratio[lines]
        if self._close:
            found = self._fit_jointly(base, frame.modal[lines], ratio, place)
        else:
            found = Pole(*free_fit(base, modal[lines], frame.cubic, ratio, place, width))
        if not (found and _is_resonance(found, ratio)):
            return None
        # A ring-down, or the flank of a mode outside the excited band, is fitted as a mode with a small gain.
        is_sure = found.gain_error < _SURE_GAIN * abs(found.gain)
        least_share = LEAST_GAIN * (self._gain.size.weight >= ESTABLISHED) if is_sure else _LEAST_ROUGH_GAIN
        if abs(found.gain) < known * least_share:
            return None
        size, damping, sign = abs(found.pole), found.pole.imag / abs(found.pole), math.copysign(1, found.gain.real)
        lead = cmath.phase(sign * found.gain)  # A sensor's time lead rotates the gain, and reduces it by the decay.
        gain = sign * abs(found.gain) * math.exp(damping * lead)
        # A few sines, or the start of a sweep, cannot fix all the terms of a fit. Its standard errors then mislead.
        new, old = (misfit(base, modal[lines], ratio, *each) for each in ((found.pole, gain), (last, known)))
        if new > _WORSE * old + (_NEGLIGIBLE * gain) ** 2 and not self._close:
            return None
        if is_sure and spread > found.pole.imag / 2:
            self._gain.add(gain)
            self._gain.phase.add(lead)
        return Reading(size * self._mode.frequency, found.error / size, damping, gain, found.amplitude)

    def _fit_jointly(self, base: np.ndarray, modal: np.ndarray, ratio: np.ndarray, place: float) -> Pole | None:
        """Fit this mode together with its close neighbours. Return its pole, or None, and update the neighbours."""
        nominal = self._mode.frequency
        modes = [replace(self._mode, frequency=place * nominal, participation=self._gain.value), *self._close]
        poles = joint_fit(base, modal, ratio, [mode.frequency / nominal for mode in modes])

        def distance(mode: Mode, fit: Pole | None) -> float:
            if not fit:
                return 0.0
            off = apart(abs(fit.pole) * nominal, mode.frequency) / _PAIRING_FREQUENCY
            unlike = abs(fit.gain - mode.participation) / max(abs(fit.gain), abs(mode.participation)) / _PAIRING_GAIN
            return off**2 + unlike**2 * mode.participation_given

        clear = [fit if _is_resonance(fit, ratio) else None for fit in poles]
        own, *others = min(permutations(clear), key=lambda fits: sum(map(distance, modes, fits)))
        for i, fit in enumerate(others):
            if fit and fit.pole.imag > 0:
                size, gain = abs(fit.pole), math.copysign(abs(fit.gain), fit.gain.real)
                self._close[i] = Mode(self._close[i].name, size * nominal, fit.pole.imag / size, gain)
        return own

    def _balance(
        self, base: np.ndarray, modal: np.ndarray, lines: slice, place: float, is_sine: bool, is_found: bool
    ) -> Reading | None:
        """Fit the mode's frequency and damping to the FFT bins `lines`, assuming a known participation factor."""
        if len(ratio := self._ratio[lines]) < _SINE_LINES:
            return None
        gain, uncertainty = self._gain.value, self._gain.uncertainty
        k, c, k_gained, c_gained, error, unexplained = balance(base[lines], modal[lines], ratio, gain)
        # A gain of the wrong sign shows as negative damping, or as a mode on the far side of the drive.
        if abs(c_gained) > _CLEAR_LAG * abs(k_gained):
            is_reversed = c + c_gained < 0 < c - c_gained
        else:
            is_far = uncertainty > MEASURED and abs(k - place**2) > _FAR_STIFFNESS
            is_reversed = is_far and (k - place**2) * k_gained > 0
        # Far from a mode that has been found, the sign may be that of another mode.
        is_reversed &= is_sine and not (is_found and abs(k / place**2 - 1) > _FAR_STIFFNESS)
        if self._is_long:
            self._gain.check_sign(is_reversed)
        k, c = k + k_gained, c + c_gained
        if is_sine and not is_reversed and unexplained < _GOOD_FIT and k < _HANGING * place**2:
            return Reading(_STILL * self._mode.frequency, _ROUGH, 0.0, gain)
        if is_reversed or not (unexplained < _POOR_FIT and k > _STILL**2):
            return None
        pull, damping, phase = k_gained / (2 * k), c / (2 * math.sqrt(k)), math.atan2(abs(c_gained), k_gained)
        error = math.hypot(error / (2 * k), 0.0 if is_sine else uncertainty * pull)
        least_damping = -_NEGATIVE_DAMPING - _DAMPING_PER_PULL * abs(pull)
        if not (error < max(_ROUGH, self._spacing / 4) and least_damping < damping < _MOST_DAMPING):
            return None
        return Reading(math.sqrt(k) * self._mode.frequency, error, damping, gain, pull=pull, phase=phase)


def apart(frequency: float, other: float) -> float:
    """Return the relative difference of two frequencies, |ln(frequency / other)|."""
    return abs(math.log(frequency / other))


def decibels(mean_square: float) -> float:
    return 10 * math.log10(mean_square)


def _mean_square(lines: np.ndarray) -> float:
    return float(np.vdot(lines, lines).real) / 2 + 1e-100


def _is_resonance(fit: Pole, ratio: np.ndarray) -> bool:
    """Whether a fitted pole is a real resonance: accurate, plausibly damped, and inside the fitted frequency range.

    `ratio` holds the frequencies of the fitted spectral lines, in the same unit as the pole.
    """
    size, is_inside = abs(fit.pole), bool(ratio[2] < fit.pole.real < ratio[-3])
    is_sure = fit.error < _ROUGH * size and fit.gain_error < _ROUGH_GAIN * abs(fit.gain)
    return is_inside and is_sure and -_NEGATIVE_ERRORS * fit.error < fit.pole.imag < _MOST_DAMPING * size
