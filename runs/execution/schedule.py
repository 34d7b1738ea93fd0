"""Handing replicas to workers, longest first, and assembling each run as it finishes."""

import heapq
import os
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from pathlib import Path
from typing import Any

from ..errors import Failure, Interrupted
from ..run import Run
from ..store.assemble import assemble
from ..store.parts import read_progress
from .replica import HALT

RESUME = "the work up to the last checkpoint is kept: run again with --resume"
# In place of a replica's number.
ASSEMBLY = -1


def execute(
    folder: Path,
    runs: Sequence[Run],
    pool: Executor,
    jobs: int,
    work: Callable[[Path, Run, int], bool],
    show: Callable[[Run, int, float], None],
) -> None:
    """Finish the runs. `work` runs one replica, and `show` hears how far a replica has come."""
    order = {run: (-run.seconds, i) for i, run in enumerate(runs)}
    left = {run: run.setting.replicas for run in runs}
    unfinished = {run.file for run in runs}
    following = {run.after: run for run in runs if run.after in unfinished}
    ready: list[tuple[Any, int, Run]] = []
    running: dict[Future[Any], tuple[Run, int]] = {}

    def release(run: Run) -> None:
        for replica in range(run.setting.replicas):
            heapq.heappush(ready, (order[run], replica, run))

    for run in runs:
        if run.after not in unfinished:
            release(run)
    try:
        while (ready or running) and not HALT.requested:
            while ready and len(running) < jobs:
                _, replica, run = heapq.heappop(ready)
                job: Any = (
                    (assemble, folder, run) if replica == ASSEMBLY else (work, folder, run, replica)
                )
                running[pool.submit(*job)] = run, replica
            for future in wait(running, 0.2, FIRST_COMPLETED).done:
                run, replica = running.pop(future)
                finished = future.result()
                if replica == ASSEMBLY:
                    if run.file in following:
                        release(following[run.file])
                    continue
                if not finished:
                    raise Interrupted(f"a worker was told to stop; {RESUME}")
                show(run, replica, 1)
                left[run] -= 1
                if not left[run]:
                    heapq.heappush(ready, (order[run], ASSEMBLY, run))
            for run, replica in running.values():
                if replica != ASSEMBLY:
                    show(
                        run,
                        replica,
                        read_progress(folder / run.file, replica) / run.setting.samples,
                    )
    except BrokenExecutor:
        if not HALT.requested:
            raise Failure(f"a worker process died, perhaps for lack of memory; {RESUME}") from None
    except MemoryError:
        raise Failure(f"{run.file}: out of memory; {RESUME}") from None
    except OSError as error:
        raise Failure(
            f"{folder / run.file}: cannot be written: {_reason(error)}; {RESUME}"
        ) from None
    if HALT.requested:
        raise Interrupted(f"interrupted; {RESUME}")


def _reason(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)
