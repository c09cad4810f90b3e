"""From motion to samples: the sensors, their cables and the NI 9234's converter."""

import numpy as np

from . import kernels
from .noise import SENSORS, generator
from .scenario import FULL_SCALE, UNITS, Scenario
from .specimen import Motion

_PASSBAND = 0.45  # of the sample rate
_FILTER_DELAY = 32  # samples
_DRIFT_PERIOD = 100.0  # s
# Sensor noise is drawn from this table, which is several times faster than a normal variate for each sample.
_GAUSSIAN = np.outer([1, -1], np.random.default_rng(0).standard_normal(2**15)).astype(np.float32).ravel()


class Sensors:
    """Turns stretches of motion, `oversampling` steps to a sample, into samples in each channel's unit."""

    def __init__(self, scenario: Scenario, seed: int, rate: float, oversampling: int) -> None:
        self._scenario, self._seed, self._rate, self._oversampling = scenario, seed, rate, oversampling
        sensors = scenario.sensors
        # Volts per unit of the base acceleration, of each modal acceleration and of each hotspot's stress.
        self._pickup = np.array(
            [
                [sensor.role != "stress"]
                + [mode.shape.get(sensor.name, 0.0) * (sensor.role == "response") for mode in scenario.modes]
                + [sensor.role == "stress" and sensor.hotspot == hotspot.name for hotspot in scenario.hotspots]
                for sensor in sensors
            ]
        ) * np.array([[sensor.sensitivity / 1000 / UNITS[sensor.unit]] for sensor in sensors])
        self._noise, self._offset, self._drift = np.array([(s.noise, s.offset, s.drift) for s in sensors]).T / 1000
        self._units_per_volt = np.array([1000 / sensor.sensitivity for sensor in sensors])
        # The anti-alias filter is left out when it has nothing to remove, so the samples are then exact.
        self._taps = None
        if scenario.excitation.top > _PASSBAND * rate:
            lags = np.arange(-_FILTER_DELAY * oversampling, _FILTER_DELAY * oversampling + 1) / oversampling
            self._taps = np.sinc(lags) * np.kaiser(lags.size, 10.0) / oversampling
            self._history = np.zeros((len(sensors), lags.size - 1))

    def read(self, motion: Motion, index: int) -> np.ndarray:
        """The samples of stretch number `index`: float32, frames × channels."""
        volts = self._volts(motion)
        channels, frames = volts.shape
        self._miswire(volts, index * frames)
        phases = 2 * np.pi * np.array([[index], [index + 1]]) * frames / self._rate / _DRIFT_PERIOD
        first, last = self._offset + self._drift * np.sin(phases + np.arange(channels))
        errors = np.column_stack([self._noise, first, last, self._units_per_volt])
        draws = generator(self._seed, SENSORS, index).bit_generator.random_raw(volts.size // 4).view(np.uint16)
        noise = _GAUSSIAN.take(draws, mode="wrap").reshape(volts.shape)
        samples = np.empty((frames, channels), np.float32)
        kernels.digitise(volts, noise, errors, FULL_SCALE, samples)
        return samples

    def _volts(self, motion: Motion) -> np.ndarray:
        signals = [motion.base, *motion.accelerations, *motion.stress]
        if self._taps is None:
            return np.einsum("cs,si->ci", self._pickup, np.array([row[:: self._oversampling] for row in signals]))
        volts = np.hstack([self._history, np.einsum("cs,si->ci", self._pickup, np.array(signals))])
        self._history = volts[:, 1 - self._taps.size :]
        windows = np.lib.stride_tricks.sliding_window_view(volts, self._taps.size, axis=1)
        return np.ascontiguousarray(np.einsum("cit,t->ci", windows[:, :: self._oversampling], self._taps))

    def _miswire(self, volts: np.ndarray, first: int) -> None:
        names = [sensor.name for sensor in self._scenario.sensors]
        for fault in self._scenario.faults:
            edges = np.array([fault.time, fault.time + fault.duration]) * self._rate - first
            span = slice(*np.clip(edges, 0, volts.shape[1]).round().astype(int))
            rows = [names.index(name) for name in fault.channels]
            if fault.kind == "gain":
                volts[rows, span] *= fault.factor
            elif fault.kind == "swap":
                volts[rows, span] = volts[rows[::-1], span]
