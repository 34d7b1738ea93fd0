"""What the terminal shows: results on stdout, progress and remarks on stderr."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich.cells import cell_len, set_cell_size

if TYPE_CHECKING:
    from rich.progress import Progress

MOST_COLUMNS = 100  # the width of the results, in characters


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


def progress_bars() -> "Progress":
    """An empty set of progress bars on stderr, which is disabled where that is no terminal."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True, force_jupyter=False)
    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        # Notebooks ask for colour, which rich takes for a terminal, but cannot redraw a line.
        disable=not (console.is_terminal and sys.stderr.isatty()),
    )


def _printable(text: str) -> str:
    """The text with its control characters escaped, so that it cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
