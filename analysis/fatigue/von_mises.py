"""Equivalent von Mises stress (EVMS) of modal stress vectors: Zorman et al. 2021, Eq. 23–25 and 30."""

import numpy as np
from numpy.typing import ArrayLike

#: sᵀQs is the squared von Mises stress of s = (xx, yy, zz, xy, yz, xz).
Q = np.block([[1.5 * np.eye(3) - 0.5, np.zeros((3, 3))], [np.zeros((3, 3)), 3 * np.eye(3)]])
_NO_COMPONENT = 1e-8  # A component with under this share of the largest one's power is only rounding error.


def gram(stresses: ArrayLike) -> np.ndarray:
    """Return the von Mises inner product of each pair of modal stresses (…, modes, 6), as a modes × modes matrix.

    The diagonal holds the square of each mode's von Mises stress.
    """
    s = np.asarray(stresses, float)
    return s @ Q @ np.swapaxes(s, -1, -2)


def von_mises_components(stresses: ArrayLike) -> np.ndarray:
    """Split a multiaxial stress into the fewest components whose squares add up to the von Mises stress squared.

    Returns each component's stress per unit of each mode, as components × modes. The components' PSDs add up to the
    equivalent von Mises PSD. Proportional stress has one component, the signed von Mises stress.
    """
    products = gram(stresses)
    sizes = np.sqrt(np.maximum(np.diag(products), 0))
    power, directions = np.linalg.eigh(products / np.maximum(np.outer(sizes, sizes), 1e-300))
    kept = power > _NO_COMPONENT * power[-1]
    return (directions[:, kept] * np.sqrt(power[kept])).T[::-1] * sizes
