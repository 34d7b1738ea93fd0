"""Both engines against a plain Dedalus script, exponax and the bare transforms, on one core.

All solve eqs. 43–44 with the same modes, dealiased by a factor 2, in float64. The flock has
N = 1000 at 32² modes, and a larger grid holds copies of it side by side. So a method's error is
the same at every size, and is measured at the smallest: the largest error of a field at t = 20.
"""

import importlib.util
import os
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

# Before the numerical libraries load.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import numba
import numpy as np

from amplitude_pde import Flock, Problem, exact_coefficients
from amplitude_pde.engines import DedalusSolver, NativeSolver
from amplitude_pde.engines.grid import Grid, Lattice, transforms
from amplitude_pde.initial import Fields, Wave, from_waves

from .timing import best_times

TILE = 32
DT = 0.25
END = 20
COEFFICIENTS = exact_coefficients(7, 5, 4.1)
MODES = [(n, m) for n in range(3) for m in range(-2, 3) if (n, m) > (0, 0)]
PLAIN = "plain Dedalus script, RK222"

# Makes a solver from (size, dt).
Builder = Callable[..., Any]


def flock(size: int) -> Flock:
    return Flock.square(1000 * (size / TILE) ** 2, 7, 5, 4.1)


def initial(size: int) -> Fields:
    k = size // TILE
    waves = [
        Wave("r", k, 0, cos=0.5),
        Wave("r", k, 2 * k, sin=0.3),
        Wave("wx", 0, k, sin=0.2),
        Wave("wy", k, -k, cos=0.3),
    ]
    return from_waves((size, size), (0.8, 0), waves)


def ours(engine: type, high_order: bool, size: int, dt: float, noisy: bool = False) -> Any:
    problem = Problem(flock(size), COEFFICIENTS, fluctuations=noisy)
    return engine(problem, initial(size), dt=dt, modes=MODES, high_order=high_order)


def peer(solver: type, size: int, dt: float, **options: int) -> Any:
    return solver(flock(size), COEFFICIENTS, initial(size), dt, **options)


def contenders() -> tuple[dict[str, Builder], dict[str, Builder]]:
    """The second-order methods, and the high-order ones."""
    from .plain_dedalus import PlainDedalus

    second: dict[str, Builder] = {
        PLAIN: partial(peer, PlainDedalus),
        "Dedalus engine, CN–Heun, with noise": partial(ours, DedalusSolver, False),
        "native engine, ETDRK2, with noise": partial(ours, NativeSolver, False),
    }
    high: dict[str, Builder] = {
        "Dedalus engine, RK443": partial(ours, DedalusSolver, True),
        "native engine, ETDRK4": partial(ours, NativeSolver, True),
    }
    if importlib.util.find_spec("exponax"):
        from .exponax_flock import Exponax

        second["exponax, ETDRK2"] = partial(peer, Exponax, order=2)
        high["exponax, ETDRK4"] = partial(peer, Exponax, order=4)
    else:
        print("exponax is not installed, and is left out")
    return second, high


def final_fields(build: Builder, dt: float) -> np.ndarray:
    solver = build(TILE, dt)
    solver.advance(round(END / dt))
    return np.array([*solver.snapshot().values()])


def longest_step(build: Builder, exact: np.ndarray, allowed: float) -> tuple[float, float]:
    """The longest of dt = 1, 1/2, 1/3… whose error is within `allowed`, and that error."""
    steps = 1
    while not (error := abs(final_fields(build, 1 / steps) - exact).max()) <= allowed:
        steps += 1
    return 1 / steps, error


def run(solver: Any, units: int) -> None:
    """Our engines also record a sample every unit of time; the others do not."""
    steps = round(1 / solver.dt)
    if hasattr(solver, "record"):
        assert len(solver.record(units, steps)["W"]) == units
    else:
        solver.advance(units * steps)


def bare(grid: Grid, stages: int) -> None:
    for call in transforms(grid.backward + grid.forward) * stages:
        call()


def native_overhead(sizes: Sequence[int]) -> None:
    """A step with noise against its transforms; also with samples, and on two threads."""
    print(f"\nnative engine{'÷ bare FFTs':>16}{'with samples':>16}{'two threads':>16}")
    for size in sizes:
        units, solver = max(1, 60_000 // size**2), ours(NativeSolver, False, size, DT, noisy=True)

        def on(threads: int, solver: Any = solver, units: int = units) -> None:
            numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
            solver.advance(round(units / DT))

        grid = Grid(Lattice(flock(size), (size, size)), 5, dealias=2)
        tasks = {"bare": partial(bare, grid, round(2 * units / DT)), "two": partial(on, 2)}
        tasks |= {"one": partial(on, 1), "sampled": partial(run, solver, units)}
        t = best_times(tasks, 7 if size > 256 else 21, time.perf_counter)
        ratios = t["one"] / t["bare"], t["sampled"] / t["bare"], t["one"] / t["two"]
        print(f"{f'{size}² modes':13}", *(f"{ratio:15.2f}" for ratio in ratios))


def main(sizes: Sequence[int] = (32, 128, 512)) -> None:
    native_overhead(sizes)
    if not importlib.util.find_spec("dedalus"):
        return print("The engines' benchmark needs Dedalus, which is not installed.")
    second, high = contenders()
    exact = final_fields(partial(ours, NativeSolver, True), 0.02)
    steps = {name: (DT, abs(final_fields(b, DT) - exact).max()) for name, b in second.items()}
    steps |= {name: longest_step(b, exact, steps[PLAIN][1]) for name, b in high.items()}
    print("Second-order methods share one step; their errors are measured without the noise.")
    print("High-order methods take the longest step, up to 1, that is as accurate as the script.")

    for size in sizes:
        units = max(1, 20_000 // size**2)
        tasks = {}
        for name, build in (second | high).items():
            noise = {"noisy": True} if name.endswith("with noise") else {}
            tasks[name] = partial(run, build(size, steps[name][0], **noise), units)
        times = best_times(tasks, repeats=2 if size > 256 else 5)

        print(f"\n{f'{size}² modes':36}   dt    error  ms per unit time  speed-up")
        for name, seconds in times.items():
            dt, error = steps[name]
            print(
                f"{name:36} {dt:4.2f} {error:8.1e}"
                f" {1e3 * seconds / units:17.2f} {times[PLAIN] / seconds:9.1f}"
            )


if __name__ == "__main__":
    main()
