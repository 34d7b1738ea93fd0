"""The equations of a travelling band of the amplitude equations, with dense matrices."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from .. import ordered
from ..equations.coefficients import Family, derived_family
from ..equations.right_side import chiral_terms, right_side
from ..equations.terms import GeneralCoefficients, highest_derivative
from ..flock import Flock
from ..given import Given
from ..numerics.arrays import Array
from .arclength import Jacobian, Point
from .travelling import DIFFERENCE, BandEquations, Parameter, odd_grid

# Disturbances go through the right side in batches of about this many values, to stay in the cache.
BATCH = 2**13
# About the growth rate, per step, of the derived sets without any noise.
GROWTH_SPAN = 1.5


class AmplitudeBands(BandEquations):
    """A band of the amplitude equations, whose fields are r and the current w along x.

    `family` gives the coefficients at each value of the `parameter`, at whose onset their `growth`
    vanishes. By default the grid has a few points across a front, which is about as wide as the
    viscosity over v0. Raises `ValueError` if a term tells left from right.
    """

    most_points = 1215
    greatest_depth = 0.9  # far outside any theory of onset

    def __init__(self, flock: Flock, family: Family, parameter: Parameter, points: int = 0) -> None:
        at_onset = family(parameter.onset)
        if chiral := chiral_terms(flock, at_onset):
            raise ValueError(
                f"bands are known only for a flock that goes straight, and {chiral[0]} turns the "
                f"current; set {' and '.join(chiral)} to 0"
            )
        front = max(at_onset.diffusion / flock.v0, 0.02 * flock.v0)
        points = points or odd_grid(min(max(15, 0.15 * flock.Lx / front), 1e6))
        super().__init__(flock, points, 2, parameter)
        self.family = family

    @classmethod
    def derived(cls, flock: Flock, name: str) -> "AmplitudeBands":
        """Return a derived set's equations along the noise. Raises `ValueError` if none exist."""
        family, eta_c = derived_family(flock, name)
        return cls(flock, family, Parameter.noise(flock, eta_c))

    @classmethod
    def given(cls, flock: Flock, given: Given) -> "AmplitudeBands":
        """Return given equations along the noise. Raises `ValueError` if they can have no band."""
        if not given.eta_c:
            raise ValueError("growth never falls through 0, so there is no onset to start from")
        at_onset, (low, high) = given.family(given.eta_c), given.solvable
        if not (at_onset.sound and at_onset.diffusion):
            raise ValueError("a band needs sound and diffusion")
        parameter = Parameter.noise(flock, given.eta_c)
        # Newton's trials may stray to noises at which formulas have no value.
        equations = cls(flock, lambda eta: given.family(min(max(eta, low), high)), parameter)
        equations.greatest_depth = min(cls.greatest_depth, parameter.depth(given.lowest))
        return equations

    @classmethod
    def along_growth(cls, flock: Flock, coefficients: GeneralCoefficients) -> "AmplitudeBands":
        """Return the equations of coefficients that hold at one noise, with `growth` left free."""
        growth = Parameter("growth", 0.0, GROWTH_SPAN, coefficients.growth)
        return cls(flock, lambda value: replace(coefficients, growth=value), growth)

    def on_grid(self, points: int) -> "AmplitudeBands":
        """Return the same equations on another number of grid points."""
        equations = AmplitudeBands(self.flock, self.family, self.parameter, points)
        equations.greatest_depth = self.greatest_depth
        return equations

    def uniform(self, value: float) -> Array:
        """Return r and w of the uniform steady state."""
        return np.array([0, self.flock.rho0 * ordered.pitchfork(self.flock, self.family(value))])

    def uniform_rate(self, value: float, modes: Array) -> complex:
        """Return the leading complex rate of the waves along x with these mode numbers."""
        rates = ordered.growth_rates(self.family(value), self.k[1] * modes, 0)[:, 0]
        return complex(rates[rates.real.argmax()])

    def change(self, fields: Array, speed: float, value: float) -> Array:
        """Return ∂t r and ∂t w in the frame that moves at `speed`, shaped (2, point)."""
        with_wy = np.vstack([fields, 0 * fields[0]])[:, None]
        return self._time_derivative(with_wy, speed, value, self.flock)[:2, 0]

    def linearised(self, unknowns: Array) -> Jacobian:
        """Return the matrix of the derivatives of `residual`, by finite differences."""
        n = self.points
        matrix = np.zeros((2 * n + 1, 2 * n + 2))
        matrix[:-1, :-2] = self._response(unknowns, range(2 * n))[: 2 * n]
        matrix[:n, :n] -= 1 / n
        matrix[-1, :n] = self.sine / n
        matrix[:, -2:] = self.last_columns(unknowns)
        return Jacobian(matrix)

    def growth_rate(self, point: Point) -> float:
        """Return the largest growth rate along x, without the shift and the change of mass."""
        n = self.points
        neutral = self.neutral_modes(self.split(point.unknowns)[0])
        # The subtraction moves the two neutral eigenvalues far to the left, and no other.
        along = point.linearisation.matrix[:-1, :-2] - 10 * neutral.T @ neutral
        across = self._response(point.unknowns, range(2 * n, 3 * n))[2 * n :]
        return max(_largest_real_part(along), _largest_real_part(across))

    def bending_rate(self, point: Point) -> Callable[[float], float]:
        """Return the largest growth rate as a function of the wavenumber q along y."""
        n, unit = self.points, 1 / self.flock.v0
        if highest_derivative(self.family(point.parameter)) > 2:
            return lambda q: _largest_real_part(self._response(point.unknowns, range(3 * n), q))
        flat, wavy = (self._response(point.unknowns, range(3 * n), q) for q in (0, unit))
        # The entries that couple wy to r and wx are linear in q, and the rest are even in q.
        is_wy = np.arange(3 * n) >= 2 * n
        couples = is_wy[:, None] != is_wy
        linear, quadratic = (wavy - flat) * couples, (wavy - flat) * ~couples
        return lambda q: _largest_real_part(flat + q / unit * linear + (q / unit) ** 2 * quadratic)

    def _time_derivative(self, fields: Array, speed: float, value: float, box: Flock) -> Array:
        """Return ∂t of the fields (r, wx, wy), shaped (3, ..., y, x), in the moving frame."""
        dr_dt, dw_dt = right_side(box, self.family(value), fields[0], fields[1:])
        return np.concatenate([[dr_dt], dw_dt]) + speed * self.derivative(fields)

    def _response(self, unknowns: Array, columns: range, q: float = 0.0) -> Array:
        """Return some columns of the matrix of the equations linearised about a band.

        Rows and columns run over the grid points of r, wx and wy in turn. With a wavenumber `q`,
        the disturbances of r and wx vary as cos qy, and that of wy as sin qy.
        """
        fields, speed, value = self.split(unknowns)
        box, shapes = self.flock, np.ones((3, 1))
        if q:
            box, phase = replace(box, Ly=2 * np.pi / q), 2 * np.pi * np.arange(3) / 3
            shapes = np.array([np.cos(phase), np.cos(phase), np.sin(phase)])
        projection = shapes / (shapes**2).sum(axis=1, keepdims=True)
        band = np.zeros((3, 1, shapes.shape[1], self.points))
        band[:2] = fields[:, None, None]
        undisturbed = self._time_derivative(band, speed, value, box)
        step = DIFFERENCE * self.flock.rho0
        blocks = []
        for batch in np.array_split(columns, 1 + len(columns) * band[0].size // BATCH):
            component, place = np.divmod(batch, self.points)
            disturbed = np.repeat(band, len(batch), axis=1)
            disturbed[component, np.arange(len(batch)), :, place] += step * shapes[component]
            response = (self._time_derivative(disturbed, speed, value, box) - undisturbed) / step
            blocks.append(np.einsum("cbyx,cy->cxb", response, projection))
        return np.concatenate(blocks, axis=-1).reshape(3 * self.points, -1)


def _largest_real_part(matrix: Array) -> float:
    """Return the largest real part of a matrix's eigenvalues."""
    return float(scipy.linalg.eigvals(matrix).real.max())
