"""The commands as Python functions."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from comparisons import Record

from . import terminal
from .errors import BadInput, Failure, Interrupted, bad_option
from .formats.any_file import read_record
from .formats.trajectories import is_trajectory
from .jobs.run import Job
from .options import BranchOptions, FitOptions, ReadOptions, RunOptions
from .results import BandResults, CycleResults, FitResults, Results, branch_results, open_results
from .scenario.document import as_yaml
from .scenario.inputs import SetAside, set_aside

Columns = str | Sequence[str | int] | Mapping[str, str | int]


def run(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    resume: bool = False,
    force: bool = False,
    report: bool = True,
) -> Results:
    """Run a scenario as `nearflock run` does, and return its results.

    Args:
        scenario: The name of a bundled scenario, the path of a YAML file, or a dict with the keys
            of such a file. In a dict, the values under `initial` may be arrays.
        output: The results folder; by default results/NAME. A dict gets a folder named after its
            content, so that running it again finds its results.
        overrides: Values for dotted keys, such as `{"flock.eta": 3.7}`.
        jobs: The number of processes; by default the cores available.
        resume: Continue the unfinished runs in the folder, or extend them to a longer duration.
        force: Replace the results that nearflock wrote in the folder, once the new ones are done.
        report: Also write report.html and its figures.

    Returns:
        The results in the folder. A run that diverged is among them, and a warning is printed.

    Raises:
        BadInput: If the scenario is faulty, or the folder holds other results. Nothing has been
            written then.

    Examples:
        >>> import nearflock
        >>> scenario = {
        ...     "flock": {"N": 50, "L": 5, "R0": 1, "eta": 0},
        ...     "duration": 20,
        ...     "models": {"birds": {"kind": "vicsek", "initial": "ordered"}},
        ... }
        >>> results = nearflock.run(scenario, "aligned", jobs=1, report=False)
        >>> round(results.records[0].W.mean, 6)  # without noise, the flock stays aligned
        1.0
    """
    if not isinstance(scenario, str | os.PathLike | Mapping):
        raise BadInput(f"scenario: expected a name, a path or a dict, not {scenario!r:.40}")
    arrays: SetAside = {}
    source = set_aside(scenario, arrays) if isinstance(scenario, Mapping) else os.fspath(scenario)
    # A folder that is named after a dict's content can only hold the results of that dict.
    if isinstance(source, Mapping) and not output and not force:
        resume = True
    with _without_traceback():
        assignments = _assignments(set_aside(overrides, arrays))
        options = RunOptions.among(locals(), overrides=assignments, report=bool(report))
        job = Job(source, options, arrays)
        if finished := job.run():
            for line in finished.gist(job.announced_warnings()).warnings:
                terminal.remark(line)
    return Results(job.folder)


def fit(
    source: Any,
    output: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    R0: float | None = None,
    L: float | Sequence[float] | None = None,
    burn_in: float | None = None,
    filter_length: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    force: bool = False,
    report: bool = True,
    columns: Columns | None = None,
    terms: str | Sequence[str] = (),
) -> FitResults:
    """Fit the amplitude equations to particles, and test them on particles that it has not seen.

    This is `nearflock fit`. It takes about a minute for 1000 particles, and prints its verdict.

    Args:
        source: A scenario with one model of kind `vicsek`, as a name, a path or a dict; or the
            path of a trajectory; or positions shaped (frame, particle, 2), a step apart; or a
            `Record` made by `from_particles`. A scenario that sweeps `flock.eta` gives one
            equation for all its noises, whose coefficients are formulas in eta.
        output: The results folder; by default results/NAME-fit.
        overrides: Values for a scenario's dotted keys, such as `{"flock.eta": 3.7}`.
        R0: The interaction radius of a trajectory or of positions, in their unit; by default 1.
        L: The side of the periodic box, or (Lx, Ly), where the source does not give it.
        burn_in: The length of time to leave out at the start of a trajectory, or the number of
            frames of positions; by default a tenth.
        filter_length: The width of the Gaussian that smooths the particles into fields; by
            default 1.5 R0, or the length of a step if that is longer.
        seed: Fixes every random number; by default a scenario's own, and else 0.
        jobs: The number of processes; by default the cores available. It changes no result.
        force: Replace the results that nearflock wrote in the folder, once the new ones are done.
        report: Also write report.html and its figures.
        columns: The columns of a table of tracks, as for `load`.
        terms: Formulas to add to the equation of the current, each with a fitted factor, such as
            `["dot(grad(r), grad(w))"]`. The equations are also fitted without them, to compare.

    Returns:
        The `Results` of the runs that test the fit, which also have its `verdict` ("meets",
        "undecided", "misses" or "blows up"), a `verdict_table()` and a `coefficient_table()`. Their
        `coefficients` can be given to `run` and `branch`, and are stored in coefficients.yaml.
        For a trajectory, the verdict is that of a fit to two thirds against the last third, and the
        coefficients were then matched to all of it.

    Raises:
        BadInput: If the source is faulty, too short or still drifting, or the folder holds other
            results. Nothing has been written then.
    """
    from .jobs import fit as job

    with _without_traceback():
        options = FitOptions.among(locals(), overrides=_assignments(overrides), report=bool(report))
        folder, finished = job.fit(source, options, ReadOptions.among(locals()))
    for line in finished.headline, *finished.gist().warnings:
        terminal.remark(line)
    return FitResults(folder)


def branch(
    M: float | None = None,
    rho0: float | None = None,
    L: float | None = None,
    eta: float | str | None = None,
    *,
    model: str = "amplitude",
    v0: float | None = None,
    noise: str | None = None,
    coefficients: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    knudsen: Sequence[float] | None = None,
    inflow: Sequence[float] | None = None,
    cells: int | None = None,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> BandResults | CycleResults:
    """Follow travelling bands along the noise, or Carleman cycles along the Knudsen number.

    This is `nearflock branch`. Newton's method finds unstable solutions as well as stable ones.
    It takes from seconds to a minute, and shows its progress on stderr. Whatever was not found
    is issued as a Python warning, and is also listed in the result's `warnings`.

    Args:
        M: The mean number of neighbours. Bands need it, as they do `rho0` and `L`.
        rho0: The mean density, in particles per unit area.
        L: The length of the periodic box along the band's motion.
        eta: A noise at which to give the stable band and its bending: in radians, or as text
            such as "0.67 turns".
        model: "amplitude" or "kinetic" for the bands of those equations, or "carleman" for cycles.
        v0: The distance that a particle moves in a step; by default 1.
        noise: The distribution of the noise: "uniform", the default, or "gaussian".
        coefficients: The set of the amplitude equations: "exact", the default, "local" or "paper".
            Or those of the general form, as a file or a dict, such as the `coefficients` of a fit,
            whose flock then supplies the other arguments. Unless they are formulas in eta, only
            `growth` is varied with the noise, and a warning says how.
        knudsen: For cycles, the two ends of the range of Kn, which must hold a Hopf point.
        inflow: For cycles, the inflows p(0) and m(1); by default (1, 0.9).
        cells: For cycles, the number of cells along the segment; by default 100.
        output: A folder for the branch as JSON, HDF5 and CSV, and for its report. By default
            nothing is written.
        force: Replace the results that nearflock wrote in that folder before.

    Returns:
        An `amplitude_pde.branches.BandBranch`, or for cycles a `CycleBranches`. It also has
        `table()`, `figures`, `figure(name)` and `data(name)`, as `Results` have.

    Raises:
        BadInput: If an argument is faulty or is not for this model, or the folder is taken.

    Examples:
        >>> import nearflock
        >>> bands = nearflock.branch(M=7, rho0=5, L=13)
        >>> [round(point.eta, 3) for point in bands.hopf_points]
        [4.226, 4.156]
    """
    from .jobs import branch as job
    from .jobs.given import completed

    with _without_traceback():
        options = BranchOptions.among(completed(locals()))
        found = branch_results(*job.branch(options), options.output)
    for warning in found.warnings:
        warnings.warn(warning, stacklevel=2)
    return found


def load(
    path: str | os.PathLike[str],
    *,
    burn_in: float | None = None,
    sample_every: float = 1,
    columns: Columns | None = None,
    R0: float | None = None,
    v0: float | None = None,
    L: float | Sequence[float] | None = None,
) -> Results | BandResults | CycleResults | Record:
    """Read the folder of any command, or any file that `nearflock compare` reads.

    Whatever had to be assumed or left out of another program's file is issued as a Python
    warning, and is also listed in the record's `warnings`.

    Args:
        path: A results folder or a stored run, either of which may still be in progress; a
            two-dimensional trajectory; or W(t) as a text table or a `.npy` array. The other
            arguments apply only to a file.
        burn_in: The length of time at the start to leave out of statistics. By default it is a
            stored run's own, and 0 for other files.
        sample_every: The time between the samples or frames of a file that has no times.
        columns: The columns of a series, by name or by number from 1: `"W"`, `"t,W"` or
            `"t,W,replica"`, or the same as a list. For any table, pairs such as
            `"frame=1,id=2,x=3,y=4"`, or the same as a dict. By default the header decides.
        R0: A trajectory's interaction radius, in the file's unit of length; by default 1.
        v0: The distance that a trajectory's particles move in a step; by default it is measured.
        L: The side of the periodic box, or (Lx, Ly), for a trajectory that does not give it. Leave
            it out for an arena that is not periodic.

    Returns:
        For a folder, what `run`, `fit` or `branch` returned, or else `Results`. For a file, a
        `Record`.

    Raises:
        BadInput: If the file is faulty or of another kind, or an argument does not fit it.

    Examples:
        >>> import nearflock
        >>> _ = Path("order.csv").write_text("t,W\\n0,0.1\\n1,0.8\\n2,0.9\\n3,0.7\\n")
        >>> record = nearflock.load("order.csv", burn_in=1)
        >>> round(record.W.mean, 6)
        0.8
    """
    with _without_traceback():
        if not isinstance(path, str | os.PathLike):
            raise BadInput(f"path: expected the path of a file or a folder, not {path!r:.40}")
        options = ReadOptions.among(locals())
        if os.path.isdir(path) and not is_trajectory(Path(path), options.columns):
            options.refuse_for_folder(Path(path))
            return open_results(Path(path))
        record = read_record(Path(path), options)
        options.check_used([record])
    if record.traits.external:
        for warning in record.warnings:
            warnings.warn(f"{path}: {warning}", stacklevel=2)
    return record


def _assignments(overrides: Mapping[str, Any] | None) -> list[str]:
    """The overrides as `--set` takes them, such as `flock.eta=3.7`."""
    if not isinstance(overrides, Mapping | None):
        raise bad_option("overrides", f"expected a dict of dotted keys, not {overrides!r:.40}")
    return [f"{key}={as_yaml(value)}" for key, value in (overrides or {}).items()]


@contextmanager
def _without_traceback() -> Iterator[None]:
    """Re-raise a `Failure` without our frames, and Ctrl-C as `KeyboardInterrupt`."""
    try:
        yield
    except Interrupted as failure:
        raise KeyboardInterrupt(str(failure)) from None
    except Failure as failure:
        raise failure.with_traceback(None) from None
