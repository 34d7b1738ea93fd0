"""`nearflock branch`: following bands or cycles as exact solutions, and storing them."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from amplitude_pde import Flock
from amplitude_pde.branches import BandBranch
from amplitude_pde.branches.amplitude_bands import AmplitudeBands
from amplitude_pde.branches.bands import GOES_ON, band_branch
from amplitude_pde.branches.travelling import BandEquations
from amplitude_pde.carleman import Carleman
from amplitude_pde.doubts import kind_of
from amplitude_pde.noise_laws import NOISE_LAWS
from comparisons.page.sections import strict_json
from comparisons.report import Report
from comparisons.studies.branch import describe_branch

from .. import terminal
from ..errors import Diverged, bad_option
from ..models.coefficients import FittedFlock, GeneralKeys
from ..options import BranchOptions
from ..reporting import print_gist, write_report
from ..store.branches import Branch, Equations, as_json, write_branch
from ..store.folder import Manifest, write_manifest
from ..store.output import TOP_FIGURES, is_guest, writing
from .given import along_noise, extrapolated

# Where stderr is no terminal, lines of progress are at least this many seconds apart.
LOG_SECONDS = 3

Progress = Callable[[str], None]


def branch(options: BranchOptions) -> tuple[Branch, Equations]:
    """Compute a branch while showing the progress, and store it if a folder is given."""
    equations: dict[str, Any] = {"model": options.model}
    if options.model == "amplitude":
        equations["coefficients"] = strict_json(options.coefficients)
    if not options.output:
        with _progress() as show:
            return _compute(options, show), equations
    with writing(options.output, "branch", options.force) as draft, _progress() as show:
        found = _compute(options, show)
        show("the figures")
        report = branch_report(found, equations)
        write_manifest(draft, Manifest(report.title, [], command="branch"))
        stems = [TOP_FIGURES["branch"][name] for name in report.plots]
        figures = [f"{stem}.{suffix}" for stem in stems for suffix in ("png", "pdf")]
        write_branch(draft, found, equations, figures)
        write_report(draft, report)
    return found, equations


def print_branch(options: BranchOptions, in_json: bool) -> None:
    """Compute and store a branch, and print it as a table or as JSON.

    Raises `Diverged`, after printing and storing what was found, if Newton's method failed.
    """
    found, equations = branch(options)
    if in_json:
        print(json.dumps(as_json(found, equations), indent=1, allow_nan=False))
        for warning in found.warnings:
            terminal.remark(f"warning: {warning}")
    else:
        has_report = options.output and not is_guest(options.output, "branch")
        print_gist(options.output if has_report else None, branch_report(found, equations))
    if not (found.complete or GOES_ON in map(kind_of, found.warnings)):
        raise Diverged("only a part of the branch was found")


def branch_report(found: Branch, equations: Equations) -> Report:
    """The report on a branch. Its summary holds branch.json's content under `branch`."""
    title, opening, section = describe_branch(found, **equations)
    section.summary["branch"] = as_json(found, equations)
    return Report(title, sections=[section], opening=opening)


def for_figures(stored: Branch, equations: Equations) -> Branch:
    """A stored branch; or, if it was stored without all that its figures show, the same afresh."""
    if not isinstance(stored, BandBranch) or len(stored.uniform) or not stored.points:
        return stored
    flock = as_json(stored, equations)["flock"]
    return branch(BranchOptions(**equations, **flock))[0]


def _compute(options: BranchOptions, progress: Progress) -> Branch:
    """Return the branch. Raises `BadInput`, before any long work, if the model cannot have one."""
    if options.knudsen:
        from amplitude_pde.branches.cycles import cycle_branches

        inflow = options.inflow or Carleman.inflow
        return cycle_branches(options.knudsen, inflow, options.cells, progress)
    equations, assumptions = _band_equations(options)
    if equations.points > equations.most_points:
        longest = equations.flock.Lx * equations.most_points / equations.points
        raise bad_option(
            "L",
            f"a box of {equations.flock.Lx:g} needs more than {equations.most_points} grid "
            f"points; the longest for this flock is about {0.9 * longest:.2g}",
        )
    found = band_branch(equations, progress)
    if isinstance(options.coefficients, dict):
        keys = GeneralKeys(**options.coefficients)
        noises = [band.eta for band in found.points] + [limit.eta for limit in found.binodals]
        assumptions += extrapolated(keys, "a band or binodal", max(noises, default=None))
    return replace(found, warnings=[*assumptions, *found.warnings])


def _band_equations(options: BranchOptions) -> tuple[BandEquations, list[str]]:
    """Return the model's equations for a band, and sentences on what they assume."""
    if options.model == "kinetic":
        from amplitude_pde.branches.kinetic_bands import KineticBands

        return KineticBands(_flock(options)), []
    try:
        if isinstance(options.coefficients, str):
            return AmplitudeBands.derived(_flock(options), options.coefficients), []
        keys = GeneralKeys(**options.coefficients)
        flock = _flock(options, keys.flock)
        given, notes = along_noise(keys, flock, None)
        return AmplitudeBands.given(flock, given), notes
    except ValueError as error:
        raise bad_option("coefficients", str(error)) from None


def _flock(options: BranchOptions, fitted: FittedFlock | None = None) -> Flock:
    """The flock in a square box, by default as long as the `fitted` one. Its noise may be NaN."""
    keys: dict[str, Any] = dict(options)
    keys["L"] = options.L or (fitted.L[0] if fitted and fitted.L else None)
    for name in "M", "rho0", "L":
        if keys[name] is None:
            raise bad_option(name, f"is needed for the {options.model} model")
    eta, law = keys["eta"] or math.nan, NOISE_LAWS[keys["noise"]]
    return Flock(keys["M"], keys["rho0"], eta, keys["L"], keys["L"], law, keys["v0"])


@contextmanager
def _progress() -> Iterator[Progress]:
    """Yield a function that shows on stderr what is being computed; in a log, only now and then."""
    if sys.stderr.isatty():
        from rich.console import Console

        with Console(stderr=True, force_jupyter=False).status("starting") as status:
            yield status.update
        return
    logged_at = time.monotonic()

    def log(text: str) -> None:
        nonlocal logged_at
        if time.monotonic() - logged_at > LOG_SECONDS:
            terminal.remark(f"following the branch: {text}")
            logged_at = time.monotonic()

    yield log
