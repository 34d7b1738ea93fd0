"""Algebra of scalars, vectors and matrices in the plane, at many points at once.

An array's tensor indices come first. Its last `axes` count the points, and may have length 1.
"""

import numpy as np
from numpy.typing import NDArray

UNIT_VECTORS = {"ex": np.reshape([1.0, 0.0], (2, 1, 1)), "ey": np.reshape([0.0, 1.0], (2, 1, 1))}


def outer(a: NDArray, b: NDArray, axes: int = 2) -> NDArray:
    """Return the tensor product, whose indices are those of `a` and then those of `b`."""
    return a.reshape(*a.shape[:-axes], *[1] * (b.ndim - axes), *a.shape[-axes:]) * b


def dot(a: NDArray, b: NDArray, axes: int = 2) -> NDArray:
    """Return the contraction of the last tensor index of `a` with the first of `b`."""
    a_x, a_y = a.swapaxes(0, -1 - axes)  # a tensor has at most two indices
    return outer(a_x, b[0], axes) + outer(a_y, b[1], axes)


def skew(vector: NDArray) -> NDArray:
    """Return the vector turned left by 90°."""
    return np.array([-vector[1], vector[0]])
