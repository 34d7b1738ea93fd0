"""The collision operator of `collision.py`, compiled for many points in space at once.

Points go through in blocks of a fixed size, which fill the vector lanes and make the result
independent of the number of threads. The integrand at α + π is the conjugate of that at α, so half
the angles suffice, and the even and odd harmonics need only its real and imaginary part.
"""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.compiled import cached, team
from .collision import Collision, Complex, radial_rule

BLOCK = 64
# With fewer points, the transforms around a collision leave threads little to gain.
_POINTS_PER_THREAD = 2 * BLOCK
_EXP = tuple(1 / math.factorial(n) for n in range(8, -1, -1))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(4, -1, -1))
_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(3, -1, -1))

_compiled = cached(fastmath={"contract"}, error_model="numpy")


class Tables(NamedTuple):
    """The constants of one collision operator, in the form that the compiled code takes.

    Attributes:
        enskog: True for the Enskog operator, and False for the binary one.
        noise: The noise's harmonics g_j, for j ≥ 0.
        pair: The weights of `Collision.pair`, indexed (j ≥ 0, k + J).
        bessel: J_j(q) times the sign of i^j, indexed (node in q, j).
        weights: The weights of the quadrature in q and α, with the same signs and indices.
        turns: exp(ijα), indexed (node in α from 0 to π, j).
    """

    enskog: bool
    noise: Array
    pair: Array
    bessel: Array
    weights: Array
    turns: Complex


def tables(collision: Collision) -> Tables:
    """Tabulate a collision operator for `collide`."""
    J, angles = collision.truncation.harmonics, collision.truncation.angles
    j = np.arange(J + 1)
    sign = (-1.0) ** (j // 2)
    bessel, weights = (np.ascontiguousarray(a.T * sign) for a in radial_rule(collision.truncation))
    turns = np.exp(2j * np.pi / angles * np.outer(np.arange(angles // 2), j))
    enskog = collision.kind == "enskog"
    return Tables(enskog, collision.g[J:], collision.pair[J:], bessel, 2 / angles * weights, turns)


def collide(m: Complex, D: Complex, t: Tables) -> Complex:
    """Return the harmonics after a collision, from `m` and its integral `D` over the disc.

    All three arrays are shaped (j ≥ 0, point). Many points are shared between threads.
    """
    out = np.empty_like(m)
    with team(m.shape[1] // _POINTS_PER_THREAD) as share:
        share(_collide_part, m, D, t, out)
    return out


@cached(nogil=True)
def _collide_part(m: Complex, D: Complex, t: Tables, out: Complex, part: int, parts: int) -> None:
    """Write the collided harmonics of one thread's blocks to `out`: every `parts`-th block."""
    for first in range(part * BLOCK, m.shape[1], parts * BLOCK):
        _collide_block(m, D, t, first, out)


@_compiled
def _collide_block(m: Complex, D: Complex, t: Tables, first: int, out: Complex) -> None:
    """Write the collided harmonics of one block of points, from the point `first` on, to `out`."""
    J, count = m.shape[0] - 1, min(BLOCK, m.shape[1] - first)
    many_neighbours = np.zeros((J + 1, BLOCK), np.complex128)
    p = np.empty(BLOCK)
    for i in range(count):
        D0 = D[0, first + i].real
        p[i] = math.exp(-D0) if t.enskog else 1 / (1 + D0)
    if t.enskog:
        _add_many_neighbours(m, D, t, first, count, p, many_neighbours)
    for i in range(count):
        x = first + i
        out[0, x] = m[0, x]
        for j in range(1, J + 1):
            up_to_one_neighbour = m[j, x]
            for k in range(j - J, J + 1):
                own = m[k, x] if k >= 0 else m[-k, x].conjugate()
                other = D[j - k, x] if k <= j else D[k - j, x].conjugate()
                up_to_one_neighbour += t.pair[j, k + J] * own * other
            out[j, x] = t.noise[j] * (many_neighbours[j, i] + p[i] * up_to_one_neighbour)


@_compiled
def _add_many_neighbours(
    m: Complex, D: Complex, t: Tables, first: int, count: int, p: Array, integral: Complex
) -> None:
    """Add the terms of two or more neighbours to `integral`, for `count` points from `first`.

    `p` is each point's chance of having no neighbour. The highest harmonic is a multiple of four.
    """
    J = m.shape[0] - 1
    # The harmonics, projected on the direction α, and the integral over q at that α.
    a, b, total = np.empty((J + 1, BLOCK)), np.empty((J + 1, BLOCK)), np.empty((J + 1, BLOCK))
    # The real and imaginary parts of φ[m], then of the integrand; and those of φ[D].
    ax, ay, bx, by = np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK), np.empty(BLOCK)
    for turn in t.turns:
        for j in range(J + 1):
            back = turn[j].conjugate() * (2 if j else 1)
            for i in range(count):
                a[j, i], b[j, i] = (m[j, first + i] * back).real, (D[j, first + i] * back).real
                total[j, i] = 0
        for q in range(len(t.bessel)):
            c0 = t.bessel[q, 0]
            for i in range(count):
                ax[i], ay[i], bx[i], by[i] = c0 * a[0, i], 0, c0 * b[0, i], 0
            for j in range(1, J, 4):
                c1, c2 = t.bessel[q, j], t.bessel[q, j + 1]
                c3, c4 = t.bessel[q, j + 2], t.bessel[q, j + 3]
                # With more arrays in one loop, the compiler no longer vectorises it.
                for i in range(count):
                    ax[i] += c2 * a[j + 1, i] + c4 * a[j + 3, i]
                    ay[i] += c1 * a[j, i] + c3 * a[j + 2, i]
                for i in range(count):
                    bx[i] += c2 * b[j + 1, i] + c4 * b[j + 3, i]
                    by[i] += c1 * b[j, i] + c3 * b[j + 2, i]
            for i in range(count):
                x, y = _exp(bx[i] - b[0, i], by[i])
                x, y = x - p[i] * (1 + bx[i]), y - p[i] * by[i]
                ax[i], ay[i] = ax[i] * x - ay[i] * y, ax[i] * y + ay[i] * x
            for j in range(1, J, 2):
                c1, c2 = t.weights[q, j], t.weights[q, j + 1]
                for i in range(count):
                    total[j, i] += c1 * ay[i]
                    total[j + 1, i] += c2 * ax[i]
        for j in range(1, J + 1):
            for i in range(count):
                integral[j, i] += turn[j] * total[j, i]


@_compiled
def _exp(x: float, y: float) -> tuple[float, float]:
    """Return the real and imaginary parts of exp(x + iy), to 1e-12 for x ≤ 0.

    A Taylor series is raised to the 32nd power, because the library's exp does not vectorise.
    """
    x, y = max(x, -40.0) / 32, (y - 2 * np.pi * np.floor(y * (0.5 / np.pi) + 0.5)) / 32
    size = _polynomial(_EXP, x)
    re, im = size * _polynomial(_COS, y * y), size * y * _polynomial(_SIN, y * y)
    for _ in range(5):
        re, im = re * re - im * im, 2 * re * im
    return re, im


@_compiled
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Evaluate a polynomial by Horner's scheme; the highest power's coefficient comes first."""
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * x + coefficient
    return value
