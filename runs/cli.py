"""The command line. Each command imports what it needs, so that help and errors come at once."""

import json
import os
import shlex
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from . import environment, terminal
from .errors import BadInput, Diverged, Failure, Interrupted, bad_option, command_line

app = typer.Typer(
    help="Simulate the Vicsek model of flocking as particles and as fields, and compare the two.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Force = Annotated[
    bool, Option("--force", help="Replace what nearflock wrote there, once this has finished.")
]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a scenario key.")
]
Jobs = Annotated[
    int | None, Option(min=1, metavar="N", help="Processes [default: the cores available].")
]
BoxSides = Annotated[
    list[float] | None,
    Option(
        "--L",
        metavar="LENGTH",
        help="The side of a trajectory's periodic box, if the file does not give it; twice for Lx "
        "and Ly. Leave it out for an arena that is not periodic.",
    ),
]
BurnIn = Annotated[
    float | None,
    Option(
        metavar="TIME", help="The time to leave out at the start [default: a run's own; else 0]."
    ),
]
SampleEvery = Annotated[
    float,
    Option(metavar="TIME", help="The time between the samples or frames of a file without times."),
]
Radius = Annotated[
    float | None, Option("--R0", help="A trajectory's interaction radius [default: 1].")
]
_COLUMNS = (
    "The columns of a table, by name or by number from 1: W, t,W or t,W,replica for a series, or "
    "pairs such as frame=1,id=2,x=3,y=4. The roles are t, frame, id, x, y, heading, vx, vy, "
    "replica, W, Zx and Zy."
)
Columns = Annotated[str | None, Option(metavar="ROLE=COLUMN,...", help=_COLUMNS)]
TEMPLATE = Path(__file__).with_name("template.yaml")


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
    overrides: Overrides = None,
    jobs: Jobs = None,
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
    from .jobs.run import Job, run_and_print, show_plan
    from .options import RunOptions

    options = RunOptions.among(locals(), report=not no_report)
    (show_plan if dry_run else run_and_print)(Job(scenario, options))


@app.command()
def fit(
    source: Annotated[
        str, Argument(help="A scenario of particles, which may sweep flock.eta; or a trajectory.")
    ],
    output: Annotated[
        Path | None, _output("The results folder [default: results/NAME-fit].")
    ] = None,
    overrides: Overrides = None,
    R0: Radius = None,
    L: BoxSides = None,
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
    jobs: Jobs = None,
    force: Force = False,
    columns: Columns = None,
    terms: Annotated[
        list[str] | None,
        Option(
            "--term",
            metavar="FORMULA",
            help="Add a term to the current's equation, with a fitted factor. May be repeated.",
        ),
    ] = None,
) -> None:
    """Fit the amplitude equations to particles, and test them on others."""
    from comparisons.studies.fit.measure import BLOWS_UP

    from .jobs import fit as job
    from .options import FitOptions, ReadOptions
    from .reporting import print_gist
    from .store.fits import COEFFICIENTS

    folder, report = job.fit(source, FitOptions.among(locals()), ReadOptions.among(locals()))
    print_gist(folder, report)
    if report.summary["fit"]["verdict"] == BLOWS_UP:
        raise Diverged("the fitted equations blow up; the report has their coefficients")
    print(f"Coefficients: {folder / COEFFICIENTS}")


@app.command()
def compare(
    a: Annotated[Path, Argument(help="A stored run, a trajectory, or W(t) as text or .npy.")],
    b: Annotated[Path, Argument(help="The file to compare it with, of any of these kinds.")],
    output: Annotated[
        Path | None, _output("The report's folder [default: results/A-vs-B].")
    ] = None,
    burn_in: BurnIn = None,
    sample_every: SampleEvery = 1,
    columns: Annotated[
        list[str] | None,
        Option(
            metavar="ROLE=COLUMN,...",
            help=f"{_COLUMNS} Give it once for both files, or twice: for A, then for B.",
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
        Option(help="A trajectory's step length [default: the other run's; else measured]."),
    ] = None,
    L: BoxSides = None,
    force: Force = False,
) -> None:
    """Compare two stored runs, or data of your own."""
    from .jobs import compare as job
    from .options import OutputOptions, ReadOptions

    if columns and len(columns) > 2:
        raise bad_option("columns", "give it once for both files, or twice: for A, then for B")
    arguments = locals()
    reading = [
        ReadOptions.among(arguments, columns=columns[i] if columns else None) for i in (0, -1)
    ]
    job.compare((a, b), reading, OutputOptions.among(arguments))


@app.command()
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of any command.")],
) -> None:
    """Write a folder's report again from what it holds, even from unfinished runs."""
    from .show import report_again

    report_again(folder)


@app.command()
def show(
    path: Annotated[
        Path, Argument(help="The folder of any command, a stored run, a trajectory or a series.")
    ],
    as_json: AsJson = False,
    burn_in: BurnIn = None,
    sample_every: SampleEvery = 1,
    columns: Columns = None,
    R0: Radius = None,
    L: BoxSides = None,
) -> None:
    """Say what a folder or a file holds, even while it is running."""
    from .options import ReadOptions
    from .show import show

    show(path, ReadOptions.among(locals()), as_json)


@app.command()
def theory(
    M: Annotated[float | None, Option("--M", help="The mean number of neighbours.")] = None,
    rho0: Annotated[float | None, Option(help="The density.")] = None,
    eta: Annotated[
        str | None, Option(metavar="ANGLE", help="The noise: radians, or as in '0.45 turns'.")
    ] = None,
    v0: Annotated[
        float | None, Option(help="The length of a step, in the unit of rho0 and L [default: 1].")
    ] = None,
    noise: Annotated[
        str | None,
        Option(help="uniform, the default (eta is the full width), or gaussian (its deviation)."),
    ] = None,
    coefficients: Annotated[
        str | None,
        Option(metavar="FILE", help="Also use these, such as a fit's; their flock is the default."),
    ] = None,
    N: Annotated[
        float | None, Option("--N", help="The number of particles, in a square box.")
    ] = None,
    L: Annotated[
        list[float] | None, Option("--L", help="The side of a box; twice for Lx and Ly.")
    ] = None,
    heading: Annotated[float, Option(help="The flock's angle to the x axis, in radians.")] = 0,
    output: Annotated[Path | None, _output("Write a report with figures to this folder.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Print a flock's coefficients, onset, waves and critical box size, by each theory."""
    from .jobs.given import completed
    from .jobs.theory import print_theory
    from .options import TheoryOptions

    print_theory(TheoryOptions.among(completed(locals())), as_json)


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
    coefficients: Annotated[
        str | None,
        Option(help="exact, the default, local or paper; or a file, whose flock is the default."),
    ] = None,
    first: Annotated[
        float | None, Option("--from", metavar="KN", help="Cycles: one end of the range of Kn.")
    ] = None,
    last: Annotated[float | None, Option("--to", metavar="KN", help="The other end.")] = None,
    inflow: Annotated[
        str | None, Option(metavar="P,M", help="Cycles: p(0) and m(1) [default: 1,0.9].")
    ] = None,
    cells: Annotated[int | None, Option(help="Cycles: the grid's cells [default: 100].")] = None,
    output: Annotated[Path | None, _output("Store the branch and its report here.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Follow bands or cycles as exact solutions, with their folds and stability."""
    from .jobs import branch as job
    from .jobs.given import completed
    from .options import BranchOptions

    knudsen = None if first is None and last is None else (first, last)
    job.print_branch(BranchOptions.among(completed(locals()), knudsen=knudsen), as_json)


@app.command("list")
def list_scenarios() -> None:
    """List the bundled scenarios."""
    from .scenario.document import parse
    from .scenario.plan import bundled

    trees = {name: parse(path.read_text("utf-8"), name).tree for name, path in bundled().items()}
    rows = [(name, tree["description"]) for name, tree in trees.items()]
    terminal.print_table(("name", "what it runs"), rows)


@app.command()
def new(
    name: Annotated[str, Argument(help="The file to write; .yaml is added.")],
    like: Annotated[
        str | None, Option(metavar="NAME", help="Copy this bundled scenario instead.")
    ] = None,
) -> None:
    """Write a commented scenario to start from."""
    from .scenario.plan import bundled
    from .scenario.schema import suggestion

    if like and like not in bundled():
        raise BadInput(f"--like {like}: no such bundled scenario; {suggestion(like, [*bundled()])}")
    path = Path(name if name.lower().endswith((".yaml", ".yml")) else f"{name}.yaml")
    try:
        with path.open("xb") as file:
            file.write((bundled()[like] if like else TEMPLATE).read_bytes())
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    print(path)
    terminal.remark(f"edit it, then: nearflock run {shlex.quote(str(path))}")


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
    from .export import export_run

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
            if error.filename:
                raise Failure(f"{error.filename}: {error.strerror}") from None
            raise Failure(os.strerror(error.errno) if error.errno else str(error)) from None
        except MemoryError:
            raise Failure("out of memory; ask for more, or make the task smaller") from None
        except KeyboardInterrupt:
            raise Interrupted("interrupted") from None
        except SystemExit as leaving:
            if leaving.code == Interrupted.status:  # typer's silent answer to Ctrl-C
                raise Interrupted("interrupted") from None
            raise
    except Failure as failure:
        for line in failure.args:
            terminal.remark(f"nearflock: {line}")
        sys.exit(failure.status)
