"""The right side of the amplitude equations in plain NumPy: on a grid, and linearised.

The fit regresses on its terms, and the tests hold both engines to it. A scalar field is shaped
(..., y, x), and a vector field (2, ..., y, x). Products alias unless the grid has room for them.

A small plane wave (r, wx, wy) exp(ik·x) on a uniform state obeys a linear equation with a 3×3
matrix, whose eigenvalues are the wave's complex growth rates. A coefficient that depends on x or y
is frozen at its value at one position, as is right for short waves; its derivatives count as 0.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick
from numpy.typing import ArrayLike, NDArray

from ..flock import Flock
from ..numerics.arrays import Array, Complex
from ..numerics.formulas import Term
from .formulas import ROWS, UNIT_VECTORS, evaluator, linearise
from .problem import Problem, explicit_terms, linear_terms
from .terms import TERMS, GeneralCoefficients, highest_derivative, summands

# A function that gives the terms of the equation of "r" or "w", as (number, term).
Terms = Callable[[str], Iterable[tuple[float, Term]]]


class Derivatives:
    """Spectral derivatives, per unit length, of periodic fields of the `shape` (..., y, x)."""

    def __init__(self, flock: Flock, shape: tuple[int, ...]) -> None:
        ny, nx = self._shape = shape[-2:]
        self._kx = 2 * np.pi * np.fft.rfftfreq(nx, flock.Lx / nx)
        self._ky = 2 * np.pi * np.fft.fftfreq(ny, flock.Ly / ny)[:, None]

    def grad(self, f: Array) -> Array:
        """The gradient of `f`, on a new first axis."""
        modes = scipy.fft.rfft2(f)
        return self._on_grid(np.array([1j * self._kx * modes, 1j * self._ky * modes]))

    def div(self, vector: Array) -> Array:
        """The divergence of a vector field."""
        x_modes, y_modes = scipy.fft.rfft2(vector)
        return self._on_grid(1j * (self._kx * x_modes + self._ky * y_modes))

    def lap(self, f: Array) -> Array:
        """The Laplacian of a scalar field, or of each component of a vector field."""
        return self._on_grid(-(self._kx**2 + self._ky**2) * scipy.fft.rfft2(f))

    def _on_grid(self, modes: Complex) -> Array:
        return scipy.fft.irfft2(modes, self._shape)


def grid_evaluator(flock: Flock, r: Array, w: Array, **further: Any) -> Callable[[Term], Array]:
    """An `evaluator` for fields on the box's grid, which also knows wx, wy, x, y, ex and ey."""
    (ny, nx), ones = r.shape, np.ones_like(r)
    x, y = np.arange(nx) * flock.Lx / nx, np.arange(ny)[:, None] * flock.Ly / ny
    known = {name: ones * value for name, value in {"x": x, "y": y, **UNIT_VECTORS}.items()}
    return evaluator(Derivatives(flock, r.shape), r, w, wx=w[0], wy=w[1], **known, **further)


def current_terms(
    flock: Flock, r: Array, w: Array, names: Iterable[str], relief: float = 0.0
) -> dict[str, Array]:
    """The terms of ∂t w that have these `names`, at this `relief`, without their coefficients."""
    evaluate = evaluator(Derivatives(flock, r.shape), r, w)
    return {name: evaluate(TERMS[name].parsed(flock.v0, relief)) for name in names}


def right_side(
    flock: Flock, coefficients: GeneralCoefficients, r: Array, w: Array, xi: Array | float = 0.0
) -> tuple[Array, Array]:
    """∂t r and ∂t w, for the excess density `r`, the current `w` and the noise `xi`."""
    evaluate = evaluator(Derivatives(flock, r.shape), r, w)
    dr_dt, dw_dt = (
        sum((value * evaluate(term) for value, term in summands(coefficients, field)), 0 * like)
        for field, like in (("r", r), ("w", w))
    )
    return dr_dt, dw_dt + (1 + coefficients.noise_slope * r) * xi


def chiral_terms(flock: Flock, coefficients: GeneralCoefficients) -> list[str]:
    """Name the terms, of those that are not 0, that act otherwise on a flock's mirror image."""

    def mirrored(field: Array) -> Array:
        # Swapping x and y is a reflection, which a square box allows.
        return field.T if field.ndim == 2 else field[::-1].swapaxes(1, 2)

    fields = np.random.default_rng(0).random((3, 3, 3))
    r, w, box = fields[0], fields[1:], replace(flock, Lx=1.0, Ly=1.0)
    plain, in_mirror = (
        evaluator(Derivatives(box, r.shape), *pair) for pair in ((r, w), map(mirrored, (r, w)))
    )
    present = (name for name, term in TERMS.items() if term.formula and getattr(coefficients, name))
    formulas = {name: TERMS[name].parsed(1.0) for name in present}
    return [
        name for name, f in formulas.items() if not np.allclose(mirrored(plain(f)), in_mirror(f))
    ]


class Rates(NamedTuple):
    """The matrices that give ∂t (r, wx, wy) of small plane waves, each shaped (wave, 3, 3).

    Attributes:
        implicit: The terms that are linear with numbers as coefficients, such as sound and
            diffusion. The engines integrate them implicitly or exactly.
        explicit: The other added terms.
    """

    implicit: NDArray
    explicit: NDArray

    @property
    def total(self) -> NDArray:
        """The matrices of the whole linearised equations."""
        return self.implicit + self.explicit

    @property
    def growth(self) -> NDArray:
        """The growth rate of each wave, per step: the largest real part of its eigenvalues."""
        return np.linalg.eigvals(self.total).real.max(axis=1)


def linear_rates(problem: Problem, k: NDArray, position: ArrayLike = 0) -> Rates:
    """Linearise a problem about rest at t = 0, for the wave vectors `k` = kx + i ky.

    The wave vectors are in radians per unit length. The `position`, x + i y, is one for all waves
    or one for each. An entry is not finite if a term has no value or no slope at rest.
    """
    return Rates(
        matrices(partial(linear_terms, problem), k),
        matrices(partial(explicit_terms, problem), k, position=position),
    )


def matrices(
    terms: Terms, k: NDArray, r: float = 0.0, current: float = 0.0, position: ArrayLike = 0
) -> NDArray:
    """Return the matrices, shaped (wave, 3, 3), of `terms` on a uniform state with w along x."""
    gradient = 1j * np.array([k.real, k.imag])
    return _matrices(terms, gradient, _uniform_state(r, current, position))


def uniform_slope(coefficients: GeneralCoefficients, currents: ArrayLike) -> NDArray:
    """Return ∂t w, shaped (2, current), of uniform states with r = 0 and these currents along x."""
    state, slope = _uniform_state(0.0, currents), np.zeros((2, 1, np.size(currents)))
    with np.errstate(all="ignore"):
        for value, term in summands(coefficients, "w"):
            slope += value * linearise(term, np.zeros((2, 1, 1)), state)[0]
    return slope[:, 0]


@lru_cache(maxsize=64)
def polynomial(coefficients: GeneralCoefficients, current: float) -> NDArray:
    """Return the linearised equations of a uniform flock along x, as a polynomial in ∂x and ∂y.

    The real matrix at [i, j] multiplies (v0 ∂x)^i (v0 ∂y)^j. Evaluating this polynomial is many
    times as fast as going through the terms again for each wave.
    """
    terms = partial(summands, coefficients)
    count = 1 + highest_derivative(coefficients)
    # A polynomial's coefficients are the Fourier transform of its values at the roots of unity.
    roots = np.exp(2j * np.pi * np.arange(count) / count) / coefficients.v0
    gradient = np.reshape(np.meshgrid(roots, roots, indexing="ij"), (2, -1))
    values = _matrices(terms, gradient, _uniform_state(0.0, current)).reshape(count, count, 3, 3)
    return np.fft.fft2(values, axes=(0, 1), norm="forward").real


def _uniform_state(r: float, current: ArrayLike, position: ArrayLike = 0) -> dict[str, NDArray]:
    """Return the variables for `linearise`, with one value for all waves or one for each."""
    at = np.reshape(position, (1, -1))
    scalars = {"r": np.full((1, 1), r), "t": np.zeros((1, 1)), "x": at.real, "y": at.imag}
    return scalars | UNIT_VECTORS | {"w": UNIT_VECTORS["ex"] * np.ravel(current)}


def _matrices(terms: Terms, gradient: NDArray, variables: Mapping[str, NDArray]) -> NDArray:
    """Linearise both equations to a (wave, 3, 3) array; `gradient` is ik, shaped (2, wave)."""
    found = np.zeros((3, 3, gradient.shape[1]), complex)
    with np.errstate(all="ignore"):
        for field, rows in ROWS.items():
            for factor, term in terms(field):
                found[rows] += factor * linearise(term, gradient[:, None], variables)[1]
    return found.transpose(2, 0, 1)
