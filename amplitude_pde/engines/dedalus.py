"""The Dedalus engine, which can spread one box over MPI ranks. Dedalus loads when it is needed.

Written with Dedalus's operators, each product on the right sides would be a node of a tree that
Python walks at every stage. Here r, wx, wy, ∇·w and ∇×w go to the grid as one stacked field, one
compiled loop forms all the products, and Dedalus transforms the stack back.
"""

import logging
from collections.abc import Mapping
from math import cos
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from ..equations.problem import Problem, full_dealias, has_explicit_terms, linear_terms
from ..initial import Fields
from ..numerics.arrays import Complex
from ..numerics.compiled import inlined, lean
from ..numerics.formulas import Term
from .added_terms import AddedTerms
from .dedalus_space import BlockInverse, DedalusSpace, library_for, to_complex, to_real
from .products import NO_NOISE, product_constants, products
from .solver import Solver


class DedalusSolver(Solver):
    """Solves the amplitude equations with Dedalus, on one process or over MPI ranks.

    It integrates by Crank–Nicolson with Heun's method or, as its high-order method, by RK443,
    which is of third order. With several ranks the constructor and every method are collective:
    all ranks pass the same global arguments, and all get the same global results. `Solver` lists
    the series that it records.

    Args:
        problem: The flock, its coefficients and the terms that take part.
        initial: The fields at t = 0 on any grid, or another solver's `snapshot()`. By default
            disorder, slightly disturbed.
        comm: The MPI communicator to spread the box over; by default this process alone.
        **options: `resolution`, `dt`, `seed`, `replica`, `modes`, `budget`, `high_order` and
            `dealias`, as for `NativeSolver`.
    """

    _WORK_SPACE = (
        "_observer",
        "comm",
        "_r",
        "_w",
        "_left",
        "_right",
        "_scheme",
        "_solver",
        "_noise",
    )

    def __init__(
        self,
        problem: Problem,
        initial: Fields | Mapping[str, NDArray] | None = None,
        *,
        comm: Any = None,
        **options: Any,
    ) -> None:
        self.comm = _one_process() if comm is None else comm
        super().__init__(problem, initial, **options)

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, NDArray]]:
        if self.comm.size > 1:
            raise TypeError(
                "a DedalusSolver that is spread over MPI ranks cannot be pickled: save its "
                "state(), and pass that to restore() of a solver with the same arguments"
            )
        return super().__getstate__()

    def _rebuild(self) -> None:
        self.comm = _one_process()
        super()._rebuild()

    def _start(self, spectrum: Complex) -> None:
        d3, problem, lattice = _import_dedalus(), self.problem, self._lattice
        coords = d3.CartesianCoordinates("x", "y")
        dist = d3.Distributor(coords, dtype=np.float64, comm=self.comm)
        v0 = problem.flock.v0  # Dedalus works in step lengths
        axes = ("x", lattice.n_max, problem.flock.Lx), ("y", lattice.m_max, problem.flock.Ly)
        finer: Any = [full_dealias(problem)] * 2
        if self._dealias:
            # The native engine's grid, so that both alias alike. Dedalus rounds its size up.
            sizes = zip(
                lattice.finer_grid(self._dealias), (lattice.n_max, lattice.m_max), strict=True
            )
            finer = [max(1, (points - 0.5) / (2 * highest + 2)) for points, highest in sizes]
        bases = []
        for (name, highest, side), factor in zip(axes, finer, strict=True):
            size = 2 * (highest + 1)
            options = {"dealias": factor, "library": library_for(size)}
            bases.append(d3.RealFourier(coords[name], size, (0, side / v0), **options))
        self._r = dist.Field(name="r", bases=bases)
        self._w = dist.VectorField(coords, name="w", bases=bases)
        space = DedalusSpace(d3, dist, bases, v0)
        self._left, self._right = LeftSide(d3, self._r, self._w), RightSide(space)
        self._scheme = d3.RK443 if self._high_order else _trapezoidal()
        self._solver = self._equations().build_solver(
            self._scheme,
            # One matrix for all modes saves a Python loop over them, but needs them on one rank.
            matrix_coupling=[self.comm.size == 1, True],
            matsolver=BlockInverse,
            enforce_real_cadence=None,
            store_expanded_matrices=False,  # `LeftSide` replaces only the minimal ones
        )
        # This rank's share of the coefficients, and their mode numbers along x.
        n = np.arange(lattice.n_max + 1)
        self._rows, self._n = space.rows, n.repeat(2)[space.rows][::2].copy()
        mine = np.isin(lattice.n, self._n)
        self._noise = self._noise_at(lattice.n[mine], lattice.m[mine])
        self._set_coefficients()
        solution = np.empty((3, bases[0].size, bases[1].size))
        to_real(spectrum.reshape(3, *lattice.shape), n, solution)
        self._load(solution)

    def _equations(self) -> Any:
        """Dedalus's initial-value problem, whose right sides are functions that we supply."""
        d3, r, w, right = _import_dedalus(), self._r, self._w, self._right

        def slope_of_r(r: Any, w: Any) -> NDArray:
            right.evaluate(self._solver.sim_time, r.data, w.data)
            return right.slopes[0]

        def slope_of_w(_: Any) -> NDArray:
            return right.slopes[1:]

        def operator(field: Any, function: Any, *arguments: Any) -> Any:
            like_field = field.dist, field.domain, field.tensorsig, field.dtype
            return d3.GeneralFunction(*like_field, "c", function, arguments)

        right_of_r = operator(r, slope_of_r, r, w)
        # With the first right side as its argument, the second is evaluated after that one.
        right_of_r.store_last = True  # so that it is evaluated only once for both
        right_of_w = operator(w, slope_of_w, right_of_r)
        ivp = d3.IVP([r, w])
        ivp.add_equation((self._left.expression(self.problem, "r"), right_of_r))
        ivp.add_equation((self._left.expression(self.problem, "w"), right_of_w))
        return ivp

    def _set_coefficients(self) -> None:
        self._left.set_matrices(self.problem, self._solver)
        # The old timestepper would keep the inverses of the old matrices.
        self._solver.timestepper = self._scheme(self._solver)
        self._right.set_coefficients(self.problem, self._w0, self.dt)
        if self._noise:
            self._noise.set_coefficients(self.problem)

    def _step(self, number: int) -> None:
        if self._noise:
            xi = self._noise.draw(number).reshape(2, self._lattice.shape[0], len(self._n))
            to_real(xi, self._n, self._right.noise)
            if self._has_noise_on_grid:
                self._right.noise_changed()
        self._solver.sim_time = number * self.dt
        with np.errstate(all="ignore"):  # the next sample reports a divergence
            self._solver.step(self.dt)

    def _spectrum(self) -> Complex:
        return to_complex(self._save()).reshape(3, -1)

    def _save(self) -> NDArray:
        local = np.concatenate([self._r["c"][None], self._w["c"]])
        if self.comm.size == 1:
            return local
        return np.concatenate(self.comm.allgather(local), axis=1)

    def _load(self, u: NDArray) -> None:
        self._r["c"], self._w["c"] = u[0, self._rows], u[1:, self._rows]

    def _observe(self) -> NDArray | None:
        # Only rank 0 spends memory on a grid of the whole box.
        spectrum, sample = self._spectrum(), None
        if self.comm.rank == 0:
            observer = self._observer or self._new_observer()
            observer.spectrum[...] = spectrum
            sample = observer.observe()
        return self.comm.bcast(sample) if self.comm.size > 1 else sample


def _one_process() -> Any:
    """Return the MPI communicator of this process alone."""
    _import_dedalus()  # so that a missing Dedalus is the error, and not a missing mpi4py
    from mpi4py import MPI

    return MPI.COMM_SELF


def _trapezoidal() -> type:
    """Crank–Nicolson with Heun's method, which is of second order also in the mean over the noise.

    Dedalus's own RK222 costs the same, but evaluates the nonlinear terms when too little of a
    step's noise has arrived, which biases W at first order in dt.
    """
    from dedalus.core.timesteppers import RungeKuttaIMEX

    class Trapezoidal(RungeKuttaIMEX):
        stages = 2
        c = np.array([0, 1, 1])
        A = np.array([[0, 0, 0], [1, 0, 0], [1 / 2, 1 / 2, 0]])
        H = np.array([[0, 0, 0], [1 / 2, 1 / 2, 0], [1 / 2, 0, 1 / 2]])

    return Trapezoidal


def _import_dedalus() -> Any:
    """Import `dedalus.public`, and undo the changes that it makes to this process's logging."""
    root = logging.root
    level, handlers, disabled = root.level, root.handlers[:], root.manager.disable
    logging.disable(logging.WARNING)
    try:
        import dedalus.public as d3
    finally:
        logging.disable(disabled)
        root.setLevel(level)
        root.handlers[:] = handlers
    return d3


class LeftSide:
    """The left sides M ∂t u + L u of the equations of the Dedalus fields `r` and `w`.

    L is a sum of operators, each times a number. Dedalus builds each operator's matrix once, so
    that other numbers cost only a sum of sparse matrices.
    """

    def __init__(self, d3: Any, r: Any, w: Any) -> None:
        self._d3, self._fields = d3, {"r": r, "w": w}
        self._meanings = self._fields | {name: getattr(d3, name) for name in ("grad", "div", "lap")}
        self._meanings |= {"skew": d3.skew, "curl": lambda vector: -d3.div(d3.skew(vector))}
        self._matrices: dict[tuple[Any, str, Term], Any] = {}

    def expression(self, problem: Problem, field: str) -> Any:
        """Return the left side of the equation of "r" or "w", as Dedalus's operators."""
        left = self._d3.dt(self._fields[field])
        for factor, operator in _in_step_lengths(problem, field):
            left = left - factor * operator.build(self._meanings)
        return left

    def set_matrices(self, problem: Problem, solver: Any) -> None:
        """Give each subproblem of a Dedalus solver the matrix L of this problem."""
        summands = [
            (field, factor, operator)
            for field in self._fields
            for factor, operator in _in_step_lengths(problem, field)
        ]
        for subproblem in solver.subproblems:
            first, *others = (
                -factor * self._matrix(subproblem, field, operator)
                for field, factor, operator in summands
            )
            subproblem.L_min = sum(others, first)

    def _matrix(self, subproblem: Any, field: str, operator: Term) -> Any:
        """The matrix of one operator in the equation of `field`, in the subproblem's ordering."""
        key = subproblem, field, operator
        if key not in self._matrices:
            variables = [*self._fields.values()]
            expression = operator.build(self._meanings)
            acting_on = expression.expression_matrices(subproblem, variables)
            blocks = [
                [
                    acting_on[column]
                    if row is self._fields[field] and column in acting_on
                    else scipy.sparse.csr_matrix(tuple(map(subproblem.field_size, (row, column))))
                    for column in variables
                ]
                for row in variables
            ]
            matrix = subproblem.pre_left @ scipy.sparse.bmat(blocks) @ subproblem.pre_right
            self._matrices[key] = matrix.tocsr().sorted_indices()
        return self._matrices[key]


def _in_step_lengths(problem: Problem, field: str) -> list[tuple[float, Term]]:
    """The linear terms of ∂t `field` as (number, operator), with derivatives per step length."""
    return [
        (factor / problem.flock.v0**operator.derivatives, operator)
        for factor, operator in linear_terms(problem, field)
    ]


class RightSide:
    """Computes this rank's coefficients of the explicit part of ∂t (r, wx, wy), in `slopes`.

    `noise` holds the coefficients of ξ during the present step.
    """

    def __init__(self, space: DedalusSpace) -> None:
        self._space, self._stack = space, space.stack(5)
        self.slopes, self.noise = np.zeros((3, *space.k2.shape)), np.zeros((2, *space.k2.shape))
        self._noise_on_grid = NO_NOISE
        # The inputs of the added terms: r, wx and wy, as coefficients and on the grid.
        self._modes = np.zeros_like(self.slopes)
        self._values = np.zeros((3, *np.broadcast(space.x, space.y).shape))

    def set_coefficients(self, problem: Problem, initial_current: ArrayLike, dt: float) -> None:
        """Evaluate the terms of this problem from now on, for the time step `dt`."""
        self._problem, self._added = problem, None
        self._constants = product_constants(problem, initial_current, dt)
        if has_explicit_terms(problem):
            self._added = AddedTerms(problem, self._space, self._modes, self._values)

    def noise_changed(self) -> None:
        """Take the new `noise` to the grid, for its product with the density."""
        self._noise_on_grid = self._space.transformed(self.noise, "c", "g").reshape(2, -1).copy()

    def evaluate(self, time: float, r: NDArray, w: NDArray) -> None:
        """Fill `slopes`, given the coefficients of r and w at this time."""
        stack, space, added, forcing = self._stack, self._space, self._added, self._problem.forcing
        stack.preset_layout("c")
        _fill_stack(r, w, space.kx, space.ky, stack.data)
        values = stack["g"]

        if added:
            added.time[()], self._modes[0], self._modes[1:] = time, r, w
            self._values[...] = values[:3]
            for call in added.calls:
                call()
        if forcing:
            self._constants[-1] = forcing.h * cos(forcing.omega * time)
        products(values.reshape(5, -1), self._noise_on_grid, self._constants, 0, 1)
        if added and added.force_on_grid is not None:
            values[2:4] += added.force_on_grid

        _fill_slopes(stack["c"], self.noise, space.kx, space.ky, self.slopes)
        if added and added.source is not None:
            self.slopes[0] += added.source
        if added and added.force is not None:
            self.slopes[1:] += added.force


@inlined
def _signed(k: NDArray, index: int) -> float:
    """The factor by which a derivative's coefficient `index` follows from that at `index ^ 1`."""
    return k[index >> 1] if index & 1 else -k[index >> 1]


@lean
def _fill_stack(r: NDArray, w: NDArray, kx: NDArray, ky: NDArray, stack: NDArray) -> None:
    """Write the coefficients of r, wx, wy, ∇·w and ∇×w to `stack`, shaped (5, row, column).

    `r` is shaped (row, column) and `w` (2, row, column). `kx` has a wavenumber for each pair of
    rows, and `ky` for each pair of columns.
    """
    for i in range(r.shape[0]):
        d_dx = _signed(kx, i)
        for j in range(r.shape[1]):
            d_dy = _signed(ky, j)
            stack[0, i, j], stack[1, i, j], stack[2, i, j] = r[i, j], w[0, i, j], w[1, i, j]
            stack[3, i, j] = d_dx * w[0, i ^ 1, j] + d_dy * w[1, i, j ^ 1]
            stack[4, i, j] = d_dx * w[1, i ^ 1, j] - d_dy * w[0, i, j ^ 1]


@lean
def _fill_slopes(stack: NDArray, noise: NDArray, kx: NDArray, ky: NDArray, out: NDArray) -> None:
    """Write −∇·flux and force − ∇pressure + noise to `out`, from the transformed `products`.

    `stack`, `noise` and `out` hold 5, 2 and 3 fields, laid out as in `_fill_stack`.
    """
    for i in range(out.shape[1]):
        d_dx = _signed(kx, i)
        for j in range(out.shape[2]):
            d_dy = _signed(ky, j)
            out[0, i, j] = -d_dx * stack[0, i ^ 1, j] - d_dy * stack[1, i, j ^ 1]
            out[1, i, j] = stack[2, i, j] - d_dx * stack[4, i ^ 1, j] + noise[0, i, j]
            out[2, i, j] = stack[3, i, j] - d_dy * stack[4, i, j ^ 1] + noise[1, i, j]
