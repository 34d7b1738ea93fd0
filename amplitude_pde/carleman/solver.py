"""The time stepper of the Carleman system, which also measures Lyapunov exponents."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..numerics.arrays import Array
from ..numerics.checks import check_count, check_positive
from ..solver import BaseSolver
from . import kernel
from .problem import BOUNDARIES, Carleman, density_and_current

__all__ = ["CarlemanSolver"]

FEWEST_CELLS = 8
# Samples are reduced together, in batches of about this many values.
BATCH = 2**16


class CarlemanSolver(BaseSolver):
    """A second-order solver of the Carleman system, along its characteristics.

    Time is in crossings of the segment, and a time step is 1/`cells`.

    Args:
        problem: The Knudsen number and the boundary conditions.
        cells: The number of cells along the segment, at least 8.
        initial: A function that takes the positions x and returns p and m at t = 0, shaped
            (2, point); by default `problem.default_start`.
        exponents: The number of tangent vectors, each of which gives a Lyapunov exponent.
        amplitude: The unit of p and m. All that is recorded is in terms of ζ± = amplitude·(p, m).
        probes: The number of evenly spaced points, ends included, at which ζ± are recorded.
        tick: The time that `advance` and `record` count in; by default one step. It changes no
            step: a sample between two steps is interpolated, to second order.
        peaks: How many of the latest maxima each sample lists.

    Attributes:
        x: The positions of the nodes, from 0 to 1, shaped (cells + 1,).

    Raises:
        ValueError: If an argument is out of range, or the start is too large for the cells.

    Examples:
        At Kn = 1.4 the solution settles in a steady state with p − m = 1.687.

        >>> solver = CarlemanSolver(Carleman(knudsen=1.4), cells=100, tick=1)
        >>> solver.advance(100)
        >>> fields = solver.snapshot()
        >>> print((fields["zeta_plus"] - fields["zeta_minus"]).mean().round(3))
        1.687
    """

    def __init__(
        self,
        problem: Carleman,
        cells: int = 200,
        *,
        initial: Callable[[Array], ArrayLike] | None = None,
        exponents: int = 3,
        amplitude: float = 1.0,
        probes: int = 41,
        tick: float | None = None,
        peaks: int = 4,
    ) -> None:
        check_count(FEWEST_CELLS, cells=cells)
        if not 0 <= exponents <= cells:
            raise ValueError(f"exponents must be from 0 to cells, {cells}, not {exponents}")
        check_count(2, probes=probes)
        check_count(1, peaks=peaks)
        check_positive(amplitude=amplitude)
        if tick is not None:
            check_positive(tick=tick)
        self.problem, self.cells, self.amplitude = problem, cells, amplitude
        self.x = np.linspace(0, 1, cells + 1)
        self._fix("x", *vars(problem))
        self._ticks = 0
        # Through its decimal form, so that 0.05 is a whole number of steps of 1/200.
        self._steps_per_tick = Fraction(f"{tick * cells:.15g}") if tick else Fraction(1)
        places = np.arange(probes) * cells / (probes - 1)
        self._probe_cells = np.minimum(places.astype(int), cells - 1)
        self._probe_shares = places - self._probe_cells
        self._lattice = kernel.Lattice(
            1 / (cells * problem.knudsen),
            float(problem.ceiling(cells)),
            BOUNDARIES.index(problem.boundary),
            *map(float, problem.inflow),
        )
        self._state = kernel.State(
            fields=self._initial_fields(initial or problem.default_start, exponents),
            stretching=np.zeros(exponents),
            trace=np.full(3, np.finfo(float).max),
            peaks=np.zeros((peaks, 3)),
            counts=np.zeros(3, np.int64),
        )

    def _initial_fields(self, initial: Callable[[Array], ArrayLike], exponents: int) -> Array:
        """Return the solution and random orthonormal tangent vectors at t = 0, for the kernel."""
        start = np.array(initial(self.x), dtype=float)
        if start.shape != (2, self.cells + 1):
            raise ValueError("initial must give p and m at every x")
        # Room for the end of any run that did not blow up, and for half a collision after it.
        if not np.abs(start).max() <= 2 * self._lattice.ceiling:
            raise ValueError("the initial data are not finite, or too large for so few cells")
        fields = np.random.default_rng(0).random((2, 1 + exponents, self.cells + 1)) - 0.5
        fields[:, 0] = start
        if self.problem.boundary == "periodic":
            fields[..., 0] = fields[..., -1] = (fields[..., 0] + fields[..., -1]) / 2
        elif self.problem.boundary == "reflecting":
            fields[..., [0, -1]] = fields[..., [0, -1]].mean(axis=0)
        fields[:, 0] = kernel.collide(fields[0, 0], fields[1, 0], self._lattice.rate / 2)
        kernel.orthonormalise(fields, np.zeros(exponents))
        return fields

    @property
    def blow_up(self) -> tuple[float, float] | None:
        """The time and position at which the solution passed `problem.ceiling`, or else None."""
        steps, _, blown = self._state.counts
        if not blown:
            return None
        node = np.abs(self._state.fields[:, 0]).max(axis=0).argmax()
        return int(steps) / self.cells, int(node) / self.cells

    def advance(self, ticks: int) -> None:
        """Advance the solution without recording, and stop early if it blows up.

        Args:
            ticks: The time to advance by, as a whole number of ticks.
        """
        check_count(0, ticks=ticks)
        self._ticks += ticks
        kernel.march(self._state, self._lattice, self._time_in_steps()[0])

    def record(self, samples: int, every: int) -> dict[str, NDArray[Any]]:
        """Advance the solution, and take samples on the way.

        Args:
            samples: The number of samples.
            every: The number of ticks before each sample. With 0, the present state is sampled.

        Returns:
            Arrays with a row for each sample, or fewer rows after a blow-up. `probe_plus` and
            `probe_minus` are ζ± at the probes. `r_mean`, `w_mean` and `r_squared` are the means of
            r, w and r² over x. `stretching` is the logarithm of each tangent vector's growth since
            t = 0, so its slope in time is a Lyapunov exponent.

            The rest describe the maxima of a signal, which is the mean of ζ+ between inflows, and
            otherwise ζ+ at x = 1. `peak_count` is their number so far. `peak_time`, `peak_height`
            and `peak_trough`, the minimum before, list the latest maxima, with the newest last.
        """
        check_count(0, samples=samples, every=every)
        size = max(1, BATCH // self.cells)
        batches = [
            self._record_batch(min(size, samples - done), every)
            for done in range(0, max(samples, 1), size)
        ]
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    def _record_batch(self, samples: int, every: int) -> dict[str, NDArray[Any]]:
        """Do as `record` does, for few enough samples that all their fields fit in memory."""
        state = self._state
        values = np.empty((samples, 2, self.cells + 1))
        stretching = np.empty((samples, len(state.stretching)))
        peaks, count = np.empty((samples, *state.peaks.shape)), np.empty(samples, np.int64)
        rows = 0
        while rows < samples:
            self.advance(every)
            if state.counts[2]:
                break
            values[rows], stretching[rows] = self._at_present()
            peaks[rows], count[rows] = state.peaks, state.counts[1]
            rows += 1
        zeta = self.amplitude * values[:rows]
        r, w = density_and_current(zeta[:, 0], zeta[:, 1])
        below, above = zeta[:, :, self._probe_cells], zeta[:, :, self._probe_cells + 1]
        probed = (1 - self._probe_shares) * below + self._probe_shares * above
        return {
            "probe_plus": probed[:, 0],
            "probe_minus": probed[:, 1],
            "r_mean": np.trapezoid(r) / self.cells,
            "w_mean": np.trapezoid(w) / self.cells,
            "r_squared": np.trapezoid(r * r) / self.cells,
            "stretching": stretching[:rows],
            "peak_count": count[:rows],
            "peak_time": peaks[:rows, :, 0] / self.cells,
            "peak_height": self.amplitude * peaks[:rows, :, 1],
            "peak_trough": self.amplitude * peaks[:rows, :, 2],
        }

    def _time_in_steps(self) -> tuple[int, float]:
        """Return the present time as a number of whole steps and a fraction of a step."""
        numerator, denominator = self._steps_per_tick.as_integer_ratio()
        steps, remainder = divmod(self._ticks * numerator, denominator)
        return steps, remainder / denominator

    def _at_present(self) -> tuple[Array, Array]:
        """Return (p, m) at the nodes at the present time, and the tangent vectors' stretching."""
        return kernel.observe(self._state, self._lattice, self._time_in_steps()[1])

    def snapshot(self) -> dict[str, Array]:
        """Return `zeta_plus`, `zeta_minus`, `r` and `w` at the nodes `x`, both ends included."""
        plus, minus = self.amplitude * self._at_present()[0]
        r, w = density_and_current(plus, minus)
        return {"zeta_plus": plus, "zeta_minus": minus, "r": r, "w": w}

    def state(self) -> dict[str, NDArray[Any]]:
        """Return a copy of the arrays from which `restore` continues the run bit for bit."""
        arrays = {name: array.copy() for name, array in self._state._asdict().items()}
        return arrays | {"ticks": np.array(self._ticks)}

    def _restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        for name, array in self._state._asdict().items():
            array[...] = state[name]
        self._ticks = int(state["ticks"])
