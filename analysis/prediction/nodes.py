"""Damage at every node of an FE model, from the cycles and spectra of the modal coordinates alone.

A node that one mode stresses has that mode's cycles, scaled. Where several modes act, the strongest mode's cycles are
scaled to the node's variance of equivalent von Mises stress, and Dirlik's method corrects their damage for the shape of
the node's spectrum. Bursts thus count as in rainflow, whereas a PSD of the whole record would hide them.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..fatigue.mean_stress import MeanStress
from ..fatigue.sn_curves import Array, PowerLaw, SNCurve
from ..fatigue.von_mises import gram
from ..spectral import dirlik_rate

ORDERS = (0, 1, 2, 4)  #: The orders of the spectral moments that Dirlik's method needs.
_BIN = 0.002  # The width of a bin in ln(amplitude). Binning changes damage by under 0.01 % up to k = 20.
_SCALES = 2000  # The most stress scales at which damage is computed. Damage at other scales is interpolated.
_MEAN_STEPS = 100  # Bins for the nodes' static mean stresses. Half a bin changes a damage by a few percent.
_BATCH = 2**14  # FE nodes that are processed at once, which bounds the memory for many modes.


@dataclass(frozen=True, eq=False)
class NodeMeans:
    """A mean-stress `correction`, and the `static` mean stress of each FE node in MPa."""

    correction: MeanStress
    static: Array

    def at(self, node: int) -> MeanStress:
        return replace(self.correction, static=float(self.static[node]))

    def curves(self, curve: SNCurve) -> Iterator[tuple[np.ndarray, SNCurve]]:
        """Group the FE nodes by mean stress. Yield each group's indices, and the S-N curve corrected for its mean."""
        steps = np.round((self.static - self.static.min()) / (np.ptp(self.static) or 1.0) * _MEAN_STEPS)
        for step in np.unique(steps):
            nodes = np.flatnonzero(steps == step)
            yield nodes, replace(self.correction, static=float(np.median(self.static[nodes]))).corrected(curve)


class CycleHistogram:
    """A histogram of one mode's rainflow amplitudes. Each narrow logarithmic bin also stores its mean amplitude."""

    def __init__(self) -> None:
        self._bins, self._counts, self._sums = np.empty(0), np.empty(0), np.empty(0)

    def add(self, amplitude: Array, count: Array) -> None:
        amplitude, count = amplitude[amplitude > 0], count[amplitude > 0]
        self._bins, index = np.unique(np.r_[self._bins, np.floor(np.log(amplitude) / _BIN)], return_inverse=True)
        self._counts = np.bincount(index, np.r_[self._counts, count])
        self._sums = np.bincount(index, np.r_[self._sums, count * amplitude])

    def damage(self, scales: Array, curve: SNCurve, gate: float = 0.0) -> Array:
        """Return the Miner damage of these cycles for each of `scales`, the MPa per unit of modal coordinate.

        Cycles with a stress range under `gate` MPa are ignored.
        """
        damage, stressed = np.zeros(len(scales)), scales > 0
        if not (stressed.any() and len(self._bins)):
            return damage
        # Damage is computed at evenly spaced ranks of the scales, and at evenly spaced logarithms of them.
        known = np.unique(scales[stressed])
        if len(known) > _SCALES:
            ranks = np.linspace(0, len(known) - 1, _SCALES // 2).astype(int)
            known = np.unique(np.r_[known[ranks], np.geomspace(known[0], known[-1], _SCALES // 2)])
        amplitudes = self._sums / self._counts
        sums = np.array([self._counts @ (curve.damage(s) * (2 * s >= gate)) for s in (k * amplitudes for k in known)])
        if (harmful := sums > 0).any():
            logs = np.interp(np.log(scales[stressed]), np.log(known[harmful]), np.log(sums[harmful]), left=-np.inf)
            damage[stressed] = np.exp(logs)
        return damage


@dataclass(frozen=True)
class NodeDamage:
    """Each FE node's Miner sum, and the rms of its equivalent von Mises stress in MPa.

    `shares` is each mode's fraction of the stress variance, as nodes × modes. `covariance` is the covariance
    matrix of the modal coordinates.
    """

    damage: Array
    rms: Array
    shares: Array
    covariance: Array


def node_damage(
    stresses: Array, moments: Array, histograms: Sequence[CycleHistogram], curve: SNCurve, means: NodeMeans, gate: float
) -> NodeDamage:
    """Estimate each node's damage from the modal coordinates' cycles and co-spectra.

    `stresses` is nodes × modes × 6, in MPa per metre. `moments` is `ORDERS` × modes × modes.
    """
    alone = np.einsum("jrr->jr", moments)
    totals, variances = np.empty((len(ORDERS), len(stresses))), np.empty(stresses.shape[:2])
    for batch in batches(len(stresses)):
        products = gram(stresses[batch])
        totals[:, batch] = np.maximum(np.einsum("nrs,jrs->jn", products, moments), 0)
        variances[batch] = np.maximum(np.einsum("nrr->nr", products), 0) * alone[0]
    rms, lead = np.sqrt(totals[0]), variances.argmax(axis=1)

    damage = np.zeros(len(stresses))
    for group, about_mean in means.curves(curve):
        law = shape_law(about_mean, float(rms[group].max()))
        for mode, histogram in enumerate(histograms):
            nodes = group[(lead[group] == mode) & (totals[0, group] > 0)]
            if len(nodes) and (own := unit_rate(alone[:, mode], law)) > 0:
                shape = unit_rate(totals[:, nodes], law) / own
                damage[nodes] = shape * histogram.damage(rms[nodes] / np.sqrt(alone[0, mode]), about_mean, gate)
    return NodeDamage(damage, rms, shares_of(variances), moments[0])


def shares_of(variances: Array) -> Array:
    whole = variances.sum(axis=1, keepdims=True)
    return variances / np.where(whole > 0, whole, 1)


def shape_law(curve: SNCurve, rms: float) -> PowerLaw:
    """Return a power law with the S-N curve's local slope, for comparing the damage of different spectral shapes."""
    return PowerLaw(curve.slope or min(curve.local_slope(rms), 12.0), 1.0)


def corrected(estimated: NodeDamage, known: Mapping[int, float], exact_for_single_mode: bool) -> Array:
    """Return each FE node's estimated damage, corrected with the exact damage that is `known` at a few nodes.

    Each estimate is multiplied by the ratio exact / estimated at the most similar known node. Nodes are similar if each
    mode gives a similar share of their stress. With `exact_for_single_mode`, the estimate is taken as exact at nodes
    that only one mode stresses.
    """
    nodes = [node for node, damage in known.items() if damage > 0 and estimated.damage[node] > 0]
    alone = np.eye(len(estimated.covariance))[: None if exact_for_single_mode or not nodes else 0]
    directions = np.sqrt(np.vstack([alone, estimated.shares[nodes]]))
    ratios = np.r_[np.ones(len(alone)), [known[node] / estimated.damage[node] for node in nodes]]
    damage = estimated.damage.copy()
    for batch in batches(len(damage)):
        damage[batch] *= ratios[np.argmax(np.sqrt(estimated.shares[batch]) @ directions.T, axis=1)]
    damage[list(known)] = list(known.values())
    return damage


def batches(count: int) -> Iterator[slice]:
    return (slice(first, first + _BATCH) for first in range(0, count, _BATCH))


def unit_rate(moments: Array, law: PowerLaw) -> Array:
    """Return Dirlik's damage per second for PSDs with the spectral `moments`, each scaled to unit variance."""
    m0, m1, m2, m4 = moments / np.maximum(moments[0], 1e-300)
    return dirlik_rate(m0, m1, m2, m4, law)
