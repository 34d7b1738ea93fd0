"""The angular harmonics with which the kinetic equation starts."""

import numpy as np
from numpy.typing import ArrayLike

from ..flock import Flock
from ..initial import Fields
from ..numerics.arrays import Array
from .collision import Complex, Kind
from .uniform import fixed_point


def initial_harmonics(
    fields: Fields, rho0: float, J: int, given: ArrayLike | None = None
) -> Complex:
    """Return the harmonics m_0 to m_J of the headings on the grid, shaped (j, y, x).

    m_0 is the density and m_1 the current. The higher ones are `given`, or else those of a wrapped
    normal distribution. Raises `ValueError` if the current exceeds the density anywhere.
    """
    rho, w = rho0 + fields.r, fields.wx + 1j * fields.wy
    excess = np.max(abs(w) - rho)
    if not excess <= 1e-12 * rho0:
        raise ValueError(
            f"particles need |w| ≤ rho0 + r everywhere, and here |w| is up to {excess:.3g} larger"
        )
    j = np.arange(J + 1)[:, None, None]
    order = np.minimum(abs(w) / np.maximum(rho, 1e-100), 1)
    m = rho * order ** (j * j) * np.exp(1j * j * np.angle(w))
    if given is not None:
        higher = np.asarray(given)[2 : J + 1]
        m[2:] = 0
        m[2 : 2 + len(higher)] = higher[:, None, None] if higher.ndim == 1 else higher
    return m


def ordered_harmonics(flock: Flock, collision: Kind, refinement: float) -> Array:
    """Return the harmonics m_j, from j = 0, of the uniform steady state that heads along x.

    The current m_1 is capped at the density, which truncation errors could make it exceed.
    """
    state = fixed_point(flock.M, flock.eta, collision, refinement, flock.noise)
    return flock.rho0 * np.array([1, min(state.W, 1), *state.harmonics[2:]])
