"""Small waves on a uniform state of the kinetic equation."""

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import ArrayLike

from ..flock import interaction_radius
from ..numerics.arrays import Array
from .collision import Complex
from .enskog import disc_average
from .uniform import FixedPoint


def growth_rates(
    state: FixedPoint, rho0: float, kx: ArrayLike, ky: ArrayLike, v0: float = 1.0
) -> Complex:
    """The rates σ = ln Q of waves exp(i k·x + σt), fastest first on a new last axis.

    This is eq. 17 about any uniform state, and the counterpart of `ordered.growth_rates`.
    `rho0`, `kx`, `ky` and the step length `v0` share a unit of length, and the rates are per step.
    Below η ≈ 0.3 the slowest rates are smaller than their truncation error.
    """
    k = (np.asarray(kx, float) + 1j * np.asarray(ky, float))[..., None]
    size = len(state.own)
    d = np.arange(1 - size, size)
    waves = scipy.special.jv(d, v0 * abs(k)) * np.exp(-1j * d * (np.angle(k) + np.pi / 2))
    streaming = waves[..., np.arange(size) - np.arange(size)[:, None] + size - 1]
    disc = disc_average(abs(k) * interaction_radius(state.M, rho0))[..., None]
    Q = np.linalg.eigvals(streaming @ (_isotropic_own(state) + disc * state.neighbours))
    with np.errstate(divide="ignore"):
        return np.log(np.take_along_axis(Q, np.argsort(-abs(Q)), -1).astype(complex))


def _isotropic_own(state: FixedPoint) -> Array:
    """`state.own`, such that a turn of the whole flock is neutral in spite of the quadrature."""
    if not state.W:
        return state.own
    j = np.arange(1 - len(state.harmonics), len(state.harmonics))
    turn = j * state.harmonics[abs(j)]
    defect = turn - (state.own + state.neighbours) @ turn
    return state.own + np.outer(defect, turn) / (turn @ turn)
