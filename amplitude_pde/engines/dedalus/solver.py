"""The amplitude equations as an initial-value problem of Dedalus, with its timesteppers."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...equations.problem import Problem, degree
from ...initial import Fields
from ..lattice import FourierArray
from ..solver import Solver
from .left_side import BlockInverse, LeftSide
from .right_side import RightSide
from .space import DedalusSpace, to_complex, to_real
from .transforms import library_for

# The amplitude equations (43–44) as the paper prints them, with ε = 1 and γ4 for its γ3 in A, B
# and C. Dedalus integrates the left sides implicitly and the right sides explicitly. A test gives
# this text to Dedalus, and holds the engine, which evaluates the right sides faster, equal to it.
PRINTED = (
    "dt(r) + div(w) = -div(gamma3*r/(2*pi)*w)",
    "dt(w) + grad(r)/2 - delta*lap(w) - lambda_*w"
    " = -grad(-gamma3*r/(4*pi)*r + A*(w@w))/2 + B*w@grad(w) + C*w*div(w)"
    " + (gamma3*r/pi - beta*r**2 - mu*(w@w)/(4*pi**2))*w",
)


class DedalusSolver(Solver):
    """Solves the amplitude equations with Dedalus, on one process or over MPI ranks.

    It integrates by Crank–Nicolson with Heun's method or, as its high-order method, by RK443,
    which is of third order. With several ranks the constructor and every method are collective:
    all ranks pass the same global arguments, and all get the same global results.

    Args:
        problem: The flock, its coefficients and the terms that take part.
        initial: The fields at t = 0 on any grid, or another solver's `snapshot()`. By default
            disorder, slightly disturbed.
        comm: The MPI communicator to spread the box over; by default this process alone.
        **options: `resolution`, `dt`, `seed`, `replica`, `modes`, `budget` and `high_order`, as
            for `NativeSolver`.
    """

    comm: Any

    def __init__(
        self,
        problem: Problem,
        initial: Fields | Mapping[str, NDArray] | None = None,
        *,
        comm: Any = None,
        **options: Any,
    ) -> None:
        self._d3 = _import_dedalus()
        from mpi4py import MPI

        self._fix(comm=MPI.COMM_SELF if comm is None else comm)
        super().__init__(problem, initial, **options)

    def _start(self, spectrum: FourierArray) -> None:
        d3, problem, lattice = self._d3, self.problem, self._lattice
        coords = d3.CartesianCoordinates("x", "y")
        dist = d3.Distributor(coords, dtype=np.float64, comm=self.comm)
        v0 = problem.flock.v0  # Dedalus works in step lengths
        axes = ("x", lattice.n_max, problem.flock.Lx), ("y", lattice.m_max, problem.flock.Ly)
        # Products of degree d do not alias on a grid (d + 1)/2 times as fine.
        finer = (degree(problem) + 1) / 2
        bases = []
        for name, highest, side in axes:
            size = 2 * (highest + 1)
            options = {"dealias": finer, "library": library_for(size)}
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
        self._set_coefficients()
        solution = np.empty((3, bases[0].size, bases[1].size))
        to_real(spectrum.reshape(3, *lattice.shape), n, solution)
        self._load(solution)

    def _equations(self) -> Any:
        """Dedalus's initial-value problem, whose right sides are functions that we supply."""
        d3, r, w, right = self._d3, self._r, self._w, self._right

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
        self._right.set_coefficients(self.problem, self._w0)
        mine = np.isin(self._lattice.n, self._n)
        self._noise = self._noise_at(self._lattice.n[mine], self._lattice.m[mine])

    def _step(self) -> None:
        if self._noise:
            xi = self._noise.draw(self.steps).reshape(2, self._lattice.shape[0], len(self._n))
            to_real(xi, self._n, self._right.noise)
            self._right.noise_changed()
        self._solver.sim_time = self.time
        with np.errstate(all="ignore"):  # the next sample reports a divergence
            self._solver.step(self.dt)

    def _spectrum(self) -> FourierArray:
        return to_complex(self._save()).reshape(3, -1)

    def _save(self) -> NDArray:
        local = np.concatenate([self._r["c"][None], self._w["c"]])
        if self.comm.size == 1:
            return local
        return np.concatenate(self.comm.allgather(local), axis=1)

    def _load(self, u: NDArray) -> None:
        self._r["c"], self._w["c"] = u[0, self._rows], u[1:, self._rows]

    def _observe(self) -> dict[str, Any] | None:
        # Only rank 0 spends memory on a grid of the whole box.
        spectrum = self._spectrum()
        sample = self._observer.observe(spectrum) if self.comm.rank == 0 else None
        return self.comm.bcast(sample) if self.comm.size > 1 else sample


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
