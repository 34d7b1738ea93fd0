"""This rank's share of Dedalus's grid and coefficients, and conversions of the coefficients.

Along each axis Dedalus interleaves the real coefficients of cos and −sin, and x comes before y.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...numerics.compiled import lean
from ..lattice import FourierArray


class DedalusSpace:
    """The `Space` of the Dedalus engine, whose `bases` are in step lengths of size `v0`.

    `kx` and `ky` hold the wavenumber of each pair of this rank's coefficients, per step length.
    With several ranks the transforms are collective.
    """

    def __init__(self, d3: Any, dist: Any, bases: list[Any], v0: float) -> None:
        self._d3, self._dist, self._bases, self._v0 = d3, dist, bases, v0
        self._buffers: dict[tuple[int, ...], Any] = {}
        domain = dist.Field(bases=bases).domain
        self.x, self.y = (v0 * grid for grid in dist.local_grids(*bases, scales=domain.dealias))
        self.rows = dist.coeff_layout.slices(domain, scales=1)[0]
        kx, ky = bases[0].wavenumbers[self.rows], bases[1].wavenumbers
        self.kx, self.ky = kx[::2].copy(), ky[::2].copy()
        self.k2 = (kx[:, None] ** 2 + ky**2) / v0**2

    def stack(self, *sizes: int) -> Any:
        """Return a new Dedalus field whose components, with indices of these sizes, move as one."""
        indices = tuple(
            self._d3.CartesianCoordinates(*(f"component{i}" for i in range(size))) for size in sizes
        )
        field = self._dist.Field(bases=self._bases, tensorsig=indices)
        field.preset_scales(field.domain.dealias)
        return field

    def derivative(self, modes: NDArray, axis: int) -> NDArray:
        """Return the modes of the derivative per unit length, along x if `axis` is 0, else y."""
        derivative = np.empty_like(modes)
        # In both views the axis of the derivative is the last.
        given, out = (array.swapaxes(axis - 2, -1) for array in (modes, derivative))
        k = (self.kx, self.ky)[axis] / self._v0
        out[..., 0::2], out[..., 1::2] = -k * given[..., 1::2], k * given[..., 0::2]
        return derivative

    def to_grid(self, modes: NDArray) -> NDArray:
        """Return a new array of the values on the grid."""
        return self._transformed(modes, "c", "g")

    def to_modes(self, values: NDArray) -> NDArray:
        """Return a new array of the modes of `values`, which broadcast to the grid."""
        return self._transformed(values, "g", "c")

    def _transformed(self, data: NDArray, layout: str, wanted: str) -> NDArray:
        """Return a copy of `data`, taken from one of Dedalus's layouts to the `wanted` one."""
        indices = data.shape[:-2]
        if indices not in self._buffers:
            self._buffers[indices] = self.stack(*indices)
        self._buffers[indices][layout] = data
        return self._buffers[indices][wanted].copy()


@lean
def to_real(c: FourierArray, n: NDArray, out: NDArray) -> None:
    """Convert complex Fourier coefficients, (field, m, n), to Dedalus's real ones, (field, x, y).

    `n` holds the mode numbers along the last axis of `c`. The result is written to `out`.
    """
    m_max = c.shape[1] // 2
    for field in range(len(c)):
        for i in range(len(n)):
            weight = 2.0 if n[i] else 1.0
            for m in range(m_max + 1):
                up, down = weight * c[field, m_max + m, i], weight * c[field, m_max - m, i]
                cos, sin = (up + down) * (1.0 if m else 0.5), -1j * (up - down)
                out[field, 2 * i, 2 * m], out[field, 2 * i, 2 * m + 1] = cos.real, sin.real
                out[field, 2 * i + 1, 2 * m], out[field, 2 * i + 1, 2 * m + 1] = cos.imag, sin.imag


def to_complex(u: NDArray) -> FourierArray:
    """Convert Dedalus's real Fourier coefficients to complex ones, shaped (field, m, n)."""
    along_x = (u[:, ::2] + 1j * u[:, 1::2]) / 4
    along_x[:, 0] *= 2
    cos, sin = along_x[..., ::2], 1j * along_x[..., 1::2]
    c = np.concatenate([(cos - sin)[..., :0:-1], 2 * cos[..., :1], (cos + sin)[..., 1:]], axis=2)
    return np.ascontiguousarray(c.transpose(0, 2, 1))
