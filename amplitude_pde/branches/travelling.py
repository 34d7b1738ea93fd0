"""What the amplitude and the kinetic equation share as equations for a travelling band.

A band heads along x and does not depend on y. Its unknowns form one vector: the fields on an odd
number of grid points, then the speed, and last the value of the `Parameter`. The first field is
the density disturbance r, and the second the current w.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..flock import Flock
from ..numerics.arrays import Array
from .arclength import Linearisation, Point

# The step of finite differences, relative to the size of the quantity that is varied.
DIFFERENCE = 1e-7


class Parameter(NamedTuple):
    """The number along which bands are followed: the noise η, or a coefficient.

    Attributes:
        name: What messages call it.
        onset: The value at which disorder becomes unstable.
        span: The change from `onset` that leads to perfect order, or about that far.
        wanted: The value at which a band is asked for, or NaN.
        limits: The values between which the equations exist.
    """

    name: str
    onset: float
    span: float
    wanted: float
    limits: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def noise(cls, flock: Flock, eta_c: float) -> "Parameter":
        """Return the noise, with this critical value. A band is wanted at the flock's own."""
        return cls("η", eta_c, -eta_c, flock.eta, (0, 2 * math.pi))

    def at_depth(self, depth: Any) -> Any:
        """Return the value that lies this share of the `span` from the onset, towards order."""
        return self.onset + depth * self.span

    def depth(self, value: float) -> float:
        """Return the share of the `span` by which a value lies beyond the onset."""
        return (value - self.onset) / self.span


class BandEquations(ABC):
    """The equations of a band in the box of `flock`, whose own noise η and side Ly are ignored.

    They are an `arclength.System`. The fields must be steady in the frame that moves with the
    band, r must have the mean 0, and the band's position is fixed by making the longest wave of r
    a cosine.

    Attributes:
        points: The number of grid points.
        components: The number of fields.
        parameter: What the last unknown stands for.
        k: The wavenumbers of the fields' real Fourier transform along x.
    """

    # The finest grid on which a branch is followed.
    most_points: int
    # The share of the parameter's span beyond which the equations are not trusted.
    greatest_depth: float

    def __init__(self, flock: Flock, points: int, components: int, parameter: Parameter) -> None:
        self.flock, self.points, self.components = flock, points, components
        self.parameter = parameter
        self.k = 2 * np.pi * np.fft.rfftfreq(points, flock.Lx / points)
        phase = 2 * np.pi * np.arange(points) / points
        self.cosine, self.sine = np.cos(phase), np.sin(phase)
        # In a long box the fields change mostly by moving fronts, which should not set the step.
        emphasis = min(1, 8 * flock.reach / flock.Lx)
        field_weights = np.full(components * points, (emphasis / flock.rho0) ** 2 / points)
        self.weights = np.append(field_weights, [1 / flock.v0**2, 4 / parameter.span**2])

    @abstractmethod
    def change(self, fields: Array, speed: float, value: float, /) -> Array:
        """Return the change of the fields per step, in the frame that moves at `speed`."""

    @abstractmethod
    def linearised(self, unknowns: Array) -> Linearisation:
        """Return the derivatives of `residual` with respect to the unknowns."""

    @abstractmethod
    def growth_rate(self, point: Point) -> float:
        """Return the largest growth rate of the disturbances of a band that do not depend on y.

        The two neutral ones, a shift of the band and a change of its mass, are left out.
        """

    @abstractmethod
    def bending_rate(self, point: Point) -> Callable[[float], float]:
        """Return a band's largest growth rate as a function of the wavenumber q > 0 along y."""

    @abstractmethod
    def uniform(self, value: float, /) -> Array:
        """Return the value of each field in the uniform steady state."""

    @abstractmethod
    def uniform_rate(self, value: float, modes: Array, /) -> complex:
        """Return the leading complex growth rate of waves along x on the uniform steady state.

        `modes` lists the numbers of wavelengths in the box that are considered.
        """

    @abstractmethod
    def on_grid(self, points: int) -> Self:
        """Return the same equations on another number of grid points."""

    def refined(self) -> Self:
        """Return the equations with every truncation made finer, to estimate the error."""
        return self.on_grid(odd_grid(1.4 * self.points))

    def residual(self, unknowns: Array) -> Array:
        """Return the change of the fields, and then the sine part of the longest wave of r."""
        fields, speed, value = self.split(unknowns)
        lowest, highest = self.parameter.limits
        if not lowest < value < highest:
            return np.full(len(unknowns) - 1, np.nan)
        return self.constrained(self.change(fields, speed, value), fields)

    def constrained(self, change: Array, fields: Array) -> Array:
        """Flatten a change of the fields, and add the conditions on the mean and phase of r.

        The change of r has the mean 0 in any state, so subtracting the mean of r from it imposes
        both conditions with no further equation.
        """
        residual = np.append(change, self.sine @ fields[0] / self.points)
        residual[: self.points] -= fields[0].mean()
        return residual

    def split(self, unknowns: Array) -> tuple[Array, float, float]:
        """Return the fields, shaped (component, point), the speed and the parameter's value."""
        return unknowns[:-2].reshape(-1, self.points), float(unknowns[-2]), float(unknowns[-1])

    def last_columns(self, unknowns: Array) -> Array:
        """Return the derivatives of `residual` by the speed and the parameter, as two columns."""
        columns = []
        for index in -2, -1:
            step = np.zeros_like(unknowns)
            step[index] = 1e-5 / math.sqrt(self.weights[index])
            difference = self.residual(unknowns + step) - self.residual(unknowns - step)
            columns.append(difference / (2 * step[index]))
        return np.transpose(columns)

    def derivative(self, fields: Array) -> Array:
        """Return the derivative along x, which is the last axis."""
        return scipy.fft.irfft(1j * self.k * scipy.fft.rfft(fields), self.points)

    def neutral_modes(self, fields: Array) -> Array:
        """Return two orthonormal rows: a shift of the band, and a uniform rise of its density."""
        mass = np.zeros_like(fields)
        mass[0] = 1
        modes = np.array([self.derivative(fields).ravel(), mass.ravel()])
        return modes / np.linalg.norm(modes, axis=1, keepdims=True)

    def adopted(self, unknowns: Array, source: "BandEquations") -> Array:
        """Return the unknowns of the coarser equations `source`, interpolated to this grid."""
        fields, speed, value = source.split(unknowns)
        padded = np.pad(fields, ((0, self.components - source.components), (0, 0)))
        return np.append(resampled(padded, self.points), [speed, value])


def resampled(fields: Array, points: int) -> Array:
    """Return periodic fields on a finer grid along the last axis, by Fourier interpolation."""
    return scipy.fft.irfft(scipy.fft.rfft(fields, norm="forward"), points, norm="forward")


def odd_grid(least: float) -> int:
    """Return the smallest odd number of grid points, from `least`, that has a fast transform.

    An even grid has a shortest wave without a derivative, which makes the equations singular.
    """
    points = scipy.fft.next_fast_len(math.ceil(least))
    while points % 2 == 0:
        points = scipy.fft.next_fast_len(points + 1)
    return points
