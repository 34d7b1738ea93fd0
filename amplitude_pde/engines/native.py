"""The native engine: exponential time differencing, FFTW and numba.

Its variables are r and the longitudinal and transverse parts of the current, l = i k̂·w and
t = i k̂×w. Then ∇·w = k l and ∇×w = k t, and sound, diffusion, growth and any added linear terms
form a real matrix for each wavenumber k, which the time step integrates exactly. Without other
added terms, a stage takes five transforms to the grid and five back, and allocates no array.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from math import cos

import numpy as np
from numpy.typing import NDArray

from ..equations.problem import (
    added_linear_terms,
    degree,
    has_added_terms,
    has_explicit_terms,
    kept_coefficients,
)
from ..equations.right_side import matrices
from ..flock import Flock
from ..numerics import etd
from ..numerics.arrays import Complex
from ..numerics.compiled import Share, alone, bound, team
from .grid import Grid, Lattice, transforms
from .native_kernels import ENTRIES, UNCOUPLED_ENTRIES, begin, expand, finish_stage
from .products import AddedTerms, product_constants, products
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

    Examples:
        >>> from amplitude_pde import Flock, Problem, exact_coefficients
        >>> from amplitude_pde.initial import from_waves
        >>> problem = Problem(Flock.square(1000, 7, 5, 3.9), exact_coefficients(7, 5, 3.9))
        >>> solver = NativeSolver(problem, from_waves((4, 4), w=(0.5, 0)))
        >>> solver.record(samples=2, every=200)["W"].round(3)
        array([0.337, 0.337])
    """

    _WORK_SPACE = (
        *("_observer", "_grid", "_xi_grid", "_space", "_added_terms", "_calls"),
        *("_weights", "_terms", "_work", "_noise", "_xi", "_added"),  # only to save room
    )
    _packed: bool  # whether the FFT buffers hold the solution, ready for the next step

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
        self._starts = [0, *(c for c, _ in self._tableau[:-1])]
        # The solution and then the slope of each stage, as (mode, term, component, twin).
        self._terms = np.zeros((len(self._twins), 1 + len(self._tableau), 3, 2), complex)
        self._grid, self._work = Grid(lattice, 5, degree(self.problem)), np.zeros_like(spectrum)
        # The noise's part r ξ is a product, so ξ is needed on the grid too.
        multiplicative = self.problem.fluctuations and self.problem.general.noise_slope
        self._xi_grid = Grid(lattice, 2, degree(self.problem)) if multiplicative else None
        self._space: NativeSpace | None = None
        self._set_coefficients()

        r, wx, wy = spectrum
        l, t = 1j * (unit[0] * wx + unit[1] * wy), 1j * (unit[0] * wy - unit[1] * wx)
        self._load(np.array([r, l, t]))

    def _set_coefficients(self) -> None:
        problem, lattice = self.problem, self._lattice
        self._constants = product_constants(problem, self._w0)
        self._weights = self._stage_weights()
        self._noise = self._noise_at(lattice.n, lattice.m)
        self._xi = self._noise.values if self._noise else np.zeros((2, lattice.size), complex)
        # The spectrum that joins the slopes: the noise, and some of the added terms.
        self._added_terms, self._added = None, self._xi
        if has_explicit_terms(problem):
            self._space = self._space or NativeSpace(problem.flock, lattice, degree(problem))
            self._added_terms = AddedTerms(problem, self._space)
            self._added = np.zeros((3, lattice.size), complex)
        self._calls = self._stage_calls(alone)

    def _linear_operator(self) -> NDArray:
        """The matrices of all the linear terms, acting on (r, l, t) at each wavenumber."""
        c, k = kept_coefficients(self.problem), self._wavenumbers
        L = np.zeros((len(k), 3, 3))
        L[:, 0, 1], L[:, 1, 0] = -k, c.sound * k
        L[:, 1, 1] = L[:, 2, 2] = c.growth - c.diffusion / c.v0**2 * k**2
        if has_added_terms(self.problem):
            # The added linear terms are isotropic too. For k along x, l = i wx and t = i wy.
            phases = np.array([1, 1j, 1j])
            added = matrices(partial(added_linear_terms, self.problem), k / c.v0)
            L += (added * np.outer(phases, phases.conj())).real
        return L

    def _stage_weights(self) -> list[NDArray]:
        """For each stage, the matrices that weight each term, shaped (mode, term, entry)."""
        linear = self._linear_operator()
        is_coupled = linear[:, *ENTRIES[UNCOUPLED_ENTRIES:].T].any()
        rows, columns = ENTRIES[: None if is_coupled else UNCOUPLED_ENTRIES].T
        return [
            weights[..., rows, columns].swapaxes(0, 1).take(self._wavenumber_index, axis=0)
            for weights in etd.stage_weights(self._tableau, linear, self.dt)
        ]

    def _stage_calls(self, share: Share) -> list[list[Callable[[], object]]]:
        """For each stage, the calls that make it up, with their arguments already bound.

        On a small grid, passing arguments at every step would take much of the time.
        """
        grid, modes = self._grid, (self._geometry, self._terms)
        to_grid = transforms(grid.backward, share)
        on_grid: list[Callable[[], object]] = [bound(share, products, grid.values, self._constants)]
        if self._xi_grid:
            r, force, r_xi = grid.values[0], grid.values[2:4], np.empty_like(self._xi_grid.values)
            on_grid.insert(0, partial(np.multiply, r, self._xi_grid.values, r_xi))
            on_grid.append(partial(np.add, force, r_xi, force))
        from_grid = transforms(grid.forward, share)
        stages = []
        for start, weights in zip(self._starts, self._weights, strict=True):
            calls = [*to_grid, *on_grid]
            if self._added_terms:
                calls = [partial(self._add_terms, self._added_terms, start, to_grid, on_grid)]
            finish = bound(share, finish_stage, *modes, weights, self._added, *grid.packed)
            stages.append([*calls, *from_grid, finish])
        return stages

    def _add_terms(
        self,
        terms: AddedTerms,
        start: float,
        to_grid: Iterable[Callable[[], object]],
        on_grid: Iterable[Callable[[], object]],
    ) -> None:
        """Make a stage's calls `to_grid` and `on_grid`, and join the added terms to their result.

        The stage lies at the fraction `start` of the step. Each group of calls overwrites the
        fields that it reads, so the terms take their inputs first.
        """
        grid, time = self._grid, (self.steps + start) * self.dt
        modes = grid.waiting_spectrum(3).reshape(3, *self._lattice.shape)
        for call in to_grid:
            call()
        with np.errstate(all="ignore"):  # the next sample reports a divergence
            source, force, force_on_grid = terms.evaluate(time, modes, grid.planes)
            for call in on_grid:
                call()
            if force_on_grid is not None:
                grid.planes[2:4] += force_on_grid
            self._added[:2] = self._xi if force is None else self._xi + force.reshape(2, -1)
        if source is not None:
            self._added[2] = source.ravel()

    @contextmanager
    def _threads(self) -> Iterator[None]:
        if self._grid.useful_threads < 2:
            yield
            return
        with team(self._grid.useful_threads) as share:
            self._calls = self._stage_calls(share)
            yield

    def _advance(self, steps: int) -> None:
        if not self._packed:
            begin(self._grid.packed, self._geometry, self._terms)
        self._packed = False  # if a step is interrupted
        super()._advance(steps)
        self._packed = True

    def _step(self) -> None:
        forcing = self.problem.forcing
        if self._noise:
            self._noise.draw(self.steps)
        if self._xi_grid:
            self._xi_grid.load(self._xi)
            self._xi_grid.values *= self.problem.general.noise_slope
        for start, calls in zip(self._starts, self._calls, strict=True):
            if forcing:
                self._constants[-1] = forcing.h * cos(
                    forcing.omega * (self.steps + start) * self.dt
                )
            for call in calls:
                call()

    def _spectrum(self) -> Complex:
        expand(self._grid.packed, self._geometry, self._terms, self._work)
        return self._work

    def _save(self) -> NDArray:
        u = np.empty_like(self._work)
        u[:, self._twins] = self._terms[:, 0].transpose(1, 0, 2)
        return u

    def _load(self, u: NDArray) -> None:
        self._terms[:, 0] = u[:, self._twins].transpose(1, 0, 2)
        self._packed = False


class NativeSpace:
    """The `Space` of the native engine. Modes are shaped (..., m, n), and values (..., y, x)."""

    def __init__(self, flock: Flock, lattice: Lattice, degree: int) -> None:
        self._lattice, self._degree = lattice, degree
        self._grids: dict[int, Grid] = {}
        ny, nx = self._grid_for(()).planes.shape[1:]
        self.x = flock.Lx / nx * np.arange(nx)[None, :]
        self.y = flock.Ly / ny * np.arange(ny)[:, None]
        k = np.reshape([lattice.kx, lattice.ky], (2, *lattice.shape)) / flock.v0
        self._ik, self.k2 = 1j * k, (k**2).sum(axis=0)

    def derivative(self, modes: NDArray, axis: int) -> NDArray:
        """Return the modes of the derivative per unit length, along x if `axis` is 0, else y."""
        return self._ik[axis] * modes

    def to_grid(self, modes: NDArray) -> NDArray:
        """Return a new array of the values on the grid."""
        indices = modes.shape[:-2]
        grid = self._grid_for(indices)
        grid.load(np.ascontiguousarray(modes).reshape(-1, self._lattice.size))
        return grid.planes.copy().reshape(indices + grid.planes.shape[1:])

    def to_modes(self, values: NDArray) -> NDArray:
        """Return a new array of the modes of `values`, which broadcast to the grid."""
        indices = values.shape[:-2]
        grid = self._grid_for(indices)
        grid.planes.reshape(indices + grid.planes.shape[1:])[...] = values
        return grid.spectrum().reshape(indices + self._lattice.shape)

    def _grid_for(self, indices: tuple[int, ...]) -> Grid:
        """The grid with one field for each component of a tensor whose indices have these sizes."""
        count = math.prod(indices)
        if count not in self._grids:
            self._grids[count] = Grid(self._lattice, count, self._degree)
        return self._grids[count]
