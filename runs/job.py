"""A scenario from its text to its report, for the command line and for Python alike."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import terminal
from .errors import BadInput
from .execution import mpi
from .execution.launcher import Ranks
from .scenario.document import as_yaml
from .scenario.limits import ResourceEstimate
from .scenario.plan import Plan, bundled, load_plan, locate
from .scenario.start_arrays import SetAside

if TYPE_CHECKING:
    from comparisons.report import Report

Scenario = str | Mapping[str, Any]


@dataclass(frozen=True)
class Job:
    """One call of `nearflock run` or `nearflock.run`: a scenario, and how to run it.

    Attributes:
        scenario: The path of a YAML file, the name of a bundled scenario, or a mapping of keys.
        output: The results folder; None for the default of `folder`.
        overrides: Assignments to dotted keys, such as `flock.eta=3.7`.
        jobs: The most processes to compute in; None for the cores available.
        resume: Continue or extend the results that are in the folder.
        force: Remove the results that are in the folder, and start again.
        draw: Write report.html and the figures, and not only summary.json.
        checkpoint_every: The wall time between checkpoints, in seconds.
        arrays: The arrays of a start, by the labels that stand for them in the keys.
    """

    scenario: Scenario
    output: Path | None = None
    overrides: Iterable[str] = ()
    jobs: int | None = None
    resume: bool = False
    force: bool = False
    draw: bool = True
    checkpoint_every: float = 30
    arrays: SetAside = field(default_factory=dict)

    @property
    def folder(self) -> Path:
        """The results folder: `output`, or one named after the scenario's file or its content."""
        if self.output:
            return self.output
        if isinstance(self.scenario, str):
            return Path("results", locate(self.scenario).stem)
        content = as_yaml([self.scenario, [*self.overrides]]).encode(errors="replace")
        return Path("results", f"scenario-{hashlib.sha256(content).hexdigest()[:8]}")

    def announced_warnings(self) -> tuple[str, ...]:
        """The warnings that `run` printed before it began to compute."""
        from .store.folder import planned_runs

        return tuple({warning for run in planned_runs(self.folder) for warning in run.warnings})

    def plan(self, ranks: Ranks | None) -> tuple[Plan, ResourceEstimate]:
        """Check the scenario, and return its runs with the memory and disk that they need.

        The flock's parameters and the models' notes are printed to stderr. Nothing is written.
        """
        if self.resume and self.force:
            raise BadInput(
                "--resume keeps the results and --force removes them; give one of the two"
            )
        source: Any = self.scenario
        if isinstance(self.scenario, str):
            source = locate(self.scenario)
            if source != bundled().get(self.scenario, source):
                terminal.remark(f"running {source}, and not the bundled scenario of that name")
        needs = ResourceEstimate(self.folder, ranks.machines if ranks else 1)
        plan = load_plan(source, self.overrides, needs.admit, self._stored_values(), self.arrays)
        # Imported late, so that a faulty scenario is answered without loading the analysis.
        from comparisons.records import describe_physics

        flocks = [run.setting.flock for run in plan.runs if run.model.needs_flock]
        for note in (*describe_physics(flocks), *plan.notes):
            terminal.remark(note)
        return plan, needs

    def _stored_values(self) -> set[float]:
        """The swept numbers of the runs to be resumed, which must keep any round-off they have."""
        if not self.resume:
            return set()
        from .store.folder import planned_runs

        points = [run.point for run in planned_runs(self.folder)]
        return {value for point in points for value in point.values() if isinstance(value, float)}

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
                folder = self.folder

                from .store.lock import locked

                folder_lock.enter_context(locked(folder))
                self._compute(folder, plan, needs.affordable_jobs, ranks)

            from .reporting import folder_report, publish

            report = folder_report(folder)
            publish(folder, report, self.draw, self.jobs)
            return report

    def _compute(self, folder: Path, plan: Plan, affordable_jobs: int, ranks: Ranks | None) -> None:
        """Prepare the locked folder, and compute the runs that it does not hold in full yet."""
        from .execution.prepare import prepare
        from .execution.runner import run_locally, run_over_ranks

        unfinished = prepare(folder, plan, self.resume, self.force)
        if not unfinished:
            return
        if ranks is None:
            run_locally(folder, unfinished, self.jobs, affordable_jobs, self.checkpoint_every)
            return
        if self.jobs:
            terminal.remark("--jobs is ignored, since the ranks are the jobs")
        run_over_ranks(folder, unfinished, ranks, affordable_jobs, self.checkpoint_every)
