"""The filters from accelerometers to modal coordinates, which are retuned as the modes are measured."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..model import Mode, ModeEstimate
from ..streaming.filter_bank import FilterBank
from .designs import SPECTRUM_SPAN, baseline_for, frequency_span
from .modal_filters import ModeBands, Resonator, double_integral, moved_bands
from .routes import FilteredRoute

#: The filters are redesigned when a mode's frequency or participation changes by this fraction, or a delay by this many
#: radians. That changes a stress by under 1 %.
RETUNING = 0.003
LEAST_DELAY = 0.05  #: A delay between channels under this phase at a mode, in radians, is too small to need correcting.
_SHUT_OUT = 0.05  # A mode is outside a band if the band's gain at the mode's frequency is under this.
_SETTLING_DECAYS = 3  # Decay times after which a modelled mode that starts from rest agrees with the real mode.
_RINGS_UP_TO = 1.2  # A mode above this many times the top of its band does not resonate within the band.
_PREDICTED_CYCLES = 40  # Cycles of the slowest mode for which linear prediction can extend a signal past its end.


@dataclass(frozen=True, eq=False)
class ResponseMix:
    """How one mode is measured by the response sensors: `weights` on the channels give its acceleration q̈.

    `crosstalk` is each other mode's weight in that signal, by name. `neighbours` are the modes that a band-pass filter
    removes. The `merged` modes are too close in frequency for that, so their modelled motion is subtracted.
    """

    weights: np.ndarray
    crosstalk: dict[str, float]
    neighbours: tuple[str, ...]
    merged: tuple[str, ...]


class ModalRoute(FilteredRoute):
    """A filter chain from accelerometers to the coordinates of the modes named in `outputs`.

    The first of its `columns` is the base. A mode in `mixes` is measured by the response sensors around its resonance,
    and modelled from the base below that. Other modes are modelled from the base alone. `bands` has the frequency bands
    of each output mode, and of any mode that is only tracked.

    The stress of the modes `per_g` was given per g, and converted with the square of the setup's frequency. Their
    outputs are rescaled to the measured initial frequency, so that the stress per g holds for the real specimen.
    """

    def __init__(
        self,
        columns: list[int],
        rate: float,
        base_factor: float,
        modes: Sequence[Mode],
        bands: Mapping[str, ModeBands],
        outputs: Sequence[str],
        mixes: Mapping[str, ResponseMix],
        per_g: Collection[str] = (),
    ) -> None:
        self._setup = {mode.name: mode for mode in modes}
        self._scaled_to = {name: self._setup[name].frequency for name in per_g}  # Hz used to convert each stress per g.
        self.modes, self.delay = dict(self._setup), 0.0  #: The modes and delay (s) for which the filters are designed.
        self.outputs, self._bands, self._mixes, self._base_factor = outputs, bands, mixes, base_factor
        slowest, fastest = frequency_span([self._setup[name] for name in bands], rate)
        bank = _bank(rate, fastest, bands)
        self._resonators = {
            name: Resonator(self._setup[name], bank.output_rate)
            for name in outputs
            if name not in mixes and self._setup[name].frequency <= _RINGS_UP_TO * bands[name].counted.top
        }
        recursions = [
            [*baseline_for(bank, bands[name].counted, slowest), *filter(None, [self._resonators.get(name)])]
            for name in outputs
        ]
        settling = _SETTLING_DECAYS * max((self._setup[name].decay_time for name in self._resonators), default=0.0)
        is_predictable = bank.future < _PREDICTED_CYCLES * rate / slowest
        super().__init__(columns, bank, recursions, settling, fastest if is_predictable else None)
        bank.design(np.zeros((len(outputs), len(columns), len(bank.frequency)), np.complex64))
        self._inputs = len(columns)  # The number of inputs, before any strain gauge is added.
        self._design()

    def is_changed_by(self, estimate: ModeEstimate) -> bool:
        """Return whether retuning the stress filters to this new estimate of a mode would change their output."""
        return estimate.mode.name in self._resonators or self._needs_rescaling(estimate) or self._needs_design(estimate)

    def retune(self, estimate: ModeEstimate) -> None:
        """Retune the stress filters to a mode's newly measured properties, such as its frequency and damping."""
        mode = self._as_used(estimate.mode)
        if estimate.initial_frequency and self._needs_rescaling(estimate):
            self._scaled_to[mode.name] = estimate.initial_frequency
        if self._needs_design(estimate):
            self.modes[mode.name], self.delay = mode, self._delay_from(estimate)
            self._design()
        if resonator := self._resonators.get(mode.name):
            resonator.tune(mode, self.modes[mode.name])

    def _as_used(self, mode: Mode) -> Mode:
        """Return the measured mode, with the setup's participation factor if that factor affects the stress."""
        given = self._setup[mode.name]
        stays = given.participation_given if mode.name in self._mixes else given.participation_cancels
        return replace(mode, participation=given.participation) if stays else mode

    def _delay_from(self, estimate: ModeEstimate) -> float:
        """Return the delay in seconds of the response behind the base, to be removed by the filters.

        It is taken only from the lowest mode, and only if there is a single response.
        """
        lowest = min(self._mixes, key=lambda name: self._setup[name].frequency, default=None)
        if estimate.mode.name != lowest or self._inputs != 2:
            return self.delay
        return estimate.delay * (2 * math.pi * estimate.mode.frequency * abs(estimate.delay) > LEAST_DELAY)

    def _needs_rescaling(self, estimate: ModeEstimate) -> bool:
        initial, used = estimate.initial_frequency, self._scaled_to.get(estimate.mode.name)
        return bool(initial and used and abs(initial / used - 1) > RETUNING)

    def _needs_design(self, estimate: ModeEstimate) -> bool:
        mode, used = self._as_used(estimate.mode), self.modes[estimate.mode.name]
        changes = (
            mode.frequency / used.frequency - 1,
            (mode.participation - used.participation) / (abs(used.participation) or 1.0),
            mode.damping - used.damping,
            mode.frequency * (self._delay_from(estimate) - self.delay),
            mode.participation_given - used.participation_given,
        )
        return bool(self.outputs) and max(map(abs, changes)) > RETUNING

    def _design(self) -> None:
        gains, f = self.bank.gains.copy(), self.bank.frequency
        for output, name in enumerate(self.outputs):
            gain, mode, counted = gains[output, : self._inputs], self.modes[name], self._bands[name].counted
            if name in self._mixes:
                gain[:] = self._from_responses(mode, self._mixes[name])
            else:
                drive = self._resonators[name].drive(mode, f) if name in self._resonators else mode.receptance(f)
                gain[0] = self._base_factor * drive * counted.gain(f) * (f > min(counted.low, 0))
        self.bank.design(gains, advances=[0.0, self.delay] if self.delay else [])

    def _from_responses(self, mode: Mode, mix: ResponseMix) -> np.ndarray:
        """Return the frequency response from each accelerometer channel to a mode's displacement (modal coordinate).

        Motion simulated from the base acceleration fills in outside the mode's frequency band, and cancels other modes.
        """
        f, neighbours = self.bank.frequency, [self.modes[name] for name in mix.neighbours]
        bands = moved_bands(self._bands[mode.name], mode, neighbours)
        passed = bands.measured.gain(f)
        modelled = (bands.counted.gain(f) - passed) * mode.receptance(f)
        for name, share in mix.crosstalk.items():
            other = self.modes[name]
            if name in mix.merged:  # It is subtracted whole after the filter, so add back its out-of-band part.
                modelled += share * (self._bands[name].counted.gain(f) - passed) * other.receptance(f)
            elif other.participation_given and bands.measured.gain(other.frequency) < _SHUT_OUT:
                modelled -= share * passed * other.receptance(f) * (f > 0)
        gain = mix.weights[:, None] * double_integral(f, bands.measured).astype(complex)
        gain[0] += self._base_factor * modelled
        return gain

    def _settled(self, outputs: np.ndarray | None) -> np.ndarray | None:
        if (outputs := super()._settled(outputs)) is not None:
            for output, name in enumerate(self.outputs):
                for close in self._mixes[name].merged if name in self._mixes else ():
                    outputs[output] -= (
                        np.float32(self._mixes[name].crosstalk[close]) * outputs[self.outputs.index(close)]
                    )
            for name, frequency in self._scaled_to.items():
                outputs[self.outputs.index(name)] *= np.float32(frequency / self._setup[name].frequency) ** 2
        return outputs


def _bank(rate: float, fastest: float, bands: Mapping[str, ModeBands]) -> FilterBank:
    """Return a filter bank whose output sample rate is high enough for the modes and their frequency `bands`.

    It aims at ten samples per cycle at `fastest` Hz, and four per cycle at the highest frequency in the bands.
    """
    counted = [each.counted for each in bands.values()]
    reach, top = max(band.reach for band in counted), max(band.top for band in counted)
    output_rate = max(10 * fastest, *(4 * band.high for band in counted))
    return FilterBank(rate, output_rate, top, reach, reach, seen=max(2 * top, SPECTRUM_SPAN * fastest))
