"""Whole runs through the command line: peak memory, and how cost grows with length."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FLOCK = "flock: {M: 7, rho0: 5, eta: 3.9}\n"
MODELS = {
    "particles": "{kind: vicsek}",
    "pde": "{kind: amplitude, engine: native, fluctuations: yes}",
}


def run(model: str, N: float, duration: int) -> tuple[float, float, float]:
    """Seconds, the peak bytes of the largest process, and the bytes stored; report included."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "scale.yaml")
        scenario.write_text(f"{FLOCK}duration: {duration}\nmodels: {{it: {MODELS[model]}}}")
        command = [Path(sys.executable).with_name("nearflock"), "run", scenario, "-o", folder]
        began = time.perf_counter()
        process = subprocess.Popen(
            [*map(str, command), "--set", f"flock.N={N}"],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            raise RuntimeError(f"the {model} run failed")
        unit = 1 if sys.platform == "darwin" else 1024
        return seconds, usage.ru_maxrss * unit, Path(folder, "it.h5").stat().st_size


def main() -> None:
    for model, duration in (("particles", 100_000), ("pde", 8000)):
        run(model, 1000, 2)  # compiles
        (seconds, memory, size), (more_seconds, more_memory, more_size) = (
            run(model, 1000, factor * duration) for factor in (1, 10)
        )
        print(
            f"{model}, {duration:,} steps against ten times as many: "
            f"{more_seconds / seconds:.1f} times the time; peak memory {memory / 1e6:.0f} MB "
            f"against {more_memory / 1e6:.0f} MB, which is "
            f"{(more_memory - (more_size - size)) / memory - 1:+.0%} beside the longer series"
        )
    seconds, memory, size = run("particles", 1e7, 10)
    print(
        f"N = 1e7, 10 steps: {seconds:.0f} s, "
        f"{memory / 1e9:.2f} GB at peak, {size / 1e9:.2f} GB stored"
    )


if __name__ == "__main__":
    main()
