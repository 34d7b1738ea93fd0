"""The native engine: exponential time differencing, FFTW and numba.

Its variables are r and the longitudinal and transverse parts of the current, l = i k̂·w and
t = i k̂×w. Then ∇·w = k l and ∇×w = k t, and sound, diffusion and λ form a real matrix for each
mode, which the time step integrates exactly.
"""

from collections.abc import Callable
from math import cos, pi

import numpy as np
from numpy.typing import NDArray

from ..numerics.compiled import inlined, lean
from ..numerics.threads import Share, alone, bound, team
from . import etd
from .grid import Grid, Packed, factors_of, in_spectrum, pad, put, take, transforms
from .lattice import FourierArray
from .solver import Solver
from .twins import Twins, load, odd, over_i, store, times_i


class NativeSolver(Solver):
    """The fast engine for one machine. See `Solver` for its arguments and methods.

    Its methods are ETDRK2 and, as the high-order one, ETDRK4. A stage takes five transforms to
    the grid and five back, and allocates no array. A large grid is shared between numba's threads,
    whose number changes no bit.
    """

    _packed: bool  # whether the grid holds u, ready for the next step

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
        self._constants = self._nonlinear_constants()

        tableau = etd.ETDRK4 if self._high_order else etd.ETDRK2
        distinct, index = np.unique(self._geometry[:, 0], return_inverse=True)
        weights = etd.stage_weights(tableau, self._linear_operator(distinct), self.dt)
        starts = [0, *(c for c, _ in tableau[:-1])]
        # u and then the slope of each stage, as (mode, term, component, twin).
        self._terms = np.zeros((len(index), 1 + len(tableau), 3, 2), complex)
        self._starts, self._weights = starts, [each.take(index, axis=0) for each in weights]
        self._grid, self._work = Grid(lattice, 5), np.zeros_like(spectrum)
        self._noise = self._noise_at(lattice.n, lattice.m)
        self._xi = self._noise.values if self._noise else np.zeros((2, lattice.size), complex)
        self._calls = self._stage_calls(alone)

        r, wx, wy = spectrum
        l, t = 1j * (unit[0] * wx + unit[1] * wy), 1j * (unit[0] * wy - unit[1] * wx)
        self._load(np.array([r, l, t]))

    def _linear_operator(self, k: NDArray) -> NDArray:
        """∂t r = −∇·w and ∂t w = −½∇r + δ∇²w + λw, for (r, l, t)."""
        c = self.problem.coefficients
        L = np.zeros((len(k), 3, 3))
        L[:, 0, 1], L[:, 1, 0] = -k, k / 2
        if self.problem.equations == "full":
            L[:, 1, 1] = L[:, 2, 2] = c.lambda_ - self.problem.diffusion * k**2
        return L

    def _nonlinear_constants(self) -> NDArray:
        """The numbers in `_products`. Eqs. 51–52 and 57–58 keep one of its terms each."""
        c = self.problem.coefficients
        coupling = c.gamma3 / pi
        constants = np.zeros(10)
        match self.problem.equations:
            case "full":
                constants[:7] = coupling, coupling / 2, c.A, c.B, c.C, c.beta, c.mu / (4 * pi**2)
            case "hyperbolic":
                constants[0] = coupling
            case "linear":
                constants[7:9] = coupling * np.array(self._w0)
        return constants

    def _stage_calls(self, share: Share) -> list[list[Callable[[], None]]]:
        """What each stage does, bound to its arguments: on a small grid, Python's time counts."""
        grid, modes = self._grid, (self._geometry, self._terms)
        products = bound(share, _products, grid.values, self._constants)
        on_the_grid = [
            *transforms(grid.backward, share),
            products,
            *transforms(grid.forward, share),
        ]
        return [
            [*on_the_grid, bound(share, _stage, *modes, weights, self._xi, *grid.packed)]
            for weights in self._weights
        ]

    def advance(self, steps: int) -> None:
        """Take `steps` time steps of length `dt`."""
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
    i = 6 * (mode * terms.shape[1] + term)
    return load(terms, i, i + 1), load(terms, i + 2, i + 3), load(terms, i + 4, i + 5)


@inlined
def _set_term(terms: FourierArray, mode: int, term: int, r: Twins, l: Twins, t: Twins) -> None:
    i = 6 * (mode * terms.shape[1] + term)
    store(terms, i, i + 1, r)
    store(terms, i + 2, i + 3, l)
    store(terms, i + 4, i + 5, t)


@inlined
def _current(ex: float, ey: float, l: Twins, t: Twins) -> tuple[Twins, Twins]:
    return over_i(ex * l - ey * odd(t)), over_i(ey * odd(l) + ex * t)


@inlined
def _put_fields(grid: Packed, m: int, n: int, shape: NDArray, r: Twins, l: Twins, t: Twins) -> None:
    """From (r, l, t) to r, wx, wy, ∇·w and ∇×w, ready for the grid."""
    factors = factors_of(grid, n)
    k, (wx, wy) = shape[0], _current(shape[1], shape[2], l, t)
    put(grid, 0, m, n, factors, r)
    put(grid, 1, m, n, factors, wx)
    put(grid, 2, m, n, factors, wy)
    put(grid, 3, m, n, factors, k * l)
    put(grid, 4, m, n, factors, k * t)


@lean
def _begin(grid: Packed, geometry: NDArray, terms: FourierArray) -> None:
    """Make u ready for the grid. From then on, each stage does so for the next."""
    for m in range(grid.m_max + 1):
        pad(grid, m)
        for n in range(len(grid.factors)):
            mode = m * len(grid.factors) + n
            r, l, t = _term(terms, mode, 0)
            _put_fields(grid, m, n, geometry[np.uint64(mode)], r, l, t)


@lean
def _expand(grid: Packed, geometry: NDArray, terms: FourierArray, out: FourierArray) -> None:
    """The spectrum of r, wx and wy."""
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
    """The rest of eqs. 43–44, as ∂t r = −∇·flux and ∂t w = force − ∇pressure.

    It takes r, wx, wy, ∇·w and ∇×w, and leaves flux, force and pressure in their place.
    (w·∇)w = ½∇|w|² + (∇×w)(−wy, wx) spares two transforms.
    """
    coupling, mobility, A, B, C, beta, cubic, drift_x, drift_y, turn = constants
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
        gain = C * divergence + coupling * r - beta * r * r - cubic * w2
        spin = B * curl + turn
        f0[i] = mobility * r * wx
        f1[i] = mobility * r * wy
        f2[i] = gain * wx - spin * wy + drift_x * r
        f3[i] = gain * wy + spin * wx + drift_y * r
        f4[i] = (A - B) / 2 * w2 - mobility / 4 * r * r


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
    """From flux, force, pressure and ξ to the slope of (r, l, t), and on to the next stage.

    All of it is done in one pass over the modes. After the last stage, that is the new u.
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
    """One of `etd.stage_weights` times (r, l, t)."""
    return a[0] * u[0] + a[1] * u[1], a[2] * u[0] + a[3] * u[1], a[4] * u[2]
