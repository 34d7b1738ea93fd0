"""The command `nearflock run`, which runs a scenario or prints what it would do."""

import json
from typing import Any

from .. import terminal
from ..errors import Diverged
from ..execution import mpi
from ..job import Job
from ..resources import available_cores
from ..scenario import limits
from ..scenario.plan import Plan


def run_job(job: Job) -> None:
    """Run a scenario and print its main results. Raises `Diverged` if any run diverged."""
    report = job.run()
    if not report:
        return
    from ..reporting import print_gist

    print_gist(job.folder, report, job.announced_warnings())
    diverged = [record for record in report.records if record.status == "diverged"]
    if diverged:
        lines = [f"{record.name}: {record.stop['message']}" for record in diverged[:3]]
        count = f"{len(diverged)} of {len(report.records)} runs diverged; their data is kept"
        raise Diverged(*lines, count)


def show_plan(job: Job) -> None:
    """Print what a scenario would run and what it would cost, without running it.

    Under MPI, only the leading rank prints.
    """
    with mpi.joined() as (leads, ranks):
        if leads:
            _print_plan(*job.plan(ranks), ranks.comm.size if ranks else job.jobs)


def _print_plan(plan: Plan, needed: limits.ResourceEstimate, jobs: int | None) -> None:
    """Print each model's keys over the sweep, and the memory, disk space and time needed."""
    by_model: dict[str, list[dict[str, Any]]] = {}
    for run in plan.runs:
        if not run.check_of:
            scenario = run.scenario
            keys = scenario.pop("models")[run.name] | scenario
            if run.model.needs_flock:
                flock = run.setting.flock
                keys |= {"N": round(flock.N, 6), "R0": flock.R0, **vars(flock)}
                keys["noise"] = flock.noise.name
                del keys["flock"]
            by_model.setdefault(run.name, []).append(keys)
    for name, points in by_model.items():
        rows = [
            (f"  {key}", _distinct_values([point.get(key) for point in points]))
            for key in points[0]
        ]
        terminal.print_table((name, f"{len(points)} points" if len(points) > 1 else ""), rows)
    print(f"runs: {len(plan.runs)}, into {needed.folder}")
    print(f"memory: about {limits.size(needed.memory)} a process")
    is_compressed = any(run.setting.store_digits for run in plan.runs)
    remark = ", before store_digits compresses the files" if is_compressed else ""
    print(f"disk: about {limits.size(needed.disk)} at the peak{remark}")
    jobs = min(jobs or available_cores(), needed.affordable_jobs)
    seconds = limits.seconds(plan.runs, jobs)
    cores = "cores" if jobs > 1 else "core"
    print(
        f"time: about {terminal.duration(seconds)} on {jobs} fast {cores}; more on old or busy ones"
    )


def _distinct_values(values: list[Any]) -> str:
    """Join the distinct values with commas. Of more than six, show the first three and the last."""
    texts = [
        f"{value:.7g}"
        if isinstance(value, float)
        else json.dumps(value, ensure_ascii=False).strip('"')
        for value in values
    ]
    texts = list(dict.fromkeys(texts))
    return ", ".join(texts if len(texts) <= 6 else [*texts[:3], "…", texts[-1]])
