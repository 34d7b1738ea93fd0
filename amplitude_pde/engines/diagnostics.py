"""What a sample records, computed from the spectrum of r, wx and wy."""

import math

import numpy as np
from numpy.typing import NDArray

from ..equations.problem import Problem, kept_coefficients
from ..numerics.arrays import Complex
from ..numerics.compiled import bound, lean
from ..series import BUDGET_TERMS, amplitude_series
from .grid import Grid, Lattice
from .products import relieved

# Modes beyond this share of the highest wave number, along either axis, make up the tail.
OUTER = 0.8
# The coefficients that the budget holds, and those whose terms cannot change the mean current.
IN_BUDGET = (
    *("growth", "coupling", "saturation", "cubic", "advection", "compression", "noise"),
    *("sound", "pressure_r2", "pressure_w2", "diffusion", "mobility", "noise_length"),
    *("noise_slope", "relief"),
)


class Observer:
    """Turns a spectrum of r, wx and wy into one sample of the series in `Solver.record`.

    The budget's series are the scalar products of the mean current ⟨w⟩ with the terms of

        d⟨w⟩/dt = growth ⟨w⟩ + coupling ⟨r w⟩ − saturation ⟨r² w⟩ − cubic ⟨f(r) |w|² w⟩
                  + (compression − advection) ⟨w ∇·w⟩ + ⟨ξ⟩
    """

    def __init__(
        self, problem: Problem, lattice: Lattice, dealias: float, modes: NDArray, budget: bool
    ) -> None:
        self.coefficients = np.zeros(3 + len(BUDGET_TERMS) + 1)
        self._sound_terms, self._factors = np.split(self.coefficients, [3])
        self.set_coefficients(problem)
        grid = Grid(lattice, 4 if budget else 1, dealias)
        # The solver writes r, wx and wy to `spectrum`. The fourth field is ∇·w, for the budget.
        fields = np.zeros((4, lattice.size), complex)
        self.spectrum = fields[:3]
        # A mode with n > 0 also stands for its conjugate.
        weight = np.where(lattice.n > 0, 2.0, lattice.m != 0)
        outer = (lattice.n > OUTER * lattice.n_max) | (abs(lattice.m) > OUTER * lattice.m_max)
        conjugate = modes[:, 0] < 0
        n, m = np.where(conjugate, -modes.T, modes.T)
        held = (n <= lattice.n_max) & (abs(m) <= lattice.m_max)
        index = np.where(held, lattice.origin + m * (lattice.n_max + 1) + n, -1)
        # The parts of a sample, in the order of `amplitude_series`.
        self._sample = np.zeros(len(amplitude_series(0, budget)) - 1 + 2 * len(modes))
        moments, areas, terms, rho_k = np.split(
            self._sample, [5, 7, len(self._sample) - 2 * len(modes)]
        )
        rho0, picked = float(problem.flock.rho0), (index, conjugate, rho_k.view(complex))
        self._measure = bound(_moments, self.spectrum, weight, outer, lattice.origin, rho0, moments)
        self._calls = [bound(_pick, self.spectrum, *picked)]
        if budget:
            self._calls.append(bound(_add_divergence, fields, lattice.kx, lattice.ky))
        self._calls += grid.loading(fields)
        self._calls.append(bound(_areas, grid.values, grid.points, rho0, self._sound_terms, areas))
        if budget:
            mean = fields[1:3, lattice.origin].real
            self._calls.append(bound(_budget, grid.values, grid.points, mean, self._factors, terms))

    def set_coefficients(self, problem: Problem) -> None:
        """Take the speed of sound and the budget's factors from this problem, from now on."""
        general, c = problem.general, kept_coefficients(problem)
        self._sound_terms[:] = general.mobility, general.sound, general.pressure_r2
        self._factors[:] = (
            c.growth,
            c.coupling,
            -c.saturation,
            -c.cubic,
            c.compression - c.advection,
            c.relief,
        )

    def observe(self) -> NDArray | None:
        """The sample of `spectrum`, in an array that is reused; None if it has diverged."""
        if not self._measure():
            return None
        for call in self._calls:
            call()
        return self._sample


@lean
def _moments(
    spectrum: Complex, weight: NDArray, outer: NDArray, origin: int, rho0: float, out: NDArray
) -> bool:
    """Write Zx, Zy, W, ⟨r²⟩ and the `outer` modes' share to `out`. False means a divergence."""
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
    out[0], out[1], out[2], out[3] = Zx, Zy, math.hypot(Zx, Zy), r2
    # The floor keeps the round-off of a uniform state from counting as a tail.
    out[4] = tail / (energy + (1e-9 * rho0) ** 2)
    # Ten thousand times the density: beyond any doubt, and long before overflow. Or NaN.
    return bool(energy / rho0**2 + Zx**2 + Zy**2 < 1e8)


@lean
def _areas(values: NDArray, points: int, rho0: float, sound_terms: NDArray, out: NDArray) -> None:
    """Write the shares of the grid with a negative density, and an imaginary speed of sound."""
    mobility, sound, pressure_r2 = sound_terms
    negative = elliptic = 0
    r = values[0]
    for i in range(len(r)):
        negative += r[i] < -rho0
        elliptic += (1 + mobility * r[i]) * (sound + 2 * pressure_r2 * r[i]) < 0
    out[0], out[1] = negative / points, elliptic / points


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


@lean
def _budget(values: NDArray, points: int, mean: NDArray, factors: NDArray, out: NDArray) -> None:
    """Write the budget's five terms, and ⟨|w|²⟩, for the `mean` current.

    `factors` holds the factor of each term, and then the coefficient `relief`.
    """
    mean_x, mean_y = mean
    relief = factors[-1]
    linear = rw = r2w = cubic = compression = w2 = 0.0
    for i in range(values.shape[1]):
        r, wx, wy, divergence = values[0, i], values[1, i], values[2, i], values[3, i]
        along, square = mean_x * wx + mean_y * wy, wx * wx + wy * wy
        linear += along
        rw += along * r
        r2w += along * r * r
        cubic += relieved(along * square, relief, r)
        compression += along * divergence
        w2 += square
    for i, total in enumerate((linear, rw, r2w, cubic, compression)):
        out[i] = factors[i] * total / points
    out[5] = w2 / points
