"""Damage at every node of an FE model under a schedule, from the modal coordinates' co-spectra.

A schedule is treated as a series of steady states. Random vibration uses Dirlik's method. A sweep is approximated by a
few of its most damaging states, and a sine on random by one sine of equal damage. Shocks are counted by rainflow.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..fatigue.sn_curves import Array, PowerLaw, SNCurve, with_gate
from ..fatigue.von_mises import gram
from ..model import Hotspot, Mode
from ..specification import HalfSines, Stage
from ..spectral.spectrum import line_widths
from .nodes import ORDERS, CycleHistogram, NodeDamage, NodeMeans, batches, node_damage, shape_law, shares_of, unit_rate
from .stages import around, even_lines, positions, refined
from .transfer import Transfer, half_sine_spectrum

_MOST_STATES = 32  # The most intervals of stationary response in which every FE node's damage is computed.
_MOST_SWEEPS = 8  # The most sweep periods that are resolved in a stage. With more, times are sampled at random.
_PROBES = 4  # This many of each mode's most stressed nodes are used to choose the intervals of stationary response.
_LOG_OF_ZERO = -690  # Just above ln(1e-300), to which a damage of zero is clipped.


@dataclass(frozen=True)
class _States:
    """A test schedule divided into intervals of stationary modal response, which last `seconds` each.

    `moments` is intervals × 6 × modes × modes: four spectral moments of the random part, then the sines' m0 and m2.
    """

    seconds: Array
    moments: Array

    def at_nodes(self, products: Array) -> Array:
        """Return the spectral moments of the von Mises stress, as moments × time intervals × FE nodes.

        `products` is nodes × modes × modes: the von Mises inner product of each pair of modal stresses at each node.
        """
        flat = np.swapaxes(self.moments, 0, 1).reshape(6 * len(self.seconds), -1)
        return np.maximum(flat @ products.reshape(len(products), -1).T, 0).reshape(6, len(self.seconds), -1)


def schedule_damage(
    stresses: np.ndarray,
    modes: Sequence[Mode],
    stages: Sequence[Stage],
    curve: SNCurve,
    means: NodeMeans,
    gate: float = 0.0,
) -> NodeDamage:
    """Return each FE node's damage over a schedule, without the cycles whose range is under `gate` MPa.

    `stresses` is nodes × modes × 6, in MPa per metre.
    """
    parts = [_states(stage, modes) for stage in stages]
    states = _States(np.concatenate([p.seconds for p in parts]), np.concatenate([p.moments for p in parts]))
    covariance = np.tensordot(states.seconds / states.seconds.sum(), states.moments[:, 0] + states.moments[:, 4], 1)
    shocks = [_shock_response(stage.shocks, modes) for stage in stages if stage.shocks]
    covariance += sum(moments[0] for moments, _ in shocks) / states.seconds.sum()
    rms, variances = np.empty(len(stresses)), np.empty(stresses.shape[:2])
    for batch in batches(len(stresses)):
        products = gram(stresses[batch])
        rms[batch] = np.sqrt(np.maximum(np.tensordot(products, covariance, 2), 0))
        variances[batch] = np.maximum(np.einsum("nrr->nr", products), 0) * np.diag(covariance)

    if len(states.seconds) > _MOST_STATES:
        worst = np.unique(np.argpartition(-variances, min(_PROBES, len(rms)) - 1, axis=0)[:_PROBES])
        law = shape_law(means.at(int(rms.argmax())).corrected(curve), float(rms.max()))
        states = _thinned(states, _Rates(law, law)(states.at_nodes(gram(stresses[worst]))))
    damage = np.empty(len(rms))
    for group, about_mean in means.curves(curve):
        rates = _Rates(with_gate(about_mean, gate), shape_law(about_mean, float(rms[group].max())))
        for nodes in (group[batch] for batch in batches(len(group))):
            damage[nodes] = states.seconds @ rates(states.at_nodes(gram(stresses[nodes])))
    damage += sum(node_damage(stresses, *each, curve, means, gate).damage for each in shocks)
    return NodeDamage(damage, rms, shares_of(variances), covariance)


def _lines(low: float, high: float, modes: Sequence[Mode]) -> Array:
    """Return frequencies from `low` to `high` Hz that resolve every mode's resonance."""
    peaks = (around(mode.frequency, mode.damping * mode.frequency, mode.frequency / 5) for mode in modes)
    return refined(even_lines(low, high), *peaks)


def _shock_response(shocks: HalfSines, modes: Sequence[Mode]) -> tuple[Array, list[CycleHistogram]]:
    """Return the modal coordinates' response to a series of half-sine shocks.

    The results are the spectral moments, integrated over all the shocks, and each mode's histogram of rainflow cycles.
    """
    frequencies = [1 / shocks.width, *(mode.frequency for mode in modes)]
    lines, histograms = _lines(min(frequencies) / 100, 10 * max(frequencies), modes), []
    energy = 2 * shocks.count * np.abs(half_sine_spectrum(shocks, lines)) ** 2 * line_widths(lines)
    for mode in modes:
        coordinate = Hotspot("", PowerLaw(1.0, 1.0), {mode.name: (1.0, 0.0, 0.0, 0.0, 0.0, 0.0)})
        cycles = Transfer(coordinate, modes).shock_cycles(shocks)[1]
        histograms.append(histogram := CycleHistogram())
        histogram.add(cycles.range / 2, shocks.count * cycles.count)
    return np.tensordot(energy * lines ** np.array(ORDERS)[:, None], _co_spectra(modes, lines), 1), histograms


def _states(stage: Stage, modes: Sequence[Mode]) -> _States:
    """Divide a stage's random vibration and sines into intervals of stationary response."""
    lines, cycle = _lines(*stage.span, modes), stage.cycle
    moments_at = positions(stage, min(mode.damping * mode.frequency for mode in modes))
    edges = [np.linspace(0, cycle, len(moments_at) + 1)]
    for sine in (sine for sine in stage.sines if sine.period):
        up = sine.time_at(lines[(lines > sine.low) & (lines < sine.high)][::4])
        sweep_starts = sine.period * np.arange(min(math.ceil(cycle / sine.period), _MOST_SWEEPS))[:, None]
        edges += [(sweep_starts + np.r_[up, sine.period - up]).ravel()]
        edges += [cycle * np.random.default_rng(0).random(2000 * (cycle > _MOST_SWEEPS * sine.period))]
    edges = np.unique(np.minimum(np.concatenate(edges), cycle))
    times = (edges[1:] + edges[:-1]) / 2
    repeats, rest = divmod(stage.duration, cycle)
    moments = np.zeros((len(times), 6, len(modes), len(modes)))

    weights = _co_spectra(modes, lines)[:, None] * (lines[:, None] ** np.array(ORDERS))[..., None, None]
    density_at, widths = stage.sampler(lines), line_widths(lines)
    noise = np.tensordot(np.array([density_at(time) * widths for time in moments_at]), weights, 1)
    moments[:, :4] = noise[np.minimum(times / cycle * len(noise), len(noise) - 1).astype(int)]
    for sine in stage.sines:
        frequency = sine.frequency(times)
        power = _co_spectra(modes, frequency) * (sine.amplitude(frequency) ** 2 / 2)[:, None, None]
        moments[:, 4] += power
        moments[:, 5] += power * frequency[:, None, None] ** 2
    return _States(np.diff(edges) * repeats + np.diff(np.minimum(edges, rest)), moments)


def _co_spectra(modes: Sequence[Mode], frequency: Array) -> Array:
    """Return the modal coordinates' real cross-spectra per unit of base PSD, as frequencies × modes × modes."""
    q = np.array([mode.receptance(frequency) for mode in modes]).T
    return np.real(q[:, :, None] * q[:, None].conj())


def _thinned(states: _States, rates: Array) -> _States:
    """Approximate a sweep's many time steps by a few, to speed up the damage calculation.

    Their durations are fitted to give the same damage at a sample of FE nodes. `rates` is the damage per second, as
    time steps × sampled nodes.
    """
    from scipy.optimize import nnls

    totals = states.seconds @ rates
    rates = rates[:, totals > 0] / totals[totals > 0]
    importance = states.seconds * rates.sum(axis=1)
    if not importance.any():
        return _States(states.seconds[:1], states.moments[:1])
    # Intervals are sampled by their damage. Their durations are then adjusted to match the sampled nodes' damage.
    steps = (np.arange(_MOST_STATES) + 0.5) / _MOST_STATES
    chosen, counts = np.unique(np.searchsorted(np.cumsum(importance), steps * importance.sum()), return_counts=True)
    seconds = counts * importance.sum() / _MOST_STATES / rates[chosen].sum(axis=1)
    system = np.vstack([rates[chosen].T * seconds, 0.03 * np.eye(len(chosen))])
    factors = nnls(system, np.r_[np.ones(rates.shape[1]), np.full(len(chosen), 0.03)])[0]
    return _States(seconds * factors, states.moments[chosen])


class _Rates:
    """Computes the damage per second at FE nodes from the spectral moments of their stress."""

    def __init__(self, curve: SNCurve, law: PowerLaw) -> None:
        self._curve, self.law = curve, law
        self._logs = np.linspace(-25, 15, 4001)  # ln(rms in MPa), for a look-up table of Rayleigh damage.
        self._damages = np.log(np.clip(curve.rayleigh_damage(np.exp(self._logs)), 1e-300, 1e300))
        self._rayleigh = float(law.rayleigh_damage(1.0))

    def __call__(self, moments: Array) -> Array:
        noise, sines, rates = moments[0], moments[4], np.zeros(moments.shape[1:])
        if noise.any():
            logs = np.interp(np.log(np.maximum(noise, 1e-300)) / 2, self._logs, self._damages)
            rates = np.where(logs > _LOG_OF_ZERO, np.exp(logs), 0) * unit_rate(moments[:4], self.law) / self._rayleigh
        if sines.any():
            amplitude = np.sqrt(2 * sines + self._rayleigh ** (2 / self.law.k) * noise)
            crossings = np.sqrt((moments[2] + moments[5]) / np.maximum(noise + sines, 1e-300))
            rates = np.maximum(rates, (sines > 0) * crossings * self._curve.damage(amplitude))
        return rates
