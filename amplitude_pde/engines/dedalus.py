"""The Dedalus engine, which can spread one box over MPI ranks."""

import logging
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..equations.problem import Problem, degree
from ..initial import Fields
from ..numerics.formulas import FUNCTIONS
from .lattice import FourierArray
from .solver import Solver

# Dedalus integrates the left sides implicitly and the right sides explicitly.
# The amplitude equations (43–44) as the paper prints them, with ε = 1 and γ4 for its γ3 in A, B
# and C. They are here to be read: a test holds them equal to "full" below, which is faster.
PRINTED = (
    "dt(r) + div(w) = -div(gamma3*r/(2*pi)*w)",
    "dt(w) + grad(r)/2 - delta*lap(w) - lambda_*w"
    " = -grad(-gamma3*r/(4*pi)*r + A*(w@w))/2 + B*w@grad(w) + C*w*div(w)"
    " + (gamma3*r/pi - beta*r**2 - mu*(w@w)/(4*pi**2))*w{forces}",
)
EQUATIONS = {
    # The general form, in five transforms each way: rw, r2 and w2 are formed once, (w·∇)w is
    # ½∇|w|² + (∇×w) skew(w), and Coeff keeps the gradient from being taken back to the grid.
    # Dedalus drops each product whose coefficient is zero.
    "full": (
        "dt(r) + div(w) = -mobility*div(rw)",
        "dt(w) + sound*grad(r) - diffusion*lap(w) - growth*w"
        " = grad((advection/2 - pressure_w2)*w2 - pressure_r2*r2)"
        " + Coeff(skew(advection*curl*w) + coupling*rw"
        " + (compression*div(w) - saturation*r2 - cubic*w2 - quintic*w2*w2)*w{forces})",
    ),
    # The undamped equations (51–52).
    "hyperbolic": (
        "dt(r) + div(w) = 0",
        "dt(w) + sound*grad(r) = coupling*rw{forces}",
    ),
    # The linearised equations (57–58), for the whole current w = w0 + w̃.
    "linear": (
        "dt(r) + div(w) = 0",
        "dt(w) + sound*grad(r) = coupling*r*w0{forces}",
    ),
}
FORCING = " + skew(h*cos(omega*t)*w)"  # the periodic turning (eq. 74), for small h
NOISE, NOISE_BY_DENSITY = " + xi", " + noise_slope*r*xi_on_grid"


class DedalusSolver(Solver):
    """Solves the amplitude equations with Dedalus, also with a user's own terms, or over MPI.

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
        # On a small grid a matrix is the fastest transform. On others it is scipy's, unless FFTW
        # times its plans, which changes the last bits.
        library = "matrix" if max(self.resolution) <= 48 else "scipy"
        bases = [
            d3.RealFourier(
                coords[name], 2 * (top + 1), (0, side / v0), dealias=finer, library=library
            )
            for name, top, side in axes
        ]
        self._r = dist.Field(name="r", bases=bases)
        self._w = dist.VectorField(coords, name="w", bases=bases)
        # Locked to its coefficients, ξ is never transformed.
        self._xi = d3.Coeff(dist.VectorField(coords, name="xi", bases=bases)).evaluate()
        self._xi_on_grid = None
        if problem.fluctuations and problem.general.noise_slope:
            self._xi_on_grid = dist.VectorField(coords, name="xi_on_grid", bases=bases)
        self._solver = self._equations(dist, coords).build_solver(
            d3.RK443 if self._high_order else _trapezoidal(),
            # One matrix for all modes saves a Python loop over them, but needs them on one rank.
            matrix_coupling=[self.comm.size == 1, True],
            enforce_real_cadence=None,
        )
        if self.comm.size == 1:
            evaluator = self._solver.evaluator
            evaluator.attempt_tasks = partial(_attempt_at_both_ends, evaluator)
        # This rank's share of the coefficients.
        self._rows = dist.coeff_layout.slices(self._r.domain, scales=1)[0]
        n = np.arange(lattice.n_max + 1)
        self._n = n.repeat(2)[self._rows][::2]
        mine = np.isin(lattice.n, self._n)
        self._noise = self._noise_at(lattice.n[mine], lattice.m[mine])
        self._load(_to_real(spectrum.reshape(3, *lattice.shape), n))

    def _set_coefficients(self) -> None:
        solution = self._save()
        self._start(self._spectrum())
        self._load(solution)

    def _equations(self, dist: Any, coords: Any) -> Any:
        """Dedalus's initial-value problem: the built-in equations plus the user's terms."""
        d3, problem, r, w = self._d3, self.problem, self._r, self._w
        t, (w0, ex, ey) = dist.Field(name="t"), (dist.VectorField(coords) for _ in range(3))
        w0["g"], ex["g"], ey["g"] = np.reshape([self._w0, (1, 0), (0, 1)], (3, 2, 1, 1))
        names = asdict(problem.general) | {"diffusion": problem.diffusion}
        names |= {"t": t, "w0": w0, "xi": self._xi, "xi_on_grid": self._xi_on_grid, "cos": np.cos}
        names |= {"rw": r * w, "r2": r * r, "w2": d3.trace(w * w), "curl": -d3.div(d3.skew(w))}
        names |= {name: _keeping_zero(getattr(d3, name)) for name in ("grad", "skew", "Coeff")}
        forces = ""
        if problem.forcing:
            names |= asdict(problem.forcing)
            forces += FORCING
        if self._xi_on_grid is not None:
            forces += NOISE_BY_DENSITY
        mass, current = EQUATIONS[problem.equations]
        current = current.format(forces=forces) + (NOISE if problem.fluctuations else "")

        meanings = _operators(d3, problem.flock.v0) | {"r": r, "w": w, "t": t, "ex": ex, "ey": ey}
        ivp, terms = d3.IVP([r, w], time=t, namespace=names), problem.parsed_terms()
        for name, equation in ("r", mass), ("w", current):
            left, right = equation.split(" = ")
            summands = terms[name].summands() if name in terms else ()
            for i, (sign, term) in enumerate(summands):
                built = sign * term.build(meanings)
                if np.isscalar(built) and not built:
                    continue
                # Only our own name for the user's term enters the text that Dedalus evaluates.
                key = f"added_{name}{i}"
                ivp.namespace[key] = built
                if term.linear:  # implicit, so that a high derivative needs no shorter step
                    left += f" - {key}"
                else:
                    right += f" + {key}"
            ivp.add_equation(f"{left} = {right}")
        return ivp

    def _step(self) -> None:
        if self._noise:
            xi = self._noise.draw(self.steps).reshape(2, self._lattice.shape[0], len(self._n))
            self._xi["c"] = _to_real(xi, self._n)
            if self._xi_on_grid is not None:
                self._xi_on_grid["c"] = self._xi["c"]
        self._solver.sim_time = self.time
        with np.errstate(all="ignore"):  # the next sample reports a divergence
            self._solver.step(self.dt)

    def _spectrum(self) -> FourierArray:
        return _to_complex(self._save()).reshape(3, -1)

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


def _attempt_at_both_ends(evaluator: Any, tasks: list[Any], **options: Any) -> list[Any]:
    """Evaluate Dedalus's pending right sides in Fourier space, on the grid, and in Fourier space.

    Its own method also tries each half-transformed layout, which is of use only with MPI ranks.
    """
    attempt = type(evaluator).attempt_tasks
    tasks = attempt(tasks, **options)
    for change_layout in evaluator.require_grid_space, evaluator.require_coeff_space:
        change_layout(evaluator.get_fields(tasks))
        tasks = attempt(tasks, **options)
    return tasks


def _keeping_zero(operator: Any) -> Any:
    """Let a Dedalus operator take the plain 0 that Dedalus makes of a product with zero."""
    return lambda *fields: 0.0 if any(map(np.isscalar, fields)) else operator(*fields)


def _operators(d3: Any, v0: float) -> dict[str, Any]:
    """The functions that a user's terms may call, with derivatives per unit length."""
    operators = {
        "grad": lambda f: d3.grad(f) / v0,
        "div": lambda f: d3.div(f) / v0,
        "lap": lambda f: d3.lap(f) / v0**2,
        "curl": lambda f: -d3.div(d3.skew(f)) / v0,
        "skew": d3.skew,
        "dot": d3.dot,
    }
    return FUNCTIONS | {name: _keeping_zero(operator) for name, operator in operators.items()}


def _to_real(c: FourierArray, n: NDArray) -> NDArray:
    """Convert complex Fourier coefficients, (field, m, n), to Dedalus's real ones, (field, x, y).

    Along each axis Dedalus interleaves the coefficients of cos and −sin.
    """
    m_max = c.shape[1] // 2
    c = c.transpose(0, 2, 1) * np.where(n > 0, 2.0, 1.0)[:, None]
    up, down = c[..., m_max:], c[..., m_max::-1]
    pairs = np.empty((*up.shape, 2), complex)
    pairs[..., 0], pairs[..., 1] = up + down, -1j * (up - down)
    pairs[..., 0, 0] /= 2
    return np.stack([pairs.real, pairs.imag], axis=2).reshape(len(c), 2 * len(n), 2 * m_max + 2)


def _to_complex(u: NDArray) -> FourierArray:
    """Convert Dedalus's real Fourier coefficients to complex ones, shaped (field, m, n)."""
    along_x = (u[:, ::2] + 1j * u[:, 1::2]) / 4
    along_x[:, 0] *= 2
    cos, sin = along_x[..., ::2], 1j * along_x[..., 1::2]
    c = np.concatenate([(cos - sin)[..., :0:-1], 2 * cos[..., :1], (cos + sin)[..., 1:]], axis=2)
    return np.ascontiguousarray(c.transpose(0, 2, 1))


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
