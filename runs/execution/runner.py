"""Choosing where a plan's runs are computed, and how many at a time."""

from functools import partial
from pathlib import Path

from .. import terminal
from ..resources import default_jobs
from ..run import Run
from . import mpi
from .halting import halting_on_signals
from .pool import InThisProcess, local_pool
from .progress import progress
from .replica import run_replica
from .schedule import execute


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
    with halting_on_signals(pool.on_signal), pool, progress(computed) as show_progress:
        work = partial(run_replica, checkpoint_every=checkpoint_every)
        if isinstance(pool, InThisProcess):  # the scheduler cannot poll while it computes
            work = partial(work, show_progress=show_progress)
        execute(folder, runs, pool, jobs, work, show_progress)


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
        execute(folder, runs, pool, jobs, work, show_progress)


def _within_memory(jobs: int, jobs_per_machine: int, affordable_jobs: int) -> int:
    """`jobs` if each machine has the memory for its share; else `affordable_jobs`, with a note."""
    if jobs_per_machine <= affordable_jobs:
        return jobs
    terminal.remark(f"memory allows only {affordable_jobs} of {jobs} jobs at a time")
    return affordable_jobs
