"""Fitted equations beside their particles: what they cost, also with a term or a ramp.

python -m benchmarks.fitted [FOLDER]

It makes two fits first. Those that the folder already holds are kept.
"""

import sys
from functools import partial
from pathlib import Path
from typing import Any

import numba

from runs.run import Run
from runs.scenario.plan import load_plan

from .fit_accuracy import FOLDER, PAPER, fit_folder
from .timing import best_times

DENSE = {"M": 20, "rho0": 5, "eta": 4.3}
NOISY = {"kind": "amplitude", "engine": "native", "fluctuations": True}
THROUGH_THE_TRANSITION = NOISY | {"coefficients": {"from": "fitted-M7-rho5"}}
QUINTIC = {"terms": {"w": "-0.0001*dot(w, w)**2*w"}}
# For each number of particles, the steps that are timed at once.
SIZES = {1000: 1000, 64_000: 20}


def planned(flock: dict, model: dict, **keys: Any) -> Run:
    """The run of one model, with a scenario's defaults."""
    return load_plan({"flock": flock, "duration": 10**5, "models": {"it": model}} | keys).runs[0]


def with_fit(folder: Path, flock: dict) -> dict:
    """The keys of the equations that were fitted to this flock, at N = 1000."""
    return NOISY | {"coefficients": {"from": str(fit_folder(folder, flock) / "coefficients.yaml")}}


def microseconds(runs: dict[str, Run], steps: int) -> dict[str, float]:
    """The time that each run takes for a step of the particles, with its sample."""
    tasks = {}
    for name, run in runs.items():
        solver, every = run.model.solver(run.setting, 0, None), run.model.steps_per_sample
        tasks[name] = partial(solver.record, steps, every(run.setting))
    return {name: 1e6 * seconds / steps for name, seconds in best_times(tasks, 15).items()}


def print_costs(folder: Path) -> None:
    print("| M | N | modes, dt | particles, µs | fields ÷ particles | with quintic ÷ without |")
    for flock in PAPER | {"eta": 3.5}, DENSE:
        fields = with_fit(folder, flock) | {"initial": "ordered"}
        models = {"particles": {"kind": "vicsek"}, "fields": fields, "quintic": fields | QUINTIC}
        for N, steps in SIZES.items():
            runs = {name: planned(flock | {"N": N}, model) for name, model in models.items()}
            t, model = microseconds(runs, steps), runs["fields"].model
            print(
                f"| {flock['M']} | {N} | {model.grid[0]}², {model.dt:.2g} | {t['particles']:.0f} "
                f"| {t['fields'] / t['particles']:.2f} | {t['quintic'] / t['fields']:.2f} |"
            )


def print_extras() -> None:
    """A quintic term, and a ramp that changes η at every sample, over the plain run."""
    print("| coefficients | N | quintic term | ramp |")
    for name, model in ("derived", NOISY), ("fitted", THROUGH_THE_TRANSITION):
        for N, steps in (1000, 200), (16_000, 10):
            flock = PAPER | {"N": N, "eta": 3.9}
            runs = {
                "plain": planned(flock, model),
                "quintic": planned(flock, model | QUINTIC),
                "ramp": planned(flock, model, schedule={"eta": [[10**4, 3.0]]}),
            }
            plain, *others = microseconds(runs, steps).values()
            print(f"| {name} | {N} |", *(f"{time / plain:.2f} |" for time in others))


def main(folder: str = FOLDER) -> None:
    numba.set_num_threads(1)
    print_costs(Path(folder))
    print_extras()


if __name__ == "__main__":
    main(*sys.argv[1:])
