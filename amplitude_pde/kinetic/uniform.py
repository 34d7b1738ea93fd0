"""The uniform steady state of the kinetic equation, and the growth rates of small waves on it."""

from dataclasses import dataclass, field

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import ArrayLike

from ..flock import Flock, interaction_radius
from ..noise_laws import UNIFORM, NoiseLaw, angular_law
from ..numerics.arrays import Array
from ..numerics.checks import check_positive
from .collision import Collision, Complex, Kind, Truncation
from .enskog import disc_average


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """A uniform steady state of the kinetic equation: a flock along x, or else disorder.

    Attributes:
        M: The mean number of neighbours.
        harmonics: The means ⟨cos jθ⟩ of the headings θ, for j from 0 to the highest harmonic J.
        own: The Jacobian of a collision with respect to a particle's own harmonics, at this state.
            Its rows and columns run from j = −J to J.
        neighbours: The Jacobian with respect to the harmonics averaged over the interaction disc.
    """

    M: float
    harmonics: Array = field(repr=False)
    own: Array = field(repr=False)
    neighbours: Array = field(repr=False)

    @property
    def W(self) -> float:
        """The polarisation ⟨cos θ⟩, which is 0 in disorder."""
        return float(self.harmonics[1])


def fixed_point(
    M: float,
    eta: float,
    collision: Kind = "enskog",
    refinement: float | None = None,
    noise: NoiseLaw | str = UNIFORM,
) -> FixedPoint:
    """Return the uniform steady state of the kinetic equation: ordered below onset, else disorder.

    Args:
        M: The mean number of neighbours.
        eta: The strength of the noise, in radians.
        collision: "enskog" for any number of neighbours (eq. 14), or "binary" for one (eq. 13).
        refinement: A factor, from 0.5, on the numbers of harmonics and quadrature nodes. By default
            it is highest near onset, where W is most sensitive to them.
        noise: The distribution of the noise, or its name.

    Raises:
        ValueError: If an argument is out of range, or the noise is vectorial.
        ArithmeticError: If Newton's method does not converge.

    Examples:
        >>> round(fixed_point(M=7, eta=3.5).W, 4)
        0.48
        >>> fixed_point(M=7, eta=5).W
        0.0
    """
    check_positive(M=M)
    law = angular_law(noise, eta)
    if refinement is None:
        refinement = min(max(law.width * eta, 1), 3)
    truncation = Truncation.choose(M, eta, refinement, law)
    return steady_state(Collision(collision, eta, truncation, law), M)


def steady_state(collision: Collision, M: float) -> FixedPoint:
    """Find the uniform steady state of one truncated collision operator, by Newton's method."""
    J = collision.truncation.harmonics

    def linearised(harmonics: Array) -> FixedPoint:
        """Return the uniform state with these harmonics, and the operator's Jacobians there."""
        m = harmonics[abs(collision.j)].astype(complex)
        own, neighbours = collision.linearise(m, M * m)
        return FixedPoint(M, harmonics, own.real, M * neighbours.real)

    def cosine_part(matrix: Array) -> Array:
        """Restrict a Jacobian to the harmonics j > 0 of states that are symmetric about x."""
        return matrix[J + 1 :, J + 1 :] + matrix[J + 1 :, J - 1 :: -1]

    state = linearised(np.eye(J + 1)[0])
    if (state.own + state.neighbours)[J + 1, J + 1] <= 1:
        return state
    # From perfect alignment, the iterates fall onto the ordered branch and not onto disorder.
    state = linearised(collision.g[J:])
    last_size = np.inf
    for _ in range(100):
        m = state.harmonics
        residual = state.own[J + 1 :] @ m[abs(collision.j)] - m[1:]
        if abs(residual).max() < 1e-14:
            return state
        step = np.linalg.solve(np.eye(J) - cosine_part(state.own + state.neighbours), residual)
        size = abs(step).max()
        # Just below onset the Jacobian is nearly singular, and round-off ends the convergence.
        if size >= last_size and abs(residual).max() < 1e-12:
            return state
        m = m + np.append(0, step)
        # Round-off may there also lead to the mirror image, which heads along −x.
        state, last_size = linearised(m * np.copysign(1, m[1]) ** np.arange(J + 1)), size
        if size < 1e-9:
            return state
    raise ArithmeticError(f"no kinetic fixed point found at M = {M:g}, eta = {collision.eta:g}")


def ordered_harmonics(flock: Flock, collision: Kind, refinement: float) -> Array:
    """Return the harmonics m_j, from j = 0, of the uniform steady state that heads along x.

    The current m_1 is capped at the density, which truncation errors could make it exceed.
    """
    state = fixed_point(flock.M, flock.eta, collision, refinement, flock.noise)
    return flock.rho0 * np.array([1, min(state.W, 1), *state.harmonics[2:]])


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
