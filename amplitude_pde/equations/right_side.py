"""The right side of the amplitude equations in plain NumPy, from the table of terms.

The fit regresses on these terms, and the tests hold both engines to them. A scalar field is shaped
(..., y, x), and a vector field (2, ..., y, x). Products alias unless the grid has room for them.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..flock import Flock
from ..numerics import tensors
from ..numerics.arrays import Array, Complex
from ..numerics.formulas import FUNCTIONS, Term
from .terms import TERMS, GeneralCoefficients, summands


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


def evaluator(derivatives: Any, r: Array, w: Array) -> Callable[[Term], Array]:
    """Return a function that evaluates a formula in the fields r and w.

    `derivatives` has the methods `grad`, `div` and `lap`, as `Derivatives` has.
    """
    meanings: dict[str, Any] = {"r": r, "w": w, **FUNCTIONS}
    meanings |= {name: getattr(derivatives, name) for name in ("grad", "div", "lap")}
    meanings |= {"dot": partial(tensors.dot, axes=r.ndim), "skew": tensors.skew}
    meanings |= {"curl": lambda vector: -derivatives.div(tensors.skew(vector))}
    return lambda term: term.build(meanings)


def current_terms(
    flock: Flock, r: Array, w: Array, names: Iterable[str] | None = None
) -> dict[str, Array]:
    """The terms of ∂t w without their coefficients, by name: all of them, or those in `names`."""
    if names is None:
        names = (name for name, term in TERMS.items() if term.formula and term.field == "w")
    evaluate = evaluator(Derivatives(flock, r.shape), r, w)
    return {name: evaluate(TERMS[name].parsed(flock.v0)) for name in names}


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
