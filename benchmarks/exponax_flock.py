"""Eqs. 43–44 as a stepper of exponax (JAX, float64), with five transforms each way a stage."""

from math import pi

import equinox as eqx
import exponax
import jax
import jax.numpy as jnp
import numpy as np

from amplitude_pde import Coefficients, Flock
from amplitude_pde.initial import Fields

jax.config.update("jax_enable_x64", True)


class Terms(exponax.nonlin_fun.BaseNonlinearFun):
    """All but diffusion and λ: exponax takes only a diagonal linear part, so sound is here."""

    d: jax.Array
    c: Coefficients = eqx.field(static=True)

    def __init__(self, points: int, d: jax.Array, c: Coefficients) -> None:
        super().__init__(2, points, dealiasing_fraction=1 / 2)
        self.d, self.c = d, c

    def __call__(self, u: jax.Array) -> jax.Array:
        c, (dx, dy) = self.c, self.d
        derivatives = jnp.stack([dx * u[1] + dy * u[2], dx * u[2] - dy * u[1]])
        r, wx, wy, div, curl = self.ifft(jnp.concatenate([u, derivatives]))
        w2 = wx**2 + wy**2
        mobility = 1 + c.gamma3 * r / (2 * pi)
        gain = c.C * div + c.gamma3 * r / pi - c.beta * r**2 - c.mu * w2 / (4 * pi**2)
        pressure = ((1 - c.gamma3 * r / (4 * pi)) * r + (c.A - c.B) * w2) / 2
        force = gain * wx - c.B * curl * wy, gain * wy + c.B * curl * wx
        jx, jy, fx, fy, p = self.fft(jnp.stack([mobility * wx, mobility * wy, *force, pressure]))
        return jnp.stack([-dx * jx - dy * jy, fx - dx * p, fy - dy * p])


class Stepper(exponax.BaseStepper):
    c: Coefficients = eqx.field(static=True)

    def __init__(self, c: Coefficients, side: float, points: int, dt: float, order: int) -> None:
        self.c = c
        super().__init__(2, side, points, dt, num_channels=3, order=order)

    def _build_linear_operator(self, d: jax.Array) -> jax.Array:
        rate = self.c.lambda_ + self.c.delta * (d[0] ** 2 + d[1] ** 2)
        return jnp.stack([0 * rate, rate, rate])

    def _build_nonlinear_fun(self, d: jax.Array) -> Terms:
        return Terms(self.num_points, d, self.c)


@eqx.filter_jit
def _advance(stepper: Stepper, u: jax.Array, steps: int) -> jax.Array:
    return jax.lax.fori_loop(0, steps, lambda _, u: stepper.step_fourier(u), u)


class Exponax:
    """A square box. exponax dealiases by truncation, so it gets twice as many points as modes."""

    def __init__(
        self, flock: Flock, c: Coefficients, initial: Fields, dt: float, order: int
    ) -> None:
        self.resolution, self.dt = initial.resolution, dt
        points = 2 * self.resolution[0]
        self.stepper = Stepper(c, flock.Lx, points, dt, order)
        fine = initial.resampled((points, points))
        self.u = exponax.fft(jnp.array([fine.r.T, fine.wx.T, fine.wy.T]))

    def advance(self, steps: int) -> None:
        self.u = _advance(self.stepper, self.u, steps).block_until_ready()

    def snapshot(self) -> dict[str, np.ndarray]:
        fine = np.asarray(exponax.ifft(self.u)).transpose(0, 2, 1)
        return vars(Fields(*fine).resampled(self.resolution))
