"""Integrates one mode's equation of motion exactly, with the base acceleration interpolated by degree-5 polynomials."""

import math

import numpy as np

from . import kernels
from .scenario import STANDARD_GRAVITY, Mode

LAG = 3  # Time steps by which the computed motion lags the base acceleration, since interpolation needs later samples.
HISTORY = 5  # Earlier samples of the base acceleration that the degree-5 interpolation needs.

# Gauss-Legendre points within one step, and there the weights of the quintic through the six nearest base samples.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_NODES, _WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
_QUINTIC = np.vander(_NODES, 6) @ np.linalg.inv(np.vander(np.arange(-2.0, 4.0)))


def advance(mode: Mode, step: np.ndarray, base: np.ndarray, motion: np.ndarray, span: range, interval: float) -> None:
    """Simulate a mode's motion over the time steps in `span`, and store the result in `motion`.

    The rows are the modal displacement, velocity, acceleration and, for a nonlinear mode, relative amplitude squared.
    """
    if (law := mode.nonlinearity) is None:
        kernels.integrate(base, step, motion, span.start, span.stop)
        return
    reference = law.amplitude * STANDARD_GRAVITY / (2 * math.pi * mode.frequency) ** 2
    weight = -math.expm1(-interval / law.memory) if law.memory else 1.0
    numbers = np.array([interval, reference, law.shift, law.damping - 1, weight])
    kernels.integrate_nonlinear(base, step, motion, span.start, span.stop, numbers)


def nonlinear_ratio(mode: Mode, amplitude_squared: float) -> float:
    """Return the factor by which nonlinearity changes a mode's frequency, given (amplitude / reference amplitude)²."""
    return 1 + mode.nonlinearity.shift * 2 * amplitude_squared / (1 + amplitude_squared) if mode.nonlinearity else 1.0


def step_matrix(mode: Mode, ratio: float, interval: float) -> np.ndarray:
    """Return the matrix that advances a vibration mode by `interval` s. `ratio` scales the mode's natural frequency."""
    omega = 2 * math.pi * mode.frequency * ratio
    pole = omega * complex(-mode.damping, math.sqrt(1 - mode.damping**2))

    def impulse_response(times: np.ndarray) -> np.ndarray:
        """Return the mode's displacement and velocity at the given `times` after a unit impulse."""
        return np.imag(np.array([[1], [pole]]) * np.exp(pole * times)) / pole.imag

    displacement, velocity = impulse_response(np.array([interval]))[:, 0]
    viscous = 2 * mode.damping * omega
    step = np.zeros((3, 8))
    step[:, 0] = velocity + viscous * displacement, -(omega**2) * displacement, -(omega**2)
    step[:, 1] = displacement, velocity, -viscous
    step[:2, 2:] = -mode.participation * interval * (impulse_response(interval * (1 - _NODES)) * _WEIGHTS) @ _QUINTIC
    step[2, 4] = -mode.participation
    return step
