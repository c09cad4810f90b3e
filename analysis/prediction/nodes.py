"""Damage at every node of an FE model, from the cycles and spectra of the modal coordinates alone.

A node that one mode stresses has that mode's cycles, scaled. Where modes meet, the strongest one's cycles are scaled
to the node's whole EVMS variance, and their damage is multiplied by what Dirlik's method makes of the change in the
spectrum's shape. Bursts thus count as they do in rainflow, which no whole-record spectrum would show.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..fatigue.sn_curves import PowerLaw, SNCurve
from ..fatigue.von_mises import gram
from ..spectral import dirlik_rate

Array = NDArray[np.float64]

ORDERS = (0, 1, 2, 4)  #: Of the spectral moments.
_BIN = 0.002  # In ln amplitude; it changes damage by under 0.01 % up to k = 20.
_SCALES = 2000
_BATCH = 2**14  # Nodes at a time, which bounds the memory for many modes.


class AmplitudeTally:
    """The cycles of one modal coordinate in narrow logarithmic bins, each with its mean amplitude."""

    def __init__(self) -> None:
        self._bins, self._counts, self._sums = np.empty(0), np.empty(0), np.empty(0)

    def add(self, amplitude: Array, count: Array) -> None:
        amplitude, count = amplitude[amplitude > 0], count[amplitude > 0]
        self._bins, index = np.unique(np.r_[self._bins, np.floor(np.log(amplitude) / _BIN)], return_inverse=True)
        self._counts = np.bincount(index, np.r_[self._counts, count])
        self._sums = np.bincount(index, np.r_[self._sums, count * amplitude])

    def damage(self, scales: Array, curve: SNCurve, gate: float = 0.0) -> Array:
        """Miner's sum for each scale, in MPa per unit of the coordinate. Ranges under `gate` MPa are left out."""
        damage, stressed = np.zeros(len(scales)), scales > 0
        if not (stressed.any() and len(self._bins)):
            return damage
        # Damage is worked out at evenly spaced ranks of the scales, and at evenly spaced logarithms of them.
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
    """Per node: Miner's sum, the EVMS rms in MPa, and each mode's share of the modes' own variances (nodes × modes)."""

    damage: Array
    rms: Array
    shares: Array


def node_damage(
    stresses: Array, moments: Array, tallies: Sequence[AmplitudeTally], curve: SNCurve, gate: float = 0.0
) -> NodeDamage:
    """`stresses` is nodes × modes × 6, in MPa per metre. `moments` is `ORDERS` × modes × modes, of the co-spectra."""
    alone = np.einsum("jrr->jr", moments)
    totals, variances = np.empty((len(ORDERS), len(stresses))), np.empty(stresses.shape[:2])
    for first in range(0, len(stresses), _BATCH):
        batch = slice(first, first + _BATCH)
        products = gram(stresses[batch])
        totals[:, batch] = np.maximum(np.einsum("nrs,jrs->jn", products, moments), 0)
        variances[batch] = np.maximum(np.einsum("nrr->nr", products), 0) * alone[0]
    rms, lead = np.sqrt(totals[0]), variances.argmax(axis=1)

    # One slope serves for the shape: far below an endurance limit, a ratio of two tails would mean nothing.
    law = PowerLaw(curve.slope or min(curve.local_slope(float(rms.max())), 12.0), 1.0)
    damage = np.zeros(len(stresses))
    for mode, tally in enumerate(tallies):
        nodes = (lead == mode) & (totals[0] > 0)
        if nodes.any() and (own := _unit_rate(alone[:, mode], law)) > 0:
            shape = _unit_rate(totals[:, nodes], law) / own
            damage[nodes] = shape * tally.damage(rms[nodes] / np.sqrt(alone[0, mode]), curve, gate)
    whole = variances.sum(axis=1, keepdims=True)
    return NodeDamage(damage, rms, variances / np.where(whole > 0, whole, 1))


def _unit_rate(moments: Array, law: PowerLaw) -> Array:
    """Dirlik's damage rate for spectra of this shape and unit variance."""
    m0, m1, m2, m4 = moments / np.maximum(moments[0], 1e-300)
    return dirlik_rate(m0, m1, m2, m4, law)
