"""What the amplitude and the kinetic equation share as equations for a travelling band.

A band heads along x and does not depend on y. Its unknowns form one vector: the fields on an odd
number of grid points, then the speed, and last the noise η. The first field is the density
disturbance r, and the second the current w.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..flock import Flock
from ..numerics.arrays import Array
from .arclength import Linearisation, Point

# The step of finite differences, relative to the size of the quantity that is varied.
DIFFERENCE = 1e-7


class BandEquations(ABC):
    """The equations of a band in the box of `flock`, whose own noise η and side Ly are ignored.

    They are an `arclength.System`. The fields must be steady in the frame that moves with the
    band, r must have the mean 0, and the band's position is fixed by making the longest wave of r
    a cosine.

    Attributes:
        points: The number of grid points.
        components: The number of fields.
        eta_c: The noise above which disorder is stable.
        k: The wavenumbers of the fields' real Fourier transform along x.
    """

    # The finest grid on which a branch is followed.
    most_points: int

    def __init__(self, flock: Flock, points: int, components: int, eta_c: float) -> None:
        self.flock, self.points, self.components, self.eta_c = flock, points, components, eta_c
        self.k = 2 * np.pi * np.fft.rfftfreq(points, flock.Lx / points)
        phase = 2 * np.pi * np.arange(points) / points
        self.cosine, self.sine = np.cos(phase), np.sin(phase)
        # In a long box the fields change mostly by moving fronts, which should not set the step.
        emphasis = min(1, 8 * flock.reach / flock.Lx)
        field_weights = np.full(components * points, (emphasis / flock.rho0) ** 2 / points)
        self.weights = np.append(field_weights, [1 / flock.v0**2, 4 / eta_c**2])

    @abstractmethod
    def change(self, fields: Array, speed: float, eta: float) -> Array:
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
    def uniform(self, eta: float) -> Array:
        """Return the value of each field in the uniform steady state."""

    @abstractmethod
    def uniform_rate(self, eta: float, modes: Array) -> complex:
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
        fields, speed, eta = self.split(unknowns)
        if not 0 < eta < 2 * math.pi:
            return np.full(len(unknowns) - 1, np.nan)
        return self.constrained(self.change(fields, speed, eta), fields)

    def constrained(self, change: Array, fields: Array) -> Array:
        """Flatten a change of the fields, and add the conditions on the mean and phase of r.

        The change of r has the mean 0 in any state, so subtracting the mean of r from it imposes
        both conditions with no further equation.
        """
        residual = np.append(change, self.sine @ fields[0] / self.points)
        residual[: self.points] -= fields[0].mean()
        return residual

    def split(self, unknowns: Array) -> tuple[Array, float, float]:
        """Return the fields, shaped (component, point), the speed and the noise."""
        return unknowns[:-2].reshape(-1, self.points), float(unknowns[-2]), float(unknowns[-1])

    def speed_and_noise_columns(self, unknowns: Array) -> Array:
        """Return the derivatives of `residual` by the speed and by the noise, as two columns."""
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
        fields, speed, eta = source.split(unknowns)
        padded = np.pad(fields, ((0, self.components - source.components), (0, 0)))
        return np.append(resampled(padded, self.points), [speed, eta])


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
