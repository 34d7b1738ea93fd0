"""The time stepper of the kinetic equation (eq. 8) in a periodic box."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from ..flock import Flock, Forcing
from ..initial import Fields, highest_mode
from ..numerics.arrays import Array
from ..numerics.checks import checked_modes
from ..profiles import initial_harmonics
from ..series import Series, kinetic_series
from ..solver import FlockSolver
from . import kernel
from .collision import Collision, Complex, Kind, Truncation
from .enskog import disc_average

__all__ = ["Kinetic"]


class Kinetic(FlockSolver):
    """A solver of the kinetic equation (eq. 8), without shot noise, one Vicsek step at a time.

    It evolves the angular harmonics m_j = ∫ f exp(ijθ) dθ of the distribution f of positions and
    headings θ. m_0 is the density, and m_1 = wx + i wy is the current. Weaker noise needs
    more harmonics, so before `change_eta` build the solver with the lowest noise that it will meet.

    `record` returns the mean heading `Zx` and `Zy`, its length `W`, and the variance `r2` of the
    density. `rho_k` holds the density's Fourier-series coefficients at `modes`, shaped (sample,
    mode). Two series measure the truncation. `angular_error` estimates the error of one collision,
    relative to the density, where the flock is most ordered. `grid_tail` is the largest Fourier
    coefficient of the density or current in the top third of the modes, over ρ0.

    Args:
        flock: The parameters and the box.
        initial: The density and current at t = 0. Their grid becomes the solver's.
        collision: "enskog" for any number of neighbours (eq. 14), or "binary" for one (eq. 13).
        forcing: A periodic turn of all headings, of any size.
        refinement: A factor, from 0.5, on the numbers of harmonics and quadrature nodes.
        harmonics: The m_j at t = 0, shaped (j,) or (j, y, x) from j = 0; only j ≥ 2 is used. By
            default the headings have a wrapped normal distribution.
        modes: The integers (n, m) of the density modes to record, shaped (mode, 2).

    Attributes:
        flock: The parameters and the box.
        truncation: The numbers of harmonics and quadrature nodes in use.

    Raises:
        ValueError: If an argument is out of range, or the current exceeds the density anywhere.

    Examples:
        A weakly aligned uniform flock settles at the kinetic fixed point.

        >>> from amplitude_pde.initial import from_waves
        >>> solver = Kinetic(Flock(M=7, rho0=5, eta=3.5, Lx=4, Ly=4), from_waves((1, 1), (1, 0)))
        >>> print(solver.record(samples=1, every=50)["W"].round(3))
        [0.48]
    """

    def __init__(
        self,
        flock: Flock,
        initial: Fields,
        *,
        collision: Kind = "enskog",
        forcing: Forcing | None = None,
        refinement: float = 1.0,
        harmonics: ArrayLike | None = None,
        modes: ArrayLike = (),
    ) -> None:
        usual = Truncation.choose(flock.M, flock.eta, refinement, flock.noise)
        self._flock, self._forcing, self.truncation = flock, forcing, usual
        self._fix("truncation")
        finer = replace(
            usual, cutoff=1.25 * usual.cutoff, radii=7 * usual.radii // 4, angles=usual.angles + 6
        )
        self._tables, self._finer_tables = (
            kernel.tables(Collision(collision, flock.eta, truncation, flock.noise))
            for truncation in (usual, finer)
        )
        self._modes = checked_modes(modes)
        self._prepare_grid(*initial.resolution)
        self._steps = 0
        start = initial_harmonics(initial, flock.rho0, usual.harmonics, harmonics)
        self._modal = self._kept * fft.fft2(start)

    @property
    def harmonics(self) -> Complex:
        """The present angular harmonics m_j on the grid, shaped (j ≥ 0, y, x)."""
        return fft.ifft2(self._modal)

    def snapshot(self) -> dict[str, Array]:
        """Return the density less its mean, `r`, and the current `wx`, `wy`, each shaped (y, x)."""
        rho, w = fft.ifft2(self._modal[:2])
        return {"r": rho.real - self.flock.rho0, "wx": w.real, "wy": w.imag}

    def state(self) -> dict[str, NDArray[Any]]:
        """Return a copy of the arrays from which `restore` continues the run bit for bit."""
        return {"step": np.array(self._steps), "modal": self._modal.copy()}

    def _restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        self._steps, self._modal = int(state["step"]), np.array(state["modal"], complex)

    def _change_noise(self, flock: Flock) -> None:
        harmonics = flock.noise.harmonic(self._j, flock.eta)
        self._tables = self._tables._replace(noise=harmonics)
        self._finer_tables = self._finer_tables._replace(noise=harmonics)

    def _advance(self, steps: int) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            for _ in range(steps):
                if not self._finite:
                    return
                self._take_step()

    def _series(self) -> list[Series]:
        return kinetic_series(len(self._modes))

    def _prepare_grid(self, nx: int, ny: int) -> None:
        """Tabulate the masks, the disc's transform and the streaming phases for this grid."""
        flock, J = self.flock, self.truncation.harmonics
        n, m = np.meshgrid(*(fft.fftfreq(size, 1 / size).round() for size in (nx, ny)))
        kx, ky = 2 * np.pi * n * flock.v0 / flock.Lx, 2 * np.pi * m * flock.v0 / flock.Ly
        K = np.hypot(kx, ky)
        self._j = np.arange(J + 1)
        n_max, m_max = highest_mode(nx), highest_mode(ny)
        self._kept = (abs(n) <= n_max) & (abs(m) <= m_max)
        self._disc = flock.M / flock.rho0 * disc_average(K * flock.R0 / flock.v0)
        self._tail = (3 * abs(n) > 2 * n_max) | (3 * abs(m) > 2 * m_max)
        self._recorded = (abs(self._modes[:, 0]) <= n_max) & (abs(self._modes[:, 1]) <= m_max)
        self._opposite = np.ix_(self._j[1:], -np.arange(ny), -np.arange(nx))
        # Streaming couples harmonics up to about K apart, and none may wrap around.
        reach = K.max() + 9 * K.max() ** (1 / 3) + 3
        angles = fft.next_fast_len(2 * J + math.ceil(reach))
        theta = 2 * np.pi * np.arange(angles)[:, None, None] / angles
        self._shift = self._kept * np.exp(-1j * (kx * np.cos(theta) + ky * np.sin(theta)))

    def _take_step(self) -> None:
        """Collide the harmonics, turn them by the forcing, and stream them: one Vicsek step."""
        m, D = self._harmonics_at_points()
        m = kernel.collide(m, D, self._tables).reshape(self._modal.shape)
        if self._forcing:
            turn = self._forcing.h * math.cos(self._forcing.omega * self._steps)
            m *= np.exp(1j * turn * self._j)[:, None, None]
        self._modal = self._stream(fft.fft2(m, overwrite_x=True))
        self._steps += 1

    def _harmonics_at_points(self) -> Complex:
        """Return the harmonics and their integrals over the disc, shaped (2, j, grid point)."""
        both = fft.ifft2([self._modal, self._disc * self._modal], overwrite_x=True)
        return both.reshape(2, len(self._j), -1)

    def _stream(self, modal: Complex) -> Complex:
        """Move the particles of each heading θ by v0 (cos θ, sin θ), and return the harmonics.

        The harmonics come and go as Fourier coefficients, shaped (j ≥ 0, m, n).
        """
        J = self.truncation.harmonics
        f = np.zeros_like(self._shift)
        f[: J + 1], f[: -J - 1 : -1] = modal, modal[self._opposite].conj()
        f = fft.fft(f, axis=0, overwrite_x=True)
        f *= self._shift
        return fft.ifft(f, axis=0, overwrite_x=True)[: J + 1].copy()

    @property
    def _finite(self) -> bool:
        """Whether the density and the current are still finite, and small enough to square."""
        return bool(abs(self._modal[:2]).max() < 1e100)

    def _observe(self) -> dict[str, Any] | None:
        if not self._finite:
            return None
        rho0 = self.flock.rho0
        coefficients = self._modal[:2] / self._disc.size
        rho, Z = coefficients[0], coefficients[1, 0, 0] / rho0
        n, m = (self._modes * self._recorded[:, None]).T
        return {"Zx": Z.real, "Zy": Z.imag, "W": abs(Z)} | {
            "r2": np.sum(abs(rho.ravel()[1:]) ** 2),
            "rho_k": np.where(self._recorded, rho[m, n], 0),
            "angular_error": self._angular_error(),
            "grid_tail": abs(coefficients[:, self._tail]).max(initial=0) / rho0,
        }

    def _angular_error(self) -> float:
        """Estimate the truncation error of one collision, at the point of largest current.

        It is the largest difference in m_1 or m_2, relative to the density, between a collision
        with a finer quadrature and one with a quarter fewer harmonics.
        """
        m, D = self._harmonics_at_points()
        most_ordered = [np.argmax(abs(D[1]))]
        m, D = (np.ascontiguousarray(a[:, most_ordered]) for a in (m, D))
        fine = kernel.collide(m, D, self._finer_tables)
        top = self.truncation.harmonics // 4
        m[-top:], D[-top:] = 0, 0
        coarse = kernel.collide(m, D, self._tables)
        error = abs(fine - coarse)[1:3].max() / max(abs(m[0, 0]), self.flock.rho0)
        return float(np.nan_to_num(error, nan=1, posinf=1))
