"""The native engine in a ramp of the noise, which changes η at every sample.

On a small grid, computing a step's weights anew takes as long as many steps. But every number that
a step reads is a smooth function of η, which five exact values give for a short stretch of it.
"""

from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..equations.problem import Problem
from ..numerics.compiled import direct, lean
from .native import NativeSolver

FEWEST = 10  # changes of η in a stretch; fewer cost less than its exact values
# Where the numbers are exact, on a scale that runs from −1 to 1 through the stretch.
NODES = np.cos(np.linspace(np.pi, 0, 5))
# How far a cubic may miss the five values, as a share of the largest of their kind. The quartic
# through them, which is used, is about a hundred times as near.
TOLERANCE = 1e-6


class RampSolver(NativeSolver):
    """A `NativeSolver` that can interpolate in η. Its `problem` does not follow such a ramp."""

    WIDEST_RAMP = 0.1  # the change of η, in radians, over which the numbers are smooth enough
    _ramp = range(0)

    def ramp_eta(self, first: float, last: float, steps: range) -> bool:
        """Change η in equal amounts from `first` to `last`, before each of these time steps.

        The present step must lie among or between them. Returns False if interpolating would not
        pay, or would be inexact; then `change_eta` must be used, and must be called next.
        """
        if len(steps) < FEWEST or not (tables := self._tables(first, last)):
            return False
        set_numbers = direct(_interpolate, tables[0], self._numbers()[0], 0.0)
        self._setters = [
            partial(set_numbers, *pair) for pair in zip(tables, self._numbers(), strict=True)
        ]
        self._ramp = steps
        self._set_numbers(self.steps)
        return True

    def change(self, problem: Problem) -> None:
        """End any ramp, and carry on with this problem."""
        self._ramp = range(0)
        super().change(problem)

    def _step(self, number: int) -> None:
        if number in self._ramp:
            self._set_numbers(number)
        super()._step(number)

    def _set_numbers(self, step: int) -> None:
        ramp = self._ramp
        place = 2 * ((step - ramp.start) // ramp.step) / (len(ramp) - 1) - 1
        for setter in self._setters:
            setter(place)

    def _numbers(self) -> list[NDArray]:
        """Flat views of the arrays that depend on the coefficients."""
        observer = self._observer or self._new_observer()
        of_noise = [self._noise.scale] if self._noise else []
        arrays = *self._weights, self._constants, observer.coefficients, *of_noise
        return [array.reshape(-1) for array in arrays]

    def _tables(self, first: float, last: float) -> list[NDArray]:
        """For each of `_numbers`, the factors of its polynomial, shaped (power, number).

        The list is empty if the numbers are not smooth in η, or if more than numbers changes, as
        when an added nonlinear term holds η.
        """
        exact, calls = [], []
        with suppress(ValueError):  # which is raised if the run ever reaches that noise
            for eta in np.interp(NODES, (-1, 1), (first, last)):
                self.change_eta(float(eta))
                exact.append([numbers.copy() for numbers in self._numbers()])
                calls.append(self._calls)
        if len(exact) < len(NODES) or any(each is not calls[0] for each in calls):
            return []
        to_powers = np.linalg.inv(np.vander(NODES))
        tables = [np.einsum("pn,ni->pi", to_powers, values) for values in zip(*exact, strict=True)]
        # Between −1 and 1, the best cubic misses x⁴ by ⅛.
        is_smooth = (abs(each[0]).max() / 8 <= TOLERANCE * abs(each[-1]).max() for each in tables)
        return tables if all(is_smooth) else []


@lean
def _interpolate(table: NDArray, out: NDArray, x: float) -> None:
    """Write the quartics whose factors are the columns of `table`, from the highest power down."""
    a, b, c, d, e = table[0], table[1], table[2], table[3], table[4]
    for i in range(len(out)):
        out[i] = (((a[i] * x + b[i]) * x + c[i]) * x + d[i]) * x + e[i]
