"""Observing the particles of a scenario, which are run for the purpose."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from amplitude_pde.fit.filtering import Filter, default_length
from amplitude_pde.fit.regression import BLOCK_STEPS, Sums
from amplitude_pde.numerics.arrays import Array

from ..errors import BadInput
from ..formats.starts import read_start
from ..run import Run
from ..scenario.plan import Plan
from .observation import FEWEST_STEPS, SERIES, Observation, check_steady, record_of, reduce_frames
from .tasks import RunTasks

# The regression gets about this many particle-steps. More would not pay: the match overrules it.
REGRESSION_WORK = 6.4e6


def particles_of(plan: Plan, place: str) -> Run:
    """The plan's one run of particles. Raises `BadInput` if a fit cannot use it."""
    runs = [run for run in plan.runs if run.model.kind == "vicsek"]
    names = [*dict.fromkeys(run.name for run in runs)]
    if len(names) != 1:
        found = ", ".join(names) or "none"
        raise BadInput(f"{place}: a fit needs one model of kind vicsek, and this has {found}")
    if len(runs) > 1:
        raise BadInput(
            f"{place}: a fit is for one flock, and this sweep has {len(runs)} points; choose one "
            f"with --set, giving a value to {', '.join(runs[0].point)}"
        )
    (run,) = runs
    if run.setting.forcing:
        raise BadInput(f"{place}: forcing: a fit needs a steady flock; leave the forcing out")
    if run.setting.schedule:
        raise BadInput(f"{place}: schedule: a fit needs a steady flock; leave the schedule out")
    if run.options["mixing"]:
        raise BadInput(
            f"{place}: models.{run.name}.mixing: particles that jump to random places make no "
            "fields to fit"
        )
    if _settled_steps(run) < FEWEST_STEPS:
        raise BadInput(
            f"{place}: duration: too few steps: a fit needs {FEWEST_STEPS} after the burn-in, and "
            f"this leaves {_settled_steps(run)}; 20000 give a good one"
        )
    return run


def observe_scenario(
    run: Run, place: str, filter_length: float | None, run_tasks: RunTasks
) -> Observation:
    """Run each replica of the particles, and reduce it."""
    flock = replace(run.setting.flock, rho0=round(run.setting.flock.N) / run.setting.flock.area)
    smooth = Filter(flock, filter_length or default_length(flock))
    tasks = [partial(_observe_replica, run, smooth, i) for i in range(run.setting.replicas)]
    all_blocks, all_series = zip(*run_tasks(tasks), strict=True)
    series = {name: np.array([each[name] for each in all_series]) for name in SERIES}
    record = record_of(run.name, "vicsek", flock, series)
    warnings = check_steady(record, place, "lengthen burn_in and duration")
    blocks = [block for replica in all_blocks for block in replica]
    source, neighbours = f"the scenario {place}", run.options.get("neighbours")
    return Observation(source, smooth, blocks, record, warnings=warnings, neighbours=neighbours)


def _settled_steps(run: Run) -> int:
    return round(run.setting.duration) - round(run.setting.settling_time)


def _observe_replica(run: Run, smooth: Filter, replica: int) -> tuple[list[Sums], dict[str, Array]]:
    """The regression's sums from the first steps after the burn-in, and the series from all."""
    setting, start_file = run.setting.model_copy(update={"modes": 1}), run.model.start_file
    start = read_start(Path(start_file), replica, setting) if start_file else None
    particles = run.model.solver(setting, replica, start)
    particles.advance(round(setting.settling_time))
    share = REGRESSION_WORK / min(max(smooth.flock.N, 1000), 5000) / setting.replicas
    regressed_steps = min(_settled_steps(run), int(max(share, BLOCK_STEPS)) + 1)

    def frames() -> Iterator[Array]:
        for step in range(regressed_steps + 1):
            particles.advance(1 if step else 0)
            snapshot = particles.snapshot()
            yield np.column_stack([snapshot["x"], snapshot["y"]])

    blocks, series = reduce_frames(smooth, frames())
    rest = particles.record(_settled_steps(run) - regressed_steps, 1)
    return blocks, {name: np.concatenate([series[name], rest[name]]) for name in series}
