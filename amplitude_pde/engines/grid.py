"""A grid's wave vectors, and the transforms to the grid on which products are formed."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import numpy as np
import pyfftw
from numpy.typing import NDArray

from ..equations.defaults import fast_length
from ..flock import Flock
from ..initial import Fields, Resolution, highest_mode
from ..numerics.arrays import Complex
from ..numerics.compiled import Call, Share, alone, bound, inlined, lean
from .twins import Twins, clear, conjugate, load, store

# With fewer points than this, a thread costs about as much as it gains.
POINTS_PER_THREAD = 100_000

Factors = tuple[complex, complex, complex, complex]


class Lattice:
    """The wave vectors k = 2π(n/Lx, m/Ly) of a grid, on the half plane n ≥ 0.

    A spectrum holds Fourier-series coefficients, shaped (field, mode). Along its second axis n
    runs fastest, from 0 to `n_max`, and m runs from −`m_max` to `m_max`. The arrays `kx`, `ky` and
    `k` are in radians per step length, and `origin` is the index of k = 0.
    """

    def __init__(self, flock: Flock, resolution: Resolution) -> None:
        self.resolution = resolution
        self.n_max, self.m_max = map(highest_mode, resolution)
        m, n = np.mgrid[-self.m_max : self.m_max + 1, : self.n_max + 1]
        self.n, self.m, self.shape, self.size = n.ravel(), m.ravel(), n.shape, n.size
        self.kx = 2 * np.pi * flock.v0 / flock.Lx * self.n
        self.ky = 2 * np.pi * flock.v0 / flock.Ly * self.m
        self.k = np.hypot(self.kx, self.ky)
        self.origin = self.m_max * (self.n_max + 1)

    def finer_grid(self, dealias: float) -> Resolution:
        """The fast grid (nx, ny) that is at least `dealias` times as fine as these modes need."""
        nx, ny = (2 * fast_length(math.ceil(dealias * top) + 1) for top in (self.n_max, self.m_max))
        return nx, ny if self.m_max else 1

    def spectrum(self, fields: Fields) -> Complex:
        """Return the spectrum of r, wx and wy, which must be on this lattice's grid."""
        full = np.fft.rfft2([fields.r, fields.wx, fields.wy], norm="forward")
        spectrum = np.ascontiguousarray(full[:, self.m, self.n])
        # Make the fields exactly real: λ would amplify an imaginary part, which nothing saturates.
        axis = self.n == 0
        spectrum[:, axis] = (spectrum[:, axis] + spectrum[:, axis][:, ::-1].conj()) / 2
        return spectrum

    def fields(self, spectrum: Complex) -> Fields:
        """Return r, wx and wy on the grid, from their spectrum."""
        nx, ny = self.resolution
        full = np.zeros((3, ny, nx // 2 + 1), complex)
        full[:, self.m, self.n] = spectrum
        return Fields(*np.fft.irfft2(full, s=(ny, nx), norm="forward"))


class Packed(NamedTuple):
    """The FFT buffers, and the sizes that give the index of each Fourier mode in them."""

    buffers: Complex  # (modes or half-way, field, row, column)
    factors: Complex  # (n, 4): for a mode and its mirror image, to pack and to unpack
    rows: int
    columns: int
    m_max: int
    zeroed: int  # the buffer in which the rows without modes must be zero


class Grid:
    """`count` real fields on the grid of the products, in `values`, shaped (field, point).

    The grid is at least `dealias` times as fine as the lattice. The transforms from the grid leave
    out the first `skipped` fields.

    The even and odd columns of a field travel as the real and imaginary parts of one complex
    field, f(x) + i f(x + Δx). So every transform is a complex one, which FFTW vectorises far
    better than a real one. Along y, the rows of padding are skipped.

    Beside its `points` grid points, `values` holds some zeros that must stay zero. `planes` is a
    view of the grid points alone, shaped (field, y, x).
    """

    def __init__(self, lattice: Lattice, count: int, dealias: float, skipped: int = 0) -> None:
        m_max, (nx, rows) = lattice.m_max, lattice.finer_grid(dealias)
        columns = nx // 2
        self.points = 2 * columns * rows
        # Rows or fields that lie a large power of two apart would compete for the same cache lines.
        stride = columns + 4 if columns > 32 and columns % 16 == 0 else columns
        a, b = buffers = pyfftw.zeros_aligned((2, count, rows + 1, stride), complex, n=64)
        self.values = a.view(float).reshape(count, -1)
        self.planes = a.view(float)[:, :rows, : 2 * columns]
        shift = 1j * np.exp(1j * np.pi * np.arange(lattice.n_max + 1) / columns)
        packing = np.column_stack([1 + shift, 1 - shift])
        factors = np.hstack([packing, packing.conj() / (2 * self.points)])
        # A single row of padding costs less to transform than the further call that would skip it.
        skips_rows = rows > 2 * m_max + 2
        self.packed = Packed(buffers, factors, rows, columns, m_max, int(skips_rows))
        a, b = a[:, :rows], b[:, :rows]
        self.useful_threads = self.points // POINTS_PER_THREAD

        # How the work is cut up depends on the grid alone, so threads change no bit.
        cut = self.useful_threads > 1
        kept = [np.s_[: m_max + 1], np.s_[-m_max:]] if skips_rows else [np.s_[:]]
        half = columns // 8 * 4 if cut else 0
        sides = [np.s_[:half], np.s_[half:columns]] if half else [np.s_[:columns]]

        def plans(first: int, direction: str) -> list[list[pyfftw.FFTW]]:
            """The plans along x and along y, for the fields from the number `first` on."""
            fields = [np.s_[i : i + 1] for i in range(first, count)] if cut else [np.s_[first:]]
            along_x = [(a[i, j, :columns], b[i, j, :columns], 2) for j in kept for i in fields]
            along_y = [(b[i, :, j], a[i, :, j], 1) for j in sides for i in fields]
            return [[_plan(*block, direction) for block in blocks] for blocks in (along_x, along_y)]

        with no_wisdom():
            self.backward = plans(0, "FFTW_BACKWARD")
            self.forward = plans(skipped, "FFTW_FORWARD")[::-1]

    def loading(self, spectrum: Complex) -> list[Call]:
        """The calls that transform the first `count` fields of a spectrum into `values`."""
        return [bound(_pack, self.packed, spectrum), *transforms(self.backward)]

    def unloading(self, spectrum: Complex) -> list[Call]:
        """The calls that transform `values`, which they overwrite, into a spectrum."""
        return [*transforms(self.forward), bound(_unpack, self.packed, 1.0, spectrum)]

    def reading(self, spectrum: Complex) -> Call:
        """The call that copies the first fields that await their way to the grid to a spectrum."""
        # Unpacking divides by the factor that the transforms there and back would have given.
        return bound(_unpack, self.packed, self.points / 2, spectrum)


def transforms(passes: list[list[pyfftw.FFTW]], share: Share = alone) -> list[Call]:
    """The calls that run a grid's `backward` or `forward` plans."""
    if share is alone:
        return [plan.execute for plans in passes for plan in plans]
    return [partial(share, _execute, plans) for plans in passes]


def _execute(plans: list[pyfftw.FFTW], part: int, parts: int) -> None:
    """Run one thread's share of the FFTW plans."""
    for plan in plans[len(plans) * part // parts : len(plans) * (part + 1) // parts]:
        plan.execute()


def _plan(modes: NDArray, values: NDArray, axis: int, direction: str) -> pyfftw.FFTW:
    source, target = (modes, values) if direction == "FFTW_BACKWARD" else (values, modes)
    # A measured plan depends on timing, and the last bits of a result on the plan.
    return pyfftw.FFTW(source, target, (axis,), direction, ("FFTW_ESTIMATE",), threads=1)


@contextmanager
def no_wisdom() -> Iterator[None]:
    """Hide the plans that other code has measured, which FFTW would prefer to its estimate."""
    wisdom = pyfftw.export_wisdom()
    pyfftw.forget_wisdom()
    try:
        yield
    finally:
        pyfftw.import_wisdom(wisdom)


@inlined
def _places(grid: Packed, field: int, m: int, n: int) -> tuple[int, int, int, int]:
    """The flat indices of (n, m) and (n, −m), and of their mirror images (−n, −m) and (−n, m)."""
    first, stride = field * grid.buffers.shape[2], grid.buffers.shape[3]
    up, down = (first + m) * stride, (first + (grid.rows - m if m else 0)) * stride
    back = grid.columns - n if n else 0
    return up + n, down + n, down + back, up + back


@inlined
def factors_of(grid: Packed, n: int) -> Factors:
    """The four factors that pack and unpack the modes with wave number n along x."""
    own = grid.factors[np.uint64(n)]
    return own[0], own[1], own[2], own[3]


@inlined
def take(grid: Packed, field: int, m: int, n: int, factors: Factors) -> Twins:
    """Read a field's modes (n, ±m) from the FFT buffers, after the transforms from the grid."""
    up, down, up_mirror, down_mirror = _places(grid, field, m, n)
    own, mirrored = load(grid.buffers, up, down), load(grid.buffers, up_mirror, down_mirror)
    return factors[2] * own + factors[3] * conjugate(mirrored)


@inlined
def put(grid: Packed, field: int, m: int, n: int, factors: Factors, z: Twins) -> None:
    """Write a field's modes (n, ±m) to the FFT buffers, for the transforms to the grid.

    On a grid that is not twice as fine as the lattice, a mode shares its place with the mirror
    image of another. So the modes of a row must be written in the order of n.
    """
    up, down, up_mirror, down_mirror = _places(grid, field, m, n)
    own, mirrored = factors[0] * z, conjugate(factors[1] * z)
    if 2 * n > grid.columns:
        mirrored = mirrored + load(grid.buffers, up_mirror, down_mirror)
    store(grid.buffers, up_mirror, down_mirror, mirrored)
    if 2 * n >= grid.columns:
        own = own + load(grid.buffers, up, down)
    store(grid.buffers, up, down, own)  # last, since n = 0 is its own mirror image


@inlined
def pad(grid: Packed, m: int) -> None:
    """Zero the FFT buffers' padding in the rows ±m, and a share of the rows that hold no modes.

    Calling it for every m from 0 to m_max zeroes all the padding.
    """
    _, fields, rows, stride = grid.buffers.shape
    width, count, empty = len(grid.factors), grid.m_max + 1, grid.rows - 2 * grid.m_max - 1
    first, end = count + empty * m // count, count + empty * (m + 1) // count
    gap = grid.columns - 2 * width + 1
    if gap > 0:
        for field in range(fields):
            for row in m, (grid.rows - m if m else 0):
                clear(grid.buffers, (field * rows + row) * stride + width, gap)
    if end > first:
        for field in range(fields):
            row = (grid.zeroed * fields + field) * rows + first
            clear(grid.buffers, row * stride, (end - first) * stride)


@inlined
def in_spectrum(grid: Packed, field: int, m: int, n: int) -> tuple[int, int]:
    """The flat indices of a field's modes (n, ±m) in a spectrum."""
    width, middle = len(grid.factors), field * (2 * grid.m_max + 1) + grid.m_max
    return (middle + m) * width + n, (middle - m) * width + n


@lean
def _pack(grid: Packed, spectrum: Complex) -> None:
    """Copy a spectrum into the FFT buffers, and zero their padding."""
    for m in range(grid.m_max + 1):
        pad(grid, m)
        for field in range(grid.buffers.shape[1]):
            for n in range(len(grid.factors)):
                up, down = in_spectrum(grid, field, m, n)
                put(grid, field, m, n, factors_of(grid, n), load(spectrum, up, down))


@lean
def _unpack(grid: Packed, scale: float, spectrum: Complex) -> None:
    """Copy modes from the FFT buffers into `spectrum`, and multiply them by `scale`."""
    for m in range(grid.m_max + 1):
        for field in range(len(spectrum)):
            for n in range(len(grid.factors)):
                up, down = in_spectrum(grid, field, m, n)
                store(spectrum, up, down, scale * take(grid, field, m, n, factors_of(grid, n)))
