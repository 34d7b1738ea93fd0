"""Snapshots on a grid, and a record's arrays with their axes named, as xarray holds them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from amplitude_pde import Flock
from amplitude_pde.series import carleman_series, flock_series

from .stats.means import Array

# Particles are counted on a grid with this many cells per R0, and up to about `MOST_CELLS` in all.
CELLS_PER_RADIUS = 2
MOST_CELLS = 2**20
_AXES = {series.name: [*series.axes] for series in flock_series(0) + carleman_series(0, 0, 0)}

Frame = Mapping[str, Any]


def on_a_grid(flock: Flock, frame: Frame) -> Array:
    """The density disturbance r and the current (wx, wy) of a snapshot, shaped (3, y, x).

    Fields are returned as they are. Each particle is counted at its nearest grid point.
    """
    if "theta" not in frame:
        return np.array([frame["r"], frame["wx"], frame["wy"]])
    width = max(flock.R0 / CELLS_PER_RADIUS, math.sqrt(flock.area / MOST_CELLS))
    nx, ny = (
        scipy.fft.next_fast_len(int(np.clip(side / width, 8, MOST_CELLS // 8)))
        for side in (flock.Lx, flock.Ly)
    )
    column, row = np.rint([frame["x"] * nx / flock.Lx, frame["y"] * ny / flock.Ly]).astype(int)
    weights = None, np.cos(frame["theta"]), np.sin(frame["theta"])
    cell = row % ny * nx + column % nx
    sums = np.array([np.bincount(cell, weight, nx * ny) for weight in weights])
    fields = sums.reshape(3, ny, nx) * (nx * ny / flock.area)
    fields[0] -= fields[0].mean()
    return fields


def smoothed(flock: Flock, fields: Array, length: float) -> Array:
    """Fields shaped (field, y, x) after the Gaussian filter exp(−k²ℓ²/2), with ℓ the `length`."""
    _, ny, nx = fields.shape
    widths = 0, length * ny / flock.Ly, length * nx / flock.Lx
    modes = scipy.ndimage.fourier_gaussian(scipy.fft.fft2(fields), widths)
    return scipy.fft.ifft2(modes).real if length else fields


def labelled_series(name: str, values: Array) -> tuple[list[str], Array]:
    """A series shaped (replica, time, ...), with the names of its axes."""
    inner = _AXES.get(name, [f"{name}_axis_{axis}" for axis in range(2, values.ndim)])
    return ["replica", "time", *inner], values


def snapshot_axes(flock: Flock | None, frame: Frame) -> dict[str, Array]:
    """The coordinates along each axis of a snapshot: of particles, of a box, or of a segment."""
    shape = np.shape(next(iter(frame.values())))
    if "theta" in frame:
        return {"particle": np.arange(shape[0])}
    if not flock:
        return {"x": np.linspace(0, 1, shape[0])}
    ny, nx = shape
    return {"y": np.arange(ny) * flock.Ly / ny, "x": np.arange(nx) * flock.Lx / nx}
