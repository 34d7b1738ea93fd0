"""Exponential Runge–Kutta methods for u′ = Lu + N(u, t), with a 3×3 matrix L for each mode.

For a time step h, stage i is U_i = exp(c_i h L) u + h Σ_j a_ij N(U_j), and the last stage is the
new u. Each a_ij is a combination of φ1, φ2 and φ3 at c_i h L, where φ_p(z) = Σ_n zⁿ/(n + p)!. A
tableau lists, for each stage, c_i and the three factors of that combination for every j.
"""

import numpy as np
import scipy
from numpy.typing import NDArray

Tableau = list[tuple[float, list[tuple[float, float, float]]]]

# Cox and Matthews (2002), second order.
ETDRK2: Tableau = [
    (1, [(1, 0, 0)]),
    (1, [(1, -1, 0), (0, 1, 0)]),
]
# Krogstad (2005), fourth order.
ETDRK4: Tableau = [
    (1 / 2, [(1 / 2, 0, 0)]),
    (1 / 2, [(1 / 2, -1, 0), (0, 1, 0)]),
    (1, [(1, -2, 0), (0, 0, 0), (0, 2, 0)]),
    (1, [(1, -3, 4), (0, 2, -4), (0, 2, -4), (0, -1, 4)]),
]


def stage_weights(tableau: Tableau, L: NDArray, h: float) -> list[NDArray]:
    """Return, for each stage, the matrices that multiply u and the slopes N of earlier stages.

    `L` is shaped (mode, 3, 3), and `h` is the time step. Each result is shaped (term, mode, 3, 3),
    where the terms are u, N_1, N_2 and so on. A weight that overflows is not finite.
    """
    with np.errstate(all="ignore"):
        phi = {c: _phi_functions(c * h * L) for c in {c for c, _ in tableau}}
        weights = []
        for c, row in tableau:
            of_slopes = h * np.einsum("jp,...p->j...", row, phi[c][..., 1:])
            weights.append(np.concatenate([phi[c][None, ..., 0], of_slopes]))
    return weights


def _phi_functions(L: NDArray) -> NDArray:
    """Return exp, φ1, φ2 and φ3 of each matrix, shaped (mode, 3, 3, function).

    They are blocks of the exponential of one larger matrix, which stays accurate near L = 0.
    """
    augmented = np.tile(np.eye(12, k=3, dtype=L.dtype), (len(L), 1, 1))
    augmented[:, :3, :3] = L
    blocks = scipy.linalg.expm(augmented)[:, :3].reshape(-1, 3, 4, 3)
    return blocks.swapaxes(2, 3).copy()
