"""What a sample records, computed from the spectrum of r, wx and wy."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..equations.problem import Problem, kept_coefficients
from ..numerics.arrays import Complex
from ..numerics.compiled import bound, cached, lean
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

    def __init__(
        self, problem: Problem, lattice: Lattice, dealias: float, modes: NDArray, budget: bool
    ) -> None:
        self._rho0, self._lattice, self._budget = problem.flock.rho0, lattice, budget
        self._sound_terms = np.zeros(3)
        self.set_coefficients(problem)
        self._grid = grid = Grid(lattice, 4 if budget else 1, dealias)
        # The spectrum of r, wx and wy, and of ∇·w for the budget.
        self._fields = np.zeros((4, lattice.size), complex)
        self._spectrum = self._fields[:3]
        # A mode with n > 0 also stands for its conjugate.
        weight = np.where(lattice.n > 0, 2.0, lattice.m != 0)
        outer = (lattice.n > OUTER * lattice.n_max) | (abs(lattice.m) > OUTER * lattice.m_max)
        conjugate = modes[:, 0] < 0
        n, m = np.where(conjugate, -modes.T, modes.T)
        held = (n <= lattice.n_max) & (abs(m) <= lattice.m_max)
        index = np.where(held, lattice.origin + m * (lattice.n_max + 1) + n, -1)
        self._rho_k, rho0 = np.zeros(len(modes), complex), float(self._rho0)
        self._moments = bound(_moments, self._spectrum, weight, outer, lattice.origin, rho0)
        self._calls = [bound(_pick, self._spectrum, index, conjugate, self._rho_k)]
        if budget:
            self._calls.append(bound(_add_divergence, self._fields, lattice.kx, lattice.ky))
        self._calls += grid.loading(self._fields)
        self._areas = bound(_areas, grid.values, grid.points, rho0, self._sound_terms)

    def set_coefficients(self, problem: Problem) -> None:
        """Take the speed of sound and the budget's factors from this problem, from now on."""
        general, c = problem.general, kept_coefficients(problem)
        self._sound_terms[:] = general.mobility, general.sound, general.pressure_r2
        self._factors = c.growth, c.coupling, -c.saturation, -c.cubic, c.compression - c.advection

    def observe(self, spectrum: Complex) -> dict[str, Any] | None:
        """The value of each series, until the next call; None if `spectrum` has diverged."""
        self._spectrum[...] = spectrum
        Zx, Zy, W, r2, tail = self._moments()
        if math.isnan(W):
            return None
        for call in self._calls:
            call()
        sample = {"Zx": Zx, "Zy": Zy, "W": W, "r2": r2, "tail": tail, "rho_k": self._rho_k}
        sample["negative_area"], sample["elliptic_area"] = self._areas()
        if self._budget:
            grid, rho0 = self._grid, self._rho0
            *terms, w2 = _budget(grid.values, rho0 * Zx, rho0 * Zy)
            sample |= zip(
                BUDGET_TERMS, np.multiply(self._factors, terms) / grid.points, strict=True
            )
            sample["w2"] = w2 / grid.points
        return sample


@lean
def _moments(
    spectrum: Complex, weight: NDArray, outer: NDArray, origin: int, rho0: float
) -> tuple[float, ...]:
    """Zx, Zy, W, ⟨r²⟩ and the share of the `outer` modes. W is NaN if the solution has diverged."""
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
    # Ten thousand times the density: beyond any doubt, and long before overflow. Or NaN.
    W = math.hypot(Zx, Zy) if energy / rho0**2 + Zx**2 + Zy**2 < 1e8 else math.nan
    # The floor keeps the round-off of a uniform state from counting as a tail.
    return Zx, Zy, W, r2, tail / (energy + (1e-9 * rho0) ** 2)


@lean
def _areas(values: NDArray, points: int, rho0: float, sound_terms: NDArray) -> tuple[float, float]:
    """The shares of the grid where the density, and the square of the sound speed, are negative."""
    mobility, sound, pressure_r2 = sound_terms
    negative = elliptic = 0
    r = values[0]
    for i in range(len(r)):
        negative += r[i] < -rho0
        elliptic += (1 + mobility * r[i]) * (sound + 2 * pressure_r2 * r[i]) < 0
    return negative / points, elliptic / points


@lean
def _pick(spectrum: Complex, index: NDArray, conjugate: NDArray, out: Complex) -> None:
    """Copy the density's modes at `index` to `out`, conjugated where asked; skip an index of −1."""
    for i in range(len(index)):
        if index[i] >= 0:
            out[i] = np.conj(spectrum[0, index[i]]) if conjugate[i] else spectrum[0, index[i]]


@lean
def _add_divergence(fields: Complex, kx: NDArray, ky: NDArray) -> None:
    """Write the spectrum of ∇·w after those of r, wx and wy."""
    for i in range(len(kx)):
        fields[3, i] = 1j * (kx[i] * fields[1, i] + ky[i] * fields[2, i])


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
