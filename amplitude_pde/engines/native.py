"""The native engine: exponential time differencing, FFTW and numba.

Its variables are r and the longitudinal and transverse parts of the current, l = i k̂·w and
t = i k̂×w. Then ∇·w = k l and ∇×w = k t, and sound, diffusion and growth form a real matrix for
each mode, which the time step integrates exactly. A stage takes five transforms to the grid and
five back, and allocates no array.
"""

from collections.abc import Callable
from functools import partial
from math import cos

import numpy as np
from numpy.typing import NDArray

from ..equations.problem import degree, kept_coefficients
from ..numerics.compiled import inlined, lean
from ..numerics.threads import Share, alone, bound, team
from . import etd
from .grid import Grid, Packed, factors_of, in_spectrum, pad, put, take, transforms
from .lattice import FourierArray
from .solver import Solver
from .twins import Twins, load, odd, over_i, store, times_i


class NativeSolver(Solver):
    """Solves the amplitude equations on one machine, many times as fast as `DedalusSolver`.

    It integrates by exponential time differencing: ETDRK2 or, as its high-order method, ETDRK4.
    A large grid is shared between numba's threads, whose number changes no bit. It cannot solve
    a user's own `terms`. Raises `ValueError` for arguments that cannot be used.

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

    _packed: bool  # whether the FFT buffers hold the solution, ready for the next step

    def _start(self, spectrum: FourierArray) -> None:
        if self.problem.terms:
            raise ValueError("the native engine cannot add terms; use DedalusSolver")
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
        self._set_coefficients()

        r, wx, wy = spectrum
        l, t = 1j * (unit[0] * wx + unit[1] * wy), 1j * (unit[0] * wy - unit[1] * wx)
        self._load(np.array([r, l, t]))

    def _set_coefficients(self) -> None:
        lattice = self._lattice
        self._constants = self._nonlinear_constants()
        linear = self._linear_operator(self._wavenumbers)
        weights = etd.stage_weights(self._tableau, linear, self.dt)
        self._weights = [stage.take(self._wavenumber_index, axis=0) for stage in weights]
        self._noise = self._noise_at(lattice.n, lattice.m)
        self._xi = self._noise.values if self._noise else np.zeros((2, lattice.size), complex)
        self._calls = self._stage_calls(alone)

    def _linear_operator(self, k: NDArray) -> NDArray:
        """The matrices of sound, diffusion and growth, acting on (r, l, t) at each wavenumber."""
        c = kept_coefficients(self.problem)
        L = np.zeros((len(k), 3, 3))
        L[:, 0, 1], L[:, 1, 0] = -k, c.sound * k
        L[:, 1, 1] = L[:, 2, 2] = c.growth - c.diffusion / c.v0**2 * k**2
        return L

    def _nonlinear_constants(self) -> NDArray:
        """The coefficients in the order that `_products` unpacks them. The last is the forcing."""
        c = kept_coefficients(self.problem)
        drift = np.zeros(2)
        if self.problem.equations == "linear":
            drift = self.problem.general.coupling * np.array(self._w0)
        gain = c.coupling, c.saturation, c.cubic, c.quintic, c.compression
        pressure = c.pressure_r2, c.pressure_w2 - c.advection / 2
        return np.array([*gain, *pressure, c.advection, c.mobility, *drift, 0.0])

    def _stage_calls(self, share: Share) -> list[list[Callable[[], object]]]:
        """For each stage, the calls that make it up, with their arguments already bound.

        On a small grid, passing arguments at every step would take much of the time.
        """
        grid, modes = self._grid, (self._geometry, self._terms)
        products: list[Callable[[], object]] = [
            bound(share, _products, grid.values, self._constants)
        ]
        if self._xi_grid:
            r, force, r_xi = grid.values[0], grid.values[2:4], np.empty_like(self._xi_grid.values)
            products.insert(0, partial(np.multiply, r, self._xi_grid.values, r_xi))
            products.append(partial(np.add, force, r_xi, force))
        on_the_grid = [
            *transforms(grid.backward, share),
            *products,
            *transforms(grid.forward, share),
        ]
        return [
            [*on_the_grid, bound(share, _stage, *modes, weights, self._xi, *grid.packed)]
            for weights in self._weights
        ]

    def advance(self, steps: int) -> None:
        """Move the solution on, without recording.

        Args:
            steps: The number of time steps, each of length `dt`.
        """
        if not self._packed:
            _begin(self._grid.packed, self._geometry, self._terms)
        self._packed = False  # if a step is interrupted
        if self._grid.useful_threads < 2:
            super().advance(steps)
        else:
            with team(self._grid.useful_threads) as share:
                self._calls = self._stage_calls(share)
                super().advance(steps)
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

    def _spectrum(self) -> FourierArray:
        _expand(self._grid.packed, self._geometry, self._terms, self._work)
        return self._work

    def _save(self) -> NDArray:
        u = np.empty_like(self._work)
        u[:, self._twins] = self._terms[:, 0].transpose(1, 0, 2)
        return u

    def _load(self, u: NDArray) -> None:
        self._terms[:, 0] = u[:, self._twins].transpose(1, 0, 2)
        self._packed = False


@inlined
def _term(terms: FourierArray, mode: int, term: int) -> tuple[Twins, Twins, Twins]:
    """Read a mode's (r, l, t): of the solution if `term` is 0, else of that stage's slope."""
    i = 6 * (mode * terms.shape[1] + term)
    return load(terms, i, i + 1), load(terms, i + 2, i + 3), load(terms, i + 4, i + 5)


@inlined
def _set_term(terms: FourierArray, mode: int, term: int, r: Twins, l: Twins, t: Twins) -> None:
    """Write a mode's (r, l, t) where `_term` reads it."""
    i = 6 * (mode * terms.shape[1] + term)
    store(terms, i, i + 1, r)
    store(terms, i + 2, i + 3, l)
    store(terms, i + 4, i + 5, t)


@inlined
def _current(ex: float, ey: float, l: Twins, t: Twins) -> tuple[Twins, Twins]:
    """(wx, wy) from the longitudinal and transverse current, for the unit wave vector (ex, ey)."""
    return over_i(ex * l - ey * odd(t)), over_i(ey * odd(l) + ex * t)


@inlined
def _put_fields(grid: Packed, m: int, n: int, shape: NDArray, r: Twins, l: Twins, t: Twins) -> None:
    """Write a mode's r, wx, wy, ∇·w and ∇×w to the FFT buffers. `shape` is (k, ex, ey)."""
    factors = factors_of(grid, n)
    k, (wx, wy) = shape[0], _current(shape[1], shape[2], l, t)
    put(grid, 0, m, n, factors, r)
    put(grid, 1, m, n, factors, wx)
    put(grid, 2, m, n, factors, wy)
    put(grid, 3, m, n, factors, k * l)
    put(grid, 4, m, n, factors, k * t)


@lean
def _begin(grid: Packed, geometry: NDArray, terms: FourierArray) -> None:
    """Write the solution to the FFT buffers. From then on, each stage does so for the next."""
    for m in range(grid.m_max + 1):
        pad(grid, m)
        for n in range(len(grid.factors)):
            mode = m * len(grid.factors) + n
            r, l, t = _term(terms, mode, 0)
            _put_fields(grid, m, n, geometry[np.uint64(mode)], r, l, t)


@lean
def _expand(grid: Packed, geometry: NDArray, terms: FourierArray, out: FourierArray) -> None:
    """Write the solution's spectrum of r, wx and wy to `out`."""
    for m in range(grid.m_max + 1):
        for n in range(len(grid.factors)):
            mode, size = m * len(grid.factors) + n, out.shape[1]
            (r, l, t), (up, down) = _term(terms, mode, 0), in_spectrum(grid, 0, m, n)
            wx, wy = _current(geometry[mode, 1], geometry[mode, 2], l, t)
            store(out, up, down, r)
            store(out, up + size, down + size, wx)
            store(out, up + 2 * size, down + 2 * size, wy)


@lean
def _products(values: NDArray, constants: NDArray, part: int, parts: int) -> None:
    """Evaluate the nonlinear terms, as ∂t r = −∇·flux and ∂t w = force − ∇pressure.

    `values` holds r, wx, wy, ∇·w and ∇×w on the grid, and gets flux, force and pressure instead.
    (w·∇)w = ½∇|w|² + (∇×w)(−wy, wx) spares two transforms.
    """
    coupling, saturation, cubic, quintic, compression = constants[:5]
    pressure_r2, pressure_w2, advection, mobility, drift_x, drift_y, turn = constants[5:]
    own = slice(values.shape[1] * part // parts, values.shape[1] * (part + 1) // parts)
    f0, f1, f2, f3, f4 = (
        values[0][own],
        values[1][own],
        values[2][own],
        values[3][own],
        values[4][own],
    )
    for i in range(len(f0)):
        r, wx, wy, divergence, curl = f0[i], f1[i], f2[i], f3[i], f4[i]
        w2 = wx * wx + wy * wy
        gain = (
            compression * divergence + (coupling - saturation * r) * r - (cubic + quintic * w2) * w2
        )
        spin = advection * curl + turn
        f0[i] = mobility * r * wx
        f1[i] = mobility * r * wy
        f2[i] = gain * wx - spin * wy + drift_x * r
        f3[i] = gain * wy + spin * wx + drift_y * r
        f4[i] = pressure_w2 * w2 + pressure_r2 * r * r


@lean
def _stage(
    geometry: NDArray,
    terms: FourierArray,
    weights: NDArray,
    noise: FourierArray,
    buffers: FourierArray,
    packing: FourierArray,
    rows: int,
    columns: int,
    m_max: int,
    part: int,
    parts: int,
) -> None:
    """Finish a Runge–Kutta stage, in one pass over the modes.

    It forms the slope of (r, l, t) from the transformed flux, force and pressure and the noise,
    and writes the next stage's fields to the FFT buffers. The last stage updates the solution.
    """
    newest, size = weights.shape[1] - 1, noise.shape[1]
    grid = Packed(buffers, packing, rows, columns, m_max)  # numba is slow to take one from Python
    for m in range((m_max + 1) * part // parts, (m_max + 1) * (part + 1) // parts):
        for n in range(len(grid.factors)):
            mode, (up, down) = m * len(grid.factors) + n, in_spectrum(grid, 0, m, n)
            shape, matrices = geometry[np.uint64(mode)], weights[np.uint64(mode)]
            k, ex, ey, factors = shape[0], shape[1], shape[2], factors_of(grid, n)
            flux = ex * take(grid, 0, m, n, factors) + ey * odd(take(grid, 1, m, n, factors))
            fx = take(grid, 2, m, n, factors) + load(noise, up, down)
            fy = take(grid, 3, m, n, factors) + load(noise, up + size, down + size)
            along = times_i(ex * fx + ey * odd(fy)) + k * take(grid, 4, m, n, factors)
            _set_term(terms, mode, newest, over_i(k * flux), along, times_i(ex * fy - ey * odd(fx)))

            r, l, t = _times(matrices[0], _term(terms, mode, 0))
            for j in range(1, newest + 1):
                dr, dl, dt = _times(matrices[np.uint64(j)], _term(terms, mode, j))
                r, l, t = r + dr, l + dl, t + dt
            if newest == terms.shape[1] - 1:
                _set_term(terms, mode, 0, r, l, t)
            _put_fields(grid, m, n, shape, r, l, t)
        pad(grid, m)


@inlined
def _times(a: NDArray, u: tuple[Twins, Twins, Twins]) -> tuple[Twins, Twins, Twins]:
    """Multiply (r, l, t) by a 3×3 matrix, given by its five entries that are not zero."""
    return a[0] * u[0] + a[1] * u[1], a[2] * u[0] + a[3] * u[1], a[4] * u[2]
