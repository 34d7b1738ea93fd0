"""Times the steps of whichever nearflock is on the path, when `against_release` asks for it."""

import json
import pickle
import sys
import time
from functools import lru_cache

import numba

import nearflock
from amplitude_pde.initial import Wave, from_waves
from runs.scenario.plan import load_plan


@lru_cache(maxsize=2)
def solver(kind: str, size, term: str | None = None):
    if kind == "particles":
        density, v0, N, eta = size
        return nearflock.Vicsek(N, (N / density) ** 0.5 / v0, 1 / v0, eta)  # in step lengths
    if kind == "scenario":
        run = load_plan(json.loads(size)).runs[0]
        return run.model.solver(run.setting, 0, None)
    flock = nearflock.Flock.square(1000 * max(1, size / 32) ** 2, 7, 5, 3.9)
    start = from_waves((size, size), (0.8, 0), [Wave("r", 1, 1, cos=0.5)])
    if kind == "kinetic":
        return nearflock.Kinetic(flock, start)
    if kind == "fluctuating":
        return nearflock.FluctuatingKinetic(flock, start, resolution=(size, size))
    coefficients, terms = nearflock.exact_coefficients(7, 5, 3.9), {"w": term} if term else {}
    problem = nearflock.Problem(flock, coefficients, fluctuations=True, terms=terms)
    engine = nearflock.NativeSolver if kind == "native" else nearflock.DedalusSolver
    return engine(problem, start, dt=1 / 16)


def main() -> None:
    numba.set_num_threads(1)
    while sys.stdin.buffer.peek(1):
        kind, size, steps, *term = pickle.load(sys.stdin.buffer)
        stepped = solver(kind, size, *term)
        began = time.process_time()
        if kind == "scenario":  # whose steps are those of the particles, each with its sample
            stepped.record(steps, round(1 / stepped.dt))
        else:
            stepped.advance(steps)
        seconds = (time.process_time() - began) / steps
        pickle.dump(
            (seconds, stepped.snapshot()["theta" if kind == "particles" else "r"]),
            sys.stdout.buffer,
        )
        sys.stdout.flush()


if __name__ == "__main__":
    main()
