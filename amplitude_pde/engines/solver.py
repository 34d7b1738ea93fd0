"""What the engines share: their arguments, and how a run is advanced and recorded."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..equations.defaults import default_resolution, default_step
from ..equations.problem import Problem
from ..initial import Fields, Resolution, disordered
from ..numerics.fixed import FixedParameters
from ..series import amplitude_series, tabulate
from .diagnostics import Observer
from .lattice import FourierArray, Lattice
from .noise import Noise


class Solver(FixedParameters, ABC):
    """A pseudo-spectral solution of `problem`, fully dealiased.

    Args:
        problem: The flock, its coefficients and the terms that take part.
        initial: The fields at t = 0, on any grid; by default disorder, slightly disturbed.
        resolution: The modes (nx, ny), where 1 makes an axis flat. By default that of `initial`
            if it is given, and else enough for the fronts of bands and for the noise.
        dt: The time step, in Vicsek steps; by default a stable and accurate one that divides 1.
        seed, replica: The key of the noise, and of the default disturbance.
        modes: The (n, m) of the density modes to record, shaped (mode, 2).
        budget: Also record the terms that drive the mean current.
        high_order: Use the engine's high-order method instead of its second-order one. By default
            only without fluctuations, since noise would waste the extra stages.
    """

    problem: Problem
    resolution: Resolution
    dt: float

    def __init__(
        self,
        problem: Problem,
        initial: Fields | None = None,
        *,
        resolution: Resolution | None = None,
        dt: float | None = None,
        seed: int = 0,
        replica: int = 0,
        modes: ArrayLike = (),
        budget: bool = False,
        high_order: bool | None = None,
    ) -> None:
        if resolution is None:
            resolution = initial.resolution if initial else default_resolution(problem)
        if np.shape(resolution) != (2,) or min(resolution) < 1:
            raise ValueError(f"resolution is (nx, ny), each at least 1, and not {resolution}")
        dt = default_step(problem, resolution) if dt is None else dt
        if not 0 < dt < math.inf:
            raise ValueError(f"dt must be positive and finite, and is {dt:g}")
        self._fix(problem=problem, resolution=resolution, dt=float(dt))
        self.steps = 0
        self._seed, self._replica = seed, replica
        self._modes = np.asarray(modes, np.int64).reshape(-1, 2)
        self._budget = budget
        self._high_order = not problem.fluctuations if high_order is None else high_order
        self._lattice = Lattice(problem.flock, resolution)

        initial = initial or disordered(problem.flock, resolution, seed, replica)
        spectrum = self._lattice.spectrum(initial.resampled(resolution))
        mean_r, *self._w0 = spectrum[:, self._lattice.origin].real
        if "r" not in problem.terms:  # which may add or remove particles
            if abs(mean_r) > 1e-6 * problem.flock.rho0:
                raise ValueError(f"the initial r must have mean 0 (eq. 45), and has {mean_r:g}")
            spectrum[0, self._lattice.origin] = 0
        self._start(spectrum)

    @property
    def time(self) -> float:
        """The time reached, in Vicsek steps."""
        return self.steps * self.dt

    def advance(self, steps: int) -> None:
        """Take `steps` time steps of length `dt`."""
        for _ in range(steps):
            self._step()
            self.steps += 1

    def record(self, samples: int, every: int) -> dict[str, NDArray]:
        """`samples` times, take `every` steps and observe. Fewer rows mean that it diverged.

        Zx, Zy, W        ⟨w⟩/ρ0 and its length
        r2               ⟨r²⟩
        rho_k            the Fourier-series coefficients of ρ at `modes`, shaped (sample, mode)
        tail             the share of r²/2 + |w − ⟨w⟩|² in the outer fifth of the wave numbers
        negative_area    the share of the box where ρ0 + r < 0
        elliptic_area    the share where |r| > 2π/γ3, and sound waves turn into growth

        With `budget` there are also w2 = ⟨|w|²⟩, and budget_linear, budget_rw, budget_r2w,
        budget_cubic and budget_compression. These five, and with fluctuations the Itô term
        ρ0/(2 Lx Ly), add up to the expected rate of change of |⟨w⟩|²/2.
        """

        def next_sample() -> dict[str, Any] | None:
            self.advance(every)
            return self._observe()

        return tabulate(amplitude_series(len(self._modes), self._budget), samples, next_sample)

    def snapshot(self) -> dict[str, NDArray]:
        """r, wx and wy on the (ny, nx) grid. `Fields(**snapshot)` can start another run."""
        return dict(vars(self._lattice.fields(self._spectrum())))

    def state(self) -> dict[str, NDArray]:
        """All that `restore` needs to carry on, bit for bit."""
        return {"steps": np.array(self.steps), "u": self._save()}

    def restore(self, state: Mapping[str, NDArray]) -> None:
        """Carry on from the `state` of a solver that was built with the same arguments."""
        u, expected = np.asarray(state["u"]), self._save()
        if (u.shape, u.dtype) != (expected.shape, expected.dtype):
            raise ValueError("this state comes from another engine or another resolution")
        self.steps = int(state["steps"])
        self._load(u)

    def _noise_at(self, n: NDArray, m: NDArray) -> Noise | None:
        if not self.problem.fluctuations:
            return None
        return Noise(self.problem, n, m, self.dt, self._seed, self._replica)

    @cached_property
    def _observer(self) -> Observer:
        return Observer(self.problem, self._lattice, self._modes, self._budget)

    def _observe(self) -> dict[str, Any] | None:
        return self._observer.observe(self._spectrum())

    @abstractmethod
    def _start(self, spectrum: FourierArray) -> None:
        """Set up the engine, from the initial spectrum of r, wx and wy."""

    @abstractmethod
    def _step(self) -> None:
        """Go from `time` to `time + dt`."""

    @abstractmethod
    def _spectrum(self) -> FourierArray:
        """The present spectrum of r, wx and wy, valid until the next step."""

    @abstractmethod
    def _save(self) -> NDArray:
        """A copy of the engine's own variables."""

    @abstractmethod
    def _load(self, u: NDArray) -> None:
        """Undo `_save`."""
