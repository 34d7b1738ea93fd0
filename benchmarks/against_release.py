"""Each solver's step, and the report, beside those of an earlier commit, in one run.

python -m benchmarks.against_release [COMMIT]
"""

import importlib
import math
import os
import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numba

from particles import Vicsek

from .timing import best_times

RELEASE = "b5ed3b6"
ROOT = Path(__file__).parents[1]
# ρ0 R0², v0/R0, N and η.
FLOCKS = [
    (2.2, 1.5, 10**3, 3.7),
    (0.25, 0.5, 10**4, 3.7),
    (0.25, 0.5, 10**3, 1.0),
    (16, 0.5, 10**4, 5.0),
    (2.2, 1.5, 10**6, 3.7),
]
# The solver, its modes a side, and the steps that are timed at once.
SOLVERS = [
    ("native", 24, 100),
    ("native", 128, 4),
    ("dedalus", 24, 5),
    ("dedalus", 128, 1),
    ("kinetic", 12, 1),
    ("fluctuating", 32, 50),
]
SCENARIO = """
flock: {N: 1000, M: 7, rho0: 5, eta: 3.9}
duration: 2000
models:
  pde: {kind: amplitude, engine: native, fluctuations: true}
  particles: {kind: vicsek}
"""


def particle_step(old: Path) -> None:
    (old / "released").symlink_to("particles")
    sys.path.append(str(old))
    numba.set_num_threads(1)
    print("ρ0 R0²  v0/R0        N  ns a particle-step: then, now  ratio  the same bits")
    for density, v0, N, eta in FLOCKS:
        side, steps = math.sqrt(N / density) / v0, max(1, 300_000 // N)  # in step lengths
        kinds = {"then": importlib.import_module("released").Vicsek, "now": Vicsek}
        flocks = {name: kind(N, (side, side), 1 / v0, eta) for name, kind in kinds.items()}
        tasks = {name: partial(flock.advance, steps) for name, flock in flocks.items()}
        then, now = (
            1e9 * t / (N * steps) for t in best_times(tasks, 25 if steps > 1 else 9).values()
        )
        same = len({flock.snapshot()["theta"].tobytes() for flock in flocks.values()}) == 1
        print(f"{density:6} {v0:6} {N:8} {then:24.1f} {now:5.1f} {then / now:6.2f}  {same}")


def field_steps(old: Path) -> None:
    """Each tree's solvers live in a process of their own, and the two take turns."""
    trees = {"then": old, "now": ROOT}
    print("solver, grid             µs a step: then, now  ratio  largest difference")
    with ExitStack() as stack:
        servers = {
            name: stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-P", str(Path(__file__).with_name("step_server.py"))],
                    env=os.environ | {"PYTHONPATH": str(tree)},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                )
            )
            for name, tree in trees.items()
        }
        for case in SOLVERS:
            best, fields = dict.fromkeys(trees, math.inf), {}
            for _ in range(40):
                for name, server in servers.items():
                    pickle.dump(case, server.stdin)
                    server.stdin.flush()
                    seconds, fields[name] = pickle.load(server.stdout)
                    best[name] = min(best[name], seconds)
            then, now = (1e6 * seconds for seconds in best.values())
            gap = abs(fields["now"] - fields["then"]).max()
            print(f"{case[0]:12} {case[1]:4}² {then:20.0f} {now:6.0f} {then / now:6.2f}  {gap:.0e}")


def small_comparison(old: Path) -> None:
    def command(tree: Path, *arguments: str) -> partial[object]:
        words = [sys.executable, "-P", "-c", "from runs.cli import main; main()", *arguments]
        environment = os.environ | {"PYTHONPATH": str(tree)}
        return partial(
            subprocess.run, words, cwd=old, env=environment, capture_output=True, check=True
        )

    (old / "two.yaml").write_text(SCENARIO)
    for words in ("run", "two.yaml", "--force", "--no-report", "-o"), ("report",):
        tasks = {"then": command(old, *words, "a"), "now": command(ROOT, *words, "b")}
        then, now = best_times(tasks, 3, time.perf_counter).values()
        print(f"{words[0]}: {then:.1f} s then, {now:.1f} s now, ratio {then / now:.2f}")


def main(commit: str = RELEASE) -> None:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return print(f"Not measured: this is no clone that has the commit {commit}.")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        particle_step(Path(folder))
        field_steps(Path(folder))
        small_comparison(Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
