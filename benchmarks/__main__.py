"""Every benchmark, each in a process of its own, since they set up threads in different ways."""

import os
import subprocess
import sys

for name in (
    "against_release",
    "particle_step",
    "engines",
    "kinetic",
    "fluctuating",
    "branch",
    "estimates",
    "scale",
    "trajectories",
    "fit",
    "fitted",
):
    print(f"\n{name}", flush=True)
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(
        [sys.executable, "-m", f"benchmarks.{name}"], env=os.environ | one_thread, check=True
    )
