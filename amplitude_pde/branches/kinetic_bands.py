"""The equations of a travelling band of the kinetic equation, solved without a matrix.

The kinetic equation is a map, and a band is unchanged by one step followed by a shift backwards.
The headings of a band are symmetric about x, so its harmonics m_j are real.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..flock import Flock
from ..kinetic import kernel
from ..kinetic.collision import Collision, Kind, Truncation
from ..kinetic.enskog import disc_average
from ..kinetic.uniform import growth_rates, steady_state, streaming_matrices
from ..numerics.arrays import Array, Complex
from .arclength import NotConverged, Point
from .travelling import DIFFERENCE, BandEquations, Parameter, odd_grid

# The truncation in angle that gives five digits of a fold; see `Truncation.choose`.
REFINEMENT = 2.0
# The preconditioner is damped by this rate, since a nearly uniform flock has neutral waves.
DAMPING = 2e-3


class KineticBands(BandEquations):
    """A band of the kinetic equation, whose fields are r and the harmonics m_1 to m_J.

    The truncation in angle is the same at every noise, since a change would break the branch.
    """

    most_points = 2205
    # Weaker noise needs more harmonics: by 0.3 η_c the uniform flock has false instabilities.
    greatest_depth = 0.6

    def __init__(
        self, flock: Flock, kind: Kind = "enskog", refinement: float = REFINEMENT, points: int = 0
    ) -> None:
        self._kind, self._refinement = kind, refinement
        rough = Truncation.choose(flock.M, math.pi / flock.noise.width, 1, flock.noise)
        # The branch reaches from above the critical noise to some way below it.
        lowest = 0.85 * _critical_noise(Collision(kind, 0, rough, flock.noise), flock.M)
        truncation = Truncation.choose(flock.M, lowest, refinement, flock.noise)
        self._noiseless = Collision(kind, 0, truncation, flock.noise)
        self._tables = kernel.tables(self._noiseless)
        points = points or odd_grid(min(max(15, 1.5 * flock.Lx / flock.reach), 1e6))
        eta_c = _critical_noise(self._noiseless, flock.M)
        super().__init__(flock, points, truncation.harmonics + 1, Parameter.noise(flock, eta_c))

    def on_grid(self, points: int) -> "KineticBands":
        """Return the same equations on another number of grid points."""
        return KineticBands(self.flock, self._kind, self._refinement, points)

    def refined(self) -> "KineticBands":
        """Return the equations with a finer grid and a finer truncation in angle."""
        points = odd_grid(1.4 * self.points)
        return KineticBands(self.flock, self._kind, 1.5 * self._refinement, points)

    def uniform(self, eta: float) -> Array:
        """Return r and the harmonics of the uniform steady state."""
        state = steady_state(replace(self._noiseless, eta=eta), self.flock.M)
        return self.flock.rho0 * np.append(0, state.harmonics[1:])

    def uniform_rate(self, eta: float, modes: Array) -> complex:
        """Return the leading complex rate of the waves along x with these mode numbers."""
        state = steady_state(replace(self._noiseless, eta=eta), self.flock.M)
        rates = growth_rates(state, self.flock.rho0, self.k[1] * modes, 0, self.flock.v0)[:, 0]
        return complex(rates[rates.real.argmax()])

    def change(self, fields: Array, speed: float, eta: float) -> Array:
        """Return the change of the fields in one step and a shift backwards by `speed`."""
        collided = self._collide(self._own_and_neighbours(fields), eta).real
        collided[0] = fields[0]
        streamed = _apply(self._moving_frame(speed, self._even_streaming), _modes(collided))
        return scipy.fft.irfft(streamed.T, self.points) - fields

    def linearised(self, unknowns: Array) -> "LinearisedStep":
        """Return the derivatives of `residual`, as an operator."""
        return LinearisedStep(self, unknowns)

    def growth_rate(self, point: Point) -> float:
        """Return the largest growth rate along x, without the shift and the change of mass."""
        neutral = self.neutral_modes(self.split(point.unknowns)[0])
        sine_parts = (self.components - 1) * self.points
        return self._leading_rate(point, 0.0, np.pad(neutral, ((0, 0), (0, sine_parts))))

    def bending_rate(self, point: Point) -> Callable[[float], float]:
        """Return the largest growth rate as a function of the wavenumber q along y."""
        no_modes = np.empty((0, (2 * self.components - 1) * self.points))
        return lambda q: self._leading_rate(point, q, no_modes)

    def collision_derivatives(self, fields: Array, eta: float) -> Array:
        """Return the Jacobian of the collision at each grid point, by finite differences.

        It is indexed (point, result, own or neighbours', argument). Results and arguments are the
        real parts of m_0 to m_J, and then the imaginary parts of m_1 to m_J. By symmetry neither
        part acts on the other, so one difference yields the derivatives of both.
        """
        size, arguments = self.components, self._own_and_neighbours(fields)
        undisturbed = self._collide(arguments, eta)
        derivatives = np.zeros((self.points, 2 * size - 1, 2, 2 * size - 1))
        for source, scale in enumerate((self.flock.rho0, self.flock.M)):
            step = DIFFERENCE * scale
            for j in range(size):
                disturbed = arguments.copy()
                disturbed[source, j] += step * (1 + 1j if j else 1)
                response = (self._collide(disturbed, eta) - undisturbed).T / step
                derivatives[:, :size, source, j] = response.real
                if j:
                    derivatives[:, size:, source, size - 1 + j] = response.imag[:, 1:]
        derivatives[:, 0] = 0
        derivatives[:, 0, 0, 0] = 1  # exactly, since a collision conserves the density
        return derivatives

    def linear_step(self, derivatives: Array, speed: float, q: float) -> Callable[[Array], Array]:
        """Return the function that advances a small disturbance by one step in the moving frame.

        The disturbance is shaped (component, point), with the components of `derivatives`: those
        of `collision_derivatives`, or for q = 0 the real parts alone. With a wavenumber `q`, the
        real parts vary as cos qy and the imaginary parts as sin qy.
        """
        size = derivatives.shape[1]
        streaming = self.streaming(speed, q, size)
        collision = np.ascontiguousarray(derivatives.reshape(self.points, size, 2 * size))
        disc = self.disc(q)

        def advance(disturbance: Array) -> Array:
            neighbours = scipy.fft.irfft(disc * scipy.fft.rfft(disturbance), self.points)
            collided = _apply(collision, np.hstack([disturbance.T, neighbours.T]))
            return scipy.fft.irfft(_apply(streaming, _modes(collided.T)).T, self.points)

        return advance

    def streaming(self, speed: float, q: float, size: int) -> Complex:
        """Return the matrices that stream `size` components in the moving frame, for each k."""
        at_rest = self._streaming_at_rest(q) if q else self._streaming_along_x
        return self._moving_frame(speed, at_rest[:, :size, :size])

    def disc(self, q: float) -> Array:
        """Return the factor by which integrating over the interaction disc multiplies each mode."""
        return self.flock.M / self.flock.rho0 * disc_average(np.hypot(self.k, q) * self.flock.R0)

    def _leading_rate(self, point: Point, q: float, left_out: Array) -> float:
        """Return the largest growth rate at the wavenumber `q` along y, by Arnoldi's method.

        The orthonormal rows of `left_out` are projected out. The method is applied to many steps
        at once, which sets the slowest disturbances further apart.
        """
        speed = self.split(point.unknowns)[1]
        advance = self.linear_step(point.linearisation.derivatives, speed, q)
        steps = math.ceil(min(0.3 * self.flock.Lx / self.flock.v0, 60))

        def advance_many(vector: Array) -> Array:
            disturbance = (vector - left_out @ vector @ left_out).reshape(-1, self.points)
            for _ in range(steps):
                disturbance = advance(disturbance)
            return disturbance.ravel() - left_out @ disturbance.ravel() @ left_out

        size: int = left_out.shape[1]
        operator = scipy.sparse.linalg.LinearOperator((size, size), advance_many, dtype=float)
        start = advance_many(np.random.default_rng(0).standard_normal(size))
        try:
            multipliers = scipy.sparse.linalg.eigs(
                operator, 2, v0=start, ncv=24, tol=1e-5, maxiter=50, return_eigenvectors=False
            )
        except scipy.sparse.linalg.ArpackError:
            raise NotConverged("Arnoldi's method does not find the band's growth rate") from None
        return math.log(abs(multipliers).max()) / steps

    def _own_and_neighbours(self, fields: Array) -> Complex:
        """Return the harmonics and their integrals over the disc, shaped (2, j, point)."""
        harmonics = fields.copy()
        harmonics[0] += self.flock.rho0
        integrals = scipy.fft.irfft(self.disc(0) * scipy.fft.rfft(harmonics), self.points)
        return np.array([harmonics, integrals], complex)

    def _collide(self, arguments: Complex, eta: float) -> Complex:
        """Return the harmonics after a collision, from the result of `_own_and_neighbours`."""
        noise = self.flock.noise.harmonic(np.arange(self.components), eta)
        return noise[:, None] * kernel.collide(arguments[0], arguments[1], self._tables)

    def _moving_frame(self, speed: float, streaming: Complex) -> Complex:
        """Return the streaming matrices followed by a shift backwards by `speed`."""
        return np.exp(1j * self.k * speed)[:, None, None] * streaming

    @cached_property
    def _streaming_along_x(self) -> Complex:
        """The matrices of `_streaming_at_rest` for disturbances that do not depend on y."""
        return self._streaming_at_rest(0.0)

    @property
    def _even_streaming(self) -> Complex:
        """The part of `_streaming_along_x` that acts on the real parts of the harmonics."""
        return self._streaming_along_x[:, : self.components, : self.components]

    def _streaming_at_rest(self, q: float) -> Complex:
        """Return a matrix for each k that streams the components of `linear_step`."""
        J = self.components - 1
        j = np.arange(-J, J + 1)[:, None]
        # A real part a cos qy and an imaginary part b sin qy give m_±j the wave (a ± b) exp(iqy).
        basis = np.hstack(
            [abs(j) == np.arange(J + 1), np.sign(j) * (abs(j) == np.arange(1, J + 1))]
        )
        matrices = streaming_matrices(self.flock.v0 * (self.k + 1j * q), 2 * J + 1)
        return np.linalg.inv(basis) @ matrices @ basis


class LinearisedStep:
    """The linearised equations of a kinetic band, which GMRES solves.

    Attributes:
        derivatives: The Jacobians of the collision, from `KineticBands.collision_derivatives`.
    """

    def __init__(self, equations: KineticBands, unknowns: Array) -> None:
        fields, speed, eta = equations.split(unknowns)
        self._equations, size = equations, equations.components
        self.derivatives = equations.collision_derivatives(fields, eta)
        symmetric = self.derivatives[:, :size, :, :size]
        self._advance = equations.linear_step(symmetric, speed, 0.0)
        self._last_columns = equations.last_columns(unknowns)
        # With the collision averaged over x, each Fourier mode has a small matrix of its own.
        own, neighbours = symmetric.mean(axis=0).swapaxes(0, 1)
        collision = own + equations.disc(0)[:, None, None] * neighbours
        averaged = equations.streaming(speed, 0.0, size) @ collision - (1 + DAMPING) * np.eye(size)
        averaged[0, 0, 0] = -1  # the condition on the mean of r
        if not np.isfinite(averaged).all():
            raise NotConverged("the derivatives are not finite")
        self._averaged_inverse = np.linalg.inv(averaged)

    def bordered(self, row: Array) -> Callable[[Array], Array]:
        """Return a solver of the linearised equations with `row` as a last equation."""
        equations = self._equations
        # In these units all the unknowns and equations are of order 1, which GMRES needs.
        units = np.ones_like(row)
        units[-2:] = np.sqrt(equations.weights[0] / equations.weights[-2:])
        row_size = np.linalg.norm(row * units)

        def preconditioned(vector: Array) -> Array:
            modes = _apply(self._averaged_inverse, _modes(equations.split(vector)[0]))
            return units * np.append(scipy.fft.irfft(modes.T, equations.points), vector[-2:])

        def product(vector: Array) -> Array:
            change = preconditioned(vector)
            fields = equations.split(change)[0]
            response = equations.constrained(self._advance(fields) - fields, fields)
            return np.append(response + self._last_columns @ change[-2:], row @ change / row_size)

        operator = scipy.sparse.linalg.LinearOperator((len(row),) * 2, product, dtype=float)

        def solve(right_side: Array) -> Array:
            scaled = np.append(right_side[:-1], right_side[-1] / row_size)
            solution, failed = scipy.sparse.linalg.gmres(
                operator,
                scaled,
                rtol=1e-7,
                atol=1e-14 * equations.flock.rho0,
                restart=300,
                maxiter=2,
            )
            if failed:
                raise NotConverged("GMRES does not solve the linearised equations")
            return preconditioned(solution)

        return solve


def _modes(fields: Array) -> Complex:
    """Return the Fourier modes of fields shaped (component, point), indexed (k, component)."""
    return scipy.fft.rfft(fields).T


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Multiply each of a stack of matrices by the vector with the same first index."""
    return (matrices @ np.ascontiguousarray(vectors)[..., None])[..., 0]


def _critical_noise(noiseless: Collision, M: float) -> float:
    """Return the noise at which a truncated collision leaves a small uniform current unchanged."""
    disorder = (noiseless.j == 0).astype(complex)
    own, neighbours = noiseless.linearise(disorder, M * disorder)
    current = noiseless.truncation.harmonics + 1
    return noiseless.noise.noise_at_unit_gain((own + M * neighbours)[current, current].real)
