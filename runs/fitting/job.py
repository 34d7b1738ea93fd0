"""A fit from its source to its report, for the command line and for Python alike."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from comparisons.fit_report import FitReport
from comparisons.records import Record
from comparisons.studies.fit.measure import Fit

from .. import terminal
from ..errors import BadInput, Interrupted
from ..execution.prepare import prepare
from ..execution.runner import run_locally
from ..formats.any_file import ReadOptions
from ..formats.trajectories import ACCEPTED, is_trajectory, read_frames
from ..reporting import publish
from ..resources import default_jobs
from ..run import Run
from ..scenario.limits import ResourceEstimate
from ..scenario.plan import load_plan, locate
from ..store import fits
from ..store.folder import MANIFEST, Manifest, load_records, report_files, write_manifest
from ..store.lock import locked
from . import match, outcome
from .from_scenario import observe_scenario, particles_of
from .from_trajectory import frames_of_arrays, observe_trajectory
from .observation import Observation
from .tasks import stages


@dataclass(frozen=True)
class FitJob:
    """One call of `nearflock fit` or `nearflock.fit`. The latter explains the attributes.

    `options` holds a trajectory's `R0`, `box` and `burn_in`, and `overrides` a scenario's
    assignments to dotted keys.
    """

    source: Any
    output: Path | None
    options: ReadOptions
    overrides: Iterable[str] = ()
    filter_length: float | None = None
    seed: int | None = None
    jobs: int | None = None
    force: bool = False
    draw: bool = True

    @property
    def place(self) -> str:
        """The source as messages name it."""
        if isinstance(self.source, str | os.PathLike):
            return os.fspath(self.source)
        return "scenario" if isinstance(self.source, Mapping) else "positions"

    @property
    def folder(self) -> Path:
        """The results folder: `output`, or one named after the source."""
        return self.output or Path("results", f"{Path(self.place.removesuffix('.gz')).stem}-fit")

    def run(self) -> FitReport:
        """Fit, test and report. Bad input is refused before anything is written."""
        self._check_options()
        particles = self._scenario_particles()
        seed = particles.setting.seed if particles else int(self.seed or 0)
        try:
            with stages(self.jobs or default_jobs()) as stage:
                if particles:
                    run_tasks = stage("running the particles", 1)
                    seen = observe_scenario(particles, self.place, self.filter_length, run_tasks)
                else:
                    seen = self._observe_trajectory()
                found = match.match(seen, seed, stage("matching the equations", match.BATCHES))
        except ValueError as error:
            raise BadInput(f"{self.place}: {error}") from None
        except Interrupted:
            raise Interrupted("interrupted; nothing was written") from None
        terminal.remark("testing the equations on particles that the fit has not seen")
        with locked(self.folder):
            return self._test_and_report(seen, found, particles, seed)

    def _check_options(self) -> None:
        """Refuse impossible options, and a folder that is taken, before the work begins."""
        length, seed, folder = self.filter_length, self.seed, self.folder
        if length is not None and not (isinstance(length, Real) and 0 < float(length) < math.inf):
            raise BadInput(f"--filter-length: must be a positive number, not {length!r:.40}")
        if seed is not None and not (isinstance(seed, Integral) and 0 <= int(seed) < 2**63):
            raise BadInput(f"--seed: must be a whole number, 0 or more, not {seed!r:.40}")
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise BadInput(f"{folder}: cannot write results there")
        earlier = [*report_files(folder), *fits.written_files(folder)]
        if (earlier or (folder / MANIFEST).exists()) and not self.force:
            raise BadInput(f"{folder}: already holds results; replace them with --force, or use -o")

    def _scenario_particles(self) -> Run | None:
        """The run of particles that the source describes; None if the source is a trajectory."""
        source: Any = self.source
        if isinstance(source, str | os.PathLike):
            source = None if is_trajectory(Path(source)) else locate(os.fspath(source))
            if source and source.suffix.lower() not in (".yaml", ".yml", ".json", ""):
                raise BadInput(
                    f"{source}: a fit takes a scenario (.yaml) or {ACCEPTED}. For a stored run, "
                    "give its scenario; pass arrays to nearflock.fit"
                )
        elif not isinstance(source, Mapping):
            source = None
        if source is None:
            if self.overrides:
                raise BadInput("--set: applies to a scenario, and not to a trajectory")
            return None
        if self.options != ReadOptions():
            raise BadInput(
                f"{self.place}: a scenario has its own keys for --R0, --L and --burn-in; change "
                "them with --set"
            )
        overrides = [*self.overrides, *([] if self.seed is None else [f"seed={self.seed}"])]
        plan = load_plan(source, overrides, ResourceEstimate(self.folder).admit)
        return particles_of(plan, self.place)

    def _observe_trajectory(self) -> Observation:
        """Read and reduce the source, which is a file, a record or an array of positions."""
        warnings: list[str] = []
        options, R0 = self.options, self.options.R0
        if isinstance(self.source, str | os.PathLike):
            frames = read_frames(Path(self.source), options.box, warnings.append)
        elif isinstance(self.source, Record) or hasattr(self.source, "__len__"):
            frames = frames_of_arrays(self.source, options.box)
        else:
            raise BadInput(
                f"source: expected a scenario, a trajectory or positions, not {self.source!r:.40}"
            )
        if isinstance(self.source, Record) and self.source.flock:
            R0 = R0 or self.source.flock.R0
        if R0 is None:
            warnings.append("the interaction radius was taken to be 1; give it with --R0")
        terminal.remark(f"reading {self.place}")
        seen = observe_trajectory(frames, self.place, R0 or 1, options.burn_in, self.filter_length)
        return replace(seen, warnings=warnings + seen.warnings)

    def _test_and_report(
        self, seen: Observation, found: match.Match, particles: Run | None, seed: int
    ) -> FitReport:
        """Store the runs that test the equations, the report, and last the coefficients."""
        folder, fit = self.folder, outcome.summary(seen, found)
        scenario = outcome.test_scenario(seen, found, particles, seed, folder / fits.COEFFICIENTS)
        # The coefficients of an earlier fit must not outlive its report, nor pass for these.
        for path in fits.written_files(folder):
            path.unlink()
        if seen.held_back:
            fits.write_held_back(folder, seen.held_back)
        report = self._run_tests(scenario, fit, [])
        longer = outcome.longer_tests(scenario, report.records, fit) if particles else []
        if longer:
            terminal.remark("W varies slowly in this flock, so the test is run for longer")
            report = self._run_tests(scenario, fit, longer)
        publish(folder, report, self.draw, self.jobs)
        fits.write_equations(folder, fit, report.verdict)
        return report

    def _run_tests(self, scenario: Mapping[str, Any], fit: Fit, longer: list[str]) -> FitReport:
        """Run the tests' scenario; or extend its stored runs, by the assignments `longer`."""
        folder, needs = self.folder, ResourceEstimate(self.folder)
        plan = load_plan(scenario, longer, needs.admit)
        unfinished = prepare(folder, plan, resume=bool(longer), force=self.force and not longer)
        manifest = Manifest(f"Amplitude equations fitted to {fit.source}", plan.runs, fit=fit)
        write_manifest(folder, manifest)
        try:
            run_locally(folder, unfinished, self.jobs, needs.affordable_jobs, checkpoint_every=30)
        except Interrupted:
            raise Interrupted("interrupted before the test ended; fit again with --force") from None
        return FitReport(manifest.title, load_records(folder, manifest), fit)
