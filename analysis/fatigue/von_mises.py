"""Equivalent von Mises stress (EVMS) of modal stress vectors: Zorman et al. 2021, Eq. 23–25 and 30."""

import numpy as np
from numpy.typing import ArrayLike

#: sᵀQs is the squared von Mises stress of s = (xx, yy, zz, xy, yz, xz).
Q = np.block([[1.5 * np.eye(3) - 0.5, np.zeros((3, 3))], [np.zeros((3, 3)), 3 * np.eye(3)]])


def gram(stresses: ArrayLike) -> np.ndarray:
    """sᵣᵀQsₛ for stress vectors of shape (…, modes, 6). With the modes' cross-spectra it gives Trace[Q·S_ss]."""
    s = np.asarray(stresses, float)
    return s @ Q @ np.swapaxes(s, -1, -2)


def history_weights(stresses: ArrayLike, lead: int) -> np.ndarray:
    """Rows of weights on the modal coordinates. The first gives the signed history that is counted.

    Each mode enters it with its von Mises stress, signed by whether it pulls with or against the mode `lead`, whose
    own sign makes tension positive. That is the exact EVMS history if all modes stress the place in one direction,
    and then there is no other row. Otherwise the further rows give histories whose PSDs add up to the EVMS PSD.
    """
    s = np.asarray(stresses, float)
    products = gram(s)
    tension = s[lead, :3].sum() or s[lead, np.argmax(np.abs(s[lead]))]
    signed = np.sqrt(np.maximum(np.diag(products), 0)) * np.where(products[lead] < 0, -1, 1) * np.sign(tension)
    if np.allclose(np.outer(signed, signed), products, rtol=1e-6, atol=0):
        return signed[None]
    power, directions = np.linalg.eigh(products)
    return np.vstack([signed, (directions * np.sqrt(np.maximum(power, 0))).T[power > 1e-12 * power[-1]]])
