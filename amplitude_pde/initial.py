"""Fields on a periodic grid, and the states that a run can start from.

A resolution is (nx, ny), and arrays are shaped (ny, nx) with x_i = i Lx/nx. An axis of n points
holds the mode numbers below n/2 in magnitude. Along an axis of one point, a field is constant.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from .flock import Flock
from .numerics.arrays import Array
from .numerics.checks import check_count, check_finite, check_pair, check_resolution, require

__all__ = ["Fields", "Wave", "disordered", "from_waves", "ordered"]

Resolution = tuple[int, int]

# The rms of the random disturbance in each field, in particles per square step length.
DISTURBANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Fields:
    """The density and the current of a flock, on a periodic grid of nx by ny points.

    Attributes:
        r: The density less its mean, ρ − ρ0, in particles per unit area, shaped (ny, nx).
        wx: The x component of the current w, which is the density times the mean heading. It has
            the unit and shape of `r`.
        wy: The y component of the current.

    Raises:
        ValueError: If the three arrays do not share one two-dimensional shape.

    Examples:
        >>> zero = np.zeros((4, 8))
        >>> fields = Fields(r=zero, wx=zero + 1.5, wy=zero)
        >>> fields.resolution, fields.resampled((16, 2)).wx.shape
        ((8, 4), (2, 16))
    """

    r: Array
    wx: Array
    wy: Array

    def __post_init__(self) -> None:
        shapes = [np.shape(field) for field in (self.r, self.wx, self.wy)]
        if len(shapes[0]) != 2 or len(set(shapes)) != 1:
            raise ValueError(f"r, wx and wy must share one shape (ny, nx), and have {shapes}")

    @property
    def resolution(self) -> Resolution:
        """The numbers of grid points, (nx, ny)."""
        ny, nx = np.shape(self.r)
        return nx, ny

    def resampled(self, resolution: Resolution) -> "Fields":
        """Return the fields on another grid, keeping the Fourier modes that both grids hold.

        Args:
            resolution: The new numbers of grid points, (nx, ny).

        Raises:
            ValueError: If `resolution` is not two positive integers.
        """
        check_resolution(resolution)
        nx, ny = resolution
        n_max, m_max = map(highest_mode, np.minimum(resolution, self.resolution))
        m = np.arange(-m_max, m_max + 1)
        spectrum = np.fft.rfft2([self.r, self.wx, self.wy], norm="forward")
        kept = np.zeros((3, ny, nx // 2 + 1), complex)
        kept[:, m, : n_max + 1] = spectrum[:, m, : n_max + 1]
        return Fields(*np.fft.irfft2(kept, s=(ny, nx), norm="forward"))


@dataclass(frozen=True)
class Wave:
    """A plane wave in one field: cos·cos(k·x) + sin·sin(k·x), with k = 2π(n/Lx, m/Ly).

    Attributes:
        field: The field that holds the wave: "r", "wx" or "wy".
        n: The whole number of wavelengths along x.
        m: The whole number of wavelengths along y.
        cos: The amplitude of the cosine, in particles per unit area.
        sin: The amplitude of the sine, in the same unit.

    Raises:
        ValueError: If a value is impossible, or the wave would change the mean density.
    """

    field: Literal["r", "wx", "wy"]
    n: int = 0
    m: int = 0
    cos: float = 0.0
    sin: float = 0.0

    def __post_init__(self) -> None:
        if self.field not in ("r", "wx", "wy"):
            raise ValueError(f"a wave's field is r, wx or wy, not {self.field!r}")
        for name, number in ("n", self.n), ("m", self.m):
            require(name, number, lambda x: x == int(x), "a whole number, for a periodic wave")
        check_finite(cos=self.cos, sin=self.sin)
        if self.field == "r" and self.n == self.m == 0 and self.cos:
            raise ValueError("r has no uniform part (eq. 45): change rho0 instead")

    def check_fits(self, resolution: Resolution) -> None:
        """Raise `ValueError` if the wave is too short for a grid.

        Args:
            resolution: The numbers of grid points, (nx, ny).
        """
        n_max, m_max = map(highest_mode, resolution)
        if abs(self.n) > n_max or abs(self.m) > m_max:
            raise ValueError(
                f"the wave (n, m) = ({self.n}, {self.m}) does not fit resolution "
                f"{list(resolution)}, which holds |n| ≤ {n_max} and |m| ≤ {m_max}"
            )


def highest_mode(points: int) -> int:
    """Return the highest mode number that an axis of so many points holds, without Nyquist's."""
    return (int(points) - 1) // 2


def from_waves(
    resolution: Resolution, w: tuple[float, float] = (0.0, 0.0), waves: Iterable[Wave] = ()
) -> Fields:
    """Return `Fields` that are a uniform current plus plane waves, with no random disturbance.

    Args:
        resolution: The numbers of grid points, (nx, ny).
        w: The uniform current (wx, wy), which is ρ0 times the mean heading.
        waves: The `Wave`s to add.

    Raises:
        ValueError: If `resolution` or `w` is impossible, or a wave is too short for the grid.

    Examples:
        >>> fields = from_waves((8, 1), w=(0.8, 0), waves=[Wave("r", n=1, cos=0.5)])
        >>> print(fields.r[0, 0], fields.r[0, 4], fields.wx[0, 0])
        0.5 -0.5 0.8
    """
    check_resolution(resolution)
    check_pair("w", w)
    nx, ny = resolution
    x, y = np.meshgrid(np.arange(nx) / nx, np.arange(ny) / ny)
    fields = {"r": 0 * x, "wx": 0 * x + w[0], "wy": 0 * x + w[1]}
    for wave in waves:
        wave.check_fits(resolution)
        phase = 2 * np.pi * (wave.n * x + wave.m * y)
        fields[wave.field] += wave.cos * np.cos(phase) + wave.sin * np.sin(phase)
    return Fields(**fields)


def disordered(flock: Flock, resolution: Resolution, seed: int = 0, replica: int = 0) -> Fields:
    """Return `Fields` at rest, with a small random disturbance from which instabilities grow.

    The disturbance fills the wavenumbers up to about 1/v0, where the instabilities lie. It is
    drawn on a grid that depends only on the box, and so is the same at any resolution.

    Args:
        flock: The flock, whose box and step length are used.
        resolution: The numbers of grid points, (nx, ny).
        seed: The seed of the disturbance, an integer from 0.
        replica: The number of the replica. Each pair of seed and replica has its own disturbance.

    Raises:
        ValueError: If `resolution`, `seed` or `replica` is impossible.
    """
    check_count(0, seed=seed, replica=replica)
    highest = [int(np.clip(L / flock.v0 / (2 * np.pi), 2, 2000)) for L in (flock.Ly, flock.Lx)]
    shape = [2 * mode + 1 for mode in highest]
    random = np.random.Generator(np.random.Philox(key=np.array([seed, replica], np.uint64)))
    r, wx, wy = DISTURBANCE / flock.v0**2 * random.standard_normal((3, *shape))
    return Fields(r - r.mean(), wx, wy).resampled(resolution)


def ordered(
    flock: Flock, resolution: Resolution, current: float, seed: int = 0, replica: int = 0
) -> Fields:
    """Return `Fields` with a uniform current along x, plus the disturbance of `disordered`.

    Args:
        flock: The flock, whose box and step length are used.
        resolution: The numbers of grid points, (nx, ny).
        current: The current wx, which is ρ0 times the polarisation W.
        seed: The seed of the disturbance, an integer from 0.
        replica: The number of the replica. Each pair of seed and replica has its own disturbance.

    Raises:
        ValueError: If `resolution`, `current`, `seed` or `replica` is impossible.
    """
    check_finite(current=current)
    rest = disordered(flock, resolution, seed, replica)
    return Fields(rest.r, rest.wx + current, rest.wy)


def disturbed(flock: Flock, fields: Fields, seed: int, replica: int) -> Fields:
    """Return `fields` plus the disturbance of `disordered`, scaled down where |w| nears ρ.

    One factor scales the whole disturbance, so that the current stays below the density.
    """
    disturbance = disordered(flock, fields.resolution, seed, replica)
    # In a dilute or well aligned flock, the full disturbance would make |w| exceed the density.
    room = np.min(flock.rho0 + fields.r - np.hypot(fields.wx, fields.wy))
    scale = np.clip(30 * room * flock.v0**2, 0, 1)
    return Fields(
        *(getattr(fields, name) + scale * added for name, added in vars(disturbance).items())
    )
