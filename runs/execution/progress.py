"""Showing how far the runs have come."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from ..run import Run
from ..terminal import duration, progress_bars, remark

# A log file gets a line of progress at each quarter of the work, but at least this far apart.
LOG_SECONDS = 15

# Is called with a run, the number of one of its replicas, and the fraction of it that is done.
ShowProgress = Callable[[Run, int, float], None]


@contextmanager
def progress(runs: Sequence[Run]) -> Iterator[ShowProgress]:
    """Show a progress bar for each model on stderr, and yield the function that advances the bars.

    Where stderr is no terminal, a line is printed at each quarter of a long job instead.
    """
    display = progress_bars()
    weights = {run: max(run.seconds, 1e-6) for run in runs}
    totals = dict.fromkeys((run.name for run in runs), 0.0)
    for run in runs:
        # Sums of weights round, and a bar must end all the same.
        totals[run.name] += weights[run] * run.setting.replicas * (1 - 1e-9)
    tasks = {name: display.add_task(name, total=total) for name, total in totals.items()}
    overall_bar = display.add_task("all", total=sum(totals.values()), visible=len(tasks) > 1)
    fractions_done: dict[tuple[Run, int], float] = {}
    logged_at, next_quarter = time.monotonic(), 1

    def show(run: Run, replica: int, fraction: float) -> None:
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
