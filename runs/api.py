"""Running and loading scenarios from Python."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from comparisons import Record

from .errors import BadInput, Failure, Interrupted
from .formats.any_file import ReadOptions, parse_box, parse_columns, read_record
from .job import Job
from .results import Results
from .scenario.document import as_yaml
from .scenario.start_arrays import SetAside, set_aside

# What messages say in Python, in place of each flag of the command line.
_ARGUMENT_FOR_FLAG = {
    "--force": "force=True",
    "--resume": "resume=True",
    "--set": "overrides",
    "-o": "output=",
    "--jobs": "jobs=",
    "--burn-in": "burn_in=",
    "--sample-every": "sample_every=",
    "--columns": "columns=",
    "--R0": "R0=",
    "--v0": "v0=",
    "--L": "L=",
    "--filter-length": "filter_length=",
    "--seed": "seed=",
}
_FLAG = re.compile(rf"(?<![^\s(])({'|'.join(_ARGUMENT_FOR_FLAG)})\b")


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
        force: Replace the results that nearflock wrote in the folder before.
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
    from .reporting import print_warnings

    if not isinstance(scenario, str | os.PathLike | Mapping):
        raise BadInput(f"scenario: expected a name, a path or a dict, not {scenario!r:.40}")
    _check_jobs(jobs)
    arrays: SetAside = {}
    source = set_aside(scenario, arrays) if isinstance(scenario, Mapping) else os.fspath(scenario)
    assignments = _assignments(set_aside(overrides, arrays))
    # A folder that is named after a dict's content can only hold the results of that dict.
    if isinstance(source, Mapping) and not output and not force:
        resume = True
    folder = Path(output) if output else None
    job = Job(source, folder, assignments, jobs, resume, force, report, arrays=arrays)
    with _in_pythons_terms():
        finished_report = job.run()
        if finished_report:
            print_warnings(finished_report, job.announced_warnings())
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
) -> Results:
    """Fit the amplitude equations to particles, and test them on particles that it has not seen.

    This is `nearflock fit`. It takes about a minute for 1000 particles, and prints its verdict.

    Args:
        source: A scenario with one model of kind `vicsek`, as a name, a path or a dict; or the
            path of a trajectory; or positions shaped (frame, particle, 2), a step apart; or a
            `Record` made by `from_particles`.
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
        force: Replace the results that nearflock wrote in the folder before.
        report: Also write report.html and its figures.

    Returns:
        The runs that test the fit. Their `summary["fit"]` holds the `verdict` ("meets",
        "undecided", "misses" or "blows up"), the `coefficients` and the `tests`. The folder also
        holds coefficients.yaml, for a scenario's `coefficients: {from: ...}`.

    Raises:
        BadInput: If the source is faulty, too short or still drifting, or the folder holds other
            results. Nothing has been written then.
    """
    from . import terminal
    from .fitting.job import FitJob
    from .reporting import print_warnings

    _check_jobs(jobs)
    with _in_pythons_terms():
        options = ReadOptions(burn_in, R0=R0, box=parse_box(L))
        folder, assignments = Path(output) if output else None, _assignments(overrides)
        job = FitJob(source, folder, options, assignments, filter_length, seed, jobs, force, report)
        finished_report = job.run()
    terminal.remark(finished_report.headline)
    print_warnings(finished_report)
    return Results(job.folder)


def load(
    path: str | os.PathLike[str],
    *,
    burn_in: float | None = None,
    sample_every: float = 1,
    columns: str | Sequence[str | int] | None = None,
    R0: float | None = None,
    v0: float | None = None,
    L: float | Sequence[float] | None = None,
) -> Results | Record:
    """Read a results folder, or any file that `nearflock compare` reads.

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
            `"t,W,replica"`, or the same as a list. By default the header decides.
        R0: A trajectory's interaction radius, in the file's unit of length; by default 1.
        v0: The distance that a trajectory's particles move in a step; by default 1.
        L: The side of the periodic box, or (Lx, Ly), for a trajectory that does not give it.

    Returns:
        `Results` for a folder, and a `Record` for a file.

    Raises:
        BadInput: If the file is faulty or of another kind, or an argument does not fit it.

    Examples:
        >>> import nearflock
        >>> _ = Path("order.csv").write_text("t,W\\n0,0.1\\n1,0.8\\n2,0.9\\n3,0.7\\n")
        >>> record = nearflock.load("order.csv", burn_in=1)
        >>> round(record.W.mean, 6)
        0.8
    """
    with _in_pythons_terms():
        requested = () if columns is None else parse_columns(columns)
        options = ReadOptions(burn_in, sample_every, requested, R0, v0, parse_box(L))
        if os.path.isdir(path):
            if options != ReadOptions():
                raise BadInput(f"{path}: is a folder, and load takes options only for a file")
            return Results(Path(path))
        record = read_record(Path(path), options)
        options.check_used([record])
    if record.kind in ("series", "trajectory"):
        for warning in record.warnings:
            warnings.warn(f"{path}: {_with_arguments(warning)}", stacklevel=2)
    return record


def _check_jobs(jobs: Any) -> None:
    if jobs is not None and not (isinstance(jobs, int) and jobs >= 1):
        raise BadInput(f"jobs: expected a whole number, 1 or more, not {jobs!r:.40}")


def _assignments(overrides: Mapping[str, Any] | None) -> list[str]:
    """The overrides as `--set` takes them, such as `flock.eta=3.7`."""
    return [f"{key}={as_yaml(value)}" for key, value in (overrides or {}).items()]


def _with_arguments(message: str) -> str:
    """The message with each flag of the command line replaced by its Python argument."""
    return _FLAG.sub(lambda match: _ARGUMENT_FOR_FLAG[match[0]], message)


@contextmanager
def _in_pythons_terms() -> Iterator[None]:
    """Re-raise a `Failure` with arguments in place of flags, and Ctrl-C as `KeyboardInterrupt`."""
    try:
        yield
    except Failure as failure:
        failure.args = tuple(map(_with_arguments, failure.args))
        if isinstance(failure, Interrupted):
            raise KeyboardInterrupt(str(failure)) from None
        raise failure.with_traceback(None) from None
