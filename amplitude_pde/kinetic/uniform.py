"""The uniform steady state of the kinetic equation, by Newton's method."""

from dataclasses import dataclass, field

import numpy as np

from ..noise_laws import UNIFORM, NoiseLaw, angular_law
from ..numerics.arrays import Array
from ..numerics.checks import check_positive
from .collision import Collision, Kind, Truncation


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
    for _ in range(100):
        m = state.harmonics
        residual = state.own[J + 1 :] @ m[abs(collision.j)] - m[1:]
        if abs(residual).max() < 1e-14:
            return state
        step = np.linalg.solve(np.eye(J) - cosine_part(state.own + state.neighbours), residual)
        state = linearised(m + np.append(0, step))
        if abs(step).max() < 1e-9:
            return state
    raise ArithmeticError(f"no kinetic fixed point found at M = {M:g}, eta = {collision.eta:g}")
