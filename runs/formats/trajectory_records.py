"""The record of a trajectory file, made in memory that hardly grows with the file's length."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from amplitude_pde.series import half_plane
from comparisons.fields import flock_of_particles, observe, trajectory_record
from comparisons.records import Record

from ..errors import BadInput
from ..resources import address_space, free_memory
from .frames import Box, Frame
from .times import Array
from .trajectories import read_frames

MODES = half_plane(2)
# The room for snapshots is this many particles in all, within these numbers of frames. Thinning
# leaves it at least half full, and the study of structure uses 100 snapshots of a large flock.
SNAPSHOT_PARTICLES, FEWEST_SNAPSHOTS, MOST_SNAPSHOTS = 10**6, 200, 1000


def read_trajectory(
    path: Path, *, R0: float, v0: float, box: Box | None, interval: float, burn_in: float
) -> Record:
    """The series of every frame, with evenly spaced frames as snapshots.

    Args:
        path: A trajectory file.
        R0: The radius within which neighbours are counted.
        v0: The distance that a particle moves in a step.
        box: The sides (Lx, Ly), for a file that does not give them.
        interval: The time between frames, for a file that at most numbers them.
        burn_in: The length of time at the start whose snapshots are the first to be dropped.
    """
    warnings: list[str] = []
    frames = read_frames(path, box, warnings.append, infer_headings=True)
    first = next(frames)
    flock = flock_of_particles(len(first.positions), first.box, R0, v0)
    snapshots, observed = _Snapshots(len(first.positions)), bytearray()
    start = end = _time(first, 0, interval)
    for index, frame in enumerate(chain([first], frames)):
        assert frame.headings is not None
        end = _time(frame, index, interval)
        observed += observe(flock, MODES, frame.positions, frame.headings).tobytes()
        snapshots.offer(index, frame.positions, frame.headings, settled=end >= start + burn_in)
    rows = np.frombuffer(observed, complex).reshape(-1, 1 + len(MODES))
    if len(rows) < 2:
        raise BadInput(f"{path}: a trajectory needs at least two frames with headings")
    t = np.linspace(start, end, len(rows))
    x, y, theta = snapshots.arrays[:, : len(snapshots.indices)]
    return replace(
        trajectory_record(path.name.removesuffix(".gz").rsplit(".", 1)[0], flock, MODES, t, rows),
        burn_in=start,
        options={"columns": f"R0 = {R0:.6g} and v0 = {v0:.6g}"},
        snapshot_t=t[snapshots.indices],
        snapshots={"x": x, "y": y, "theta": theta},
        warnings=tuple(warnings),
        file=str(path),
    )


def _time(frame: Frame, index: int, interval: float) -> float:
    """The frame's own time; or, if it has none, its number times `interval`."""
    if frame.time is None:
        return index * interval
    return frame.time * interval if frame.time_is_count else frame.time


class _Snapshots:
    """Evenly spaced frames of a stream whose length is unknown, in a fixed amount of memory.

    When the room is full, the frames of the burn-in are dropped, or else every second frame.

    Attributes:
        arrays: x, y and the heading, shaped (3, room, particle). The first rows are in use.
        indices: The number of the frame in each row that is in use.
    """

    def __init__(self, N: int) -> None:
        wanted = np.clip(SNAPSHOT_PARTICLES // N, FEWEST_SNAPSHOTS, MOST_SNAPSHOTS)
        affordable = min(free_memory(), address_space()) / 4 / (3 * 8 * N)
        self.arrays = np.empty((3, int(max(2, min(wanted, affordable))), N))
        self.indices: list[int] = []
        self._stride, self._in_burn_in = 1, 0

    def offer(self, index: int, positions: Array, headings: Array, settled: bool) -> None:
        """Keep frame number `index` if it is due. `settled` says that the burn-in is over."""
        if len(self.indices) == self.arrays.shape[1] and self._is_due(index):
            self._make_room()
        if self._is_due(index):
            self.arrays[:, len(self.indices)] = *positions.T, headings
            self.indices.append(index)
            self._in_burn_in += not settled

    def _is_due(self, index: int) -> bool:
        return not self.indices or index == self.indices[-1] + self._stride

    def _make_room(self) -> None:
        rows = range(len(self.indices))
        if self._in_burn_in:
            rows, self._in_burn_in = rows[self._in_burn_in :], 0
        else:
            rows, self._stride = rows[::2], 2 * self._stride
        # Row by row, since NumPy would copy overlapping slices first.
        for new_row, old_row in enumerate(rows):
            self.arrays[:, new_row] = self.arrays[:, old_row]
        self.indices = [self.indices[row] for row in rows]
