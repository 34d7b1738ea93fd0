"""What the engines share: their arguments, their series, and changing their equations."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..equations.coefficients import Coefficients
from ..equations.defaults import default_resolution, default_step
from ..equations.problem import Problem, full_dealias
from ..equations.terms import TERMS
from ..flock import Flock
from ..initial import Fields, Resolution, disordered
from ..numerics.arrays import Complex
from ..numerics.checks import check_count, check_resolution, checked_modes, require
from ..series import Series, amplitude_series
from ..solver import FlockSolver
from .diagnostics import IN_BUDGET, Observer
from .grid import Lattice
from .noise import Noise


class Solver(FlockSolver):
    """The base of both engines: a pseudo-spectral solution of a `Problem`.

    `record` returns these series:

        Zx, Zy, W      the mean heading ⟨w⟩/ρ0, and its length, the polarisation
        r2             the variance ⟨r²⟩ of the density
        rho_k          the density's Fourier coefficients at `modes`, (sample, mode)
        tail           the share of r²/2 + |w − ⟨w⟩|² in the outer fifth of the modes
        negative_area  the share of the box where the density is negative
        elliptic_area  the share where the speed of sound is imaginary, so waves grow

    With `budget` there are also w2 = ⟨|w|²⟩, and budget_linear, budget_rw, budget_r2w,
    budget_cubic and budget_compression. These five, and with fluctuations the Itô term
    ρ0/(2 Lx Ly), add up to the expected rate of change of |⟨w⟩|²/2.

    Args:
        problem: The flock, its coefficients and the terms that take part.
        initial: The fields at t = 0 on any grid, or another solver's `snapshot()`. By default
            disorder, slightly disturbed.
        resolution: The modes (nx, ny), where 1 makes an axis flat. By default that of `initial`
            if it is given, and else enough for the fronts of bands and for the noise.
        dt: The time step, in Vicsek steps; by default a stable and accurate one that divides 1.
        seed: With `replica`, fixes the noise and the default disturbance.
        replica: The number of this repeat; each has its own random numbers.
        modes: The integers (n, m) of the density modes to record, shaped (mode, 2).
        budget: Also record the terms that drive the mean current.
        high_order: Use the engine's high-order method instead of its second-order one. By default
            only without fluctuations, since noise would waste the extra stages.
        dealias: How many times as fine as the modes' grid is the grid on which products are
            formed; at least 1. By default so fine that none aliases: 2 for cubic terms. With
            fluctuations, 1 is often as good, and about three times as fast.
    """

    _WORK_SPACE: tuple[str, ...] = ("_observer",)

    def __init__(
        self,
        problem: Problem,
        initial: Fields | Mapping[str, NDArray] | None = None,
        *,
        resolution: Resolution | None = None,
        dt: float | None = None,
        seed: int = 0,
        replica: int = 0,
        modes: ArrayLike = (),
        budget: bool = False,
        high_order: bool | None = None,
        dealias: float | None = None,
    ) -> None:
        initial = _as_fields(initial)
        _check_budget(problem, budget)
        if resolution is None:
            resolution = initial.resolution if initial else default_resolution(problem)
        check_resolution(resolution)
        check_count(0, seed=seed, replica=replica)
        dt = default_step(problem, resolution) if dt is None else dt
        if not 0 < dt < math.inf:
            raise ValueError(f"dt must be positive and finite, and is {dt:g}")
        if dealias is not None:
            require("dealias", dealias, lambda x: 1 <= x < math.inf, "at least 1, and finite")
        self._problem, self._flock = problem, problem.flock
        self.resolution, self.dt, self._dealias = resolution, float(dt), dealias
        self._fix(*TERMS, *(each.name for each in (*fields(Problem), *fields(Coefficients))))
        self.steps = 0
        self._seed, self._replica = seed, replica
        self._modes = checked_modes(modes)
        self._budget = budget
        self._high_order = not problem.fluctuations if high_order is None else high_order
        self._lattice = Lattice(problem.flock, resolution)

        initial = initial or disordered(problem.flock, resolution, seed, replica)
        spectrum = self._lattice.spectrum(initial.resampled(resolution))
        if not np.isfinite(spectrum).all():
            raise ValueError("the initial fields must be finite")
        mean_r, *self._w0 = spectrum[:, self._lattice.origin].real
        if "r" not in problem.terms:  # which may add or remove particles
            if abs(mean_r) > 1e-6 * problem.flock.rho0:
                raise ValueError(f"the initial r must have mean 0, and has {mean_r:g}")
            spectrum[0, self._lattice.origin] = 0
        self._observer: Observer | None = None  # made for the first sample
        self._built_for = self._layout()
        self._start(spectrum)

    @property
    def problem(self) -> Problem:
        """The equations that are being solved."""
        return self._problem

    @property
    def time(self) -> float:
        """The time reached, in Vicsek steps."""
        return self.steps * self.dt

    def change(self, problem: Problem) -> None:
        """Carry on from the present fields and time with other coefficients, as after a quench.

        The grid and the time step stay. A checkpoint does not hold the problem, so a solver that
        resumes needs the same change, either before or after `restore`.

        Args:
            problem: The equations from now on. The noise η, the coefficients, the forcing and the
                values in the user's terms may differ from the present ones.

        Raises:
            ValueError: If the box, the density, the step length or the kinds of terms differ.
        """
        present, wanted = _unchangeable(self.problem), _unchangeable(problem)
        for name, value in present.items():
            if wanted[name] != value:
                raise ValueError(f"a solver cannot change {name}, from {value} to {wanted[name]}")
        _check_budget(problem, self._budget)
        self._problem, self._flock = problem, problem.flock
        if self._observer:
            self._observer.set_coefficients(problem)
        if (layout := self._layout()) == self._built_for:
            self._set_coefficients()
        else:
            self._built_for, solution = layout, self._save()
            self._start(self._spectrum())
            self._load(solution)

    def snapshot(self) -> dict[str, NDArray]:
        """The arrays `r`, `wx` and `wy`, shaped (ny, nx). They can start another solver."""
        return dict(vars(self._lattice.fields(self._spectrum())))

    def state(self) -> dict[str, NDArray]:
        """A checkpoint: the arrays that `restore` needs to carry on bit for bit."""
        return {"steps": np.array(self.steps), "u": self._save()}

    def _restore(self, state: Mapping[str, NDArray]) -> None:
        self.steps = int(state["steps"])
        self._load(np.asarray(state["u"]))

    def _rebuild(self) -> None:
        self._observer = None
        self._start(np.zeros((3, self._lattice.size), complex))

    def _change_noise(self, flock: Flock) -> None:
        if not callable(self.problem.coefficients):
            raise ValueError(
                "these coefficients are numbers for one noise: give the Problem a function of "
                "eta instead, or pass a new Problem to change()"
            )
        self.change(replace(self.problem, flock=flock))

    def _advance(self, steps: int) -> None:
        done = self.steps
        try:
            for _ in range(steps):
                self._step(done)
                done += 1
        finally:
            self.steps = done  # once, since setting an attribute is slow beside a small grid's step

    def _series(self) -> list[Series]:
        return amplitude_series(len(self._modes), self._budget)

    def _noise_at(self, n: NDArray, m: NDArray) -> Noise | None:
        if not self.problem.fluctuations:
            return None
        return Noise(self.problem, n, m, self.dt, self._seed, self._replica)

    def _new_observer(self) -> Observer:
        # The budget balances only on the step's own grid. No other series needs a factor above 2.
        dealias = min(self._dealias or full_dealias(self.problem), math.inf if self._budget else 2)
        self._observer = Observer(self.problem, self._lattice, dealias, self._modes, self._budget)
        return self._observer

    def _layout(self) -> tuple[Any, ...]:
        """What the engine's grids and arrays depend on, so that `_start` must follow a change."""
        return self._dealias or full_dealias(self.problem), self._has_noise_on_grid

    @property
    def _has_noise_on_grid(self) -> bool:
        """Whether ξ is needed on the grid too, for its product with r."""
        return bool(self.problem.fluctuations and self.problem.general.noise_slope)

    @abstractmethod
    def _start(self, spectrum: Complex) -> None:
        """Set up the engine, from the initial spectrum of r, wx and wy."""

    @abstractmethod
    def _set_coefficients(self) -> None:
        """Compute all that depends on the numbers in `problem`, and leave the solution alone."""

    @abstractmethod
    def _step(self, number: int) -> None:
        """Advance the solution by `dt`, from the time `number` · dt."""

    @abstractmethod
    def _spectrum(self) -> Complex:
        """The present spectrum of r, wx and wy, valid until the next step."""

    @abstractmethod
    def _save(self) -> NDArray:
        """A copy of the solution, in the engine's own variables."""

    @abstractmethod
    def _load(self, u: NDArray) -> None:
        """Set the solution to what `_save` returned."""


def _check_budget(problem: Problem, budget: bool) -> None:
    """Raise `ValueError` if the budget is asked for, and lacks a term of these equations."""
    present = (name for name in TERMS if getattr(problem.general, name))
    if budget and (lacking := [name for name in present if name not in IN_BUDGET]):
        raise ValueError(f"the budget has no term for {' or '.join(lacking)}")


def _unchangeable(problem: Problem) -> dict[str, Any]:
    """The properties of a problem that `Solver.change` must keep, by name."""
    box = {name: getattr(problem.flock, name) for name in ("Lx", "Ly", "rho0", "v0")}
    kinds = {"equations": problem.equations, "fluctuations": problem.fluctuations}
    return box | kinds | {"the equations that have terms": sorted(problem.terms)}


def _as_fields(initial: Fields | Mapping[str, NDArray] | None) -> Fields | None:
    """The initial state as `Fields`, also if it was given as a solver's snapshot."""
    if initial is None or isinstance(initial, Fields):
        return initial
    if not (isinstance(initial, Mapping) and {"r", "wx", "wy"} <= initial.keys()):
        raise ValueError(
            "initial must be Fields, or the snapshot() of a field solver, with r, wx and wy; "
            "to carry on from a state(), pass it to restore()"
        )
    return Fields(initial["r"], initial["wx"], initial["wy"])
