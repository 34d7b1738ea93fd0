"""The memory and disk that a plan needs, estimated before it starts."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from rich.filesize import decimal

from .. import resources
from ..errors import BadInput
from ..run import Run

MOST_STEPS = 10**12
# Python with numba or Dedalus loaded, and the series that wait for the next checkpoint.
PROCESS_BYTES = 400e6
# The address space that the libraries map beyond that, and never touch.
MAPPED_BYTES = 600e6
FILE_BYTES = 50e3
# Spectra and autocorrelations need about as much again as a run's series.
ANALYSIS_COPIES = 2
# The time to start and draw; to store and analyse a run; and to do so for a byte of snapshots.
REPORT_SECONDS, FILE_SECONDS, SNAPSHOT_SECONDS = 6, 0.2, 2e-7


class ResourceEstimate:
    """The memory and disk that the runs admitted so far will need.

    Attributes:
        folder: The results folder.
        memory: The bytes that one process needs for the largest run.
    """

    def __init__(self, folder: Path, machines: int = 1) -> None:
        self.folder, self.memory = folder, 0.0
        self._file_bytes = self._largest_file = 0.0
        self._machines, self._most_memory = machines, resources.job_memory()
        existing = next(filter(os.path.exists, (folder, *folder.absolute().parents)))
        self._free_disk = self._usable_disk = shutil.disk_usage(existing).free

    @property
    def disk(self) -> float:
        """The most bytes that the results will take on disk at any moment."""
        # A file and the parts that it is assembled from stand side by side for a moment.
        return self._file_bytes + self._largest_file

    @property
    def affordable_jobs(self) -> int:
        """How many processes fit in the memory that is free now; at least 1."""
        return max(1, int(resources.free_memory() // self.memory))

    def admit(self, run: Run) -> None:
        """Add a run to the estimate. Raises `BadInput` if it takes too many steps or bytes."""
        setting, cost = run.setting, run.model.cost(run.setting)
        steps = (setting.samples - 1) * run.model.steps_per_sample(setting)
        if steps > MOST_STEPS:
            raise BadInput(f"{run.name}: {steps:.3g} steps are over the limit of {MOST_STEPS:.0e}")

        sample_bytes = sum(series.empty(1).nbytes for series in run.series)
        series = setting.replicas * setting.samples * sample_bytes
        snapshots = (len(setting.snapshot_samples) + 1) * cost.snapshot
        shares_box = run.model.spreads_over_ranks and not run.point
        solving = cost.memory / (self._machines if shares_box else 1) + cost.snapshot + cost.state
        working = max(solving, ANALYSIS_COPIES * series + snapshots)
        self.memory = max(self.memory, PROCESS_BYTES + working)
        for needed, most, limit in (
            (self.memory, self._most_memory, "this job has"),
            (self.memory + MAPPED_BYTES, resources.address_space(), "ulimit allows"),
        ):
            if needed > most:
                raise BadInput(
                    f"{run.name}: needs about {size(needed)} of memory, and {limit} {size(most)}; "
                    "lower N, the resolution, modes, or the number of samples or snapshots"
                )

        file = FILE_BYTES + series + setting.replicas * (snapshots + cost.state)
        self._file_bytes, self._largest_file = (
            self._file_bytes + file,
            max(self._largest_file, file),
        )
        self._usable_disk += self._stored_bytes(self.folder / run.file)
        if self.disk > self._usable_disk:
            raise BadInput(
                f"{self.folder}: the results need more than the {size(self._free_disk)} of disk "
                "that are free; raise sample_every or snapshot_every, or lower modes"
            )

    @staticmethod
    def _stored_bytes(path: Path) -> int:
        """The bytes that the run at `path` has written already."""
        try:
            paths = (path, *path.with_suffix(".parts").glob("*/*.h5"))
            return sum(file.stat().st_size for file in paths if file.exists())
        except OSError:
            return 0


def seconds(runs: Sequence[Run], jobs: int) -> float:
    """Estimate the wall time of the runs and their report on `jobs` typical cores."""
    computed = [run for run in runs if not run.copy_of]
    work = sum(run.seconds * run.setting.replicas for run in computed)
    longest = max(run.seconds for run in computed)
    stored = (len(r.setting.snapshot_samples) * r.model.cost(r.setting).snapshot for r in runs)
    analysis = sum(FILE_SECONDS + min(SNAPSHOT_SECONDS * size, 30) for size in stored)
    return max(work / jobs, longest) + REPORT_SECONDS + analysis


def size(count: float) -> str:
    """A number of bytes in words, such as "1.5 GB"."""
    return decimal(int(count)) if count < 1e21 else f"{count:.1e} bytes"
