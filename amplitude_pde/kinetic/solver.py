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
from ..numerics.fixed import FixedParameters
from ..series import kinetic_series, tabulate
from . import kernel
from .collision import Collision, Complex, Kind, Truncation
from .enskog import disc_average
from .start import initial_harmonics

__all__ = ["Kinetic"]


class Kinetic(FixedParameters):
    """The harmonics m_j = ∫ f exp(ijθ) dθ on the grid of `initial`, one Vicsek step at a time.

    Args:
        flock: The parameters and the box.
        initial: The fields at t = 0, which give m_0 = ρ0 + r and m_1 = wx + i wy, and the grid.
        collision: "enskog" for any number of neighbours (eq. 14), or "binary" for one (eq. 13).
        forcing: A periodic turn of all headings, of any size.
        refinement: Scales the harmonics and quadrature that are chosen from M and η.
        harmonics: The higher harmonics at t = 0, from j = 0 and shaped (j) or (j, y, x). By
            default they are those of a wrapped normal distribution.
        modes: The integers (n, m) of the density modes to record.
    """

    flock: Flock
    truncation: Truncation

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
        t = Truncation.choose(flock.M, flock.eta, refinement, flock.noise)
        self._fix(flock=flock, truncation=t)
        self._forcing = forcing
        finer = replace(t, cutoff=1.25 * t.cutoff, radii=7 * t.radii // 4, angles=t.angles + 6)
        self._tables, self._finer = (
            kernel.tables(Collision(collision, flock.eta, rule, flock.noise)) for rule in (t, finer)
        )
        self._modes = np.asarray(modes, np.int64).reshape(-1, 2)
        self._lay_out(*initial.resolution)
        self._step = 0
        start = initial_harmonics(initial, flock.rho0, t.harmonics, harmonics)
        self._modal = self._kept * fft.fft2(start)

    def advance(self, steps: int) -> None:
        """Take `steps` steps, or fewer if the solution stops being finite."""
        with np.errstate(invalid="ignore", over="ignore"):
            for _ in range(steps):
                if not self._finite:
                    return
                self._take_step()

    def record(self, samples: int, every: int) -> dict[str, NDArray[Any]]:
        """`samples` times, take `every` steps and observe; fewer rows mean that it diverged.

        Beside `Zx`, `Zy`, `W`, `r2` and `rho_k` there are two measures of truncation.
        `angular_error` estimates the error of one collision, relative to the density, where the
        flock is most ordered. `grid_tail` is the largest Fourier coefficient of the density or
        current in the top third of the grid's modes, relative to ρ0.
        """

        def next_sample() -> dict[str, Any] | None:
            self.advance(every)
            return self._observe() if self._finite else None

        return tabulate(kinetic_series(len(self._modes)), samples, next_sample)

    @property
    def harmonics(self) -> Complex:
        """m_j, shaped (j ≥ 0, y, x)."""
        return fft.ifft2(self._modal)

    def snapshot(self) -> dict[str, Array]:
        """`r`, `wx` and `wy`, shaped (y, x)."""
        rho, w = fft.ifft2(self._modal[:2])
        return {"r": rho.real - self.flock.rho0, "wx": w.real, "wy": w.imag}

    def state(self) -> dict[str, NDArray[Any]]:
        """All that `restore` needs to carry on bit for bit."""
        return {"step": np.array(self._step), "modal": self._modal.copy()}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Carry on from the `state` of a solver with the same grid and harmonics."""
        if state["modal"].shape != self._modal.shape:
            raise ValueError(
                f"the state is shaped {state['modal'].shape} in (harmonic, y, x), "
                f"and this solver {self._modal.shape}"
            )
        self._step, self._modal = int(state["step"]), np.array(state["modal"], complex)

    def _lay_out(self, nx: int, ny: int) -> None:
        """The factors that act on Fourier coefficients."""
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
        m, D = self._at_points()
        m = kernel.collide(m, D, self._tables).reshape(self._modal.shape)
        if self._forcing:
            turn = self._forcing.h * math.cos(self._forcing.omega * self._step)  # eq. 74
            m *= np.exp(1j * turn * self._j)[:, None, None]
        self._modal = self._stream(fft.fft2(m, overwrite_x=True))
        self._step += 1

    def _at_points(self) -> Complex:
        """m_j and its integral D_j over the disc, shaped (2, j, point)."""
        both = fft.ifft2([self._modal, self._disc * self._modal], overwrite_x=True)
        return both.reshape(2, len(self._j), -1)

    def _stream(self, modal: Complex) -> Complex:
        """The left side of eq. 8: shift each direction θ by (cos θ, sin θ)."""
        J = self.truncation.harmonics
        f = np.zeros_like(self._shift)
        f[: J + 1], f[: -J - 1 : -1] = modal, modal[self._opposite].conj()
        f = fft.fft(f, axis=0, overwrite_x=True)
        f *= self._shift
        return fft.ifft(f, axis=0, overwrite_x=True)[: J + 1].copy()

    @property
    def _finite(self) -> bool:
        # Also false for NaN; the bound keeps squares finite.
        return bool(abs(self._modal[:2]).max() < 1e100)

    def _observe(self) -> dict[str, Any]:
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
        """How m′_1 and m′_2 differ between a finer quadrature and a quarter fewer harmonics."""
        m, D = self._at_points()
        worst = [np.argmax(abs(D[1]))]
        m, D = (np.ascontiguousarray(a[:, worst]) for a in (m, D))
        fine = kernel.collide(m, D, self._finer)
        top = self.truncation.harmonics // 4
        m[-top:], D[-top:] = 0, 0
        coarse = kernel.collide(m, D, self._tables)
        error = abs(fine - coarse)[1:3].max() / max(abs(m[0, 0]), self.flock.rho0)
        return float(np.nan_to_num(error, nan=1, posinf=1))
