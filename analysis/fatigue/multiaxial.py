"""Multiaxial stress: its biaxiality and non-proportionality, and its critical planes.

Stresses are modes × (xx, yy, zz, xy, yz, xz), per unit of each modal coordinate.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .von_mises import Q, gram

Criterion = Literal["von_mises", "normal", "shear"]

_TENSOR = [[0, 3, 5], [3, 1, 4], [5, 4, 2]]
_VECTOR = [0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]
_POWERS, _DIRECTIONS = np.linalg.eigh(Q)
_ROOT = (_DIRECTIONS * np.sqrt(np.abs(_POWERS)))[:, 1:]  # Q = L·Lᵀ, without the hydrostatic direction.
_SHORTFALL = 0.004  # The largest share of the critical plane's stress that the candidate planes may miss.
_MOST_PLANES = 16
_MOST_PROJECTIONS = 8  # Fewer than `_MOST_PLANES`, since the measured principal direction is also counted.
_TRIALS = 2000  # The number of random combinations of the modes on which the candidate planes are tested.
NON_PROPORTIONAL = 0.25  #: From this non-proportionality on, von Mises stress is 3 % above the principal projection.
_MATTERS = 0.05  # The criterion matters above this relative difference in stress: a third of the life at k = 5.9.


def multiaxiality(stresses: ArrayLike, covariance: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the biaxiality and non-proportionality of stresses (…, modes, 6), given the modal covariance matrix.

    Non-proportionality is the ratio of the two longest axes of the stress's covariance ellipsoid, in the von Mises
    norm: 0 for fixed principal directions, and 1 for a circle. Biaxiality is the second largest principal stress over
    the largest, for the stress along the longest axis. It is −1 in shear and 1 if equibiaxial.
    """
    s = np.asarray(stresses, float)
    deviators = s @ _ROOT
    shared = np.asarray(covariance, float) @ deviators
    powers, directions = np.linalg.eigh(np.swapaxes(deviators, -1, -2) @ shared)
    along = np.einsum("...ri,...r->...i", s, np.einsum("...rj,...j->...r", shared, directions[..., -1]))
    principal = np.linalg.eigvalsh(along[..., _TENSOR])
    principal = np.take_along_axis(principal, np.argsort(np.abs(principal)), -1)
    stressed = powers[..., -1] > 0
    biaxiality = principal[..., 1] / np.where(stressed, principal[..., 2], np.inf)
    aspect = np.maximum(powers[..., -2], 0) / np.where(stressed, powers[..., -1], np.inf)
    return np.round(biaxiality, 9) + 0.0, np.round(np.sqrt(aspect), 6)


def criterion_advice(biaxiality: float, non_proportionality: float) -> str | None:
    """Return advice if the choice of multiaxial criterion changes the life much, and otherwise None."""
    if non_proportionality > NON_PROPORTIONAL:
        return (
            f"The principal directions turn (non-proportionality {non_proportionality:.2f}), so the life depends on "
            "the multiaxial criterion. By default, cycles are counted in the most damaging direction of von Mises "
            'stress. For a critical-plane method, set `criterion = "normal"` or "shear".'
        )
    von_mises = (1 - biaxiality + biaxiality**2) ** 0.5
    normal, shear = 1 / von_mises, max(1.0, 1 - biaxiality) / von_mises
    if max(abs(normal - 1), abs(shear - 1)) < _MATTERS:
        return None
    return (
        f"The stress is biaxial (principal stress ratio {biaxiality:+.2f}), so the life depends on the criterion: "
        f'`criterion = "normal"` gives {normal:.2f} times the von Mises stress, and "shear" {shear:.2f} times.'
    )


def plane_weights(stresses: ArrayLike, criterion: Criterion, covariance: ArrayLike | None = None) -> np.ndarray:
    """Return each mode's stress on each plane on which a fatigue crack may start, as planes × modes. Shear is doubled.

    Each row turns the modal coordinates into a uniaxial stress history; the most damaging history gives the life.
    Proportional stress needs one row. Otherwise planes are added until every combination of the modes has nearly its
    highest stress on one of them. For the von Mises criterion, a "plane" is a direction in the space of Q^½·σ.

    `covariance` is the expected covariance of the modal coordinates, in any scale. It puts the likeliest plane first.
    """
    s = np.asarray(stresses, float)
    sizes = np.sqrt(np.maximum(np.diag(gram(s)), 0))
    sizes = np.where(sizes > 0, sizes, np.inf)
    expected = np.diag(sizes**-2.0) if covariance is None else np.asarray(covariance, float)
    tensors, alone = s[:, _TENSOR], np.diag(1 / sizes)

    # The real load differs from the expected one, so weak modes get more weight than their expected share.
    shares = np.sqrt(np.diag(expected)) * np.where(np.isfinite(sizes), sizes, 0)
    mixes = np.random.default_rng(0).standard_normal((_TRIALS, len(s)))
    mixes *= np.sqrt(shares / (shares.max() or 1)) / sizes / np.linalg.norm(mixes, axis=1, keepdims=True)
    mixes = np.vstack([alone, mixes])
    planes = _best_planes(tensors, mixes, criterion)
    best = np.abs((planes * mixes).sum(axis=1))

    chosen = [planes[np.argmax(((planes @ expected) * planes).sum(axis=1))]]
    for _ in range(20):  # Iterate to the plane of greatest variance.
        chosen[0] = _best_planes(tensors, (expected @ chosen[0])[None], criterion)[0]
    while len(chosen) < (_MOST_PROJECTIONS if criterion == "von_mises" else _MOST_PLANES):
        missed = best - np.abs(mixes @ np.transpose(chosen)).max(axis=1)
        # Cover each single mode first, since a sine dwell excites only one.
        worst = np.argmax(missed[: len(s)] if missed[: len(s)].max() > _SHORTFALL else missed)
        if missed[worst] <= _SHORTFALL:
            break
        chosen.append(planes[worst])
    return np.array(chosen)


def _best_planes(tensors: np.ndarray, mixes: np.ndarray, criterion: Criterion) -> np.ndarray:
    """For each combination of modes in `mixes`, return each mode's stress on the most highly stressed plane."""
    principal, axes = np.linalg.eigh(np.einsum("mr,rij->mij", mixes, tensors))
    least, greatest = (np.einsum("mi,rij,mj->mr", axes[..., i], tensors, axes[..., i]) for i in (0, 2))
    pulled = (principal[:, 2] >= -principal[:, 0])[:, None]
    if criterion == "von_mises":
        products = gram(tensors[:, *_VECTOR])
        sizes = np.sqrt(np.maximum(np.einsum("mr,rs,ms->m", mixes, products, mixes), 1e-300))
        return np.where(pulled, 1, -1) * (mixes @ products) / sizes[:, None]
    if criterion == "normal":
        return np.where(pulled, greatest, least)
    return np.where(pulled, greatest - least, least - greatest)
