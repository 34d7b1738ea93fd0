"""Each solver's step, and the report, beside those of an earlier commit, in one run.

python -m benchmarks.against_release [COMMIT]
"""

import math
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from .timing import best_times

RELEASE = "b5ed3b6"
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


def steps(trees: dict[str, Path]) -> None:
    """Each tree's solvers live in a process of their own, and the two take turns."""
    print(f"{'solver':44} µs a step: then      now  ratio  largest difference")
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
            best, states = dict.fromkeys(trees, math.inf), {}
            for _ in range(60):
                for name, server in servers.items():
                    pickle.dump(case, server.stdin)
                    server.stdin.flush()
                    seconds, states[name] = pickle.load(server.stdout)
                    best[name] = min(best[name], seconds)
            then, now = (1e6 * seconds for seconds in best.values())
            gap = abs(states["now"] - states["then"]).max()
            label = f"{case[0]} {case[1]}"
            print(f"{label:51} {then:8.1f} {now:8.1f} {then / now:6.2f}  {gap:.0e}", flush=True)


def small_comparison(old: Path, new: Path) -> None:
    def command(tree: Path, *arguments: str) -> partial[object]:
        words = [sys.executable, "-P", "-c", "from runs.cli import main; main()", *arguments]
        environment = os.environ | {"PYTHONPATH": str(tree)}
        return partial(
            subprocess.run, words, cwd=old, env=environment, capture_output=True, check=True
        )

    (old / "two.yaml").write_text(SCENARIO)
    for words in ("run", "two.yaml", "--force", "--no-report", "-o"), ("report",):
        tasks = {"then": command(old, *words, "a"), "now": command(new, *words, "b")}
        then, now = best_times(tasks, 3, time.perf_counter).values()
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
        steps({"then": Path(old), "now": Path(new)})
        small_comparison(Path(old), Path(new))


if __name__ == "__main__":
    main(*sys.argv[1:])
