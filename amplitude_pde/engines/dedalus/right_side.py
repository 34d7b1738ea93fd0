"""The terms that Dedalus integrates explicitly, evaluated in one pass.

Written with Dedalus's operators, each product would be a node of a tree that Python walks at
every stage. Here r, wx, wy, ∇·w and ∇×w go to the grid as one stacked field, one compiled loop
forms all the products, and Dedalus transforms the stack back.
"""

from math import cos

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...equations.problem import Problem, has_explicit_terms
from ...numerics.compiled import inlined, lean
from ..added_terms import AddedTerms
from ..products import product_constants, products
from .space import DedalusSpace


class RightSide:
    """Computes this rank's coefficients of the explicit part of ∂t (r, wx, wy), in `slopes`.

    `noise` holds the coefficients of ξ during the present step.
    """

    def __init__(self, space: DedalusSpace) -> None:
        self._space, self._stack = space, space.stack(5)
        self.slopes, self.noise = np.zeros((3, *space.k2.shape)), np.zeros((2, *space.k2.shape))
        self._noise_on_grid: NDArray | None = None

    def set_coefficients(self, problem: Problem, initial_current: ArrayLike) -> None:
        """Evaluate the terms of this problem from now on."""
        self._problem = problem
        self._constants = product_constants(problem, initial_current)
        self._added = AddedTerms(problem, self._space) if has_explicit_terms(problem) else None

    def noise_changed(self) -> None:
        """Take the new `noise` to the grid, if the equations multiply it by the density."""
        slope = self._problem.general.noise_slope
        if slope:
            self._noise_on_grid = slope * self._space.to_grid(self.noise)

    def evaluate(self, time: float, r: NDArray, w: NDArray) -> None:
        """Fill `slopes`, given the coefficients of r and w at this time."""
        stack, space, forcing = self._stack, self._space, self._problem.forcing
        stack.preset_layout("c")
        _fill_stack(r, w, space.kx, space.ky, stack.data)
        values = stack["g"]

        source = force = None
        forces_on_grid = []
        if self._added:
            modes = np.concatenate([r[None], w])
            source, force, force_on_grid = self._added.evaluate(time, modes, values)
            if force_on_grid is not None:
                forces_on_grid.append(force_on_grid)
        if self._noise_on_grid is not None:
            forces_on_grid.append(values[0] * self._noise_on_grid)
        if forcing:
            self._constants[-1] = forcing.h * cos(forcing.omega * time)
        products(values.reshape(5, -1), self._constants, 0, 1)
        for force_on_grid in forces_on_grid:
            values[2:4] += force_on_grid

        _fill_slopes(stack["c"], self.noise, space.kx, space.ky, self.slopes)
        if source is not None:
            self.slopes[0] += source
        if force is not None:
            self.slopes[1:] += force


@inlined
def _signed(k: NDArray, index: int) -> float:
    """The factor by which a derivative's coefficient `index` follows from that at `index ^ 1`."""
    return k[index >> 1] if index & 1 else -k[index >> 1]


@lean
def _fill_stack(r: NDArray, w: NDArray, kx: NDArray, ky: NDArray, stack: NDArray) -> None:
    """Write the coefficients of r, wx, wy, ∇·w and ∇×w to `stack`."""
    for i in range(r.shape[0]):
        d_dx = _signed(kx, i)
        for j in range(r.shape[1]):
            d_dy = _signed(ky, j)
            stack[0, i, j], stack[1, i, j], stack[2, i, j] = r[i, j], w[0, i, j], w[1, i, j]
            stack[3, i, j] = d_dx * w[0, i ^ 1, j] + d_dy * w[1, i, j ^ 1]
            stack[4, i, j] = d_dx * w[1, i ^ 1, j] - d_dy * w[0, i, j ^ 1]


@lean
def _fill_slopes(stack: NDArray, noise: NDArray, kx: NDArray, ky: NDArray, out: NDArray) -> None:
    """Write −∇·flux and force − ∇pressure + noise to `out`, from the transformed `products`."""
    for i in range(out.shape[1]):
        d_dx = _signed(kx, i)
        for j in range(out.shape[2]):
            d_dy = _signed(ky, j)
            out[0, i, j] = -d_dx * stack[0, i ^ 1, j] - d_dy * stack[1, i, j ^ 1]
            out[1, i, j] = stack[2, i, j] - d_dx * stack[4, i ^ 1, j] + noise[0, i, j]
            out[2, i, j] = stack[3, i, j] - d_dy * stack[4, i, j ^ 1] + noise[1, i, j]
