"""The time that `--dry-run` estimates for each kind of model, over the time that it takes here."""

import importlib.util
import math
from functools import partial
from typing import Any

import numba

from runs.scenario.plan import load_plan

from .timing import best_times

SECONDS_PER_CASE = 0.1
NOISY = {"fluctuations": True}
TERMS = {"terms": {"w": "-0.01*dot(w, w)**2*w"}}
FITTED = {"growth": 0.1, "cubic": 0.03, "diffusion": 0.15, "noise": 3, "noise_length": 0.7}
FITTED |= {"noise_slope": 0.1, "numerics": {"wavenumber": 2.2, "dt": 0.5, "dealias": 1}}
ENGINES = ["native", "dedalus"] if importlib.util.find_spec("dedalus") else ["native"]
# A model's keys, and how its flock differs from the paper's.
CASES: list[tuple[dict[str, Any], dict[str, float]]] = [
    *(({"kind": "vicsek"}, flock) for flock in ({"N": 200}, {}, {"N": 1e6}, {"M": 1}, {"M": 50})),
    *(({"kind": "vicsek", "neighbours": k}, {}) for k in (3, 20)),
    *(
        ({"kind": "amplitude", "engine": engine} | options, {"N": N})
        for engine in ENGINES
        for options in ({}, NOISY, NOISY | TERMS, NOISY | {"coefficients": FITTED})
        for N in (200, 1000, 30_000, 300_000)
    ),
    *(({"kind": "kinetic"}, flock) for flock in ({}, {"eta": 2}, {"N": 10_000})),
    *(({"kind": "kinetic"} | NOISY, flock) for flock in ({}, {"M": 50}, {"N": 30_000})),
    *(({"kind": "carleman", "knudsen": 1.1, "cells": cells}, {}) for cells in (100, 400)),
]


def estimated_over_measured(model: dict[str, Any], flock: dict[str, float]) -> float:
    keys = {"flock": {"N": 1000, "M": 7, "rho0": 5, "eta": 3.9} | flock, "duration": 10}
    run = load_plan(keys | {"models": {"it": model}}).runs[0]
    estimate = run.model.cost(run.setting).seconds * run.setting.sample_every
    samples = math.ceil(SECONDS_PER_CASE / estimate)
    solver = run.model.solver(run.setting, 0, None)
    record = partial(solver.record, samples, run.model.steps_per_sample(run.setting))
    return estimate * samples / best_times({"record": record}, repeats=2)["record"]


def main() -> None:
    numba.set_num_threads(1)
    ratios = []
    for model, flock in CASES:
        ratios.append(estimated_over_measured(model, flock))
        print(f"{ratios[-1]:5.2f}  {model | flock}", flush=True)
    print(f"The estimates are {min(ratios):.2f} to {max(ratios):.2f} times the measured times.")


if __name__ == "__main__":
    main()
