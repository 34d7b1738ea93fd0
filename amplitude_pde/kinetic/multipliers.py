"""The growth rates of small waves on a uniform state of the kinetic equation."""

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import ArrayLike

from ..flock import interaction_radius
from ..numerics.arrays import Array
from ..numerics.checks import check_positive
from .collision import Complex
from .enskog import disc_average
from .uniform import FixedPoint


def growth_rates(
    state: FixedPoint, rho0: float, kx: ArrayLike, ky: ArrayLike, v0: float = 1.0
) -> Complex:
    """Return the complex rates σ of small waves exp(i k·x + σt) on a uniform state.

    This solves the paper's eigenvalue problem (eq. 17) about order as well as disorder. It is the
    kinetic counterpart of `ordered.growth_rates`. Below η ≈ 0.3 the slowest rates are smaller than
    their truncation error.

    Args:
        state: The uniform state, from `fixed_point`. A flock heads along x.
        rho0: The mean density, in particles per unit area.
        kx: The wave vector's x component, in radians per unit length: a number or an array.
        ky: Its y component, of a shape that broadcasts with `kx`.
        v0: The distance that a particle moves in a step.

    Returns:
        The rates per step, along a new last axis on which the real part decreases.

    Raises:
        ValueError: If `rho0` or `v0` is not positive.
    """
    check_positive(rho0=rho0, v0=v0)
    k = np.asarray(kx, float) + 1j * np.asarray(ky, float)
    streaming = streaming_matrices(v0 * k, len(state.own))
    disc = disc_average(abs(k)[..., None] * interaction_radius(state.M, rho0))[..., None]
    collision = _own_with_neutral_rotation(state) + disc * state.neighbours
    Q = np.linalg.eigvals(streaming @ collision)
    with np.errstate(divide="ignore"):
        return np.log(np.take_along_axis(Q, np.argsort(-abs(Q)), -1).astype(complex))


def streaming_matrices(k: ArrayLike, size: int) -> Complex:
    """Return the matrices by which one step of motion multiplies the harmonics of a plane wave.

    `k` is kx + i ky, in radians per step length. The two new last axes run over the `size`
    harmonics from −J to J.
    """
    k = np.asarray(k)[..., None]
    d = np.arange(1 - size, size)
    waves = scipy.special.jv(d, abs(k)) * np.exp(-1j * d * (np.angle(k) + np.pi / 2))
    return waves[..., np.arange(size) - np.arange(size)[:, None] + size - 1]


def _own_with_neutral_rotation(state: FixedPoint) -> Array:
    """Return `state.own`, corrected so that turning the whole flock neither grows nor decays.

    That holds exactly for the true operator, and only nearly for its quadrature.
    """
    if not state.W:
        return state.own
    j = np.arange(1 - len(state.harmonics), len(state.harmonics))
    rotation = j * state.harmonics[abs(j)]
    defect = rotation - (state.own + state.neighbours) @ rotation
    return state.own + np.outer(defect, rotation) / (rotation @ rotation)
