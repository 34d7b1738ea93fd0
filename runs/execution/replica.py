"""Running one replica from its last checkpoint to its end."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..formats.starts import read_start
from ..models.base import Arrays, Model, Solver, Start
from ..run import Run
from ..setting import Setting
from ..store import parts
from ..store.parts import Position
from .halting import HALT
from .progress import ShowProgress
from .sampling import take_samples

# The solver runs in slices of about this wall time, so a signal is answered within it.
SLICE_SECONDS = 0.2
PROGRESS_SECONDS = 1.0
# Samples and snapshots are saved once they take this much memory, even if no checkpoint is due.
BUFFER_BYTES = 16 * 2**20

# Makes a solver from a model, its setting, the number of its random stream, and its start.
BuildSolver = Callable[[Model, Setting, int, Start | None], Solver]


def run_replica(
    folder: Path,
    run: Run,
    replica: int,
    checkpoint_every: float,
    build: BuildSolver | None = None,
    show_progress: ShowProgress | None = None,
) -> bool:
    """Compute a replica from its last checkpoint on, saving its samples and checkpoints.

    Args:
        folder: The results folder.
        run: The run that the replica belongs to.
        replica: The number of the replica, from 0.
        checkpoint_every: The wall time between checkpoints, in seconds.
        build: Makes the solver, in place of the model's own method.
        show_progress: Is told about once a second how far the replica has come.

    Returns:
        True if the replica has ended, also by diverging; False if a signal stopped it.
    """
    path = folder / run.file
    stored = parts.find_replica(path, replica)
    if stored.position.stop or stored.position.samples >= run.setting.samples:
        return True
    parts.drop_uncounted(path, replica, stored.position)
    arguments = run.setting, run.first_stream + replica, _initial_state(folder, run, replica)
    solver = build(run.model, *arguments) if build else run.model.solver(*arguments)
    if stored.state_at:
        solver.restore(stored.state())

    stepper = _Stepper(path, run, replica, solver, stored.position)
    saved_at = reported_at = time.monotonic()
    try:
        while not (stepper.finished or HALT.requested):
            stepper.take_slice()
            HALT.unsaved_work = True
            now = time.monotonic()
            if now - reported_at > PROGRESS_SECONDS:
                parts.write_progress(path, replica, stepper.position.samples)
                if show_progress:
                    show_progress(run, replica, stepper.position.samples / run.setting.samples)
                reported_at = now
            if now - saved_at >= checkpoint_every or stepper.buffered_bytes > BUFFER_BYTES:
                stepper.save()
                saved_at = time.monotonic()
        stepper.save()
    finally:
        HALT.unsaved_work = False
    return stepper.finished


def _initial_state(folder: Path, run: Run, replica: int) -> Start | None:
    """The end of the previous hysteresis point, or the model's start file, or None for neither."""
    # After a point that ended early, a hysteresis chain begins afresh.
    if run.after and not parts.find_replica(folder / run.after, replica).position.stop:
        return replace(read_start(folder / run.after, replica), carried=True)
    if not run.model.start_file:
        return None
    return read_start(Path(run.model.start_file), replica, run.setting).as_stored(
        [run.start_digest]
    )


class _Stepper:
    """Advances a solver in short slices, and buffers its samples and snapshots until a save."""

    def __init__(
        self, path: Path, run: Run, replica: int, solver: Solver, position: Position
    ) -> None:
        self.path, self.run, self.replica, self.solver = path, run, replica, solver
        self.position = self.saved_position = position
        self.steps_per_sample = run.model.steps_per_sample(run.setting)
        # A series with an empty axis, as the density modes have with `modes: 0`, is not stored.
        self.stored_names = {series.name for series in run.series if all(series.axes.values())}
        self.steps_per_slice = 1.0
        self.series: list[Arrays] = []
        self.snapshots: dict[int, Arrays] = {}
        self.buffered_bytes = 0

    @property
    def finished(self) -> bool:
        """Whether the replica has all its samples, or its solver has stopped early."""
        return bool(self.position.stop) or self.position.samples == self.run.setting.samples

    def take_slice(self) -> None:
        """Advance for about `SLICE_SECONDS`, and size the next slice by the speed of this one."""
        began = time.monotonic()
        samples, steps_since_sample = self.position.samples, self.position.steps
        every = self.steps_per_sample
        steps = max(1, int(self.steps_per_slice))
        steps_to_sample = every - steps_since_sample if samples else 0
        if steps < steps_to_sample:
            self.solver.advance(steps)
            self.position = Position(samples, steps_since_sample + steps)
        elif steps_to_sample < every:
            steps = steps_to_sample
            self.record(1, steps)
        else:
            count = min(steps // every, self.next_snapshot() + 1 - samples)
            self.record(count, every)
            steps = count * every
        if steps:
            steps_that_fit = steps * SLICE_SECONDS / max(time.monotonic() - began, 1e-6)
            self.steps_per_slice = min(steps_that_fit, 4 * self.steps_per_slice)

    def next_snapshot(self) -> int:
        """The index of the next sample at which a snapshot is due."""
        planned, last = self.run.setting.snapshot_samples, self.run.setting.samples - 1
        if not planned:
            return last
        return min(last, -(-self.position.samples // planned.step) * planned.step)

    def record(self, count: int, every: int) -> None:
        """Take `count` samples `every` steps apart, then a snapshot if due. Note an early stop."""
        setting, snapshot_at = self.run.setting, self.next_snapshot()
        rows, fault = take_samples(self.run, self.solver, self.position.samples, count, every)
        taken = len(next(iter(rows.values())))
        samples = self.position.samples + taken
        stored_rows = {name: values for name, values in rows.items() if name in self.stored_names}
        self.series.append(self.counted(stored_rows))
        stop: dict[str, Any] | None = None
        if taken < count:
            stop = {"time": float(setting.times(samples))}
            stop |= {"message": fault} if fault else self.run.model.early_stop(setting, self.solver)
        elif samples == snapshot_at + 1:
            self.snapshots[snapshot_at] = self.counted(self.solver.snapshot())
        self.position = Position(samples, 0, stop)

    def counted(self, arrays: Arrays) -> Arrays:
        """Add the size of the arrays to `buffered_bytes`, and return them."""
        # Each array also costs Python a few hundred bytes.
        self.buffered_bytes += sum(array.nbytes + 200 for array in arrays.values())
        return arrays

    def save(self) -> None:
        """Write the buffered data as a segment, and then a checkpoint, unless nothing is new."""
        if self.position == self.saved_position:
            return
        first, end = self.saved_position.samples, self.position.samples
        if end > first:
            times = self.run.setting.times(range(first, end))
            parts.write_segment(self.path, self.replica, first, times, self.series, self.snapshots)
        self.series, self.snapshots, self.buffered_bytes = [], {}, 0
        parts.write_checkpoint(self.path, self.replica, self.position, self.solver.state())
        self.saved_position = self.position
