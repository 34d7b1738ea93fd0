"""What the terminal shows: results on stdout, progress and remarks on stderr."""

import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.cells import cell_len, set_cell_size

if TYPE_CHECKING:
    from .run import Run

# A log file gets a line of progress at each quarter of the work, but at least this far apart.
LOG_SECONDS = 15
MOST_COLUMNS = 100  # the width of the results, in characters

# Is called with a run, the number of one of its replicas, and the fraction of it that is done.
ShowProgress = Callable[["Run", int, float], None]


def remark(text: str) -> None:
    """Print a note or a warning to stderr."""
    print(_printable(text), file=sys.stderr, flush=True)


def print_item(text: str) -> None:
    """Print one item of a bulleted list to stdout, wrapped if stdout is a terminal."""
    item = f"- {_printable(text)}"
    width = min(MOST_COLUMNS, shutil.get_terminal_size().columns)
    print(textwrap.fill(item, width, subsequent_indent="  ") if sys.stdout.isatty() else item)


def duration(seconds: float) -> str:
    """A time in words, to two significant digits, such as "45 seconds" or "3 hours"."""
    units = (("days", 86400), ("hours", 3600), ("minutes", 60), ("seconds", 0))
    unit, length = next((unit, length) for unit, length in units if seconds >= 2 * length)
    rounded = float(f"{seconds / (length or 1):.2g}")
    return f"{rounded:,.0f} {unit}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns to stdout. Lines are never wrapped, so a pipe gets the same text."""
    lines = [[_printable(cell) for cell in line] for line in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = map(set_cell_size, line, widths)
        print("  ".join(cells).rstrip())


def print_wide_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table in as many blocks as fit `MOST_COLUMNS`, each with the first column."""
    names, *columns = zip(header, *rows, strict=True)
    blocks = [[names]]
    for column in columns:
        width = sum(max(map(cell_len, cells)) + 2 for cells in [*blocks[-1], column]) - 2
        if width > MOST_COLUMNS and len(blocks[-1]) > 1:
            blocks.append([names])
        blocks[-1].append(column)
    for block in blocks:
        if block is not blocks[0]:
            print()
        block_header, *block_rows = zip(*block, strict=True)
        print_table(block_header, block_rows)


@contextmanager
def progress(runs: Sequence["Run"]) -> Iterator[ShowProgress]:
    """Show a progress bar for each model on stderr, and yield the function that advances the bars.

    Where stderr is no terminal, a line is printed at each quarter of a long job instead.
    """
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True, force_jupyter=False)
    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        # Notebooks ask for colour, which rich takes for a terminal, but cannot redraw a line.
        disable=not (console.is_terminal and sys.stderr.isatty()),
    )
    weights = {run: max(run.seconds, 1e-6) for run in runs}
    totals = dict.fromkeys((run.name for run in runs), 0.0)
    for run in runs:
        # Sums of weights round, and a bar must end all the same.
        totals[run.name] += weights[run] * run.setting.replicas * (1 - 1e-9)
    tasks = {name: display.add_task(name, total=total) for name, total in totals.items()}
    overall_bar = display.add_task("all", total=sum(totals.values()), visible=len(tasks) > 1)
    fractions_done: dict[tuple[Run, int], float] = {}
    logged_at, next_quarter = time.monotonic(), 1

    def show(run: "Run", replica: int, fraction: float) -> None:
        nonlocal logged_at, next_quarter
        gain = fraction - fractions_done.get((run, replica), 0)
        if gain > 0:
            fractions_done[run, replica] = fraction
            display.advance(tasks[run.name], gain * weights[run])
            display.advance(overall_bar, gain * weights[run])
        overall = display.tasks[overall_bar]
        percent, seconds_left = overall.percentage, overall.time_remaining or 0
        line_due = percent >= 25 * next_quarter and time.monotonic() - logged_at > LOG_SECONDS
        if display.disable and line_due and seconds_left > 2:
            remark(f"{percent:.0f}% done, about {duration(seconds_left)} remaining")
            logged_at, next_quarter = time.monotonic(), 1 + int(percent // 25)

    with display:
        yield show


def _printable(text: str) -> str:
    """The text with its control characters escaped, so that it cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
