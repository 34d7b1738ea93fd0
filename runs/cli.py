"""The command line. Each command imports what it needs, so that help and errors come at once."""

import json
import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from . import environment
from .errors import BadInput, Failure, Interrupted, command_line

app = typer.Typer(
    help="Simulate the Vicsek model of flocking as particles and as fields, and compare the two.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Force = Annotated[bool, Option("--force", help="Replace what nearflock wrote there before.")]
# `formats.any_file.parse_box` turns the value into (Lx, Ly).
BoxSides = Annotated[
    list[float] | None,
    Option(
        "--L",
        metavar="LENGTH",
        help="The side of the box, for a trajectory that does not give it; twice for Lx and Ly.",
    ),
]


def _output(help: str, metavar: str = "DIR") -> typer.models.OptionInfo:
    """The option `-o`, with a command's own help text."""
    return Option("-o", "--output", metavar=metavar, help=help)


def _print_version(asked: bool) -> None:
    """Print the version and exit, if `--version` was given."""
    if asked:
        from importlib.metadata import version

        print(f"nearflock {version('nearflock')}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Declare the options that come before any command."""


@app.command()
def run(
    scenario: Annotated[str, Argument(help="A YAML file, or the name of a bundled scenario.")],
    output: Annotated[Path | None, _output("The results folder [default: results/NAME].")] = None,
    overrides: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a scenario key.")
    ] = None,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="Processes [default: the cores available].")
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Continue or extend the runs in the folder.")
    ] = False,
    force: Force = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only show the resolved values and the space needed.")
    ] = False,
    no_report: Annotated[
        bool, Option("--no-report", help="Store the runs and summary.json, and draw nothing.")
    ] = False,
    checkpoint_every: Annotated[
        float, Option(min=0, metavar="SECONDS", help="Wall time between checkpoints.")
    ] = 30,
) -> None:
    """Run a scenario, store it, and write its report."""
    from .commands.run import run_job, show_plan
    from .job import Job

    job = Job(
        scenario, output, overrides or [], jobs, resume, force, not no_report, checkpoint_every
    )
    if dry_run:
        show_plan(job)
    else:
        run_job(job)


@app.command()
def fit(
    source: Annotated[
        str, Argument(help="A scenario with one model of particles, or a trajectory.")
    ],
    output: Annotated[
        Path | None, _output("The results folder [default: results/NAME-fit].")
    ] = None,
    overrides: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a scenario key.")
    ] = None,
    R0: Annotated[
        float | None, Option("--R0", help="A trajectory's interaction radius [default: 1].")
    ] = None,
    sides: BoxSides = None,
    burn_in: Annotated[
        float | None,
        Option(metavar="TIME", help="The start of a trajectory to leave out [default: a tenth]."),
    ] = None,
    filter_length: Annotated[
        float | None,
        Option(
            metavar="LENGTH",
            help="The width over which particles are smoothed [default: 1.5 R0, or v0 if longer].",
        ),
    ] = None,
    seed: Annotated[
        int | None, Option(help="Fixes every random number [default: a scenario's own; else 0].")
    ] = None,
    jobs: Annotated[
        int | None, Option(min=1, metavar="N", help="Processes [default: the cores available].")
    ] = None,
    force: Force = False,
) -> None:
    """Fit the amplitude equations to particles, and test them on others."""
    from .commands.fit import fit_and_print
    from .fitting.job import FitJob
    from .formats.any_file import ReadOptions, parse_box

    options = ReadOptions(burn_in, R0=R0, box=parse_box(sides))
    fit_and_print(
        FitJob(source, output, options, overrides or [], filter_length, seed, jobs, force)
    )


@app.command()
def compare(
    a: Annotated[Path, Argument(help="A stored run, a trajectory, or W(t) as text or .npy.")],
    b: Annotated[Path, Argument(help="The file to compare it with, of any of these kinds.")],
    output: Annotated[
        Path | None, _output("The report's folder [default: results/A-vs-B].")
    ] = None,
    burn_in: Annotated[
        float | None,
        Option(
            min=0,
            metavar="TIME",
            help="The time to leave out at the start [default: a run's own; else 0].",
        ),
    ] = None,
    sample_every: Annotated[
        float,
        Option(
            metavar="TIME", help="The time between the samples or frames of a file without times."
        ),
    ] = 1,
    columns: Annotated[
        list[str] | None,
        Option(
            metavar="t,W",
            help="The columns of a series, by name or by number from 1: W, or t,W, or t,W,replica. "
            "Give it once for both files, or twice: for A, then for B.",
        ),
    ] = None,
    R0: Annotated[
        float | None,
        Option(
            "--R0", help="A trajectory's interaction radius [default: the other run's; else 1]."
        ),
    ] = None,
    v0: Annotated[
        float | None,
        Option(help="A trajectory's step length [default: the other run's; else 1]."),
    ] = None,
    sides: BoxSides = None,
    force: Force = False,
) -> None:
    """Compare two stored runs, or data of your own."""
    from .commands.compare import compare_files
    from .formats.any_file import ReadOptions, parse_box

    options = ReadOptions(burn_in, sample_every, R0=R0, v0=v0, box=parse_box(sides))
    compare_files((a, b), options, columns or [], output, force)


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")]) -> None:
    """Write a folder's report again from its stored runs, even unfinished ones."""
    from .reporting import folder_report, print_gist, publish

    analysis = folder_report(folder)
    if not any(len(record.t) for record in analysis.records):
        raise BadInput(f"{folder}: no run has reached its first checkpoint yet")
    publish(folder, analysis)
    print_gist(folder, analysis)


@app.command()
def show(
    path: Annotated[Path, Argument(help="A stored run or a results folder.")],
    as_json: AsJson = False,
) -> None:
    """Say what a stored run or a results folder holds, even while it is running."""
    from .commands.show import show_path

    show_path(path, as_json)


@app.command()
def theory(
    M: Annotated[float, Option("--M", help="The mean number of neighbours.")],
    rho0: Annotated[float, Option(help="The density.")],
    eta: Annotated[
        str | None, Option(metavar="ANGLE", help="The noise: radians, or as in '0.45 turns'.")
    ] = None,
    v0: Annotated[float, Option(help="The length of a step, in the unit of rho0 and L.")] = 1,
    noise: Annotated[
        str, Option(help="uniform (eta is the full width) or gaussian (the standard deviation).")
    ] = "uniform",
    N: Annotated[
        float | None, Option("--N", help="The number of particles, in a square box.")
    ] = None,
    sides: Annotated[
        list[float] | None, Option("--L", help="The side of a box; twice for Lx and Ly.")
    ] = None,
    heading: Annotated[float, Option(help="The flock's angle to the x axis, in radians.")] = 0,
    output: Annotated[Path | None, _output("Draw the figures in this folder.")] = None,
    force: Annotated[bool, Option("--force", help="Replace figures that exist.")] = False,
    as_json: AsJson = False,
) -> None:
    """Print a flock's coefficients, onset, waves and critical box size, by each theory."""
    from .commands.theory import print_theory

    print_theory(M, rho0, eta, v0, noise, N, sides or [], heading, output, force, as_json)


@app.command()
def branch(
    model: Annotated[
        str, Option(help="amplitude or kinetic, for travelling bands; carleman, for cycles.")
    ] = "amplitude",
    M: Annotated[float | None, Option("--M", help="The mean number of neighbours.")] = None,
    rho0: Annotated[float | None, Option(help="The density.")] = None,
    L: Annotated[float | None, Option("--L", help="The box's length along the motion.")] = None,
    eta: Annotated[
        str | None, Option(metavar="ANGLE", help="Also give the stable band at this noise.")
    ] = None,
    v0: Annotated[float | None, Option(help="The length of a step [default: 1].")] = None,
    noise: Annotated[str | None, Option(help="uniform, the default, or gaussian.")] = None,
    coefficients: Annotated[str | None, Option(help="exact, the default, local or paper.")] = None,
    first: Annotated[
        float | None, Option("--from", metavar="KN", help="Cycles: one end of the range of Kn.")
    ] = None,
    last: Annotated[float | None, Option("--to", metavar="KN", help="The other end.")] = None,
    inflow: Annotated[
        str | None, Option(metavar="P,M", help="Cycles: p(0) and m(1) [default: 1,0.9].")
    ] = None,
    cells: Annotated[int | None, Option(help="Cycles: the grid's cells [default: 100].")] = None,
    output: Annotated[Path | None, _output("Store the branch and its figures here.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Follow bands or cycles as exact solutions, with their folds and stability."""
    from .branches.request import Request
    from .commands.branch import flag, print_branch

    knudsen = None if first is None and last is None else (first, last)
    options = model, M, rho0, L, eta, v0, noise, coefficients, knudsen, inflow, cells
    print_branch(Request(flag, *options), output, force, as_json)


@app.command("list")
def list_scenarios() -> None:
    """List the bundled scenarios."""
    from .commands.scenarios import print_bundled

    print_bundled()


@app.command()
def new(
    name: Annotated[str, Argument(help="The file to write; .yaml is added.")],
    like: Annotated[
        str | None, Option(metavar="NAME", help="Copy this bundled scenario instead.")
    ] = None,
) -> None:
    """Write a commented scenario to start from."""
    from .commands.scenarios import write_new

    write_new(name, like)


@app.command()
def schema() -> None:
    """Print the JSON Schema of a scenario, for editors."""
    from .scenario.schema import json_schema

    print(json.dumps(json_schema(), indent=1))


@app.command()
def export(
    file: Annotated[
        Path, Argument(help="A stored run; or a results folder, for its table or movie.")
    ],
    output: Annotated[
        Path, _output("Series to .csv, particles to .gsd or .xyz, snapshots to .gif.", "OUT")
    ],
    force: Annotated[bool, Option("--force", help="Replace OUT if it exists.")] = False,
) -> None:
    """Write a stored run for other tools."""
    from .commands.export import export_run

    export_run(file, output, force)


def main() -> None:
    """Run the command line. A failure is printed without a traceback, and sets the exit status."""
    environment.set_up()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A terminal that lacks a Greek letter still gets the rest of the line.
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        try:
            with command_line():
                app(prog_name="nearflock")
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno else str(error)
            raise Failure(f"{error.filename}: {cause}" if error.filename else cause) from None
        except KeyboardInterrupt:
            raise Interrupted("interrupted") from None
        except SystemExit as leaving:
            if leaving.code == Interrupted.status:  # typer's silent answer to Ctrl-C
                raise Interrupted("interrupted") from None
            raise
    except Failure as failure:
        from .terminal import remark

        for line in failure.args:
            remark(f"nearflock: {line}")
        sys.exit(failure.status)
