"""The time stepper of the fluctuating kinetic equation in a periodic box."""

import cmath
import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..engines.noise import stream_key
from ..flock import Flock, Forcing
from ..initial import Fields, Resolution, from_waves
from ..noise_laws import angular_law
from ..numerics.arrays import Array
from ..numerics.checks import check_count, check_positive, check_resolution, checked_modes
from ..profiles import initial_harmonics, within_bounds
from ..series import Series, fluctuating_series
from ..solver import FlockSolver
from . import cells, streaming
from .step import Step


class FluctuatingKinetic(FlockSolver):
    """A solver for the particles' density and current with shot noise, one Vicsek step at a time.

    Of the continuum models, this one follows the particles most closely. It has no free parameter.
    After `change_eta` the mean collision takes the new noise exactly. The covariances of its shot
    noise are costly to tabulate, and take it to three significant digits.

    `record` returns the mean heading `Zx` and `Zy`, and its length `W`. `rho_k` holds the density's
    Fourier-series coefficients at `modes`, shaped (sample, mode); as for particles, each includes
    shot noise of power ρ0/(Lx Ly). `r2` is the variance of the density, less the mean shot noise on
    this grid. One sample may be negative, and all are until the shot noise of a smooth start has
    built up.

    Args:
        flock: The parameters and the box, whose sides must be at least 2 R0.
        initial: The fields at t = 0, on any grid; by default rest.
        smooth: Whether `initial` is the mean over independent particles, and so lacks their shot
            noise. The first step then allows for it. Otherwise that step aligns too well.
        resolution: The cells (nx, ny), none wider than R0; by default about 1.5 to each R0.
        forcing: A periodic turn of all headings, of any size.
        seed: The seed of the shot noise, an integer from 0.
        replica: The number of the replica. Each pair of seed and replica has its own noise.
        modes: The integers (n, m) of the density modes to record, shaped (mode, 2).

    Attributes:
        flock: The parameters and the box.
        resolution: The numbers of cells, (nx, ny).
        steps: The number of steps taken.

    Raises:
        ValueError: If the box or the cells do not suit R0, the noise is vectorial, or the initial
            r does not have the mean 0.

    Examples:
        >>> solver = FluctuatingKinetic(Flock.square(N=1000, M=7, rho0=5, eta=2.0), seed=1)
        >>> solver.advance(300)
        >>> print(solver.record(samples=200, every=1)["W"].mean().round(1))
        0.8
    """

    _WORK_SPACE = ("_step",)

    def __init__(
        self,
        flock: Flock,
        initial: Fields | None = None,
        *,
        smooth: bool = False,
        resolution: Resolution | None = None,
        forcing: Forcing | None = None,
        seed: int = 0,
        replica: int = 0,
        modes: ArrayLike = (),
    ) -> None:
        angular_law(flock.noise, flock.eta)
        check_positive(Lx=flock.Lx, Ly=flock.Ly)
        check_count(0, seed=seed, replica=replica)
        cells.check_box(flock)
        resolution = resolution or cells.default_resolution(flock)
        check_resolution(resolution)
        cells.check_resolution(flock, resolution)
        self._flock, self.resolution = flock, resolution
        self._fix()
        self.steps, self._forcing, self._diverged = 0, forcing, False
        self._first_flock, self._key = flock, stream_key(seed, replica)[0]
        self._step = Step(flock, resolution, self._key)
        # Bounds on ⟨ρ² + |w|²⟩ and |⟨w⟩| that particles could not reach, even all in one cell.
        self._most_squares = 8 * math.prod(resolution) * flock.rho0**2
        self._most_current = (1.2 + 4 / math.sqrt(flock.N)) * flock.rho0
        self._shot_noise = float(streaming.shot_noise(flock, resolution).sum())
        n, m = checked_modes(modes).T
        self._recorded = m % resolution[1], n % resolution[0]
        self._held = cells.holds(resolution, n, m)

        start = (initial or from_waves(resolution)).resampled(resolution)
        if not np.isfinite([start.r, start.wx, start.wy]).all():
            raise ValueError("the initial fields must be finite")
        mean = start.r.mean()
        if abs(mean) > 1e-6 * flock.rho0:
            raise ValueError(f"the initial r must have mean 0 (eq. 45), and has {mean:g}")
        self._step.spectrum[:] = np.fft.fft2([start.r, start.wx + 1j * start.wy], norm="forward")
        self._step.spectrum[0, 0, 0] = flock.rho0
        self._starts_smooth = smooth
        if smooth:
            harmonics = initial_harmonics(within_bounds(start, flock.rho0), flock.rho0, 2)
            self._step.nematic = complex(harmonics[2].mean()) / flock.rho0

    def snapshot(self) -> dict[str, Array]:
        """Return the density less its mean, `r`, and the current `wx`, `wy`, each shaped (y, x).

        The fields include their shot noise.
        """
        rho, w = np.fft.ifft2(self._step.spectrum, norm="forward")
        return {"r": rho.real - self.flock.rho0, "wx": w.real, "wy": w.imag}

    def state(self) -> dict[str, NDArray[Any]]:
        """Return a copy of the arrays from which `restore` continues the run bit for bit."""
        step = self._step
        state = {"steps": self.steps, "spectrum": step.spectrum, "nematic": step.nematic}
        return {name: np.array(value) for name, value in state.items()}

    def _restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        self.steps, self._step.spectrum[:] = int(state["steps"]), state["spectrum"]
        self._step.nematic = complex(state["nematic"])
        self._note_divergence(np.sum(abs(state["spectrum"]) ** 2))

    def _rebuild(self) -> None:
        self._step = Step(self._first_flock, self.resolution, self._key)
        self._step.change_noise(self.flock)

    def _change_noise(self, flock: Flock) -> None:
        self._step.change_noise(flock)

    def _threads(self) -> AbstractContextManager[None]:
        return self._step.on_threads()

    def _series(self) -> list[Series]:
        return fluctuating_series(len(self._held))

    def _advance(self, steps: int) -> None:
        forcing, end = self._forcing, self.steps + steps
        while not self._diverged and self.steps < end:
            angle = forcing.h * math.cos(forcing.omega * self.steps) if forcing else 0.0
            is_smooth = self._starts_smooth and not self.steps
            self._note_divergence(self._step.take(self.steps, cmath.exp(1j * angle), is_smooth))
            self.steps += 1

    def _note_divergence(self, squares: float) -> None:
        """Mark the run as diverged if `squares`, ⟨ρ² + |w|²⟩, or the mean current is too large."""
        current = abs(self._step.spectrum[1, 0, 0])
        self._diverged = not (squares < self._most_squares and current < self._most_current)

    def _observe(self) -> dict[str, Any] | None:
        if self._diverged:
            return None
        rho0, rho = self.flock.rho0, self._step.spectrum[0]
        Z = complex(self._step.spectrum[1, 0, 0]) / rho0
        real_and_imaginary = rho.view(float)
        return {"Zx": Z.real, "Zy": Z.imag, "W": abs(Z)} | {
            "r2": np.einsum("ij,ij", real_and_imaginary, real_and_imaginary)
            - rho0**2
            - self._shot_noise,
            "rho_k": self._held * rho[self._recorded],
        }
