"""The memory and disk that a plan needs, estimated before it starts."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil
from rich.filesize import decimal

from ..errors import BadInput
from ..run import Run

MOST_STEPS = 10**12
# Python with numba or Dedalus loaded, and the series that wait for the next checkpoint.
PROCESS_BYTES = 400e6
FILE_BYTES = 50e3
# Spectra and autocorrelations need about as much again as a run's series.
ANALYSIS_COPIES = 2


@dataclass(frozen=True)
class Needs:
    """Bytes of memory for one process, and of disk for all the results."""

    memory: float
    disk: float


def needs(runs: Sequence[Run]) -> Needs:
    memory, files = 0.0, []
    for run in runs:
        setting, cost = run.setting, run.model.cost(run.setting)
        series = setting.replicas * setting.samples * cost.sample
        snapshots = (len(setting.snapshot_samples) + 1) * cost.snapshot
        working = cost.memory + cost.snapshot + cost.state
        memory = max(memory, working, ANALYSIS_COPIES * series + snapshots)
        files.append(FILE_BYTES + series + setting.replicas * (snapshots + cost.state))
    # A file and the parts that it is assembled from stand side by side for a moment.
    return Needs(PROCESS_BYTES + memory, sum(files) + max(files))


def refuse_excess(runs: Sequence[Run], folder: Path, ranks: int) -> Needs:
    """The needs of the runs; raises `BadInput` if this machine cannot meet them."""
    for run in runs:
        steps = (run.setting.samples - 1) * run.model.steps_per_sample(run.setting)
        if steps > MOST_STEPS:
            raise BadInput(f"{run.name}: {steps:.3g} steps are over the limit of {MOST_STEPS:.0e}")
    needed, total = needs(runs), psutil.virtual_memory().total
    if needed.memory > total * ranks:
        largest = max(runs, key=lambda run: needs([run]).memory)
        raise BadInput(
            f"{largest.name}: needs about {size(needed.memory)} of memory, and this machine has "
            f"{size(total)}; lower N, the resolution, modes, or the number of samples or snapshots"
        )
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    stored = sum(path.stat().st_size for run in runs if (path := folder / run.file).is_file())
    free = shutil.disk_usage(existing).free
    if needed.disk - stored > free:
        raise BadInput(
            f"{folder}: the results need about {size(needed.disk)} of disk, and {size(free)} is "
            "free; raise sample_every or snapshot_every, or lower modes"
        )
    return needed


def affordable_jobs(needed: Needs) -> int:
    return max(1, int(psutil.virtual_memory().available // needed.memory))


def size(count: float) -> str:
    return decimal(int(count)) if count < 1e21 else f"{count:.1e} bytes"
