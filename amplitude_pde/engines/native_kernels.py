"""The native engine's compiled passes over the Fourier modes.

The variables are r and the longitudinal and transverse parts of the current, l and t. `terms`
holds the solution and then the slope of each stage, shaped (mode, term, component, twin).
"""

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Complex
from ..numerics.compiled import inlined, lean
from .grid import Packed, factors_of, in_spectrum, pad, put, take
from .twins import Twins, load, odd, over_i, store, times_i

# The order in which the entries of a matrix on (r, l, t) are kept. The tuned linear terms do
# not couple t to r or l, so without added terms only the first five entries are needed.
ENTRIES = np.array([(0, 0), (0, 1), (1, 0), (1, 1), (2, 2), (0, 2), (1, 2), (2, 0), (2, 1)])
UNCOUPLED_ENTRIES = 5


@inlined
def _term(terms: Complex, mode: int, term: int) -> tuple[Twins, Twins, Twins]:
    """Read a mode's (r, l, t): of the solution if `term` is 0, else of that stage's slope."""
    i = 6 * (mode * terms.shape[1] + term)
    return load(terms, i, i + 1), load(terms, i + 2, i + 3), load(terms, i + 4, i + 5)


@inlined
def _set_term(terms: Complex, mode: int, term: int, r: Twins, l: Twins, t: Twins) -> None:
    """Write a mode's (r, l, t) where `_term` reads it."""
    i = 6 * (mode * terms.shape[1] + term)
    store(terms, i, i + 1, r)
    store(terms, i + 2, i + 3, l)
    store(terms, i + 4, i + 5, t)


@inlined
def _current(ex: float, ey: float, l: Twins, t: Twins) -> tuple[Twins, Twins]:
    """(wx, wy) from the longitudinal and transverse current, for the unit wave vector (ex, ey)."""
    return over_i(ex * l - ey * odd(t)), over_i(ey * odd(l) + ex * t)


@inlined
def _put_fields(grid: Packed, m: int, n: int, shape: NDArray, r: Twins, l: Twins, t: Twins) -> None:
    """Write a mode's r, wx, wy, ∇·w and ∇×w to the FFT buffers. `shape` is (k, ex, ey)."""
    factors = factors_of(grid, n)
    k, (wx, wy) = shape[0], _current(shape[1], shape[2], l, t)
    put(grid, 0, m, n, factors, r)
    put(grid, 1, m, n, factors, wx)
    put(grid, 2, m, n, factors, wy)
    put(grid, 3, m, n, factors, k * l)
    put(grid, 4, m, n, factors, k * t)


@lean
def begin(grid: Packed, geometry: NDArray, terms: Complex) -> None:
    """Write the solution to the FFT buffers. From then on, each stage does so for the next."""
    for m in range(grid.m_max + 1):
        pad(grid, m)
        for n in range(len(grid.factors)):
            mode = m * len(grid.factors) + n
            r, l, t = _term(terms, mode, 0)
            _put_fields(grid, m, n, geometry[np.uint64(mode)], r, l, t)


@lean
def expand(grid: Packed, geometry: NDArray, terms: Complex, out: Complex) -> None:
    """Write the solution's spectrum of r, wx and wy to `out`."""
    for m in range(grid.m_max + 1):
        for n in range(len(grid.factors)):
            mode, size = m * len(grid.factors) + n, out.shape[1]
            (r, l, t), (up, down) = _term(terms, mode, 0), in_spectrum(grid, 0, m, n)
            wx, wy = _current(geometry[mode, 1], geometry[mode, 2], l, t)
            store(out, up, down, r)
            store(out, up + size, down + size, wx)
            store(out, up + 2 * size, down + 2 * size, wy)


@lean
def finish_stage(
    grid: Packed,
    geometry: NDArray,
    terms: Complex,
    weights: NDArray,
    added: Complex,
    has_flux: bool,
    part: int,
    parts: int,
) -> None:
    """Finish a Runge–Kutta stage, in one pass over the rows of modes.

    It forms the slope of (r, l, t) from the transformed flux, force and pressure, and writes
    the next stage's fields to the FFT buffers. The last stage updates the solution. `added` is a
    spectrum that joins the slopes of wx, of wy and, if it has a third field, of r.
    """
    newest, size, width = weights.shape[1] - 1, added.shape[1], len(grid.factors)
    for m in range((grid.m_max + 1) * part // parts, (grid.m_max + 1) * (part + 1) // parts):
        # Modes may share their places in the buffers, so a row is read before any of it is written.
        for n in range(width):
            mode, (up, down) = m * width + n, in_spectrum(grid, 0, m, n)
            shape, factors = geometry[np.uint64(mode)], factors_of(grid, n)
            k, ex, ey = shape[0], shape[1], shape[2]
            fx = take(grid, 2, m, n, factors) + load(added, up, down)
            fy = take(grid, 3, m, n, factors) + load(added, up + size, down + size)
            along = times_i(ex * fx + ey * odd(fy)) + k * take(grid, 4, m, n, factors)
            source = 0.0 * along
            if has_flux:
                flux = ex * take(grid, 0, m, n, factors) + ey * odd(take(grid, 1, m, n, factors))
                source = over_i(k * flux)
            if len(added) == 3:
                source = source + load(added, up + 2 * size, down + 2 * size)
            _set_term(terms, mode, newest, source, along, times_i(ex * fy - ey * odd(fx)))

        for n in range(width):
            mode = m * width + n
            matrices = weights[np.uint64(mode)]
            r, l, t = _times(matrices[0], _term(terms, mode, 0))
            for j in range(1, newest + 1):
                dr, dl, dt = _times(matrices[np.uint64(j)], _term(terms, mode, j))
                r, l, t = r + dr, l + dl, t + dt
            if newest == terms.shape[1] - 1:
                _set_term(terms, mode, 0, r, l, t)
            _put_fields(grid, m, n, geometry[np.uint64(mode)], r, l, t)
        pad(grid, m)


@inlined
def _times(a: NDArray, u: tuple[Twins, Twins, Twins]) -> tuple[Twins, Twins, Twins]:
    """Multiply (r, l, t) by a 3×3 matrix, given by the first five or by all of its `ENTRIES`."""
    r, l, t = a[0] * u[0] + a[1] * u[1], a[2] * u[0] + a[3] * u[1], a[4] * u[2]
    if len(a) > UNCOUPLED_ENTRIES:
        return r + a[5] * u[2], l + a[6] * u[2], t + a[7] * u[0] + a[8] * u[1]
    return r, l, t
