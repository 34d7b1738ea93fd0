"""Fields that a user gives as a start: whether they can exist, and how each model takes them.

A grid takes the Fourier modes that it holds. The kinetic equation adds higher harmonics of the
headings, and particles are drawn at random from the same density and current.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .flock import Flock
from .initial import Fields, Resolution, highest_mode
from .numerics.arrays import Array, Complex

# A density or current may pass its bound by this share of ρ0, as in single precision.
_ROUND_OFF = 1e-6


def fine_resolution(flock: Flock) -> Resolution:
    """Return the grid (nx, ny) on which a formula is evaluated, whichever model will take it.

    It has 8 points or more to R0 and to a step, within 256 to 2048 points a side.
    """
    points = 8 * np.array([flock.Lx, flock.Ly]) / min(flock.R0, flock.v0)
    nx, ny = (2 ** math.ceil(math.log2(count)) for count in np.clip(points, 256, 2048))
    return nx, ny


def place_of_largest(values: Array, flock: Flock) -> str:
    """Name the grid point of the largest value, or else of the first NaN: "x = 1.5, y = 0"."""
    ny, nx = values.shape
    j, i = divmod(int(np.argmax(values)), nx)
    return f"x = {i * flock.Lx / nx:.4g}, y = {j * flock.Ly / ny:.4g}"


def check_density(fields: Fields, flock: Flock) -> None:
    """Raise `ValueError`, with the place, if the density ρ0 + r is negative anywhere."""
    lowest = flock.rho0 + fields.r.min()
    if lowest < -_ROUND_OFF * flock.rho0:
        place = place_of_largest(-fields.r, flock)
        raise ValueError(f"the density rho0 + r is negative: {lowest:.4g} at {place}")


def check_current(fields: Fields, flock: Flock) -> None:
    """Raise `ValueError`, with the place, if the current |w| exceeds the density anywhere."""
    density, current = flock.rho0 + fields.r, np.hypot(fields.wx, fields.wy)
    excess = current - density
    if excess.max() > _ROUND_OFF * flock.rho0:
        worst = np.argmax(excess)
        raise ValueError(
            f"particles need |w| ≤ rho0 + r, but at {place_of_largest(excess, flock)} the current "
            f"|w| is {current.flat[worst]:.6g} and the density {density.flat[worst]:.6g}"
        )


def within_bounds(fields: Fields, rho0: float) -> Fields:
    """Return the fields with 0 ≤ |w| ≤ ρ, which the ripples of a truncated series can break.

    The mean density stays ρ0.
    """
    density = np.maximum(rho0 + fields.r, 0)
    density *= rho0 / density.mean()
    scale = np.minimum(density / np.maximum(np.hypot(fields.wx, fields.wy), 1e-100), 1)
    return Fields(density - rho0, scale * fields.wx, scale * fields.wy)


def lost_share(fields: Fields, resolution: Resolution) -> float:
    """Return the rms of what a grid cannot hold of the fields, over the rms of their variation."""
    shares, n, m = _shares_of_variance(fields)
    n_max, m_max = map(highest_mode, np.minimum(resolution, fields.resolution))
    return math.sqrt(shares[(n > n_max) | (m > m_max)].sum())


def highest_modes(fields: Fields, tolerance: float) -> tuple[int, int]:
    """Return the mode numbers (n, m) beyond which each axis has a `lost_share` below tolerance."""
    shares, n, m = _shares_of_variance(fields)

    def highest(numbers: Array) -> int:
        from_each_on = np.bincount(numbers.ravel(), shares.ravel())[::-1].cumsum()[::-1]
        return int(np.count_nonzero(from_each_on[1:] > tolerance**2))

    return highest(n), highest(m)


def _shares_of_variance(fields: Fields) -> tuple[Array, Array, Array]:
    """Return each Fourier mode's share of the variance of r and w, and its numbers |n| and |m|."""
    power = sum(abs(np.fft.fft2(field)) ** 2 for field in (fields.r, fields.wx, fields.wy))
    power = np.asarray(power)
    # Uniform fields vary only by round-off, which must not count as the whole.
    floor = 1e-20 * power[0, 0] + 1e-300
    power[0, 0] = 0
    n, m = np.meshgrid(*(np.minimum(np.arange(k), k - np.arange(k)) for k in fields.resolution))
    return power / max(power.sum(), floor), n, m


def initial_harmonics(
    fields: Fields, rho0: float, J: int, given: ArrayLike | None = None
) -> Complex:
    """Return the harmonics m_0 to m_J of the headings on the grid, shaped (j, y, x).

    m_0 is the density and m_1 the current. The higher ones are `given`, or else those of a wrapped
    normal distribution. Raises `ValueError` if the current exceeds the density anywhere.
    """
    rho, w = rho0 + fields.r, fields.wx + 1j * fields.wy
    excess = np.max(abs(w) - rho)
    if not excess <= 1e-12 * rho0:
        raise ValueError(
            f"particles need |w| ≤ rho0 + r everywhere, and here |w| is up to {excess:.3g} larger"
        )
    j = np.arange(J + 1)[:, None, None]
    order = np.minimum(abs(w) / np.maximum(rho, 1e-100), 1)
    m = rho * order ** (j * j) * np.exp(1j * j * np.angle(w))
    if given is not None:
        higher = np.asarray(given)[2 : J + 1]
        m[2:] = 0
        m[2 : 2 + len(higher)] = higher[:, None, None] if higher.ndim == 1 else higher
    return m


def drawn_particles(
    fields: Fields, flock: Flock, N: int, seed: int, replica: int
) -> tuple[Array, Array]:
    """Return the positions (N, 2) and headings (N,) of independent particles with these fields.

    Headings follow a wrapped normal distribution whose mean is w/ρ, as at the start of the kinetic
    equation. Each pair of `seed` and `replica` gives another sample.
    """
    fields = within_bounds(_interpolated(fields, flock), flock.rho0)
    density, current = (flock.rho0 + fields.r).ravel(), (fields.wx + 1j * fields.wy).ravel()
    random = np.random.Generator(np.random.Philox(key=np.array([seed, replica], np.uint64)))
    cell = random.choice(density.size, N, p=density / density.sum())
    nx, ny = fields.resolution
    # Each cell is centred on its grid point.
    in_cells = np.column_stack([cell % nx, cell // nx]) + random.uniform(-0.5, 0.5, (N, 2))
    positions = in_cells * (flock.Lx / nx, flock.Ly / ny)
    order = np.clip(abs(current[cell]) / density[cell], 1e-100, 1)
    spread = np.sqrt(-2 * np.log(order))
    return positions, np.angle(current[cell]) + spread * random.standard_normal(N)


def _interpolated(fields: Fields, flock: Flock) -> Fields:
    """Return coarse fields on the fine grid, unless that leaves ripples of negative density."""
    nx, ny = map(max, fields.resolution, fine_resolution(flock))
    if (nx, ny) == fields.resolution:
        return fields
    fine = fields.resampled((nx, ny))
    return fine if fine.r.min() >= -flock.rho0 else fields
