"""Exponential Runge–Kutta methods for u′ = Lu + N(u, t), with a 3×3 matrix L for each mode.

For a time step h, stage i is U_i = exp(c_i h L) u + h Σ_j a_ij N(U_j), and the last stage is the
new u. Each a_ij is a combination of φ1, φ2 and φ3 at c_i h L, where φ_p(z) = Σ_n zⁿ/(n + p)!. A
tableau lists, for each stage, c_i and the three factors of that combination for every j.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .compiled import cached, inlined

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
    phi = {c: _phi_functions(np.ascontiguousarray(L), c * h) for c in {c for c, _ in tableau}}
    weights = []
    for c, row in tableau:
        factors = [(1, 0, 0, 0), *((0, h * a, h * b, h * d) for a, b, d in row)]
        weights.append(np.einsum("jp,p...->j...", np.array(factors, float), phi[c]))
    return weights


Row = tuple[complex, complex, complex]
# With so many terms, the series reach round-off for a matrix of norm ½.
_INVERSE_FACTORIALS = np.array([1 / math.factorial(n) for n in range(16)])


@cached(error_model="numpy")
def _phi_functions(L: NDArray, h: float) -> NDArray:
    """Return exp, φ1, φ2 and φ3 of h times each matrix, shaped (function, mode, 3, 3).

    Each matrix is halved until their series converge fast, and then doubled back. SciPy's `expm`
    takes thirty times as long, which a ramp of the noise would pay at every sample.
    """
    found = np.empty((4, len(L), 3, 3), L.dtype)
    for mode in range(len(L)):
        norm = 0.0
        for entry in L[mode].flat:
            norm += abs(h * entry)
        halvings = max(0, math.frexp(norm)[1] + 1)
        a = _rows(L[mode], math.ldexp(h, -halvings))
        phi = _rows(L[mode], 0.0)
        # φ_p = a φ_(p + 1) + 1/p!, and far enough up that chain φ_p is negligible.
        for p in range(len(_INVERSE_FACTORIALS) - 1, -1, -1):
            x, y, z, c = (
                _times(phi[0], a),
                _times(phi[1], a),
                _times(phi[2], a),
                _INVERSE_FACTORIALS[p],
            )
            phi = (x[0] + c, x[1], x[2]), (y[0], y[1] + c, y[2]), (z[0], z[1], z[2] + c)
            for i in range(3 if p < 4 else 0):
                found[p, mode, i, 0], found[p, mode, i, 1], found[p, mode, i, 2] = phi[i]
        for _ in range(halvings):
            _double(found[:, mode])
    return found


@inlined
def _double(phi: NDArray) -> None:
    """Turn exp, φ1, φ2 and φ3 of a matrix into those of twice that matrix."""
    exp = _rows(phi[0], 1.0)
    for p in range(3, -1, -1):
        for i in range(3):
            for j, entry in enumerate(_times(_row(phi[p], i, 1.0), exp)):
                for lower in range(1, p + 1):
                    entry += _INVERSE_FACTORIALS[p - lower] * phi[lower, i, j]
                phi[p, i, j] = entry / (1 << p)


@inlined
def _row(matrix: NDArray, i: int, factor: float) -> Row:
    """A row of a 3×3 matrix, times a factor. Unlike an array, a tuple stays in the registers."""
    return factor * matrix[i, 0], factor * matrix[i, 1], factor * matrix[i, 2]


@inlined
def _rows(matrix: NDArray, factor: float) -> tuple[Row, Row, Row]:
    return _row(matrix, 0, factor), _row(matrix, 1, factor), _row(matrix, 2, factor)


@inlined
def _times(row: Row, rows: tuple[Row, Row, Row]) -> Row:
    """The product of a row and a matrix."""
    (x, y, z), (a, b, c) = row, rows
    return (
        x * a[0] + y * b[0] + z * c[0],
        x * a[1] + y * b[1] + z * c[1],
        x * a[2] + y * b[2] + z * c[2],
    )
