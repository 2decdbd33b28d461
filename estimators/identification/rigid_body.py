"""A rigid body's equations as linear regressions, and the two baselines published by Sands.

An inertia is the vector b = (Jxx, Jyy, Jzz, Jxy, Jxz, Jyz) of tensor entries about the mass
centre. Vectors are in body axes and may have any leading dimensions.
"""

import numpy as np

from estimators.model import Array
from estimators.quaternions import cross_matrix

INERTIA_NAMES = ("Jxx", "Jyy", "Jzz", "Jxy", "Jxz", "Jyz")
CENTRE_NAMES = ("cx", "cy", "cz")

_ENTRY = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
_PRODUCT = np.eye(6)[_ENTRY].reshape(3, 18)


def tensor(inertia: Array) -> Array:
    """Return the 3 by 3 tensor J."""
    return np.asarray(inertia[_ENTRY])


def product_matrix(vector: Array) -> Array:
    """Return L(v), for which J v = L(v) b."""
    return np.asarray(vector @ _PRODUCT).reshape(*vector.shape, 6)


def euler_regressor(rate: Array, acceleration: Array) -> Array:
    """Return Phi, for which J a + w x J w = Phi b."""
    return product_matrix(acceleration) + cross_matrix(rate) @ product_matrix(rate)


def lever_regressor(rate: Array, acceleration: Array) -> Array:
    """Return K, for which a point at r from the mass centre has the extra acceleration K r."""
    spin = cross_matrix(rate)
    return cross_matrix(acceleration) + spin @ spin


def pseudoinverse_inertia(rate: Array, acceleration: Array, torque: Array) -> Array:
    """The published learner, pinv(Phi) torque at each sample.

    A baseline only: three equations cannot fix six unknowns, so this is the shortest b that
    explains the sample, not the inertia.
    """
    inverse = np.linalg.pinv(euler_regressor(rate, acceleration), rcond=1e-9)
    return np.asarray((inverse @ torque[..., None])[..., 0])


def published_mass_centre(inertia: Array, mass: float) -> Array:
    """The published |cx|, |cy|, |cz|, with the misprints repaired; NaN where undefined.

    A baseline only: it takes every product of inertia for a parallel-axis term, which is untrue
    of a tensor about the mass centre, where a free body's is always measured.
    """
    products = inertia[3:]
    with np.errstate(divide="ignore", invalid="ignore"):
        squares = -np.prod(products) / (mass * products[::-1] ** 2)
        return np.where(np.isfinite(squares), np.sqrt(squares), np.nan)
