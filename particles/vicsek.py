"""The Vicsek model as an object: its parameters, state and records."""

import math
from collections.abc import Collection, Mapping
from inspect import signature
from numbers import Integral
from typing import Literal

import numba
import numpy as np
from numpy.typing import ArrayLike

from . import kernel, programs, rules, sorting
from .cells import UX, UY, X, Y, allocate, locate, make_grid
from .lanes import WIDTH, aligned
from .motion import NOISES, VECTORIAL, Rule, draw
from .nearest import typical_radius
from .observables import make_waves

# With fewer particles than this, a thread costs about as much as it gains.
_PARTICLES_PER_THREAD = 25_000
# Compiled code cannot be interrupted, so it returns after about this many particle-steps.
_WORK_PER_CALL = 20_000_000


class Vicsek:
    """A simulation of the Vicsek model: N particles of speed v0 in a periodic box.

    A step from t to t + 1 turns each particle to the mean heading within `R0`, its own included,
    plus the noise and the forcing h cos(omega t) (eqs. 2 and 74). The particle then moves the
    distance v0 along its heading (eq. 4).

    Args:
        N: The number of particles.
        box: The sides (Lx, Ly), or the side of a square, in any unit of length.
        R0: The interaction radius, in the same unit.
        eta: The strength of the noise.
        v0: The distance that a particle moves in a step, in the same unit.
        noise: A `NoiseLaw` or its name. "uniform" adds an angle of full width `eta` radians, and
            "gaussian" one of standard deviation `eta` radians. "vectorial" adds a vector of length
            `eta` and random direction to the mean of the neighbours' unit headings.
        neighbours: A number k from 1 to N − 1 selects the topological rule: each particle follows
            itself and its k nearest, however far away, and `R0` has no effect. Of two particles
            at the same distance, the one with the lower index in `snapshot` counts as nearer.
        rule: A formula for a particle's heading before the noise, such as "mean_axis" for rods. It
            may name `t`, the `variables` before the step, `pi`, `N`, `Lx`, `Ly`, `rho0`, `R0` and
            `v0`. If it loses its value the particles stop, and `diverged` is true.
        parameters: The values of your own names in `rule`.
        seed: The seed of the random numbers, an integer from 0.
        replica: The number of the replica. Each pair of seed and replica has its own numbers.
        update: "forward" moves a particle along its new heading, and "backward" along its old one.
        mixing: Redraw the positions at every step, which enforces molecular chaos.
        h: The amplitude of the forcing, in radians.
        omega: The angular frequency of the forcing, in radians per step.
        modes: The integers (n, m) of the density modes to record, shaped (mode, 2).
        positions: The positions at t = 0, shaped (N, 2); random by default.
        headings: The headings at t = 0 in radians, N of them or one for all; random by default.

    Raises:
        ValueError: If an argument is out of range or has the wrong shape, or `rule` is faulty.

    Examples:
        >>> flock = Vicsek(N=500, box=10, R0=0.67, eta=2.0, seed=1)
        >>> flock.advance(300)
        >>> print(flock.record(samples=200, every=1)["W"].mean().round(1))
        0.8
        >>> flock.N, flock.box, flock.steps
        (500, (10.0, 10.0), 500)
    """

    def __init__(
        self,
        N: int,
        box: float | tuple[float, float],
        R0: float,
        eta: float,
        *,
        v0: float = 1.0,
        noise: object = "uniform",
        neighbours: int | None = None,
        rule: str | None = None,
        parameters: Mapping[str, float] | None = None,
        seed: int = 0,
        replica: int = 0,
        update: Literal["forward", "backward"] = "forward",
        mixing: bool = False,
        h: float = 0.0,
        omega: float = 0.0,
        modes: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        headings: ArrayLike | None = None,
    ) -> None:
        self._N = N = _integer("N", N, 1, 10**9)
        Lx, Ly = _finite("box", box if np.ndim(box) else np.repeat(box, 2), (2,)).tolist()
        R0, v0 = float(_finite("R0", R0)), float(_finite("v0", v0))
        h, omega = float(_finite("h", h)), float(_finite("omega", omega))
        for name, length in ("box: Lx", Lx), ("box: Ly", Ly), ("R0", R0), ("v0", v0):
            if not 1e-100 <= length <= 1e100:  # their squares must exist
                raise ValueError(f"{name} must be positive, from 1e-100 to 1e100, not {length}")
        noise = str(noise)  # a NoiseLaw prints as its name
        if noise not in NOISES:
            raise ValueError(f"noise must be one of {', '.join(NOISES)}, not {noise!r}")
        if update not in ("forward", "backward"):
            raise ValueError(f"update must be 'forward' or 'backward', not {update!r}")

        of_flock = {"N": N, "Lx": Lx, "Ly": Ly, "rho0": N / (Lx * Ly), "R0": R0, "v0": v0}
        self._instructions, self._diverged = _instructions(rule, parameters, of_flock, noise), False

        entropy = np.random.SeedSequence(
            _integer("seed", seed, 0, 2**64 - 1), spawn_key=[_integer("replica", replica)]
        )
        *keys, heading_key = entropy.generate_state(4, np.uint64)
        backward = update == "backward"
        self._rule = Rule(NOISES.index(noise), 0.0, v0, h, omega, backward, bool(mixing), *keys)
        self.eta = eta
        self._neighbours = k = _neighbours(neighbours, N)
        self._grid = make_grid(N, Lx, Ly, R0 if k is None else typical_radius(N, Lx, Ly, k))
        self._waves = make_waves(_modes(modes))
        self._arrays = allocate(N, self._grid)
        self._set_positions(positions)
        self._set_headings(headings, heading_key)

    @property
    def N(self) -> int:
        """The number of particles."""
        return self._N

    @property
    def box(self) -> tuple[float, float]:
        """The sides (Lx, Ly) of the periodic box."""
        return self._grid.Lx, self._grid.Ly

    @property
    def steps(self) -> int:
        """The number of steps taken since t = 0, including those of a restored state."""
        return int(self._arrays.clock[0])

    @property
    def diverged(self) -> bool:
        """Whether `rule` has lost its value. No more steps are then taken, and no samples."""
        return self._diverged

    @property
    def eta(self) -> float:
        """The strength of the noise. Set it to change the noise from the next step on."""
        return self._rule.eta

    @eta.setter
    def eta(self, value: float) -> None:
        self.change_eta(value)

    def change_eta(self, eta: float) -> None:
        """Change the strength of the noise from the next step on, as every solver of a flock can.

        Args:
            eta: The new strength of the noise. A checkpoint does not hold it.
        """
        eta = float(_finite("eta", eta))
        largest, shown = (1e100, "1e100") if self._rule.noise == VECTORIAL else (math.tau, "2π")
        if not 0 <= eta <= largest:
            raise ValueError(f"eta must be from 0 to {shown}, not {eta}")
        self._rule = self._rule._replace(eta=eta)

    def __setattr__(self, name: str, value: object) -> None:
        if name in _PARAMETERS:  # the kernel would never see the new value
            raise AttributeError(
                f"{name} cannot be changed once a Vicsek is built: build another with the new "
                "value, and carry on with new.restore(old.state())"
            )
        super().__setattr__(name, value)

    def advance(self, steps: int) -> None:
        """Take steps without recording.

        Args:
            steps: The number of steps.
        """
        steps = _integer("steps", steps)
        per_call = self._steps_per_call
        for done in range(0, steps, per_call):
            self._run(min(per_call, steps - done), np.zeros((1, 0), complex))

    def record(self, samples: int, every: int) -> dict[str, np.ndarray]:
        """Advance the particles, and take samples on the way.

        Args:
            samples: The number of samples.
            every: The number of steps before each sample. With 0, the present state is sampled.

        Returns:
            Arrays with a row for each sample. `Zx` and `Zy` are the mean heading, and `W` is its
            length, the polarisation. `rho_k` holds the density modes Σ exp(−i k·x)/(Lx Ly), with
            k = 2π(n/Lx, m/Ly), shaped (sample, mode). Rows are missing once it has `diverged`.
        """
        samples, every = _integer("samples", samples), _integer("every", every)
        sums = np.zeros((samples, 1 + len(self._waves.modes)), complex)
        steps_in_call = min(every, self._steps_per_call)
        rows_per_call = self._steps_per_call // max(steps_in_call, 1)
        for row in range(0, samples, rows_per_call):
            # This takes no step, unless one sample alone needs several calls.
            self.advance(every - steps_in_call)
            filled = self._run(steps_in_call, sums[row : row + rows_per_call])
            if self._diverged:
                sums = sums[: row + filled]
                break
        Zx, Zy = sums[:, 0].real / self._N, sums[:, 0].imag / self._N
        rho_k = sums[:, 1:] / (self._grid.Lx * self._grid.Ly)
        return {"Zx": Zx, "Zy": Zy, "W": np.sqrt(Zx * Zx + Zy * Zy), "rho_k": rho_k}

    def snapshot(self) -> dict[str, np.ndarray]:
        """Return the particles in their original order, as arrays shaped (N,).

        `x` and `y` are the positions in the box, and `theta` the headings, from −π to π. `image_x`
        and `image_y` count the net crossings of the box, so x + Lx · image_x is the unwrapped path.
        """
        arrays = self._arrays
        x, y, ux, uy = arrays.particles[:, : self._N]
        snapshot = {}
        for name, values in ("x", x), ("y", y), ("theta", np.arctan2(uy, ux)):
            snapshot[name] = np.empty(self._N)
            snapshot[name][arrays.identity] = values
        return snapshot | {"image_x": arrays.images[X].copy(), "image_y": arrays.images[Y].copy()}

    def variables(self, names: Collection[str]) -> dict[str, np.ndarray]:
        """Return what a `rule` sees of each particle at present, in the order of `snapshot`.

        Args:
            names: Any of `theta`, `x`, `y` and `label`, which is (i + ½)/N for particle i; and of
                these, over its neighbours and itself: `count`, `mean_heading` = Arg Σ exp(iθ),
                `local_order` = |Σ exp(iθ)|/count, and `mean_axis`, the direction ½ Arg Σ exp(2iθ)
                that is within π/2 of `theta`.

        Returns:
            An array shaped (N,) under each name.
        """
        if not {*names} <= {*programs.OF_A_PARTICLE}:
            known = ", ".join(programs.OF_A_PARTICLE)
            raise ValueError(f"names must be a list of some of {known}, not {names!r}")
        arrays, (work, shortest) = self._arrays, self._work_space(1)
        sorting.sort_all(arrays, work.strips)
        found = {name: np.empty(self._N) for name in names}
        for name, values in found.items():
            instructions = programs.make_instructions(rules.VARIABLES[name])
            program = programs.make_program(instructions, arrays, 1)
            programs.double_headings(arrays.ordered, program.doubled)
            programs.evaluate(self._grid, arrays, work.searches, shortest, program, 0, 1)
            values[arrays.ordered_identity] = program.values
        return found

    def state(self) -> dict[str, np.ndarray]:
        """Return a copy of the arrays from which `restore` continues the run bit for bit."""
        return {name: array.copy() for name, array in self._state_views().items()}

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Continue from a state that was saved earlier.

        Args:
            state: The result of `state()`, from a simulation with the same N and box.

        Raises:
            ValueError: If the state is incomplete, or does not fit these particles and this box.
        """
        own = self._state_views()
        missing = own.keys() - state.keys()
        if missing:
            raise ValueError(f"the state lacks {', '.join(sorted(missing))}")
        given = {name: _finite(f"the state's {name}", state[name], own[name].shape) for name in own}
        # The kernel turns positions and identities into indices, and checks neither.
        for axis, length in (X, self._grid.Lx), (Y, self._grid.Ly):
            if given["particles"][axis].min() < 0 or given["particles"][axis].max() >= length:
                raise ValueError("the state has particles outside the box")
        if not np.array_equal(np.sort(given["identity"]), np.arange(self._N)):
            raise ValueError("the state's identity must number each particle once")
        for name, array in own.items():
            array[...] = given[name]
        self._diverged = False
        self._update_cells()

    def _state_views(self) -> dict[str, np.ndarray]:
        """Return the arrays of the state by name, as views that `restore` can write to."""
        # The particles stay in their sorted order, because that sets the order of every sum.
        arrays = self._arrays
        return {
            "step": arrays.clock.reshape(()),
            "particles": arrays.particles[:, : self._N],
            "identity": arrays.identity,
            "images": arrays.images,
        }

    def _set_positions(self, positions: ArrayLike | None) -> None:
        """Place the particles at `positions`, wrapped into the box, or at random if None."""
        arrays, box = self._arrays, self.box
        if positions is None:
            draw(self._rule.x_key, 0, box[X], arrays.identity, arrays.particles[X])
            draw(self._rule.y_key, 0, box[Y], arrays.identity, arrays.particles[Y])
        else:
            wrapped = _finite("positions", positions, (self._N, 2)) % box
            wrapped[wrapped == box] = 0.0  # −5e-17 % L is L
            arrays.particles[[X, Y], : self._N] = wrapped.T
        self._update_cells()

    def _set_headings(self, headings: ArrayLike | None, key: np.uint64) -> None:
        """Point the particles along `headings`, or at random angles drawn with `key` if None."""
        arrays = self._arrays
        if headings is None:
            theta = np.empty(self._N)
            draw(key, 0, math.tau, arrays.identity, theta)
        else:
            theta = _finite("headings", headings, (self._N,) if np.ndim(headings) else ())
        np.cos(theta, out=arrays.particles[UX, : self._N])
        np.sin(theta, out=arrays.particles[UY, : self._N])

    def _update_cells(self) -> None:
        """Work out each particle's cell anew, after its position was set from outside a step."""
        arrays = self._arrays
        locate(self._grid, arrays.particles[X], arrays.particles[Y], arrays.cell)

    @property
    def _steps_per_call(self) -> int:
        """The most steps in one call of compiled code, so that Ctrl-C is soon noticed."""
        relative_cost = 1 + (self._neighbours or 0)
        return 1 + _WORK_PER_CALL // (max(self._N, 100) * relative_cost)

    def _work_space(self, threads: int) -> tuple[kernel.Work, np.ndarray | None]:
        """Return the kernel's arguments `work` and `shortest`, for so many threads."""
        k = self._neighbours
        shortest = None if k is None else aligned((threads, k + 1, WIDTH))
        return kernel.make_work(self._arrays, self._waves, threads), shortest

    def _run(self, every: int, out: np.ndarray) -> int:
        """Fill each row of `out` with a sample after `every` more steps, on threads for large N.

        Returns the number of rows that were filled, which is all unless the particles diverge.
        """
        if self._diverged:
            return 0
        useful = self._N // _PARTICLES_PER_THREAD
        threads = min(useful, numba.get_num_threads()) if useful > 1 else 1
        arrays, own = self._arrays, self._instructions
        work, shortest = self._work_space(threads)
        program = None if own is None else programs.make_program(own, arrays, threads)
        run = kernel.run_threaded if threads > 1 else kernel.run
        filled = run(
            self._grid, self._rule, self._waves, arrays, work, shortest, program, every, out
        )
        self._diverged = filled < len(out)
        return filled


_PARAMETERS = {*signature(Vicsek).parameters, "L", "Lx", "Ly", "M", "rho0"} - {"eta"}


def _integer(name: str, value: int, low: int = 0, high: int = 2**63 - 1) -> int:
    """Return `value` as an int. Raises `ValueError` unless it is from low to high."""
    if not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be an integer from {low} to {high}, not {value!r}")
    return int(value)


def _finite(name: str, value: ArrayLike, shape: tuple[int, ...] = ()) -> np.ndarray:
    """Return `value` as a float array. Raises `ValueError` unless it is finite and of `shape`."""
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numeric: {error}") from None
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
    return array


def _neighbours(k: int | None, N: int) -> int | None:
    """Return k as an int, or None. Raises `ValueError` unless N particles can have k neighbours."""
    if k is None:
        return None
    if isinstance(k, bool) or not isinstance(k, Integral) or k < 1:
        raise ValueError(f"neighbours must be a positive integer or None, not {k!r}")
    if k >= N:
        raise ValueError(
            f"neighbours must be less than N = {N}, not {k}: a particle has only {N - 1} others"
        )
    return int(k)


def _instructions(
    rule: str | None, parameters: Mapping[str, float] | None, of_flock: dict[str, float], noise: str
) -> np.ndarray | None:
    """Return a rule as the kernel takes it; None for the Vicsek rule. Raises `ValueError`."""
    if not isinstance(rule, str | None) or not isinstance(parameters, Mapping | None):
        raise ValueError("rule must be a formula in quotes, and parameters a dict of names")
    numbers = {"pi": math.pi, **of_flock}
    for name, value in (parameters or {}).items():
        rules.check_parameter(str(name))
        numbers[name] = float(_finite(f"the parameter {name}", value))
    try:
        formula = None if rule is None else rules.parse(rule, numbers, noise)
    except ValueError as fault:
        raise ValueError(f"rule: {fault}") from None
    return programs.make_instructions(formula) if formula else None


def _modes(modes: ArrayLike | None) -> np.ndarray:
    """Return the modes (n, m) as integers shaped (mode, 2), or raise `ValueError`."""
    array = np.asarray([] if modes is None else modes)
    if array.size == 0:
        return np.empty((0, 2), np.int64)
    if array.shape[1:] != (2,) or array.dtype.kind not in "iu":
        raise ValueError("modes must be pairs of integers (n, m)")
    return array.astype(np.int64)
