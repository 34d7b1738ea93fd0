"""The right side of the amplitude equations in plain NumPy, term by term.

The fit regresses on these terms, and the tests hold both engines to them. A scalar field is shaped
(..., y, x), and a vector field (2, ..., y, x). Products alias unless the grid has room for them.
"""

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..flock import Flock
from ..numerics.arrays import Array, Complex
from .general import GeneralCoefficients


class Derivatives:
    """Spectral derivatives, per unit length, of periodic fields on a grid of `shape` (y, x)."""

    def __init__(self, flock: Flock, shape: tuple[int, ...]) -> None:
        ny, nx = self._shape = shape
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


def current_terms(flock: Flock, r: Array, w: Array) -> dict[str, Array]:
    """Each term of ∂t w without its coefficient, under the name of that coefficient."""
    d, v0 = Derivatives(flock, r.shape[-2:]), flock.v0
    w2 = w[0] ** 2 + w[1] ** 2
    dw_dx, dw_dy = d.grad(w)
    return {
        "growth": w,
        "coupling": r * w,
        "saturation": -(r**2) * w,
        "cubic": -w2 * w,
        "quintic": -(w2**2) * w,
        "sound": -v0 * d.grad(r),
        "pressure_r2": -v0 * d.grad(r**2),
        "pressure_w2": -v0 * d.grad(w2),
        "advection": v0 * (w[0] * dw_dx + w[1] * dw_dy),
        "compression": v0 * w * (dw_dx[0] + dw_dy[1]),
        "diffusion": d.lap(w),
    }


def right_side(
    flock: Flock, coefficients: GeneralCoefficients, r: Array, w: Array, xi: Array | float = 0.0
) -> tuple[Array, Array]:
    """∂t r and ∂t w, for the excess density `r`, the current `w` and the noise `xi`."""
    flux = (1 + coefficients.mobility * r) * w
    dr_dt = -flock.v0 * Derivatives(flock, r.shape[-2:]).div(flux)
    dw_dt = (1 + coefficients.noise_slope * r) * xi
    for name, term in current_terms(flock, r, w).items():
        dw_dt = dw_dt + getattr(coefficients, name) * term
    return dr_dt, dw_dt
