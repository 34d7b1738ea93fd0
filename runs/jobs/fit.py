"""`nearflock fit`: from particles to equations, their tests and their report."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from amplitude_pde.fit.regression import Candidate, candidates
from comparisons.records import Record
from comparisons.report import Report
from comparisons.studies.fit.measure import Fit
from comparisons.sweeps import families

from .. import terminal
from ..errors import BadInput, Interrupted, bad_option, option
from ..execution.pool import local_pool
from ..execution.prepare import prepare
from ..execution.runner import run_locally
from ..fitting import joint, outcome
from ..fitting.from_trajectory import follow
from ..fitting.match import Match, batches, match
from ..fitting.observation import (
    Observation,
    RunTasks,
    observe_scenario,
    observe_trajectory,
    particles_of,
)
from ..formats.trajectories import ACCEPTED, is_trajectory
from ..options import FitOptions, ReadOptions
from ..reporting import report_on, write_report
from ..resources import default_jobs
from ..run import Run
from ..scenario.limits import ResourceEstimate
from ..scenario.plan import load_plan, locate
from ..store import fits
from ..store.folder import Manifest, load_records, write_manifest
from ..store.output import writing

Scenario = dict[str, Any]


def fit(source: Any, options: FitOptions, read: ReadOptions) -> tuple[Path, Report]:
    """Fit, test and report. Returns the folder, which a failure leaves as it was, and its report.

    `nearflock.fit` explains the sources. What can be refused is refused before the match.
    """
    place = _place(source)
    folder = options.output or Path("results", f"{Path(place.removesuffix('.gz')).stem}-fit")
    with writing(folder, "fit", options.force) as draft:
        particles = _scenario_particles(source, place, options, read, folder)
        terms = options.terms
        if terms and particles[1:]:
            cause = f"is for a fit at one noise; choose one with {option('overrides')}"
            raise bad_option("terms", f"{cause}, giving a value to flock.eta")
        seed = particles[0].setting.seed if particles else options.seed or 0
        with _stages(options.jobs or default_jobs()) as stage, _blaming(place):
            if particles:
                run_tasks = stage("running the particles", 2)
                sweep = observe_scenario(particles, place, options.filter_length, run_tasks, terms)
            else:
                sweep = [_observe_trajectory(source, place, options, read)]
            seen = sweep[0]
            starts = [candidates(each.smooth, each.blocks, relief=each.relief) for each in sweep]
            with_terms = candidates(seen.smooth, seen.blocks, terms) if terms else []
            # Tests that cannot be run, for lack of memory say, must not cost a whole match.
            trial = outcome.test_scenario(seen, Match.unmatched((with_terms or starts[0])[0]), seed)
            load_plan(trial, (), ResourceEstimate(folder).admit)
            count = joint.batches(seen) if sweep[1:] else batches(seen) * (2 if terms else 1)
            run_tasks = stage("matching the equations", count)
            summary, scenarios = _matched(sweep, starts, with_terms, seed, run_tasks)
        report = _test(draft, seen, summary, scenarios, options.jobs)
        write_report(draft, report, options.report, options.jobs)
    return folder, report


def _place(source: Any) -> str:
    """The source as messages name it."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return "scenario" if isinstance(source, Mapping) else "positions"


@contextmanager
def _stages(jobs: int) -> Iterator[Callable[[str, int], RunTasks]]:
    """Yield a function that opens a stage, given its name and its number of batches of tasks."""
    with local_pool(jobs) as pool, terminal.progress_bars() as bars:

        def stage(name: str, batches: int) -> RunTasks:
            bar = bars.add_task(name, total=batches * (1 - 1e-9))
            if bars.disable:
                terminal.remark(name)

            def run_tasks(tasks: Sequence[Callable[[], Any]]) -> list[Any]:
                futures = []
                for task in tasks:
                    futures.append(pool.submit(task))
                    futures[-1].add_done_callback(lambda _: bars.advance(bar, 1 / len(tasks)))
                return [future.result() for future in futures]

            return run_tasks

        yield stage


@contextmanager
def _blaming(place: str) -> Iterator[None]:
    """Turn the numerical code's refusal of the data into one that names their source."""
    try:
        yield
    except ValueError as error:
        raise BadInput(f"{place}: {error}") from None


def _scenario_particles(
    source: Any, place: str, options: FitOptions, read: ReadOptions, folder: Path
) -> list[Run]:
    """The source's run of particles at each noise; none if the source is a trajectory."""
    if isinstance(source, str | os.PathLike):
        source = None if is_trajectory(Path(source), read.columns) else locate(place)
        if source and source.suffix.lower() not in (".yaml", ".yml", ".json", ""):
            raise BadInput(
                f"{source}: a fit takes a scenario (.yaml) or {ACCEPTED}. For a stored run, give "
                "its scenario; pass arrays to nearflock.fit"
            )
    if not isinstance(source, Path | Mapping):
        if options.overrides:
            raise bad_option("overrides", "applies to a scenario, and not to a trajectory")
        return []
    if read.given:
        cause = f"is for a trajectory; a scenario has its own keys, so use {option('overrides')}"
        raise bad_option(read.given[0], cause)
    overrides = [*options.overrides, *([] if options.seed is None else [f"seed={options.seed}"])]
    return particles_of(load_plan(source, overrides, ResourceEstimate(folder).admit), place)


def _observe_trajectory(
    source: Any, place: str, options: FitOptions, read: ReadOptions
) -> Observation:
    """Read, check and reduce the source, which is a file, a record or an array of positions."""
    if not (isinstance(source, os.PathLike | Record) or hasattr(source, "__len__")):
        raise BadInput(
            f"source: expected a scenario, a trajectory or positions, not {source!r:.40}"
        )
    terminal.remark(f"reading {place}")
    tracks = follow(source, place, read)
    terminal.remark(tracks.reading)
    return observe_trajectory(tracks, place, options.filter_length, options.terms)


def _matched(
    sweep: list[Observation],
    starts: list[list[Candidate]],
    with_terms: list[Candidate],
    seed: int,
    run_tasks: RunTasks,
) -> tuple[Fit, list[Scenario]]:
    """Match one noise or several, and return the fit's numbers and the scenarios of its tests.

    If there are starts `with_terms` of the user's, the plain match only serves for comparison.
    """
    if sweep[1:]:
        curves = joint.match_sweep(sweep, starts, seed, run_tasks)
        return joint.summary(sweep, curves), [*joint.test_scenarios(sweep, curves, seed)]
    (seen,) = sweep
    found = match(seen, starts[0], seed, run_tasks)
    if with_terms:
        found = replace(match(seen, with_terms, seed, run_tasks), plain=found)
    return outcome.summary(seen, found), [outcome.test_scenario(seen, found, seed)]


def _test(
    draft: Path, seen: Observation, summary: Fit, scenarios: list[Scenario], jobs: int | None
) -> Report:
    """Store the runs that test the equations, and the equations with their verdict."""

    def run_tests(longer: Sequence[Sequence[str]]) -> Report:
        needs = ResourceEstimate(draft)
        plans = [load_plan(*each, needs.admit) for each in zip(scenarios, longer, strict=True)]
        plan = replace(plans[0], runs=[run for each in plans for run in each.runs])
        unfinished = prepare(draft, plan)
        title = f"Amplitude equations fitted to {summary.source}"
        manifest = Manifest(title, plan.runs, fit=summary)
        write_manifest(draft, manifest)
        try:
            run_locally(draft, unfinished, jobs, needs.affordable_jobs, checkpoint_every=30)
        except Interrupted:  # whose own message would offer to resume
            raise Interrupted("interrupted; nothing was written") from None
        return report_on(manifest, load_records(draft, manifest))

    terminal.remark("testing the equations on particles that the fit has not seen")
    if seen.whole:
        fits.write_trajectory(draft, seen.whole, split=len(seen.record.t))
    report = run_tests([()] * len(scenarios))
    if seen.particles:
        records = families(report.records, lambda record: str(record.point))
        longer = [
            outcome.longer_tests(*each, summary) for each in zip(scenarios, records, strict=True)
        ]
        if any(longer):
            terminal.remark("this flock varies slowly, so the test is run for longer")
            report = run_tests(longer)
    fits.write_equations(draft, summary, fits.verdicts_in(report.summary))
    return report
