"""What a sample records, computed from the spectrum of r, wx and wy."""

from math import pi

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ..problem import Problem
from .grid import Grid
from .lattice import Lattice, Spectrum

SERIES = ("Zx", "Zy", "W", "r2", "tail", "negative_area", "elliptic_area")
BUDGET = ("budget_linear", "budget_rw", "budget_r2w", "budget_cubic", "budget_compression", "w2")

# Modes beyond this share of the highest wave number, along either axis, make up the tail.
OUTER = 0.8


class Observer:
    """Fills a row with SERIES, then BUDGET if asked, and the density modes.

    A row's budget terms are ⟨w⟩· each term of

        d⟨w⟩/dt = λ⟨w⟩ + (γ3/π)⟨r w⟩ − β⟨r² w⟩ − (μ/4π²)⟨|w|² w⟩ + (C − B)⟨w ∇·w⟩ + ⟨ξ⟩
    """

    def __init__(self, problem: Problem, lattice: Lattice, modes: NDArray, budget: bool) -> None:
        c = problem.coefficients
        self._rho0, self._lattice, self._budget = problem.flock.rho0, lattice, budget
        self._elliptic = 2 * pi / abs(c.gamma3) if c.gamma3 else np.inf
        self._factors = {
            "full": np.array([c.lambda_, c.gamma3 / pi, -c.beta, -c.mu / (4 * pi**2), c.C - c.B]),
            "hyperbolic": np.array([0, c.gamma3 / pi, 0, 0, 0]),
            "linear": np.zeros(5),
        }[problem.equations]
        self._grid = Grid(lattice, 4 if budget else 1)
        self._inputs = np.zeros((4, lattice.size if budget else 0), complex)
        # A mode with n > 0 also stands for its conjugate.
        self._weight = np.where(lattice.n > 0, 2.0, lattice.m != 0)
        self._outer = (lattice.n > OUTER * lattice.n_max) | (abs(lattice.m) > OUTER * lattice.m_max)
        self._conjugate = modes[:, 0] < 0
        n, m = np.where(self._conjugate, -modes.T, modes.T)
        held = (n <= lattice.n_max) & (abs(m) <= lattice.m_max)
        self._index = np.where(held, lattice.origin + m * (lattice.n_max + 1) + n, -1)

    def observe(self, spectrum: Spectrum, row: NDArray, rho_k: Spectrum) -> bool:
        """Fill `row` and `rho_k`, or return False if the solution has diverged."""
        lattice, grid = self._lattice, self._grid
        if not _moments(spectrum, lattice.origin, self._weight, self._outer, self._rho0, row):
            return False
        _pick(spectrum, self._index, self._conjugate, rho_k)
        if self._budget:
            _with_divergence(spectrum, lattice.kx, lattice.ky, self._inputs)
            grid.load(self._inputs)
            _budget(grid.values, grid.points, self._factors, self._rho0, row)
        else:
            grid.load(spectrum[:1])
        _areas(grid.values, grid.points, self._rho0, self._elliptic, row)
        return True


@njit(cache=True)
def _moments(
    spectrum: Spectrum, origin: int, weight: NDArray, outer: NDArray, rho0: float, row: NDArray
) -> bool:
    r2 = energy = tail = 0.0
    for i in range(len(weight)):
        r, wx, wy = spectrum[0, i], spectrum[1, i], spectrum[2, i]
        power = weight[i] * (r.real**2 + r.imag**2)
        # r²/2 + |w|² is what sound waves conserve.
        share = power / 2 + weight[i] * (wx.real**2 + wx.imag**2 + wy.real**2 + wy.imag**2)
        r2 += power
        energy += share
        tail += share * outer[i]
    Zx, Zy = spectrum[1, origin].real / rho0, spectrum[2, origin].real / rho0
    # The floor keeps the round-off of a uniform state from counting as a tail.
    row[:5] = Zx, Zy, np.hypot(Zx, Zy), r2, tail / (energy + (1e-9 * rho0) ** 2)
    # Ten thousand times the density: beyond any doubt, and long before overflow. False for NaN.
    return energy / rho0**2 + Zx**2 + Zy**2 < 1e8


@njit(cache=True)
def _areas(values: NDArray, points: int, rho0: float, limit: float, row: NDArray) -> None:
    negative = elliptic = 0
    for i in range(values.shape[1]):
        negative += values[0, i] < -rho0
        elliptic += abs(values[0, i]) > limit
    row[5:7] = negative / points, elliptic / points


@njit(cache=True)
def _pick(spectrum: Spectrum, index: NDArray, conjugate: NDArray, rho_k: Spectrum) -> None:
    for j, i in enumerate(index):
        value = spectrum[0, i] if i >= 0 else 0j
        rho_k[j] = value.conjugate() if conjugate[j] else value


@njit(cache=True)
def _with_divergence(spectrum: Spectrum, kx: NDArray, ky: NDArray, out: Spectrum) -> None:
    for i in range(len(kx)):
        r, wx, wy = spectrum[0, i], spectrum[1, i], spectrum[2, i]
        out[0, i], out[1, i], out[2, i], out[3, i] = r, wx, wy, 1j * (kx[i] * wx + ky[i] * wy)


@njit(cache=True)
def _budget(values: NDArray, points: int, factors: NDArray, rho0: float, row: NDArray) -> None:
    mean_x, mean_y = rho0 * row[0], rho0 * row[1]
    linear = rw = r2w = cubic = compression = w2 = 0.0
    for i in range(values.shape[1]):
        r, wx, wy, divergence = values[0, i], values[1, i], values[2, i], values[3, i]
        along, square = mean_x * wx + mean_y * wy, wx * wx + wy * wy
        linear += along
        rw += along * r
        r2w += along * r * r
        cubic += along * square
        compression += along * divergence
        w2 += square
    for j, total in enumerate((linear, rw, r2w, cubic, compression)):
        row[7 + j] = factors[j] * total / points
    row[12] = w2 / points
