"""The native engine: exponential time differencing, FFTW and numba.

Its variables are r and the longitudinal and transverse parts of the current, l = i k̂·w and
t = i k̂×w. Then ∇·w = k l and ∇×w = k t, and sound, diffusion, growth and any added linear terms
form a real matrix for each wavenumber k, which the time step integrates exactly. Without other
added terms, a stage takes five transforms to the grid and three back, or five with `mobility`.
A step is a list of calls whose arguments are bound beforehand, and allocates no array.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..equations.formulas import FIELDS
from ..equations.problem import (
    added_linear_terms,
    explicit_terms,
    full_dealias,
    kept_coefficients,
    tuned_dealias,
)
from ..equations.right_side import matrices
from ..flock import Flock
from ..numerics import etd
from ..numerics.arrays import Complex
from ..numerics.compiled import Call, Share, alone, bound, direct, shared, team
from .added_terms import AddedTerms
from .grid import Grid, Lattice, transforms
from .native_kernels import ENTRIES, UNCOUPLED_ENTRIES, begin, expand, finish_stage
from .pointwise import computing, reading
from .products import NO_NOISE, product_constants, products
from .solver import Solver


class NativeSolver(Solver):
    """Solves the amplitude equations on one machine, several times as fast as `DedalusSolver`.

    It integrates by exponential time differencing: ETDRK2 or, as its high-order method, ETDRK4.
    A large grid is shared between numba's threads, whose number changes no bit. `Solver` lists the
    series that it records. Raises `ValueError` for arguments that cannot be used.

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

    Examples:
        >>> from amplitude_pde import Flock, Problem, exact_coefficients
        >>> from amplitude_pde.initial import from_waves
        >>> problem = Problem(Flock.square(1000, 7, 5, 3.9), exact_coefficients(7, 5, 3.9))
        >>> solver = NativeSolver(problem, from_waves((4, 4), w=(0.5, 0)))
        >>> solver.record(samples=2, every=200)["W"].round(3)
        array([0.337, 0.337])
    """

    _WORK_SPACE = (
        *("_observer", "_grid", "_xi_grid", "_space", "_calls", "_begin", "_expand", "_noise"),
        *("_weights", "_terms", "_xi"),  # only to save room
    )

    def _start(self, spectrum: Complex) -> None:
        lattice, k = self._lattice, self._lattice.k
        # Any direction will do for k = 0.
        unit = np.divide([lattice.kx, lattice.ky], k, where=k > 0, out=np.outer([1, 0], k + 1))
        # The indices of each (n, m ≥ 0) and of its twin (n, −m).
        numbers = np.arange(lattice.size).reshape(lattice.shape)
        halves = numbers[lattice.m_max :], numbers[lattice.m_max :: -1]
        self._twins = np.stack(halves, axis=-1).reshape(-1, 2)
        self._geometry = np.column_stack([k, *unit])[self._twins[:, 0]]
        self._wavenumbers, self._wavenumber_index = np.unique(
            self._geometry[:, 0], return_inverse=True
        )
        self._tableau = etd.ETDRK4 if self._high_order else etd.ETDRK2
        # The solution and then the slope of each stage, as (mode, term, component, twin).
        self._terms = np.zeros((len(self._twins), 1 + len(self._tableau), 3, 2), complex)
        # For each stage, the matrices that weight each term, as (mode, term, entry).
        entries = len(ENTRIES) if self._has_added_linear_terms else UNCOUPLED_ENTRIES
        stages = range(len(self._tableau))
        self._weights = [np.zeros((len(self._twins), 2 + stage, entries)) for stage in stages]

        dealias = self._dealias or tuned_dealias(self.problem)
        self._has_flux = bool(kept_coefficients(self.problem).mobility)
        self._grid = Grid(lattice, 5, dealias, skipped=0 if self._has_flux else 2)
        self._xi_grid = Grid(lattice, 2, dealias) if self._has_noise_on_grid else None
        # Added terms of a higher degree get a finer grid of their own, which fewer fields visit.
        finer = self._dealias or full_dealias(self.problem)
        self._space = NativeSpace(self.problem.flock, lattice, finer)
        self._shares_grid = finer == dealias
        self._noise = self._noise_at(lattice.n, lattice.m)
        self._xi = self._noise.values if self._noise else np.zeros((2, lattice.size), complex)
        self._number = np.zeros(1, np.int64)  # of the present step
        solution = self._grid.packed, self._geometry, self._terms
        self._begin = bound(begin, *solution)
        self._expand = partial(direct(expand, *solution, self._xi), *solution)
        self._constants, self._explicit = product_constants(self.problem, self._w0, self.dt), None
        self._set_coefficients()

        r, wx, wy = spectrum
        l, t = 1j * (unit[0] * wx + unit[1] * wy), 1j * (unit[0] * wy - unit[1] * wx)
        self._load(np.array([r, l, t]))

    def _layout(self) -> tuple[Any, ...]:
        own = tuned_dealias(self.problem), bool(kept_coefficients(self.problem).mobility)
        return *super()._layout(), *own, self._has_added_linear_terms

    @property
    def _has_added_linear_terms(self) -> bool:
        return any(added_linear_terms(self.problem, field) for field in FIELDS)

    def _set_coefficients(self) -> None:
        # The numbers are changed in place, so that a ramp need not bind the calls again.
        problem = self.problem
        self._constants[:] = product_constants(problem, self._w0, self.dt)
        if self._noise:
            self._noise.set_coefficients(problem)
        found = etd.stage_weights(self._tableau, self._linear_operator(), self.dt)
        for weights, by_wavenumber in zip(self._weights, found, strict=True):
            rows, columns = ENTRIES[: weights.shape[2]].T
            entries = by_wavenumber[..., rows, columns].swapaxes(0, 1)
            entries.take(self._wavenumber_index, axis=0, out=weights, mode="clip")
        explicit: Any = [explicit_terms(problem, field) for field in FIELDS], bool(problem.forcing)
        if explicit != self._explicit:
            self._explicit, self._calls = explicit, self._step_calls(alone)

    def _linear_operator(self) -> NDArray:
        """The matrices of all the linear terms, acting on (r, l, t) at each wavenumber."""
        c, k = kept_coefficients(self.problem), self._wavenumbers
        L = np.zeros((len(k), 3, 3))
        L[:, 0, 1], L[:, 1, 0] = -k, c.sound * k
        L[:, 1, 1] = L[:, 2, 2] = c.growth - c.diffusion / c.v0**2 * k**2
        if self._weights[0].shape[2] > UNCOUPLED_ENTRIES:
            # The added linear terms are isotropic too. For k along x, l = i wx and t = i wy.
            phases = np.array([1, 1j, 1j])
            added = matrices(partial(added_linear_terms, self.problem), k / c.v0)
            L += (added * np.outer(phases, phases.conj())).real
        return L

    def _step_calls(self, share: Share) -> list[Call]:
        """The calls that make up a step.

        On a small grid, passing arguments at every step would take much of the time.
        """
        grid, xi_grid = self._grid, self._xi_grid
        xi = xi_grid.values if xi_grid else NO_NOISE
        on_grid = [shared(share, products, grid.values, xi, self._constants)]
        stage, added, time = [*transforms(grid.backward, share), *on_grid], self._xi, None
        if any(explicit_terms(self.problem, field) for field in FIELDS):
            stage, added, time = self._with_added_terms(transforms(grid.backward, share), on_grid)
        stage += transforms(grid.forward, share)

        calls = [self._noise.drawing(self._number)] if self._noise else []
        calls += xi_grid.loading(self._xi) if xi_grid else []
        starts = [0, *(c for c, _ in self._tableau[:-1])]
        for start, weights in zip(starts, self._weights, strict=True):
            if self.problem.forcing or time is not None:
                calls.append(partial(self._set_time, start, time))
            modes = self._geometry, self._terms, weights, added, self._has_flux
            calls += [*stage, shared(share, finish_stage, grid.packed, *modes)]
        return calls

    def _with_added_terms(
        self, to_grid: list[Call], on_grid: list[Call]
    ) -> tuple[list[Call], Complex, NDArray | None]:
        """Put the added terms among a stage's calls `to_grid` and `on_grid`.

        Each group overwrites the fields that it reads, so the terms take their inputs first.
        Returns all the calls, the spectrum that joins the slopes, and the terms' time if any.
        """
        grid, shape = self._grid, self._lattice.shape
        modes = np.zeros((3, *shape), complex)
        values = grid.planes if self._shares_grid else None
        terms = AddedTerms(self.problem, self._space, modes, values)
        calls = [grid.reading(modes.reshape(3, -1))] if terms.reads_modes else []
        calls += [*to_grid, *terms.calls, *on_grid]
        if terms.force_on_grid is not None:
            own_force = grid.planes[2:4]
            calls.append(computing(reading(own_force) + reading(terms.force_on_grid), own_force))
        added = self._xi
        if terms.force is not None or terms.source is not None:
            joined = np.zeros((2 if terms.source is None else 3, *shape), complex)
            parts = reading(self._xi.reshape(2, *shape).view(float))
            if terms.force is not None:
                parts = parts + reading(terms.force.view(float))
            if terms.source is not None:
                parts = np.append(parts, reading(terms.source.view(float)))
            calls.append(computing(parts, joined.view(float)))
            added = joined.reshape(len(joined), -1)
        has_time = any("t" in term.variables for term in self.problem.parsed_terms().values())
        return calls, added, terms.time if has_time else None

    def _set_time(self, start: float, of_terms: NDArray | None) -> None:
        """Tell the forcing and the added terms the time, at the fraction `start` of the step."""
        time, forcing = (self._number.item() + start) * self.dt, self.problem.forcing
        if forcing:
            self._constants[-1] = forcing.h * math.cos(forcing.omega * time)
        if of_terms is not None:
            of_terms[()] = time

    @contextmanager
    def _threads(self) -> Iterator[None]:
        # The next sample reports a divergence.
        with np.errstate(all="ignore"), team(self._grid.useful_threads) as share:
            if self._grid.useful_threads > 1:
                self._calls = self._step_calls(share)
            self._begin()
            yield

    def _step(self, number: int) -> None:
        self._number[0] = number
        for call in self._calls:
            call()

    def _observe(self) -> NDArray | None:
        observer = self._observer or self._new_observer()
        self._expand(observer.spectrum)
        return observer.observe()

    def _spectrum(self) -> Complex:
        spectrum = np.empty((3, self._lattice.size), complex)
        self._expand(spectrum)
        return spectrum

    def _save(self) -> NDArray:
        u = np.empty((3, self._lattice.size), complex)
        u[:, self._twins] = self._terms[:, 0].transpose(1, 0, 2)
        return u

    def _load(self, u: NDArray) -> None:
        self._terms[:, 0] = u[:, self._twins].transpose(1, 0, 2)


class NativeSpace:
    """The `Space` of the native engine. Modes are shaped (..., m, n), and values (..., y, x)."""

    def __init__(self, flock: Flock, lattice: Lattice, dealias: float) -> None:
        self._lattice, self._dealias = lattice, dealias
        # Planning a grid's transforms is slow, so grids are kept, by their number of fields.
        self._grids: defaultdict[int, list[Grid]] = defaultdict(list)
        self._lent: Counter[int] = Counter()
        nx, ny = lattice.finer_grid(dealias)
        self.x = flock.Lx / nx * np.arange(nx)[None, :]
        self.y = flock.Ly / ny * np.arange(ny)[:, None]
        k = np.reshape([lattice.kx, lattice.ky], (2, *lattice.shape)) / flock.v0
        self._ik, self.k2 = 1j * k, (k**2).sum(axis=0)

    def derivative(self, modes: NDArray, axis: int, out: NDArray) -> list[Call]:
        """The calls that write the derivative per unit length: along x if `axis` is 0, else y."""
        return [partial(np.multiply, self._ik[axis], modes, out)]

    def to_grid(self, modes: NDArray) -> tuple[NDArray, list[Call]]:
        """An array on the grid, and the calls that transform `modes` into it."""
        grid, values = self._grid_for(modes)
        return values, grid.loading(modes.reshape(-1, self._lattice.size))

    def to_modes(self, modes: NDArray) -> tuple[NDArray, list[Call]]:
        """An array on the grid, and the calls that transform it into `modes` and spoil it."""
        grid, values = self._grid_for(modes)
        return values, grid.unloading(modes.reshape(-1, self._lattice.size))

    def release(self) -> None:
        """Let the arrays on the grid that were handed out so far be handed out again."""
        self._lent.clear()

    def _grid_for(self, tensor: NDArray) -> tuple[Grid, NDArray]:
        """A grid with a field for each component of a tensor, and its points with those indices."""
        indices = tensor.shape[:-2]
        count = math.prod(indices)
        grids = self._grids[count]
        if self._lent[count] == len(grids):
            grids.append(Grid(self._lattice, count, self._dealias))
        grid = grids[self._lent[count]]
        self._lent[count] += 1
        return grid, grid.planes.reshape(indices + grid.planes.shape[1:])
