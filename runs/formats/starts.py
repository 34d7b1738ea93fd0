"""The end of a stored run, or the last frame of a trajectory, as the start of another run."""

from pathlib import Path

import numpy as np

from ..errors import BadInput
from ..models.base import Start
from ..setting import Setting
from ..store.files import Foreign, reading
from ..store.load import read_run
from ..store.parts import SNAPSHOT, find_replica, snapshot_names
from . import trajectories
from .frames import Box
from .sequence import box_of
from .text import UnsupportedFile

ACCEPTED = (
    "an .npz file of arrays, a run stored by nearflock (its .h5 file), "
    f"or for particles {trajectories.ACCEPTED}"
)


def read_start(path: Path, replica: int, setting: Setting | None = None) -> Start:
    """The final state in a file, for replica number `replica` of a new run to start from.

    The new replicas take a stored run's replicas in turn. A trajectory that has no box is taken to
    have that of the new run's `setting`.
    """
    try:
        if trajectories.is_trajectory(path):
            flock = setting.flock if setting and setting.flock_keys else None
            return _from_trajectory(path, (flock.Lx, flock.Ly) if flock else None)
        return _from_run(path, replica)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except (Foreign, UnsupportedFile) as error:
        raise BadInput(f"{error}; a start must be {ACCEPTED}") from None


def _from_trajectory(path: Path, box: Box | None) -> Start:
    """The particles of the last frame. Any without a heading start along x, with a warning."""
    warnings: list[str] = []
    frame = trajectories.last_frame(path, box, warnings.append)
    x, y = frame.positions.T
    theta = frame.headings
    if theta is None:
        theta = np.zeros_like(x)
        warnings.append("it has neither orientations nor velocities, so all head along x")
    elif np.isnan(theta).any():
        warnings.append(
            f"{np.isnan(theta).sum():,} of the {len(theta):,} particles are at rest and have no "
            "heading, so they start along x; if they are walls, remove them from the file"
        )
    snapshot = {"x": x, "y": y, "theta": np.nan_to_num(theta)}
    return Start("vicsek", box_of(frame), snapshot, {}, warnings=tuple(warnings))


def _from_run(path: Path, replica: int) -> Start:
    """The last snapshot and the solver's state of one replica of a stored run."""
    run = read_run(path)
    row = replica % run.setting.replicas
    stored = find_replica(path, row)
    if stored.position.stop:
        raise BadInput(f"{path}: the run ended early, so it has no final state to start from")
    with reading(path) as file:
        snapshot = {name: file[SNAPSHOT + name][row, -1] for name in snapshot_names(file)}
        state = {name: np.asarray(data[()]) for name, data in file[f"state/{row}"].items()}
    box = (run.setting.flock.Lx, run.setting.flock.Ly) if run.model.needs_flock else ()
    return Start(run.model.kind, box, snapshot, state)
