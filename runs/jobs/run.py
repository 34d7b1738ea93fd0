"""`nearflock run`: a scenario from its text to its report."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import terminal
from ..errors import BadInput, Diverged, Failure, option
from ..execution import mpi
from ..options import RunOptions
from ..resources import available_cores
from ..run import Run
from ..scenario import limits
from ..scenario.document import as_yaml
from ..scenario.inputs import SetAside
from ..scenario.plan import Plan, bundled, load_plan, locate
from ..store import REPLACEMENT

# The store and the analysis are imported late, so that a faulty scenario is answered at once.
if TYPE_CHECKING:
    from comparisons.report import Report


@dataclass(frozen=True)
class Job:
    """One call of `nearflock run` or `nearflock.run`.

    Attributes:
        scenario: The path of a YAML file, the name of a bundled scenario, or a mapping of keys.
        options: Where and how to run it.
        arrays: The arrays of a start, by the labels that stand for them in the keys.
    """

    scenario: str | Mapping[str, Any]
    options: RunOptions
    arrays: SetAside = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        """The results folder: `output`, or one named after the scenario's file or its content."""
        if self.options.output:
            return self.options.output
        if isinstance(self.scenario, str):
            return Path("results", locate(self.scenario).stem)
        content = as_yaml([self.scenario, [*self.options.overrides]]).encode(errors="replace")
        return Path("results", f"scenario-{hashlib.sha256(content).hexdigest()[:8]}")

    def announced_warnings(self) -> tuple[str, ...]:
        """The warnings that `run` printed before it began to compute."""
        from ..store.folder import planned_runs

        return tuple({warning for run in planned_runs(self.folder) for warning in run.warnings})

    def plan(self, ranks: mpi.Ranks | None) -> tuple[Plan, limits.ResourceEstimate]:
        """Check the scenario, and return its runs with the memory and disk that they need.

        The flock's parameters and the models' notes are printed to stderr. Nothing is written.
        """
        source: Any = self.scenario
        if isinstance(self.scenario, str):
            source = locate(self.scenario)
            if source != bundled().get(self.scenario, source):
                terminal.remark(f"running {source}, and not the bundled scenario of that name")
        # Results that are to be replaced keep their space until the new ones are finished.
        place = self.folder / REPLACEMENT if self.options.force else self.folder
        needs = limits.ResourceEstimate(place, ranks.machines if ranks else 1)
        overrides, resumed = self.options.overrides, self._stored_runs()
        plan = load_plan(source, overrides, needs.admit, arrays=self.arrays, resumed=resumed)
        from comparisons.records import describe_physics

        flocks = [run.setting.flock for run in plan.runs if run.model.needs_flock]
        for note in (*describe_physics(flocks), *plan.notes):
            terminal.remark(note)
        return plan, needs

    def _stored_runs(self) -> list[Run]:
        """The runs that `resume` may continue: the folder's, and those that are to replace them."""
        if not self.options.resume:
            return []
        from ..store.folder import planned_runs

        return [*planned_runs(self.folder / REPLACEMENT), *planned_runs(self.folder)]

    def run(self) -> "Report | None":
        """Compute and store the runs, write their report, and return it.

        Under MPI every rank calls this, and all but rank 0 get None.
        """
        with ExitStack() as folder_lock:
            # The other ranks leave before the report, since they would spin while they wait.
            with mpi.joined() as (is_leader, ranks):
                if not is_leader:
                    return None
                plan, needs = self.plan(ranks)

                from ..store.lock import locked

                folder_lock.enter_context(locked(self.folder))
                place = self._workplace(plan)
                self._compute(place, plan, needs.affordable_jobs, ranks)

            from ..reporting import publish, report_on
            from ..store.folder import contents, load_records
            from ..store.output import adopt_replacement

            manifest = contents(place)
            report = report_on(manifest, load_records(place, manifest))
            publish(place, report, self.options.report, self.options.jobs)
            if place != self.folder:
                adopt_replacement(self.folder)
            return report

    def _workplace(self, plan: Plan) -> Path:
        """Where to compute: in the locked folder, or beside the results that are to be replaced."""
        from ..execution.prepare import can_resume
        from ..store import output
        from ..store.folder import read_manifest

        folder, beside = self.folder, self.folder / REPLACEMENT
        earlier = output.claim(folder, "run", [run.file for run in plan.runs])
        if not earlier:
            return folder
        if self.options.force:
            for run in plan.runs:
                start = run.model.start_file
                if start and Path(start).resolve() in map(Path.resolve, earlier):
                    raise BadInput(
                        f"{start}: {option('force')} would remove the start of {run.name}"
                    )
            output.remove(folder, output.results_files(beside))
            return beside
        manifest = read_manifest(folder)
        of_a_run = not manifest or manifest.command == "run"
        resumes_here = of_a_run and can_resume(folder, plan)
        if not self.options.resume:
            raise output.taken(folder, resumes_here or can_resume(beside, plan))
        if read_manifest(beside) and (can_resume(beside, plan) or not resumes_here):
            return beside
        if not of_a_run:
            raise output.taken(folder)
        return folder

    def _compute(
        self, folder: Path, plan: Plan, affordable_jobs: int, ranks: mpi.Ranks | None
    ) -> None:
        """Compute the runs that the folder does not hold in full yet."""
        from ..execution.prepare import prepare
        from ..execution.runner import run_locally, run_over_ranks

        unfinished = prepare(folder, plan)
        jobs, checkpoint_every = self.options.jobs, self.options.checkpoint_every
        if ranks and jobs:
            terminal.remark(f"{option('jobs')} is ignored, since the ranks are the jobs")
        try:
            if unfinished and ranks:
                run_over_ranks(folder, unfinished, ranks, affordable_jobs, checkpoint_every)
            elif unfinished:
                run_locally(folder, unfinished, jobs, affordable_jobs, checkpoint_every)
        except BadInput:
            raise
        except Failure as failure:
            kept = "" if folder == self.folder else ", and so are the earlier results"
            advice = f"the work up to the last checkpoint is kept{kept}"
            raise type(failure)(f"{failure}; {advice}: run again with {option('resume')}") from None


def run_and_print(job: Job) -> None:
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
            _print_plan(
                job.folder, *job.plan(ranks), ranks.comm.size if ranks else job.options.jobs
            )


def _print_plan(
    folder: Path, plan: Plan, needed: limits.ResourceEstimate, jobs: int | None
) -> None:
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
    print(f"runs: {len(plan.runs)}, into {folder}")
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
