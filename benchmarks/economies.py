"""What a fit's cheap grid, step and dealiasing change, in its own box and in a far larger one.

python -m benchmarks.economies [FOLDER]

It takes an hour and a half, so `make bench` leaves it out. Fits that the folder holds are kept.
"""

import sys
from pathlib import Path

import numba

from comparisons.pairs import compare
from comparisons.records import Record
from runs.run import Run

from .fit_accuracy import FOLDER, PAPER
from .fitted import planned, with_fit

# The steps of the fine solution, by N and η. In the large box, order wanders slowly.
STEPS = {
    (1000, 3.0): 200_000,
    (1000, 3.5): 200_000,
    (1000, 3.9): 200_000,
    (64_000, 3.0): 400_000,
    (64_000, 3.5): 400_000,
    (64_000, 3.9): 40_000,
}
PARTICLE_STEPS = 100_000


def recorded(run: Run, steps: int) -> Record:
    solver, every = run.model.solver(run.setting, 0, None), run.model.steps_per_sample(run.setting)
    solver.advance(1000 * every)
    return Record(run.name, range(steps), {"W": solver.record(steps, every)["W"][None]})


def print_row(folder: Path, N: int, eta: float, steps: int) -> None:
    fields = with_fit(folder, PAPER | {"eta": eta}) | {"initial": "ordered"}
    flock = PAPER | {"N": N, "eta": eta}
    fine = {"dt": 0.25, "dealias": 2, "resolution": 16 * round((N / 1000) ** 0.5)}
    reference = recorded(planned(flock, fields | fine), steps)
    pair = compare(recorded(planned(flock, fields), 2 * steps), reference)
    particles = recorded(planned(flock, {"kind": "vicsek", "initial": "ordered"}), PARTICLE_STEPS)
    print(
        f"| {N} | {eta} | {particles.W} | {reference.W} | {pair.W_difference} "
        f"| {pair.distance.db:.2f} ({pair.distance.chance:.2f}) |",
        flush=True,
    )


def main(folder: str = FOLDER) -> None:
    numba.set_num_threads(1)
    print("| N | η | particles' W | W, dealiased with dt = ¼ | the defaults minus that | dB |")
    for (N, eta), steps in STEPS.items():
        print_row(Path(folder), N, eta, steps)


if __name__ == "__main__":
    main(*sys.argv[1:])
