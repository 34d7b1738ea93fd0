"""The grid of cells: how fine it must be, the interaction disc on it, and the range tested."""

import math

import numpy as np
from numpy.typing import NDArray

from ..doubts import Doubt
from ..flock import Flock
from ..initial import Resolution, highest_mode
from ..numerics.arrays import Array

# The default number of cells to one R0. In this range `missed_share` has its first minimum, and
# only grids finer than 2.4 cells do as well.
CELLS_PER_RADIUS = (1.48, 1.66)


def default_resolution(flock: Flock) -> Resolution:
    """Return the default numbers of cells, (nx, ny).

    Each is the even number, within `CELLS_PER_RADIUS`, whose Fourier transform is the fastest.
    """

    def cells_along(side: float) -> int:
        least, most = (max(2, cells * side / flock.R0 / 2) for cells in CELLS_PER_RADIUS)
        halves = range(math.ceil(least), max(math.ceil(least), math.floor(most)) + 1)
        return 2 * min(halves[:1000], key=_largest_prime_factor)

    return cells_along(flock.Lx), cells_along(flock.Ly)


def _largest_prime_factor(n: int) -> int:
    """Return the largest prime factor of n, capped at 17. Small factors make a fast FFT."""
    for prime in 2, 3, 5, 7, 11, 13:
        while n % prime == 0:
            n //= prime
        if n == 1:
            return prime
    return 17


def check_box(flock: Flock) -> None:
    """Raise `ValueError` if the interaction disc would overlap its periodic image."""
    side = min(flock.Lx, flock.Ly)
    if side < 2 * flock.R0:
        raise ValueError(
            f"with fluctuations the box must hold the interaction disc: a side of {side:.4g} is "
            f"less than 2 R0 = {2 * flock.R0:.4g}"
        )


def check_resolution(flock: Flock, resolution: Resolution) -> None:
    """Raise `ValueError` if an axis has under 3 cells, or the cells are wider than R0."""
    advice = f"try resolution {list(default_resolution(flock))}"
    if min(resolution) <= 2:
        raise ValueError(
            f"shot noise varies along both axes, and one of 1 or 2 cells is flat; {advice}"
        )
    width = max(flock.Lx / resolution[0], flock.Ly / resolution[1])
    if width > flock.R0:
        raise ValueError(
            f"with fluctuations no cell may be wider than the interaction radius, and these are "
            f"{width / flock.R0:.3g} R0 wide; {advice}"
        )


def mode_numbers(resolution: Resolution) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the mode numbers n and m of each Fourier coefficient, in FFT order, shaped (y, x)."""
    n, m = np.meshgrid(*(np.fft.ifftshift(np.arange(size) - size // 2) for size in resolution))
    return n, m


def holds(resolution: Resolution, n: NDArray, m: NDArray) -> NDArray[np.bool_]:
    """Return whether the grid holds each mode (n, m). The Nyquist modes do not count as held."""
    return (abs(n) <= highest_mode(resolution[0])) & (abs(m) <= highest_mode(resolution[1]))


def disc_spectrum(flock: Flock, resolution: Resolution) -> Array:
    """Return the factor, shaped (y, x), that integrates a field's Fourier modes over the disc.

    It is the transform of the area of each cell that lies within R0 of the origin. The disc's
    exact transform, cut off at the grid, would weigh a particle's own heading by 0.8 to 1.4.
    """
    nx, ny = resolution
    dx, dy = flock.Lx / nx, flock.Ly / ny
    cells_in_radius = math.ceil(flock.R0 / dx), math.ceil(flock.R0 / dy)
    i, j = (np.arange(-count, count + 1) for count in cells_in_radius)
    x, y = (np.append(index - 0.5, index[-1] + 0.5) for index in (i, j))
    corners = _area_within(flock.R0, dx * x, dy * y[:, None])
    areas = np.zeros((ny, nx))
    np.add.at(areas, np.ix_(j % ny, i % nx), np.diff(np.diff(corners, axis=0), axis=1))
    return np.fft.fft2(areas).real * holds(resolution, *mode_numbers(resolution))


def missed_share(flock: Flock, disc: Array) -> float:
    """Return b, the share of the shot noise's variance in a disc that the grid does not resolve.

    `disc` is the grid's `disc_spectrum`.
    """
    return float(1 - np.sum(disc**2) / (flock.area * disc[0, 0]))


def _area_within(radius: float, x: Array, y: Array) -> Array:
    """Return the signed area that a disc about 0 shares with the rectangle from 0 to (x, y)."""

    def under_arc(t: Array) -> Array:
        return (t * np.sqrt(1 - t * t) + np.arcsin(t)) / 2

    a, b = (np.minimum(abs(side) / radius, 1) for side in (x, y))
    straight = np.minimum(a, np.sqrt(1 - b * b))
    return radius**2 * np.sign(x * y) * (straight * b + under_arc(a) - under_arc(straight))


def doubts(flock: Flock, resolution: Resolution) -> list[str]:
    """Return a warning for each way in which the flock or the grid is outside the tested range.

    docs/models/fluctuating.md has the evidence.
    """
    M, speed = flock.M, flock.v0 / flock.R0
    (nx, ny), default = resolution, default_resolution(flock)
    cells_per_radius = nx * flock.R0 / flock.Lx, ny * flock.R0 / flock.Ly
    reasons = {}
    if M < 5.999:
        reasons["few neighbours"] = (
            f"M = {M:.3g} is under 6, where W comes out too low, by 0.04 at M = 2"
        )
    if M > 100.001:
        reasons["many neighbours"] = f"M = {M:.3g} is over 100"
    if flock.noise.width * flock.eta * math.sqrt(M) < 4.3:
        reasons["weak noise"] = (
            "the noise is so weak that the spectrum of W(t) may be several dB off, though its mean "
            "holds"
        )
    if speed < 0.149:
        reasons["slow particles"] = (
            f"v0/R0 = {speed:.3g} is under 0.15, where it can be far off or blow up"
        )
    if speed > 7:
        reasons["fast particles"] = f"v0/R0 = {speed:.3g} is over 7"
    if flock.N / M > 600:
        reasons["large box"] = (
            "the box is large enough for bands, where W may be off by 0.03 and its spectrum by 3 dB"
        )
    if resolution != default and not all(1.45 < cells < 1.8 for cells in cells_per_radius):
        reasons["unusual cells"] = (
            f"resolution {list(resolution)} can move W by 0.025 or more; the default is "
            f"{list(default)}"
        )
    start = "outside the range where the fluctuating kinetic equation is known to hold: "
    return [Doubt(kind, start + reason) for kind, reason in reasons.items()]
