"""The time stepper of the fluctuating kinetic equation in a periodic box."""

import cmath
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..engines.noise import stream_key
from ..flock import Flock, Forcing
from ..initial import Array, Fields, Resolution, from_waves
from ..numerics.fixed import FixedParameters
from ..series import fluctuating_series, tabulate
from . import cells, streaming
from .step import Step


class FluctuatingKinetic(FixedParameters):
    """The particles' density and current, shot noise included, one Vicsek step at a time.

    Args:
        flock: The parameters and the box, whose sides must be at least 2 R0.
        initial: The fields at t = 0, on any grid; by default rest. They may be smooth, since the
            shot noise builds up by itself.
        resolution: The cells (nx, ny), none wider than R0; by default about 1.5 to each R0.
        forcing: A periodic turn of all headings, of any size.
        seed, replica: The key of the noise.
        modes: The integers (n, m) of the density modes to record, shaped (mode, 2).

    Attributes:
        resolution: The cells (nx, ny).
        steps: The number of steps taken.
    """

    flock: Flock
    resolution: Resolution

    def __init__(
        self,
        flock: Flock,
        initial: Fields | None = None,
        *,
        resolution: Resolution | None = None,
        forcing: Forcing | None = None,
        seed: int = 0,
        replica: int = 0,
        modes: ArrayLike = (),
    ) -> None:
        cells.check_box(flock)
        resolution = resolution or cells.default_resolution(flock)
        cells.check_resolution(flock, resolution)
        self._fix(flock=flock, resolution=resolution)
        self.steps, self._forcing, self._sound = 0, forcing, True
        self._step = Step(flock, resolution, stream_key(seed, replica)[0])
        # Well beyond what particles can reach: ⟨ρ² + |w|²⟩ with all in one cell, and |⟨w⟩|.
        self._most_squares = 8 * math.prod(resolution) * flock.rho0**2
        self._most_current = (1.2 + 4 / math.sqrt(flock.N)) * flock.rho0
        self._shot_noise = float(streaming.shot_noise(flock, resolution).sum())
        n, m = np.asarray(modes, np.int64).reshape(-1, 2).T
        self._recorded = m % resolution[1], n % resolution[0]
        self._held = cells.holds(resolution, n, m)

        start = (initial or from_waves(resolution)).resampled(resolution)
        if abs(mean := start.r.mean()) > 1e-6 * flock.rho0:
            raise ValueError(f"the initial r must have mean 0 (eq. 45), and has {mean:g}")
        self._step.spectrum[:] = np.fft.fft2([start.r, start.wx + 1j * start.wy], norm="forward")
        self._step.spectrum[0, 0, 0] = flock.rho0

    def advance(self, steps: int) -> None:
        """Take `steps` steps, or fewer if the solution blows up."""
        with self._step.on_threads():
            self._advance(steps)

    def record(self, samples: int, every: int) -> dict[str, NDArray[Any]]:
        """`samples` times, take `every` steps and observe. Fewer rows mean that it blew up.

        Zx, Zy, W    ⟨w⟩/ρ0 and its length
        rho_k        the Fourier-series coefficients of ρ at `modes`, shaped (sample, mode). Like
                     the particles', each holds shot noise of power ρ0/(Lx Ly)
        r2           ⟨r²⟩ less the mean shot noise on this grid. One sample may be negative, and
                     all are until the shot noise of a smooth start has built up
        """

        def next_sample() -> dict[str, Any] | None:
            self._advance(every)
            return self._observe() if self._sound else None

        with self._step.on_threads():
            return tabulate(fluctuating_series(len(self._held)), samples, next_sample)

    def snapshot(self) -> dict[str, Array]:
        """`r`, `wx` and `wy` with their shot noise, shaped (y, x)."""
        rho, w = np.fft.ifft2(self._step.spectrum, norm="forward")
        return {"r": rho.real - self.flock.rho0, "wx": w.real, "wy": w.imag}

    def state(self) -> dict[str, NDArray[Any]]:
        """All that `restore` needs to carry on bit for bit."""
        step = self._step
        state = {"steps": self.steps, "spectrum": step.spectrum, "nematic": step.nematic}
        return {name: np.array(value) for name, value in state.items()}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Carry on from the `state` of a solver that was built with the same arguments."""
        if np.shape(state.get("spectrum", ())) != self._step.spectrum.shape:
            raise ValueError("this state comes from another model or another resolution")
        self.steps, self._step.spectrum[:] = int(state["steps"]), state["spectrum"]
        self._step.nematic = complex(state["nematic"])
        self._check(np.sum(abs(state["spectrum"]) ** 2))

    def _advance(self, steps: int) -> None:
        forcing, end = self._forcing, self.steps + steps
        while self._sound and self.steps < end:
            angle = forcing.h * math.cos(forcing.omega * self.steps) if forcing else 0.0  # eq. 74
            self._check(self._step.take(self.steps, cmath.exp(1j * angle)))
            self.steps += 1

    def _check(self, squares: float) -> None:
        current = abs(self._step.spectrum[1, 0, 0])
        self._sound = squares < self._most_squares and current < self._most_current

    def _observe(self) -> dict[str, Any]:
        rho0, rho = self.flock.rho0, self._step.spectrum[0]
        Z = complex(self._step.spectrum[1, 0, 0]) / rho0
        parts = rho.view(float)
        return {"Zx": Z.real, "Zy": Z.imag, "W": abs(Z)} | {
            "r2": np.einsum("ij,ij", parts, parts) - rho0**2 - self._shot_noise,
            "rho_k": self._held * rho[self._recorded],
        }
