"""Two libraries of Fourier transforms for Dedalus's real bases, which make few temporary arrays.

Along an axis the coefficients of cos and −sin alternate. Dedalus may pass the same memory as
input and output. Neither library times its plans, which would change the last bits of a result.
"""

from collections.abc import Iterator

import numpy as np
import scipy
from numpy.typing import NDArray

# Up to this number of coefficients along an axis, a product of matrices is faster than an FFT.
MOST_FOR_MATRIX = 64
# The FFT takes about this many points at a time, so that its temporary arrays stay in the cache.
POINTS_PER_BLOCK = 2**16


class MatrixTransform:
    """Transforms between `grid_size` points and `coeff_size` coefficients, by a dense matrix."""

    def __init__(self, grid_size: int, coeff_size: int) -> None:
        turns = np.outer(np.arange(grid_size), np.arange(coeff_size // 2)) % grid_size / grid_size
        to_grid = np.exp(-2j * np.pi * turns).view(float)
        weights = np.where(np.arange(coeff_size) < 2, 1, 2) / grid_size
        to_coefficients = (weights * to_grid).T.copy()
        # Each matrix and its transpose are kept, since contiguous ones multiply fastest.
        self._backward = to_grid, to_grid.T.copy()
        self._forward = to_coefficients, to_coefficients.T.copy()

    def forward(self, gdata: NDArray, cdata: NDArray, axis: int) -> None:
        """Write the coefficients of the values `gdata` to `cdata`, along one of the last 2 axes."""
        _multiply(*self._forward, gdata, cdata, axis)

    def backward(self, cdata: NDArray, gdata: NDArray, axis: int) -> None:
        """Write the values of the coefficients `cdata` to `gdata`, along one of the last 2 axes."""
        _multiply(*self._backward, cdata, gdata, axis)


def _multiply(matrix: NDArray, transpose: NDArray, data: NDArray, out: NDArray, axis: int) -> None:
    """Apply a matrix along the last axis of `data`, or the last but one, and write to `out`."""
    if axis == data.ndim - 1:
        rows = data.reshape(-1, len(transpose)).copy()
        np.matmul(rows, transpose, out=out.reshape(-1, len(matrix)))
    else:
        np.matmul(matrix, data.copy(), out=out)


class FastTransform:
    """Transforms between `grid_size` points and `coeff_size` coefficients, by SciPy's real FFT."""

    def __init__(self, grid_size: int, coeff_size: int) -> None:
        self._points, self._modes = grid_size, coeff_size // 2
        # A coefficient of cos or −sin is twice the complex one, except for the mean.
        self._weights = np.where(np.arange(self._modes) > 0, 2.0, 1.0)
        self._buffers: dict[tuple[int, ...], NDArray] = {}

    def forward(self, gdata: NDArray, cdata: NDArray, axis: int) -> None:
        """Write the coefficients of the values `gdata` to `cdata`, along one of the last 2 axes."""
        coefficients, axis = self._buffer(cdata.shape), axis - gdata.ndim
        weights = self._weights / self._points
        for block in self._blocks(gdata.shape, axis):
            modes, out = scipy.fft.rfft(gdata[block], axis=axis), coefficients[block]
            if axis == -1:
                np.multiply(modes.view(float)[:, : 2 * self._modes], weights.repeat(2), out=out)
            else:
                np.multiply(modes.real[: self._modes], weights[:, None], out=out[0::2])
                np.multiply(modes.imag[: self._modes], weights[:, None], out=out[1::2])
        cdata[...] = coefficients

    def backward(self, cdata: NDArray, gdata: NDArray, axis: int) -> None:
        """Write the values of the coefficients `cdata` to `gdata`, along one of the last 2 axes."""
        coefficients, axis = self._buffer(cdata.shape), axis - gdata.ndim
        coefficients[...] = cdata
        weights = 1 / self._weights
        for block in self._blocks(gdata.shape, axis):
            given = coefficients[block]
            shape = [*given.shape]
            shape[axis] = self._points // 2 + 1
            modes = np.zeros(shape, complex)
            if axis == -1:
                np.multiply(given, weights.repeat(2), out=modes.view(float)[:, : 2 * self._modes])
            else:
                np.multiply(given[0::2], weights[:, None], out=modes.real[: self._modes])
                np.multiply(given[1::2], weights[:, None], out=modes.imag[: self._modes])
            gdata[block] = scipy.fft.irfft(modes, self._points, axis, norm="forward")

    def _buffer(self, shape: tuple[int, ...]) -> NDArray:
        """An array for the coefficients, so that writing one block cannot spoil another's input."""
        if shape not in self._buffers:
            self._buffers[shape] = np.empty(shape)
        return self._buffers[shape]

    def _blocks(self, shape: tuple[int, ...], axis: int) -> Iterator[tuple[int | slice, ...]]:
        """Yield the indices of two-dimensional blocks that are whole along `axis`, −1 or −2."""
        count, lines = shape[-2 if axis == -1 else -1], max(1, POINTS_PER_BLOCK // self._points)
        for component in np.ndindex(shape[:-2]):
            for first in range(0, count, lines):
                some = slice(first, first + lines)
                yield (*component, some) if axis == -1 else (*component, slice(None), some)


def library_for(coeff_size: int) -> str:
    """Register with Dedalus the faster library for so many coefficients, and return its name."""
    from dedalus.core.basis import RealFourier
    from dedalus.core.transforms import register_transform

    transform = MatrixTransform if coeff_size <= MOST_FOR_MATRIX else FastTransform
    name = f"nearflock {transform.__name__}"
    register_transform(RealFourier, name)(transform)
    return name
