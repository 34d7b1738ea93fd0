"""Exponential Runge–Kutta methods for u′ = Lu + N(u, t), with a 3×3 matrix L for each mode.

For a time step h, stage i is U_i = exp(c_i h L) u + h Σ_j a_ij N(U_j), and the last stage is the
new u. Each a_ij is a combination of φ1, φ2 and φ3 at c_i h L, where φ_p(z) = Σ_n zⁿ/(n + p)!. A
tableau lists, for each stage, c_i and the three factors of that combination for every j.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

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

# L couples the first two components, and so does any function of it: five entries are not zero.
_ROWS, _COLUMNS = [0, 0, 1, 1, 2], [0, 1, 0, 1, 2]


def stage_weights(tableau: Tableau, L: NDArray, h: float) -> list[NDArray]:
    """Return, for each stage, the matrices that multiply u and the slopes N of earlier stages.

    `L` is shaped (mode, 3, 3), and `h` is the time step. Each result is shaped (mode, term, 5):
    the terms are u, N_1, N_2 and so on, and only a matrix's five non-zero entries are kept.
    """
    phi = {c: _phi_functions(c * h * L) for c in {c for c, _ in tableau}}
    weights = []
    for c, row in tableau:
        of_solution = phi[c][:1]
        of_slopes = h * np.einsum("jp,pem->jem", row, phi[c][1:])
        weights.append(np.concatenate([of_solution, of_slopes]).transpose(2, 0, 1))
    return weights


def _phi_functions(L: NDArray) -> NDArray:
    """Return the non-zero entries of exp, φ1, φ2 and φ3 of each L, shaped (function, 5, mode).

    They are blocks of the exponential of one larger matrix, which stays accurate near L = 0.
    """
    augmented = np.tile(np.eye(12, k=3), (len(L), 1, 1))
    augmented[:, :3, :3] = L
    blocks = expm(augmented)[:, :3].reshape(-1, 3, 4, 3)
    return blocks.transpose(2, 1, 3, 0)[:, _ROWS, _COLUMNS]
