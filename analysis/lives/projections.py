"""Projects a multiaxial stress on its direction of maximum variance, which is updated as the test runs."""

import numpy as np

_POWER_WEIGHT = 2  # Each interval's covariance is weighted by its power squared, like damage at an S-N slope of k = 6.


class PrincipalProjection:
    """Projects a stress on the direction in which it has varied most so far (the maximum variance method).

    For a proportional load the projection is the signed von Mises stress, whatever the load's direction.
    `directions` are unit vectors, one to a row, with tension positive. The nearest of them gives the sign.
    """

    def __init__(self, directions: np.ndarray) -> None:
        self._directions = directions
        self._covariance = np.zeros((directions.shape[1],) * 2)

    def feed(self, ticks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Project a multiaxial stress on the direction in which it has varied most so far.

        `ticks` is the stress, as components × 50 ms intervals × samples. Returns the projected samples, and each
        interval's sum of squares of the stress perpendicular to that direction.
        """
        stress = np.ascontiguousarray(ticks.swapaxes(0, 1), float)
        products = stress @ stress.swapaxes(1, 2)
        energy = np.trace(products, axis1=1, axis2=2)
        weighted = products * (energy[:, None, None] / stress.shape[2]) ** _POWER_WEIGHT
        covariances = np.cumsum([self._covariance, *weighted], axis=0)[1:]
        self._covariance = covariances[-1]
        principal = np.linalg.eigh(covariances)[1][:, None, :, -1]
        cosines = (principal * self._directions).sum(axis=2)
        signs = np.sign(cosines[np.arange(len(cosines)), np.abs(cosines).argmax(axis=1)])
        projected = (principal @ stress)[:, 0] * np.where(signs < 0, -1.0, 1.0)[:, None]
        return projected.astype(np.float32).ravel(), np.maximum(energy - (projected**2).sum(axis=1), 0.0)
