"""Handing a plan's replicas to processes or ranks, longest first, and assembling files."""

import heapq
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from .. import terminal
from ..errors import Failure, Interrupted, is_command_line
from ..resources import default_jobs
from ..run import Run
from ..store.assemble import assemble
from ..store.files import destination
from ..store.parts import read_progress
from . import mpi
from .halting import HALT, halting_on_signals
from .pool import InThisProcess, WorkerDied, last_words, local_pool, memory_advice
from .progress import ShowProgress, progress
from .replica import run_replica

# A task is a run and a number: that of the replica to compute, or this one for writing its file.
ASSEMBLY = -1
POLL_SECONDS = 0.2


def run_locally(
    folder: Path, runs: list[Run], jobs: int | None, affordable_jobs: int, checkpoint_every: float
) -> None:
    """Compute and store the runs on this machine, showing their progress.

    Args:
        folder: The results folder, already prepared.
        runs: The runs that are not finished yet.
        jobs: The most replicas to compute at a time; None for `default_jobs`.
        affordable_jobs: The number of processes that fit in memory.
        checkpoint_every: The wall time between checkpoints, in seconds.
    """
    computed = [run for run in runs if not run.copy_of]
    replicas = sum(run.setting.replicas for run in computed)
    jobs = max(1, min(jobs or default_jobs(), replicas))
    jobs = _within_memory(jobs, jobs, affordable_jobs)
    pool = local_pool(jobs, uses_dedalus=any(run.model.spreads_over_ranks for run in computed))
    # Workers are watched by this process. A user's own program is left to itself.
    watch = last_words if isinstance(pool, InThisProcess) and is_command_line() else nullcontext
    with watch(), halting_on_signals(pool.on_signal), pool, progress(computed) as show_progress:
        work = partial(run_replica, checkpoint_every=checkpoint_every)
        if isinstance(pool, InThisProcess):  # the scheduler cannot poll while it computes
            work = partial(work, show_progress=show_progress)
        _execute(folder, runs, pool, jobs, work, show_progress)


def run_over_ranks(
    folder: Path, runs: list[Run], ranks: mpi.Ranks, affordable_jobs: int, checkpoint_every: float
) -> None:
    """Compute and store the runs as `run_locally` does, but over MPI ranks. Rank 0 calls this."""
    work = partial(run_replica, checkpoint_every=checkpoint_every)
    is_sweep = any(run.point for run in runs)
    if is_sweep:
        workers = ranks.comm.size - 1
        jobs = _within_memory(workers, -(-workers // ranks.machines), affordable_jobs)
    else:
        jobs, work = 1, partial(work, build=partial(mpi.build_shared, ranks.comm))
    with (
        halting_on_signals(),
        mpi.rank_pool(ranks.comm, is_sweep) as pool,
        progress([run for run in runs if not run.copy_of]) as show_progress,
    ):
        _execute(folder, runs, pool, jobs, work, show_progress)


def _within_memory(jobs: int, jobs_per_machine: int, affordable_jobs: int) -> int:
    """`jobs` if each machine has the memory for its share; else `affordable_jobs`, with a note."""
    if jobs_per_machine <= affordable_jobs:
        return jobs
    terminal.remark(f"memory allows only {affordable_jobs} of {jobs} jobs at a time")
    return affordable_jobs


class _Queue:
    """The tasks that are `ready` to start, in a heap with the longest run first.

    A run's replicas come first, then its assembly, then the runs that copy or continue it.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self.priority = {run: (-run.seconds, index) for index, run in enumerate(runs)}
        self.replicas_left = {run: run.setting.replicas for run in runs}
        self.waiting_for: dict[str | None, list[Run]] = {run.file: [] for run in runs}
        self.ready: list[tuple[Any, int, Run]] = []
        for run in runs:
            needed_file = run.copy_of or run.after
            if needed_file in self.waiting_for:
                self.waiting_for[needed_file].append(run)
            else:
                self.release(run)

    def release(self, run: Run) -> None:
        """Make a run's first tasks ready: its replicas, or for a copy just its assembly."""
        for task in [ASSEMBLY] if run.copy_of else range(run.setting.replicas):
            heapq.heappush(self.ready, (self.priority[run], task, run))

    def finish(self, run: Run, task: int) -> None:
        """Note that a task is done, and make ready the tasks that waited for it."""
        if task == ASSEMBLY:
            for dependent in self.waiting_for[run.file]:
                self.release(dependent)
            return
        self.replicas_left[run] -= 1
        if not self.replicas_left[run]:
            heapq.heappush(self.ready, (self.priority[run], ASSEMBLY, run))


def _execute(
    folder: Path,
    runs: Sequence[Run],
    pool: Executor,
    jobs: int,
    work: Callable[[Path, Run, int], bool],
    show_progress: ShowProgress,
) -> None:
    """Compute and store the runs, with at most `jobs` tasks in the `pool` at a time.

    `work` computes one replica, and returns False if it was stopped before its end.
    Raises `Interrupted` after a signal, and `Failure` if memory or the disk gives out.
    """
    queue = _Queue(runs)
    running: dict[Future[Any], tuple[Run, int]] = {}
    while (queue.ready or running) and not HALT.requested:
        while queue.ready and len(running) < jobs:
            _, task, run = heapq.heappop(queue.ready)
            if task == ASSEMBLY:
                running[pool.submit(_assemble_whole, folder, run)] = run, task
            else:
                running[pool.submit(work, folder, run, task)] = run, task
        for future in wait(running, POLL_SECONDS, FIRST_COMPLETED).done:
            run, task = running.pop(future)
            with _explaining_system_errors(destination(folder / run.file), jobs):
                reached_end = future.result()
            if task != ASSEMBLY:
                if not reached_end:
                    cause = "interrupted" if HALT.requested else "a worker was told to stop"
                    raise Interrupted(cause)
                show_progress(run, task, 1)
            queue.finish(run, task)
        for run, task in running.values():
            if task != ASSEMBLY:
                samples = read_progress(folder / run.file, task)
                show_progress(run, task, samples / run.setting.samples)
    if HALT.requested:
        raise Interrupted("interrupted")


def _assemble_whole(folder: Path, run: Run) -> None:
    """Write a run's file, and make a first signal wait: HDF5 takes a broken-off write badly."""
    HALT.unsaved_work = True
    try:
        assemble(folder, run)
    finally:
        HALT.unsaved_work = False


@contextmanager
def _explaining_system_errors(path: Path, jobs: int) -> Iterator[None]:
    """Turn a dead worker, or a lack of memory or disk, into a `Failure` that names `path`."""
    try:
        yield
    except WorkerDied as death:
        raise Failure(f"{path}: {death}") from None
    except MemoryError:
        raise Failure(f"{path}: out of memory; {memory_advice(jobs)}") from None
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        raise Failure(f"{path}: cannot be written: {reason}") from None
