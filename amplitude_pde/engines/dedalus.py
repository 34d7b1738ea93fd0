"""The Dedalus engine, which can spread one box over MPI ranks."""

import logging
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..equations.problem import Problem
from ..initial import Fields
from ..numerics.formulas import FUNCTIONS
from .lattice import FourierArray
from .solver import Solver

# Dedalus integrates the left sides implicitly and the right sides explicitly.
EQUATIONS = {
    # Eqs. 43–44 as the paper prints them, with ε = 1 and γ4 for its γ3 in A, B and C. It is here to
    # be read: a test holds it equal to "full", which is the faster and is the one that runs.
    "printed": (
        "dt(r) + div(w) = -div(gamma3*r/(2*pi)*w)",
        "dt(w) + grad(r)/2 - delta*lap(w) - lambda_*w"
        " = -grad(-gamma3*r/(4*pi)*r + A*(w@w))/2 + B*w@grad(w) + C*w*div(w)"
        " + (gamma3*r/pi - beta*r**2 - mu*(w@w)/(4*pi**2))*w{turn}",
    ),
    # The same, in five transforms each way: rw, r2 and w2 are formed once, (w·∇)w is
    # ½∇|w|² + (∇×w) skew(w), and Coeff keeps the gradient from being taken back to the grid.
    "full": (
        "dt(r) + div(w) = -gamma3/(2*pi)*div(rw)",
        "dt(w) + grad(r)/2 - delta*lap(w) - lambda_*w"
        " = grad(gamma3/(8*pi)*r2 + (B - A)/2*w2)"
        " + Coeff(skew(B*curl*w) + gamma3/pi*rw + (C*div(w) - beta*r2 - mu/(4*pi**2)*w2)*w{turn})",
    ),
    # Eqs. 51–52.
    "hyperbolic": (
        "dt(r) + div(w) = 0",
        "dt(w) + grad(r)/2 = gamma3/pi*rw{turn}",
    ),
    # Eqs. 57–58, for the whole current w = w0 + w̃.
    "linear": (
        "dt(r) + div(w) = 0",
        "dt(w) + grad(r)/2 = gamma3/pi*r*w0{turn}",
    ),
}
TURN = " + skew(h*cos(omega*t)*w)"  # eq. 74 for small h
NOISE = " + xi"


class DedalusSolver(Solver):
    """The engine for many cores. See `Solver` for its arguments and methods.

    Its methods are Crank–Nicolson with Heun's and, as the high-order one, RK443, of third order.

    `comm` is the MPI communicator to spread the box over, by default `COMM_SELF`. With several
    ranks the constructor and every method are collective: all ranks pass the same global
    arguments, and all get the same global results.
    """

    comm: Any

    def __init__(
        self, problem: Problem, initial: Fields | None = None, *, comm: Any = None, **options: Any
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
        finer = (1 + max([3, *(term.degree for term in problem.parsed_terms().values())])) / 2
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

    def _equations(self, dist: Any, coords: Any) -> Any:
        d3, problem, r, w = self._d3, self.problem, self._r, self._w
        t, (w0, ex, ey) = dist.Field(name="t"), (dist.VectorField(coords) for _ in range(3))
        w0["g"], ex["g"], ey["g"] = np.reshape([self._w0, (1, 0), (0, 1)], (3, 2, 1, 1))
        c, forcing = problem.coefficients, problem.forcing
        names = asdict(c) | {"A": c.A, "B": c.B, "C": c.C} | (asdict(forcing) if forcing else {})
        names |= {
            "delta": problem.diffusion,
            "t": t,
            "w0": w0,
            "xi": self._xi,
            "pi": np.pi,
            "cos": np.cos,
        }
        names |= {"rw": r * w, "r2": r * r, "w2": d3.trace(w * w), "curl": -d3.div(d3.skew(w))}
        mass, current = EQUATIONS[problem.equations]
        current = current.format(turn=TURN if forcing else "") + NOISE * problem.fluctuations
        meanings = _operators(d3, problem.flock.v0) | {"r": r, "w": w, "t": t, "ex": ex, "ey": ey}
        ivp, terms = d3.IVP([r, w], time=t, namespace=names), problem.parsed_terms()
        for name, equation in ("r", mass), ("w", current):
            left, right = equation.split(" = ")
            for i, (sign, term) in enumerate(terms[name].summands() if name in terms else ()):
                # Only our own name for the user's term enters the text that Dedalus evaluates.
                if not np.isscalar(built := sign * term.build(meanings)) or built:
                    ivp.namespace[key := f"added_{name}{i}"] = built
                    # Implicit where possible, so that a high derivative needs no shorter step.
                    left, right = (
                        (f"{left} - {key}", right) if term.linear else (left, f"{right} + {key}")
                    )
            ivp.add_equation(f"{left} = {right}")
        return ivp

    def _step(self) -> None:
        if self._noise:
            xi = self._noise.draw(self.steps).reshape(2, self._lattice.shape[0], len(self._n))
            self._xi["c"] = _to_real(xi, self._n)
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
        found = self._observer.observe(spectrum) if self.comm.rank == 0 else None
        return self.comm.bcast(found) if self.comm.size > 1 else found


def _attempt_at_both_ends(evaluator: Any, tasks: list[Any], **options: Any) -> list[Any]:
    """Work on the right sides as coefficients, on the grid, and as coefficients.

    Dedalus also walks their trees in each half-transformed layout, which only ranks have use for.
    """
    attempt = type(evaluator).attempt_tasks
    tasks = attempt(tasks, **options)
    for change_layout in evaluator.require_grid_space, evaluator.require_coeff_space:
        change_layout(evaluator.get_fields(tasks))
        tasks = attempt(tasks, **options)
    return tasks


def _operators(d3: Any, v0: float) -> dict[str, Any]:
    """The functions in a user's terms, whose derivatives are per unit length and not per step."""

    def unless_zero(operator: Any) -> Any:
        # Dedalus makes a number of a product with zero.
        return lambda *fields: 0.0 if any(map(np.isscalar, fields)) else operator(*fields)

    operators = {
        "grad": lambda f: d3.grad(f) / v0,
        "div": lambda f: d3.div(f) / v0,
        "lap": lambda f: d3.lap(f) / v0**2,
        "curl": lambda f: -d3.div(d3.skew(f)) / v0,
        "skew": d3.skew,
        "dot": d3.dot,
    }
    functions = {name: getattr(np, name) for name in FUNCTIONS}
    return functions | {name: unless_zero(operator) for name, operator in operators.items()}


def _to_real(c: FourierArray, n: NDArray) -> NDArray:
    """From coefficients of exp(ik·x), (field, m, n), to Dedalus's, (field, x, y).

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
    """The inverse of `_to_real`, for all n."""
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
    """Dedalus's public module, without what its import does to the logging of the process."""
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
