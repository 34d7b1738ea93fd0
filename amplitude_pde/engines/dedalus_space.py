"""Dedalus's grid and coefficients: this rank's share, their transforms, and the implicit solve.

Along each axis Dedalus interleaves the real coefficients of cos and −sin, and x comes before y.
So modes are shaped (..., 2(n_max + 1), 2(m_max + 1)), and values on the grid (..., x, y), with the
tensor's indices first. A rank holds some rows of the modes, and some columns of the values.

Dedalus may pass the same memory as a transform's input and output. Neither library of transforms
times its plans, which would change the last bits of a result.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, ClassVar

import numpy as np
import scipy
from numpy.typing import NDArray

from ..numerics.arrays import Complex
from ..numerics.compiled import Call, lean

# Up to this number of coefficients along an axis, a product of matrices is faster than an FFT.
MOST_FOR_MATRIX = 64
# The FFT takes about this many points at a time, so that its temporary arrays stay in the cache.
POINTS_PER_BLOCK = 2**16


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

    def derivative(self, modes: NDArray, axis: int, out: NDArray) -> list[Call]:
        """The calls that write the derivative per unit length: along x if `axis` is 0, else y."""
        # In both views the axis of the derivative is the last.
        given, out = (array.swapaxes(axis - 2, -1) for array in (modes, out))
        k = (self.kx, self.ky)[axis] / self._v0
        return [
            partial(np.multiply, -k, given[..., 1::2], out[..., 0::2]),
            partial(np.multiply, k, given[..., 0::2], out[..., 1::2]),
        ]

    def to_grid(self, modes: NDArray) -> tuple[NDArray, list[Call]]:
        """A new array on the grid, and the calls that transform `modes` into it."""
        values = self._values_for(modes)
        return values, [lambda: np.copyto(values, self.transformed(modes, "c", "g"))]

    def to_modes(self, modes: NDArray) -> tuple[NDArray, list[Call]]:
        """A new array on the grid, and the calls that transform it into `modes`."""
        values = self._values_for(modes)
        return values, [lambda: np.copyto(modes, self.transformed(values, "g", "c"))]

    def release(self) -> None:
        """Do nothing, since each array on the grid is new."""

    def _values_for(self, modes: NDArray) -> NDArray:
        return np.zeros(modes.shape[:-2] + np.broadcast(self.x, self.y).shape)

    def transformed(self, data: NDArray, layout: str, wanted: str) -> NDArray:
        """Take `data` from one of Dedalus's layouts to the `wanted` one. The array is reused."""
        indices = data.shape[:-2]
        if indices not in self._buffers:
            self._buffers[indices] = self.stack(*indices)
        self._buffers[indices][layout] = data
        return self._buffers[indices][wanted]


@lean
def to_real(c: Complex, n: NDArray, out: NDArray) -> None:
    """Convert complex Fourier coefficients to Dedalus's real ones, and write them to `out`.

    `c` is shaped (field, 2 m_max + 1, len(n)), with m from −m_max, and `n` holds the mode numbers
    along its last axis. `out` is shaped (field, 2 len(n), 2(m_max + 1)).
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


def to_complex(u: NDArray) -> Complex:
    """Undo `to_real` for all modes: `u` is shaped as its `out`, and the result as its `c`."""
    along_x = (u[:, ::2] + 1j * u[:, 1::2]) / 4
    along_x[:, 0] *= 2
    cos, sin = along_x[..., ::2], 1j * along_x[..., 1::2]
    c = np.concatenate([(cos - sin)[..., :0:-1], 2 * cos[..., :1], (cos + sin)[..., 1:]], axis=2)
    return np.ascontiguousarray(c.transpose(0, 2, 1))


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


class BlockInverse:
    """A matrix solver for Dedalus, for a sparse matrix that couples only a few unknowns at a time.

    The linear terms couple only the coefficients of one wave vector. So the inverse is as sparse
    as the matrix, and multiplying by it is several times as fast as solving with LU factors.
    """

    config: ClassVar[dict[str, Any]] = {}  # the options that Dedalus must set for this solver

    def __init__(self, matrix: Any, solver: Any = None) -> None:
        entries = matrix.tocoo()
        _, block_of = scipy.sparse.csgraph.connected_components(matrix, directed=False)
        sizes = np.bincount(block_of)
        width = sizes.max()
        # Each unknown gets a place within its block, and small blocks are padded with the identity.
        by_block = np.argsort(block_of, kind="stable")
        place = np.empty_like(block_of)
        place[by_block] = np.arange(len(place)) - np.repeat(sizes.cumsum() - sizes, sizes)
        blocks = np.tile(np.eye(width), (len(sizes), 1, 1))
        blocks[block_of, place, place] = 0
        blocks[block_of[entries.row], place[entries.row], place[entries.col]] = entries.data
        try:
            inverses = np.linalg.inv(blocks)
        except np.linalg.LinAlgError:  # a growth rate of exactly 2/dt: the solution diverges
            inverses = np.full_like(blocks, np.nan)
        members = np.full((len(sizes), width), -1)
        members[block_of, place] = np.arange(len(place))
        columns = members[block_of]
        held = columns >= 0
        row_starts = np.append(0, sizes[block_of].cumsum())
        self._inverse = scipy.sparse.csr_matrix(
            (inverses[block_of, place][held], columns[held], row_starts), matrix.shape
        )

    def solve(self, vector: NDArray) -> NDArray:
        """Return the solution x of matrix @ x = `vector`, for each column of `vector`."""
        return self._inverse @ vector
