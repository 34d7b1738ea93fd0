"""The Carleman system in time, with its tangent vectors."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..numerics.fixed import FixedParameters
from . import kernel
from .problem import BOUNDARIES, Array, Carleman, density_and_current

__all__ = ["CarlemanSolver"]

FEWEST_CELLS = 8
# Samples are reduced together, in batches of about this many values.
BATCH = 2**16


class CarlemanSolver(FixedParameters):
    """A second-order solver on characteristics, whose step is 1/`cells`.

    Args:
        problem: The Knudsen number and the boundary.
        cells: The number of cells along the segment.
        initial: (p, m) as a function of x; by default `problem.default_start`.
        exponents: How many tangent vectors to carry.
        amplitude: ζ± = amplitude·(p, m), in all that is recorded.
        probes: At how many evenly spaced points, ends included, ζ± are recorded.
        tick: The time that `advance` and `record` count in; by default one step. It changes no
            step: what is observed between two steps is interpolated, to second order.
        peaks: How many of the latest maxima each sample lists.

    The recorded series are `probe_plus` and `probe_minus`, which are ζ±; the means over x `r_mean`
    (which is ∫r), `w_mean` and `r_squared`; `stretching`, the growth of each tangent vector's
    logarithm since t = 0; and the maxima of a signal, found at every step: `peak_count` so far,
    and the `peak_time`, `peak_height` and preceding `peak_trough` of the latest, newest last.
    The signal is ⟨ζ+⟩ between inflows, and ζ+ at x = 1 otherwise.
    """

    problem: Carleman
    cells: int
    amplitude: float
    x: Array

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
        if cells < FEWEST_CELLS:
            raise ValueError(f"cells must be {FEWEST_CELLS} or more, not {cells}")
        if not 0 <= exponents <= cells:
            raise ValueError(f"exponents must be from 0 to cells, {cells}, not {exponents}")
        if probes < 2 or peaks < 1:
            raise ValueError("need at least two probes and one peak")
        if tick is not None and not 0 < tick < math.inf:
            raise ValueError(f"tick must be positive and finite, not {tick}")
        self._fix(problem=problem, cells=cells, amplitude=amplitude, x=np.linspace(0, 1, cells + 1))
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
            fields=self._first_fields(initial or problem.default_start, exponents),
            stretching=np.zeros(exponents),
            trace=np.full(3, np.finfo(float).max),
            peaks=np.zeros((peaks, 3)),
            counts=np.zeros(3, np.int64),
        )

    def _first_fields(self, initial: Callable[[Array], ArrayLike], exponents: int) -> Array:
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
        """The time and place at which the solution passed `problem.ceiling`, if it has."""
        steps, _, blown = self._state.counts
        if not blown:
            return None
        node = np.abs(self._state.fields[:, 0]).max(axis=0).argmax()
        return int(steps) / self.cells, int(node) / self.cells

    def advance(self, ticks: int) -> None:
        """Go on by `ticks`, or until blow-up."""
        self._ticks += ticks
        kernel.march(self._state, self._lattice, self._position()[0])

    def record(self, samples: int, every: int) -> dict[str, NDArray[Any]]:
        """Advance by `every` ticks and observe, `samples` times; blow-up leaves fewer rows."""
        size = max(1, BATCH // self.cells)
        batches = [
            self._record_batch(min(size, samples - done), every)
            for done in range(0, max(samples, 1), size)
        ]
        return {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}

    def _record_batch(self, samples: int, every: int) -> dict[str, NDArray[Any]]:
        state = self._state
        values = np.empty((samples, 2, self.cells + 1))
        stretching = np.empty((samples, len(state.stretching)))
        peaks, count = np.empty((samples, *state.peaks.shape)), np.empty(samples, np.int64)
        rows = 0
        while rows < samples:
            self.advance(every)
            if state.counts[2]:
                break
            values[rows], stretching[rows] = self._observe()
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

    def _position(self) -> tuple[int, float]:
        """The present time in steps: whole ones, and a fraction."""
        above, below = self._steps_per_tick.as_integer_ratio()
        steps, rest = divmod(self._ticks * above, below)
        return steps, rest / below

    def _observe(self) -> tuple[Array, Array]:
        return kernel.observe(self._state, self._lattice, self._position()[1])

    def snapshot(self) -> dict[str, Array]:
        """`zeta_plus`, `zeta_minus`, `r` and `w` at the nodes `x`, both ends included."""
        plus, minus = self.amplitude * self._observe()[0]
        r, w = density_and_current(plus, minus)
        return {"zeta_plus": plus, "zeta_minus": minus, "r": r, "w": w}

    def state(self) -> dict[str, NDArray[Any]]:
        """All that `restore` needs to carry on to the same bits."""
        arrays = {name: array.copy() for name, array in self._state._asdict().items()}
        return arrays | {"ticks": np.array(self._ticks)}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Carry on from the `state` of a solver that was built with the same arguments."""
        for name, array in self._state._asdict().items():
            array[...] = state[name]
        self._ticks = int(state["ticks"])
