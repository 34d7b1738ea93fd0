"""Running a fit's independent tasks side by side, with a bar for its progress."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from .. import terminal
from ..execution.pool import local_pool

# Calls each task, and returns their results in order, whatever the number of jobs.
RunTasks = Callable[[Sequence[Callable[[], Any]]], list[Any]]


@contextmanager
def stages(jobs: int) -> Iterator[Callable[[str, int], RunTasks]]:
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
