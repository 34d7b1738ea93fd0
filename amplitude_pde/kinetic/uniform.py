"""The uniform steady state of the kinetic equation, by Newton's method."""

from dataclasses import dataclass, field

import numpy as np

from ..noise_laws import UNIFORM, NoiseLaw
from ..numerics.arrays import Array
from .collision import Collision, Kind, Truncation


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """A uniform flock that heads along x, or disorder above onset.

    `harmonics` is ⟨cos jθ⟩ from j = 0. `own` and `neighbours` are the collision operator
    linearised about it, in a particle's own harmonics and in their mean over its disc.
    """

    M: float
    harmonics: Array = field(repr=False)
    own: Array = field(repr=False)
    neighbours: Array = field(repr=False)

    @property
    def W(self) -> float:
        """The polarisation."""
        return float(self.harmonics[1])


def fixed_point(
    M: float,
    eta: float,
    collision: Kind = "enskog",
    refinement: float | None = None,
    noise: NoiseLaw = UNIFORM,
) -> FixedPoint:
    """The state that a uniform flock settles in.

    Args:
        M: The mean number of neighbours.
        eta: The strength of the noise, in radians.
        collision: "enskog" for any number of neighbours (eq. 14), or "binary" for one (eq. 13).
        refinement: Scales the harmonics and quadrature. By default it is highest near onset,
            where W is most sensitive to them.
        noise: The distribution of the noise.
    """
    if refinement is None:
        refinement = min(max(noise.width * eta, 1), 3)
    truncation = Truncation.choose(M, eta, refinement, noise)
    return steady_state(Collision(collision, eta, truncation, noise), M)


def steady_state(collision: Collision, M: float) -> FixedPoint:
    """The fixed point of a given truncated operator."""
    J = collision.truncation.harmonics

    def linearised(harmonics: Array) -> FixedPoint:
        m = harmonics[abs(collision.j)].astype(complex)
        own, neighbours = collision.linearise(m, M * m)
        return FixedPoint(M, harmonics, own.real, M * neighbours.real)

    def cosine_part(matrix: Array) -> Array:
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
