"""Eqs. 43–44 as one would first type them into Dedalus, with its default settings."""

import logging

import dedalus.public as d3
import numpy as np
from mpi4py import MPI

from amplitude_pde import Coefficients, Flock
from amplitude_pde.initial import Fields

logging.root.setLevel(logging.WARNING)


class PlainDedalus:
    def __init__(self, flock: Flock, c: Coefficients, initial: Fields, dt: float) -> None:
        nx, ny = initial.resolution
        coords = d3.CartesianCoordinates("x", "y")
        dist = d3.Distributor(coords, dtype=np.float64, comm=MPI.COMM_SELF)
        bases = (
            d3.RealFourier(coords["x"], nx, (0, flock.Lx), dealias=2),
            d3.RealFourier(coords["y"], ny, (0, flock.Ly), dealias=2),
        )
        self.r = dist.Field(name="r", bases=bases)
        self.w = dist.VectorField(coords, name="w", bases=bases)
        names = vars(c) | {"A": c.A, "B": c.B, "C": c.C, "pi": np.pi}
        problem = d3.IVP([self.r, self.w], namespace=names)
        problem.add_equation("dt(r) + div(w) = -div(gamma3/(2*pi)*r*w)")
        problem.add_equation(
            "dt(w) + grad(r)/2 - delta*lap(w) - lambda_*w"
            " = -grad(-gamma3/(4*pi)*r**2 + A*(w@w))/2 + B*w@grad(w) + C*w*div(w)"
            " + (gamma3/pi*r - beta*r**2 - mu/(4*pi**2)*(w@w))*w"
        )
        self.solver, self.dt = problem.build_solver(d3.RK222), dt
        self.r["g"], self.w["g"] = initial.r.T, np.array([initial.wx.T, initial.wy.T])

    def advance(self, steps: int) -> None:
        for _ in range(steps):
            self.solver.step(self.dt)

    def snapshot(self) -> dict[str, np.ndarray]:
        r, (wx, wy) = self.r["g", 1].copy(), self.w["g", 1].copy()
        return {"r": r.T, "wx": wx.T, "wy": wy.T}
