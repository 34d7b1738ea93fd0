"""The native engine's grid and modes, in the form in which a user's terms are evaluated."""

import math

import numpy as np
from numpy.typing import NDArray

from ..flock import Flock
from .grid import Grid
from .lattice import Lattice


class NativeSpace:
    """The `Space` of the native engine. Modes are shaped (..., m, n), and values (..., y, x)."""

    def __init__(self, flock: Flock, lattice: Lattice, degree: int) -> None:
        self._lattice, self._degree = lattice, degree
        self._grids: dict[int, Grid] = {}
        ny, nx = self._grid_for(()).planes.shape[1:]
        self.x = flock.Lx / nx * np.arange(nx)[None, :]
        self.y = flock.Ly / ny * np.arange(ny)[:, None]
        k = np.reshape([lattice.kx, lattice.ky], (2, *lattice.shape)) / flock.v0
        self._ik, self.k2 = 1j * k, (k**2).sum(axis=0)

    def derivative(self, modes: NDArray, axis: int) -> NDArray:
        """Return the modes of the derivative per unit length, along x if `axis` is 0, else y."""
        return self._ik[axis] * modes

    def to_grid(self, modes: NDArray) -> NDArray:
        """Return a new array of the values on the grid."""
        indices = modes.shape[:-2]
        grid = self._grid_for(indices)
        grid.load(np.ascontiguousarray(modes).reshape(-1, self._lattice.size))
        return grid.planes.copy().reshape(indices + grid.planes.shape[1:])

    def to_modes(self, values: NDArray) -> NDArray:
        """Return a new array of the modes of `values`, which broadcast to the grid."""
        indices = values.shape[:-2]
        grid = self._grid_for(indices)
        grid.planes.reshape(indices + grid.planes.shape[1:])[...] = values
        return grid.spectrum().reshape(indices + self._lattice.shape)

    def _grid_for(self, indices: tuple[int, ...]) -> Grid:
        """The grid with one field for each component of a tensor whose indices have these sizes."""
        count = math.prod(indices)
        if count not in self._grids:
            self._grids[count] = Grid(self._lattice, count, self._degree)
        return self._grids[count]
