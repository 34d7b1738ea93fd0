"""The table's `tuned` nonlinear terms, which both engines form on a grid in one compiled loop.

A term that is added to the loop must be marked `tuned`, or it would be counted twice.

An explicit step is unstable where the current is damped faster than 2/dt. However short the step,
noise will some time make a spot so dense and so ordered, and the sooner the larger the box. So with
fluctuations the gain at such a spot is scaled down to that rate, which hardly moves its balance.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..equations.problem import Problem, kept_coefficients
from ..numerics.compiled import inlined, lean

# Stands for the noise on the grid, in equations that do not multiply it by the density.
NO_NOISE = np.zeros((2, 0))


def product_constants(problem: Problem, initial_current: ArrayLike, dt: float) -> NDArray:
    """Return the coefficients in the order that `products` unpacks them, for the time step `dt`.

    The last is the forcing's present rate of turning, which is 0 until the engine sets it. Only
    the linear equations use the initial mean current.
    """
    c = kept_coefficients(problem)
    drift = np.zeros(2)
    if problem.equations == "linear":
        drift = problem.general.coupling * np.array(initial_current)
    gain = c.coupling, c.saturation, c.cubic, c.relief, c.quintic, c.compression
    pressure = c.pressure_r2, c.pressure_w2 - c.advection / 2
    shortest_time = dt / 2 if problem.fluctuations else 0.0
    return np.array(
        [*gain, shortest_time, *pressure, c.advection, c.mobility, c.noise_slope, *drift, 0.0]
    )


@inlined
def relieved(value: float, relief: float, r: float) -> float:
    """Multiply a value by the cubic term's factor f(r). Without relief, the root is spared."""
    if relief:
        return value * (math.sqrt(1 + (relief * r) ** 2) - relief * r)
    return value


@lean
def products(values: NDArray, xi: NDArray, constants: NDArray, part: int, parts: int) -> None:
    """Evaluate the nonlinear terms, as ∂t r = −∇·flux and ∂t w = force − ∇pressure.

    `values`, shaped (5, point), holds r, wx, wy, ∇·w and ∇×w on the grid, and gets flux, force and
    pressure instead. `xi` is the noise on the grid, or `NO_NOISE`. Only the share `part` of
    `parts` of the points is treated.
    (w·∇)w = ½∇|w|² + (∇×w)(−wy, wx) spares two transforms.
    """
    coupling, saturation, mean_cubic, relief, quintic, compression, shortest_time = constants[:7]
    pressure_r2, pressure_w2, advection, mobility, slope, drift_x, drift_y, turn = constants[7:]
    own = slice(values.shape[1] * part // parts, values.shape[1] * (part + 1) // parts)
    f0, f1, f2, f3, f4 = (
        values[0][own],
        values[1][own],
        values[2][own],
        values[3][own],
        values[4][own],
    )
    xi_x, xi_y = xi[0][own], xi[1][own]
    for i in range(len(f0)):
        r, wx, wy, divergence, curl = f0[i], f1[i], f2[i], f3[i], f4[i]
        w2, cubic = wx * wx + wy * wy, relieved(mean_cubic, relief, r)
        gain = (
            compression * divergence + (coupling - saturation * r) * r - (cubic + quintic * w2) * w2
        )
        damping = (2 * cubic + 4 * quintic * w2) * w2 - gain  # of a change in |w|
        gain /= max(1.0, shortest_time * damping)
        spin = advection * curl + turn
        along_x, along_y = drift_x, drift_y
        if len(xi_x):
            along_x, along_y = slope * xi_x[i], slope * xi_y[i]
        f0[i] = mobility * r * wx
        f1[i] = mobility * r * wy
        f2[i] = gain * wx - spin * wy + along_x * r
        f3[i] = gain * wy + spin * wx + along_y * r
        f4[i] = pressure_w2 * w2 + pressure_r2 * r * r
