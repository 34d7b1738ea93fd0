"""Each solver's step, the report and the fit, beside those of an earlier commit, in one run.

It also sets the two engines against each other on equations with added terms.

python -m benchmarks.against_release [COMMIT]
"""

import importlib.util
import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .timing import best_times

RELEASE = "f3d8caf"
HAS_DEDALUS = importlib.util.find_spec("dedalus") is not None
ROOT = Path(__file__).parents[1]
# The solver, its size, and the steps that are timed at once. The size of particles is ρ0 R0²,
# v0/R0, N and η, and that of fields their modes a side.
SOLVERS = [
    ("particles", (2.2, 1.5, 10**3, 3.7), 300),
    ("particles", (0.25, 0.5, 10**4, 3.7), 30),
    ("particles", (0.25, 0.5, 10**3, 1.0), 300),
    ("particles", (16, 0.5, 10**4, 5.0), 30),
    ("particles", (2.2, 1.5, 10**6, 3.7), 1),
    ("native", 24, 100),
    ("native", 128, 3),
    ("dedalus", 24, 4),
    ("dedalus", 32, 4),
    ("dedalus", 128, 1),
    ("dedalus", 512, 1),
    ("kinetic", 12, 1),
    ("fluctuating", 32, 50),
]
# Terms for ∂t w, and for each number of modes a side the steps that are timed at once.
TERMS = {
    "quintic": "-0.01*dot(w, w)**2*w",
    "shear, divisor": "0.02*sin(2*pi*y/Ly)*ex + cubic*dot(w, w)*w*r/(rho0 + r)",
}
SIZES_WITH_TERMS = {24: 8, 128: 1}
# Two solvers take turns for this long, and at least three times.
SECONDS_PER_CASE = 1.5
SCENARIO = """
flock: {N: 1000, M: 7, rho0: 5, eta: 3.9}
duration: 2000
models:
  pde: {kind: amplitude, engine: native, fluctuations: true}
  particles: {kind: vicsek}
"""


def step_server(tree: Path) -> subprocess.Popen:
    """A process that times the solvers of this tree, on one thread."""
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("step_server.py"))],
        env=os.environ | one_thread | {"PYTHONPATH": str(tree)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    )


def race(label: str, runners: Sequence[tuple[subprocess.Popen, tuple]]) -> None:
    """Time two pairs of (server, case) in turns, and print their best times and how they differ."""

    def turn() -> list[tuple[float, NDArray]]:
        answers = []
        for server, case in runners:
            pickle.dump(case, server.stdin)
            server.stdin.flush()
            answers.append(pickle.load(server.stdout))
        return answers

    # The first turn builds and compiles. Its states are compared, before chaos can part them.
    (_, first_state), (_, second_state) = turn()
    times, deadline = [], time.perf_counter() + SECONDS_PER_CASE
    while len(times) < 3 or time.perf_counter() < deadline:
        times.append([seconds for seconds, _ in turn()])
    first, second = 1e6 * np.min(times, axis=0)
    same_grid = first_state.shape == second_state.shape
    gap = abs(first_state - second_state).max() if same_grid else np.nan
    print(f"{label:44} {first:9.1f} {second:9.1f} {first / second:6.2f}  {gap:.0e}", flush=True)


def steps(then: subprocess.Popen, now: subprocess.Popen) -> None:
    print(f"{'µs a step':44} {'then':>9} {'now':>9}  ratio  largest difference")
    for kind, size, count in SOLVERS:
        if kind != "dedalus" or HAS_DEDALUS:
            race(f"{kind} {size}", [(server, (kind, size, count)) for server in (then, now)])


def steps_with_terms(now: subprocess.Popen) -> None:
    print(f"\n{'µs a step with terms':44} {'Dedalus':>9} {'native':>9}  ratio  largest difference")
    for name, term in TERMS.items():
        for size, count in SIZES_WITH_TERMS.items():
            cases = [(engine, size, count, term) for engine in ("dedalus", "native")]
            race(f"{name} {size}", [(now, case) for case in cases])


def command(tree: Path, folder: Path, *arguments: str) -> partial[object]:
    """The task of running this tree's `nearflock` in a folder."""
    words = [sys.executable, "-P", "-c", "from runs.cli import main; main()", *arguments]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return partial(
        subprocess.run, words, cwd=folder, env=environment, capture_output=True, check=True
    )


def bundled_fit(old: Path, new: Path) -> None:
    """The processor time of each tree's fit, which is left in that tree, and of the new sweep."""
    words = "fit", "fit-demo", "--force", "--jobs", "1", "-o", "fit"
    tasks = {tree.name: command(tree, tree, *words) for tree in (old, new)}
    tasks["sweep"] = command(new, new, "fit", "fit-sweep", "--force", "--jobs", "1", "-o", "sweep")
    then, now, sweep = best_times(tasks, 1, lambda: sum(os.times()[2:4])).values()
    print(f"\nfit-demo: {then:.1f} s of a processor then, {now:.1f} s now, ratio {then / now:.2f}")
    print(f"fit-sweep: {sweep:.1f} s now, {sweep / then:.2f} times fit-demo then")


def fitted_runs(servers: dict[Path, subprocess.Popen]) -> None:
    """Each tree's fitted equations, with its own defaults."""
    print(f"{'µs a unit of time, fitted':44} {'then':>9} {'now':>9}  ratio")
    for engine in ("native", "dedalus") if HAS_DEDALUS else ("native",):
        for N, samples in (1000, 20), (64_000, 1):
            runners = []
            for tree, server in servers.items():
                model = {"kind": "amplitude", "engine": engine, "fluctuations": True}
                model["coefficients"] = {"from": str(tree / "fit/coefficients.yaml")}
                keys = {"flock": {"N": N, "M": 7, "rho0": 5, "eta": 3.5}, "duration": 100}
                scenario = json.dumps(keys | {"models": {"it": model}})
                runners.append((server, ("scenario", scenario, samples)))
            race(f"{engine}, N = {N}", runners)


def small_comparison(old: Path, new: Path) -> None:
    print()
    (old / "two.yaml").write_text(SCENARIO)
    for words in ("run", "two.yaml", "--force", "--no-report", "-o"), ("report",):
        tasks = {"then": command(old, old, *words, "a"), "now": command(new, old, *words, "b")}
        then, now = best_times(tasks, 1, time.perf_counter).values()
        print(f"{words[0]}: {then:.1f} s then, {now:.1f} s now, ratio {then / now:.2f}")


def main(commit: str = RELEASE) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return print(f"Not measured: this is no clone that has the commit {commit}.")
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
        # Both trees compile afresh, so that they differ in their source alone.
        for package in "nearflock", "amplitude_pde", "particles", "comparisons", "runs":
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / package, Path(new, package), ignore=ignore)
        with step_server(Path(old)) as then, step_server(Path(new)) as now:
            steps(then, now)
            if HAS_DEDALUS:
                steps_with_terms(now)
            else:
                print("Dedalus is not installed, and is left out.")
            bundled_fit(Path(old), Path(new))
            fitted_runs({Path(old): then, Path(new): now})
        small_comparison(Path(old), Path(new))


if __name__ == "__main__":
    main(*sys.argv[1:])
