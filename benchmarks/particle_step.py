"""The particle step against a plain kernel and pyvicsek; its rules, records, threads and memory."""

import importlib.util
import math
import os
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any
from unittest.mock import patch

import numba
import numpy as np

from benchmarks import plain_vicsek
from benchmarks.timing import best_times
from comparisons import mean_with_error
from particles import Vicsek

M, RHO0, ETA = 7.0, 5.0, 3.7
VECTORIAL_ETA = 0.7  # in disorder, as ETA nearly is, so that no dense bands set the cost
R0 = math.sqrt(M / (math.pi * RHO0))
MODES = [(n, m) for n in range(3) for m in range(-2, 3) if (n, m) > (0, 0)]
RULES = {
    "contrarians": "mean_heading + pi*heaviside(0.1 - label)",
    "nematic": "mean_axis",
    "slow turning": "theta + 0.2*sin(mean_heading - theta)",
}


def side(N: int) -> float:
    return math.sqrt(N / RHO0)


def ours(N: int) -> Vicsek:
    return Vicsek(N, (side(N), side(N)), R0, ETA, modes=MODES)


def plain_step(N: int) -> Callable[[], None]:
    random = np.random.default_rng(0)
    x, y = random.uniform(0, side(N), (2, N))
    return partial(plain_vicsek.step, x, y, random.uniform(0, math.tau, N), side(N), R0, ETA)


def pyvicsek(N: int, eta: float) -> Any:
    """pyvicsek with our vectorial rule.

    It adds its noise to the direction of the neighbours' mean heading, and we to the mean itself,
    so its strength for each particle is ours over the length of that mean.
    """
    import vicsek

    class Converted(vicsek.Vicsek):
        def _noisy_headings(self, means: np.ndarray, strength: float) -> np.ndarray:
            return super()._noisy_headings(means, strength / np.hypot(*means.T)[:, None])

    if not vicsek.kernel_available():
        print("pyvicsek lacks its C++ kernel here, which flatters us")
    particles = vicsek.initialize_random_particles(
        n_particles=N, box_length=side(N), speed=1.0, n_dimensions=2, seed=0
    )
    return Converted(side(N), particles, R0, speed=1.0, noise_factor=eta, seed=0)


def same_order(eta: float, steps: int = 20_000) -> None:
    theirs = pyvicsek(1000, eta)
    W = [theirs.step() or theirs.order_parameter() for _ in range(steps)]
    own = Vicsek(1000, side(1000), R0, eta, noise="vectorial").record(steps, 1)["W"]
    found = (mean_with_error(each[1000:]) for each in (own, W))
    print("Vectorial noise {}: W = {} here, and {} in pyvicsek".format(eta, *found))


def repeat(step: Callable[[], None], steps: int) -> None:
    for _ in range(steps):
        step()


def one_core(N: int, steps: int, repeats: int) -> None:
    flock = ours(N)
    peers = {"plain kernel": plain_step(N)}
    if importlib.util.find_spec("vicsek"):
        peers["pyvicsek"] = pyvicsek(N, VECTORIAL_ETA).step
    else:
        print("pyvicsek is not installed: it comes with the extra [bench]")
    tasks: dict[str, Callable[[], object]] = {
        "step": partial(flock.advance, steps),
        "gaussian": partial(Vicsek(N, side(N), R0, 1.2, noise="gaussian").advance, steps),
        "vectorial": partial(
            Vicsek(N, side(N), R0, VECTORIAL_ETA, noise="vectorial").advance, steps
        ),
        "topological": partial(Vicsek(N, side(N), R0, ETA, neighbours=7).advance, steps),
        "recorded": partial(flock.record, steps, 1),
    }
    tasks |= {name: partial(repeat, step, steps) for name, step in peers.items()}
    ns = {name: 1e9 * t / (N * steps) for name, t in best_times(tasks, repeats).items()}
    print(f"N = {N:,}, one core: {ns['step']:.1f} ns a particle-step")
    print(f"  with gaussian noise {ns['gaussian']:.1f} ns, and vectorial {ns['vectorial']:.1f} ns")
    print(f"  with the topological rule, k = 7: {ns['topological']:.1f} ns")
    for name in peers:
        same_rule = ns["vectorial" if name == "pyvicsek" else "step"]
        print(f"  {ns[name] / same_rule:.1f} times as fast as {name} ({ns[name]:.0f} ns)")
    print(f"  recording Z and {len(MODES)} modes adds {ns['recorded'] / ns['step'] - 1:.0%}")


def own_rules(N: int, steps: int) -> None:
    """The cost of a step under each of `RULES`, over that under the Vicsek rule."""
    flocks = {name: Vicsek(N, side(N), R0, ETA, rule=rule) for name, rule in RULES.items()}
    flocks["Vicsek"] = ours(N)
    times = best_times({name: partial(flock.advance, steps) for name, flock in flocks.items()}, 9)
    ratios = ", ".join(f"{name} {times[name] / times['Vicsek']:.1f}" for name in RULES)
    print(f"N = {N:,}, one core, the cost of a rule over the Vicsek rule's: {ratios}")


def two_threads(N: int, steps: int) -> None:
    """The gain from two threads, beside its limit here: that of two flocks with a thread each."""
    flocks = ours(N), ours(N)

    def advance(flock: Vicsek, threads: int = 1) -> None:
        numba.set_num_threads(threads)
        flock.advance(steps)

    with ThreadPoolExecutor(2) as pool:
        tasks = {
            "one": partial(advance, flocks[0]),
            "two": partial(advance, flocks[0], 2),
            "apart": lambda: list(pool.map(advance, flocks)),
        }
        one, two, apart = best_times(tasks, 12, time.perf_counter).values()
    print(
        f"N = {N:,}, two threads: {one / two:.2f} times as fast (on a quiet machine only);"
        f" two separate flocks gain {2 * one / apart:.2f}"
    )


def many_threads(N: int, threads: int, **options: Any) -> None:
    """The work of many threads over that of one. All run on one core, where none slows another."""
    flock = Vicsek(N, side(N), R0, ETA, **options)

    def advance(count: int) -> None:
        with patch("numba.get_num_threads", return_value=count):
            flock.advance(5)

    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    one, many = best_times({"one": partial(advance, 1), "many": partial(advance, threads)}).values()
    os.sched_setaffinity(0, cores)
    print(f"N = {N:,}, {threads} threads, {options}: {many / one:.2f} times the CPU time of one")


def memory(N: int) -> None:
    tracemalloc.start()
    flock = ours(N)
    flock.record(1, 1)
    running = tracemalloc.get_traced_memory()[1]
    copies = flock.state(), flock.snapshot()
    storing = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    del copies
    print(
        f"N = {N:,}, peak memory: {running / N:.0f} bytes a particle,"
        f" {storing / N:.0f} with a state and a snapshot"
    )


def main() -> None:
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    one_core(1000, steps=300, repeats=9)
    one_core(10**6, steps=1, repeats=3)
    own_rules(1000, steps=300)
    own_rules(10**5, steps=5)
    memory(10**6)
    if hasattr(os, "sched_setaffinity"):  # macOS lacks it
        for options in {"v0": 1}, {"v0": 50}, {"mixing": True}:
            many_threads(2 * 10**6, 32, **options)
    for eta in (0.3, 0.55, VECTORIAL_ETA) if importlib.util.find_spec("vicsek") else ():
        same_order(eta)
    if threads > 1:
        two_threads(10**6, steps=10)
    else:
        print("Two threads: not measured, since numba has only one")
    numba.set_num_threads(threads)


if __name__ == "__main__":
    main()
