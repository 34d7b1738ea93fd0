"""What a sample records, computed from the spectrum of r, wx and wy."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..equations.problem import Problem, kept_coefficients
from ..numerics.arrays import Complex
from ..numerics.compiled import cached, lean
from ..series import BUDGET_TERMS
from .grid import Grid, Lattice

# Modes beyond this share of the highest wave number, along either axis, make up the tail.
OUTER = 0.8
# The coefficients that the budget holds, and those whose terms cannot change the mean current.
IN_BUDGET = (
    *("growth", "coupling", "saturation", "cubic", "advection", "compression", "noise"),
    *("sound", "pressure_r2", "pressure_w2", "diffusion", "mobility", "noise_length"),
    "noise_slope",
)


class Observer:
    """Turns a spectrum of r, wx and wy into one sample of the series in `Solver.record`.

    The budget's series are the scalar products of the mean current ⟨w⟩ with the terms of

        d⟨w⟩/dt = growth ⟨w⟩ + coupling ⟨r w⟩ − saturation ⟨r² w⟩ − cubic ⟨|w|² w⟩
                  + (compression − advection) ⟨w ∇·w⟩ + ⟨ξ⟩
    """

    def __init__(self, problem: Problem, lattice: Lattice, modes: NDArray, budget: bool) -> None:
        self._rho0, self._lattice, self._budget = problem.flock.rho0, lattice, budget
        self.set_coefficients(problem)
        self._grid = Grid(lattice, 4 if budget else 1)
        self._inputs = np.zeros((4, lattice.size if budget else 0), complex)
        # A mode with n > 0 also stands for its conjugate.
        self._weight = np.where(lattice.n > 0, 2.0, lattice.m != 0)
        self._outer = (lattice.n > OUTER * lattice.n_max) | (abs(lattice.m) > OUTER * lattice.m_max)
        self._conjugate = modes[:, 0] < 0
        n, m = np.where(self._conjugate, -modes.T, modes.T)
        held = (n <= lattice.n_max) & (abs(m) <= lattice.m_max)
        self._index = np.where(held, lattice.origin + m * (lattice.n_max + 1) + n, -1)

    def set_coefficients(self, problem: Problem) -> None:
        """Take the speed of sound and the budget's factors from this problem, from now on."""
        general, c = problem.general, kept_coefficients(problem)
        self._sound_terms = general.mobility, general.sound, general.pressure_r2
        self._factors = np.array(
            [c.growth, c.coupling, -c.saturation, -c.cubic, c.compression - c.advection]
        )

    def observe(self, spectrum: Complex) -> dict[str, Any] | None:
        """The value of each series by name, or None if the solution has diverged."""
        lattice, grid, rho0 = self._lattice, self._grid, self._rho0
        r2, energy, tail = _moments(spectrum, self._weight, self._outer)
        Zx, Zy = (z.real / rho0 for z in spectrum[1:, lattice.origin].tolist())
        # Ten thousand times the density: beyond any doubt, and long before overflow. Or NaN.
        if not math.hypot(math.sqrt(energy) / rho0, Zx, Zy) < 1e4:
            return None
        sample = {"Zx": Zx, "Zy": Zy, "W": abs(complex(Zx, Zy)), "r2": r2}
        # The floor keeps the round-off of a uniform state from counting as a tail.
        sample["tail"] = tail / (energy + (1e-9 * rho0) ** 2)
        sample["rho_k"] = _pick(spectrum, self._index, self._conjugate)
        if self._budget:
            _with_divergence(spectrum, lattice.kx, lattice.ky, self._inputs)
            grid.load(self._inputs)
            *terms, w2 = _budget(grid.values, rho0 * Zx, rho0 * Zy)
            sample |= zip(BUDGET_TERMS, self._factors * terms / grid.points, strict=True)
            sample["w2"] = w2 / grid.points
        else:
            grid.load(spectrum)
        areas = _areas(grid.values, grid.points, rho0, *self._sound_terms)
        sample["negative_area"], sample["elliptic_area"] = areas
        return sample


@lean
def _moments(spectrum: Complex, weight: NDArray, outer: NDArray) -> tuple[float, float, float]:
    """⟨r²⟩, the energy of the fluctuations, and the part of that energy in the `outer` modes."""
    r2 = energy = tail = 0.0
    for i in range(len(weight)):
        r, wx, wy = spectrum[0, i], spectrum[1, i], spectrum[2, i]
        power = weight[i] * (r.real**2 + r.imag**2)
        # r²/2 + |w|² is what sound waves conserve.
        share = power / 2 + weight[i] * (wx.real**2 + wx.imag**2 + wy.real**2 + wy.imag**2)
        r2 += power
        energy += share
        tail += share * outer[i]
    return r2, energy, tail


@lean
def _areas(
    values: NDArray, points: int, rho0: float, mobility: float, sound: float, pressure_r2: float
) -> tuple[float, float]:
    """The shares of the grid where the density, and the square of the sound speed, are negative."""
    negative = elliptic = 0
    r = values[0]
    for i in range(len(r)):
        negative += r[i] < -rho0
        elliptic += (1 + mobility * r[i]) * (sound + 2 * pressure_r2 * r[i]) < 0
    return negative / points, elliptic / points


@cached()
def _pick(spectrum: Complex, index: NDArray, conjugate: NDArray) -> Complex:
    """The density's modes at `index`, conjugated where asked; 0 for an index of −1."""
    rho_k = np.zeros(len(index), np.complex128)
    for i in range(len(index)):
        if index[i] >= 0:
            rho_k[i] = np.conj(spectrum[0, index[i]]) if conjugate[i] else spectrum[0, index[i]]
    return rho_k


@cached()
def _with_divergence(spectrum: Complex, kx: NDArray, ky: NDArray, out: Complex) -> None:
    """Write the spectra of r, wx, wy and ∇·w to `out`."""
    for i in range(len(kx)):
        r, wx, wy = spectrum[0, i], spectrum[1, i], spectrum[2, i]
        out[0, i], out[1, i], out[2, i], out[3, i] = r, wx, wy, 1j * (kx[i] * wx + ky[i] * wy)


@cached()
def _budget(values: NDArray, mean_x: float, mean_y: float) -> tuple[float, ...]:
    """Sums over the grid of the budget's five terms, without their coefficients, and of |w|²."""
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
    return linear, rw, r2w, cubic, compression, w2
