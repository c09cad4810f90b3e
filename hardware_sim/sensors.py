"""Simulates the sensors, their cables and the NI 9234's converter, turning motion into samples."""

import math

import numpy as np

from . import kernels
from .noise import SENSORS, generator
from .oscillator import HISTORY, LAG, step_matrix
from .scenario import FULL_SCALE, ROOM, Mode, Scenario
from .specimen import Motion

_PASSBAND = 0.45  # The anti-alias filter's passband, as a fraction of the sample rate.
_FILTER_DELAY = 32  # samples
_CODES = 2**23  # Steps of the 24-bit converter on each side of zero.
_DRIFT_PERIOD = 100.0  # s
_READING_INTERVAL = 0.5  # s between the conversions of a thermocouple module
# A sensor that hangs by its cable: its natural frequency over the lowest mode's, and its damping ratio.
_CABLE_FREQUENCY, _CABLE_DAMPING = 0.08, 0.1
# Sensor noise is drawn from this table, which is several times faster than a normal variate for each sample.
_GAUSSIAN = np.outer([1, -1], np.random.default_rng(0).standard_normal(2**15)).astype(np.float32).astype(float).ravel()


class Sensors:
    """Converts simulated motion, at `oversampling` time steps per sample, to sensor samples in each channel's unit."""

    def __init__(self, scenario: Scenario, seed: int, rate: float, oversampling: int) -> None:
        self._scenario, self._seed, self._rate, self._oversampling = scenario, seed, rate, oversampling
        sensors = scenario.sensors
        # Volts per unit of the base acceleration, of each modal acceleration and of each hotspot's stress.
        self._pickup = np.array(
            [
                [sensor.role in ("base", "response")]
                + [mode.shape.get(sensor.name, 0.0) * (sensor.role == "response") for mode in scenario.modes]
                + [sensor.role == "stress" and sensor.hotspot == hotspot.name for hotspot in scenario.hotspots]
                for sensor in sensors
            ]
        ) * np.array([[sensor.sensitivity / 1000 / sensor.unit_size] for sensor in sensors])
        self._noise, self._offset, self._drift = np.array([(s.noise, s.offset, s.drift) for s in sensors]).T / 1000
        self._units_per_volt = np.array([1000 / sensor.sensitivity for sensor in sensors])
        self._rows = {sensor.name: row for row, sensor in enumerate(sensors)}
        self._falls = [
            (f.time, self._rows[name]) for f in scenario.faults if f.kind == "fall-off" for name in f.channels
        ]
        cable = Mode("", _CABLE_FREQUENCY * min(mode.frequency for mode in scenario.modes), _CABLE_DAMPING, {})
        self._cable_step = step_matrix(cable, 1.0, 1 / (rate * oversampling))
        self._cable_state, self._recent = np.zeros(2), np.zeros(HISTORY)
        # The anti-alias filter is left out when it has nothing to remove, so the samples are then exact.
        self._taps = None
        if scenario.excitation.top > _PASSBAND * rate:
            lags = np.arange(-_FILTER_DELAY * oversampling, _FILTER_DELAY * oversampling + 1) / oversampling
            self._taps = np.sinc(lags) * np.kaiser(lags.size, 10.0) / oversampling
            self._history = np.zeros((len(sensors), lags.size - 1))

    def read(self, motion: Motion, index: int) -> np.ndarray:
        """Return what the sensors measure during `motion`, block number `index` of the test, as frames × channels."""
        volts = self._volts(motion, index * motion.base.size)
        channels, frames = volts.shape
        for row, sensor in enumerate(self._scenario.sensors):
            if sensor.role == "temperature":
                read_at = (index * frames + np.arange(frames)) / self._rate // _READING_INTERVAL * _READING_INTERVAL
                volts[row] = (self._scenario.chamber or ROOM).temperature(read_at).round(1) * sensor.sensitivity / 1000
        self._apply_faults(volts, index * frames)
        phases = 2 * np.pi * np.array([[index], [index + 1]]) * frames / self._rate / _DRIFT_PERIOD
        first, last = self._offset + self._drift * np.sin(phases + np.arange(channels))
        draws = generator(self._seed, SENSORS, index).bit_generator.random_raw(volts.size // 4).view(np.uint16)
        samples, places = np.empty((frames, channels), np.float32), np.arange(frames, dtype=float)
        for row, (signal, own) in enumerate(zip(volts, draws.reshape(volts.shape), strict=True)):
            signal += self._noise[row] * _GAUSSIAN.take(own, mode="wrap")
            signal += first[row] + (last[row] - first[row]) / frames * places
            codes = np.clip(np.rint(signal * (_CODES / FULL_SCALE)), -_CODES, _CODES - 1)
            samples[:, row] = codes * (self._units_per_volt[row] * FULL_SCALE / _CODES)
        return samples

    def _volts(self, motion: Motion, first: int) -> np.ndarray:
        stride = self._oversampling if self._taps is None else 1
        signals = [motion.base, *motion.accelerations, *motion.stress]
        volts = np.einsum("cs,si->ci", self._pickup, np.array([row[::stride] for row in signals]))
        if self._falls:
            hanging = self._hanging_sensor(motion.base)[::stride]
            times = (first + stride * np.arange(hanging.size)) / (self._rate * self._oversampling)
            for time, row in self._falls:
                volts[row] = np.where(times >= time, self._pickup[row, 0] * hanging, volts[row])
        if self._taps is None:
            return volts
        volts = np.hstack([self._history, volts])
        self._history = volts[:, 1 - self._taps.size :]
        windows = np.lib.stride_tricks.sliding_window_view(volts, self._taps.size, axis=1)
        return np.ascontiguousarray(np.einsum("cit,t->ci", windows[:, :: self._oversampling], self._taps))

    def _hanging_sensor(self, acceleration: np.ndarray) -> np.ndarray:
        """Return the acceleration of a sensor that has fallen off and hangs from the base by its cable."""
        base, motion = np.concatenate([self._recent, acceleration]), np.empty((3, acceleration.size + 1))
        motion[:2, 0] = np.where(np.abs(self._cable_state) > 1e-30, self._cable_state, 0)
        kernels.integrate(base, self._cable_step, motion, 0, acceleration.size)
        self._recent, self._cable_state = base[-HISTORY:], motion[:2, -1]
        return base[HISTORY - LAG : -LAG] + motion[2, :-1]

    def _apply_faults(self, volts: np.ndarray, first: int) -> None:
        for fault in self._scenario.faults:
            edges = np.array([fault.time, fault.time + fault.duration]) * self._rate - first
            span = slice(*np.clip(edges, 0, volts.shape[1]).round().astype(int))
            rows = [self._rows[name] for name in fault.channels]
            if fault.kind == "gain":
                volts[rows, span] *= fault.factor
            elif fault.kind == "swap":
                volts[rows, span] = volts[rows[::-1], span]
            elif fault.kind in ("spike", "zero-shift"):
                since = first + np.arange(volts.shape[1]) - round(fault.time * self._rate)
                length = fault.duration * self._rate
                if fault.kind == "spike":
                    shape = since < (max(1, round(length)) if math.isfinite(length) else 1)
                else:
                    shape = np.exp(-np.maximum(since, 0) / length)
                volts[rows] += np.outer(fault.size / self._units_per_volt[rows], shape * (since >= 0))
