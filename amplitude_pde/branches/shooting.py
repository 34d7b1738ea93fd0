"""The equations of a cycle of the Carleman system, for single shooting with the time stepper.

The unknowns form one vector: p and m at the nodes, just after a collision, then the period, and
last the Knudsen number. A period is no whole number of steps, so the state at its end is
interpolated between the steps around it.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..carleman import Carleman, HopfPoint, kernel
from ..numerics.arrays import Array, Complex
from .arclength import Jacobian, NotConverged

# The steps, counted from the last whole one of a period, through which the interpolant passes.
STENCIL = np.arange(-3, 5)
# A longer period than this, in crossings of the segment, is taken for a diverging iteration.
LONGEST_PERIOD = 500
MOST_MAXIMA = 400


@dataclass(frozen=True, eq=False)
class Monodromy(Jacobian):
    """The Jacobian of the shooting equations, with the cycle's Floquet multipliers.

    Attributes:
        matrix: The Jacobian. Without its last row and two last columns, it is the linearised
            map over one period less the identity.
    """

    def section_map(self) -> Array:
        """Return the linearised map from the Poincaré section back to the section.

        Its eigenvalues are the Floquet multipliers, with 0 for the 1 of a shift in time.
        """
        period_map = self.matrix[:-1, :-2] + np.eye(len(self.matrix) - 1)
        velocity, normal = self.matrix[:-1, -2], self.matrix[-1, :-2]
        return period_map - np.outer(velocity, normal @ period_map) / (normal @ velocity)

    def multipliers(self) -> Complex:
        """Return the Floquet multipliers by decreasing modulus, without that of a shift in time."""
        values = scipy.linalg.eigvals(self.section_map())
        return values[np.lexsort((-values.imag, -abs(values)))]

    def doubling_test(self) -> float:
        """Return Π(1 + multiplier), which changes sign where a multiplier passes −1."""
        return float(np.linalg.det(self.section_map() + np.eye(len(self.matrix) - 1)))


class Shooting:
    """The conditions that a state returns after a period, as an `arclength.System`.

    The instant at which a cycle starts is fixed by a Poincaré section: the first step leaves the
    mean density unchanged. `turns` is the number of the basic cycle's periods that one period
    spans, which only scales the period in the norm.
    """

    def __init__(self, inflow: tuple[float, float], cells: int, turns: int = 1) -> None:
        self.inflow, self.cells, self.turns = inflow, cells, turns
        self._size = 2 * (cells + 1)
        scale = max(map(abs, inflow))
        field_weights = np.full(self._size, 1 / (self._size * scale**2))
        self.weights = np.append(field_weights, [1 / turns**2, (5 / scale) ** 2])

    def residual(self, unknowns: Array) -> Array:
        """Return the state's change in a period, and the mean density's rate of change at first."""
        try:
            return self._shoot(unknowns, tangents=False)[0][:, 0]
        except NotConverged:
            return np.full(self._size + 1, np.nan)

    def linearised(self, unknowns: Array) -> Monodromy:
        """Return the derivatives of `residual`; those by the state come from the tangent map."""
        columns, velocity = self._shoot(unknowns, tangents=True)
        step = np.append(np.zeros(self._size + 1), 1e-7 * unknowns[-1])
        by_knudsen = (self.residual(unknowns + step) - self.residual(unknowns - step)) / (
            2 * step[-1]
        )
        return Monodromy(np.column_stack([columns[:, 1:], np.append(velocity, 0), by_knudsen]))

    def departure(self, unknowns: Array) -> Array:
        """Return the state's change in half a period.

        It changes sign where a cycle shrinks into a steady state, or into one of half its period.
        """
        half = np.append(unknowns[:-2], [unknowns[-2] / 2, unknowns[-1]])
        return self.residual(half)[:-1]

    def near_hopf_point(self, hopf: HopfPoint, amplitude: float) -> tuple[Array, Array]:
        """Return a guess for a small cycle next to a Hopf point, and the direction of growth."""
        knudsen = hopf.state.problem.knudsen
        steady = self.stepper_state(hopf.state.profile(np.linspace(0, 1, self.cells + 1)), knudsen)
        unknowns = np.append(steady, [2 * math.pi / hopf.omega, knudsen])
        # The neutral oscillation that starts on the section is nearly a null vector.
        mode = np.linalg.svd(self.linearised(unknowns).matrix[:, :-2])[2][-1]
        direction = self.unit_direction(mode)
        return unknowns + amplitude * direction, direction

    def unit_direction(self, change_of_state: Array) -> Array:
        """Return a change of the unknowns, of length 1, that keeps the period and Kn."""
        direction = np.append(change_of_state, [0, 0])
        return direction / math.sqrt(self.weights @ direction**2)

    def stepper_state(self, profile: Array, knudsen: float) -> Array:
        """Return the state half a collision after p and m have the `profile`, shaped (2, node)."""
        return kernel.collide(profile[0], profile[1], self._lattice(knudsen).rate / 2)

    def profile(self, unknowns: Array) -> Array:
        """Return p and m at the start of a cycle, shaped (2, node)."""
        p, m = unknowns[:-2].reshape(2, -1)
        return kernel.collide(p, m, -self._lattice(unknowns[-1]).rate / 2)

    def maxima(self, unknowns: Array) -> Array:
        """Return the heights of the maxima of the mean of p during one period of a cycle."""
        period, knudsen = unknowns[-2:]
        # A maximum counts only once a minimum has come before it.
        lead = period / self.turns
        times, heights = self.march(unknowns[:-2], knudsen, period + 2 * lead)
        count = np.count_nonzero(times[-1:] - times < period - 2 / self.cells)
        return heights[len(heights) - count :]

    def march(self, state: Array, knudsen: float, duration: float) -> tuple[Array, Array]:
        """Step from a state, and return the times and heights of the mean of p's last maxima.

        Both are empty if the solution blows up.
        """
        run = kernel.State(
            fields=state.reshape(2, 1, -1).copy(),
            stretching=np.zeros(0),
            trace=np.full(3, np.finfo(float).max),
            peaks=np.zeros((MOST_MAXIMA, 3)),
            counts=np.zeros(3, np.int64),
        )
        kernel.march(run, self._lattice(knudsen), math.ceil(duration * self.cells))
        _, maxima, blown_up = run.counts
        steps, heights, _ = run.peaks[
            MOST_MAXIMA - (0 if blown_up else min(maxima, MOST_MAXIMA)) :
        ].T
        return steps / self.cells, heights

    def _lattice(self, knudsen: float) -> kernel.Lattice:
        """Return the time stepper's constants at this Knudsen number."""
        ceiling = Carleman(float(knudsen)).ceiling(self.cells)
        rate = 1 / (self.cells * float(knudsen))
        return kernel.Lattice(rate, ceiling, kernel.INFLOW, *map(float, self.inflow))

    def _shoot(self, unknowns: Array, tangents: bool) -> tuple[Array, Array]:
        """Step through one period, and return the residual and the state's final velocity.

        The residual is the first column of a matrix. With `tangents`, the further columns are its
        derivatives by the initial state. Raises `NotConverged` if the period cannot be completed.
        """
        period, knudsen = unknowns[-2:]
        if not (knudsen > 0 and len(STENCIL) / self.cells < period < LONGEST_PERIOD):
            raise NotConverged("the period or the Knudsen number is out of range")
        lattice = self._lattice(knudsen)
        start = np.vstack([unknowns[:-2], np.eye(self._size if tangents else 0, self._size)])
        fields = start.reshape(len(start), 2, -1).swapaxes(0, 1).copy()

        def after(steps: int) -> Array:
            if kernel.propagate(fields, lattice, steps):
                raise NotConverged("the solution blows up within a period")
            return fields.swapaxes(0, 1).reshape(start.shape).copy()

        section = (after(1) - start).sum(axis=1)
        whole_steps, fraction = divmod(period * self.cells, 1)
        gaps = np.diff(STENCIL + int(whole_steps), prepend=1)
        states = np.array([after(gap) for gap in gaps])
        weights = scipy.interpolate.KroghInterpolator(STENCIL, np.eye(len(STENCIL)))
        end = np.tensordot(weights(fraction), states, 1)
        velocity = self.cells * weights.derivative(fraction) @ states[:, 0]
        return np.vstack([(end - start).T, section]), velocity
