"""The end of a stored run, or the last frame of a trajectory, as the start of another run."""

from collections import deque
from pathlib import Path

import numpy as np

from amplitude_pde.doubts import Doubt

from ..errors import BadInput
from ..models.base import ALL_ALONG_X, Start
from ..options import ReadOptions
from ..setting import Setting
from ..store.files import Foreign, reading
from ..store.load import read_run
from ..store.parts import SNAPSHOT, find_replica, snapshot_names
from . import trajectories
from .census import warn_of_misfit
from .frames import Box, Frames
from .gsd_files import read_gsd
from .text import UnsupportedFile, once
from .tracks import Tracks, has_same_box
from .trajectory_records import check_displacements, choose_source, courses

# So many frames at the end of a trajectory show which headings are the way the particles move.
LAST_FRAMES = 5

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
    warn, options = once(warnings), ReadOptions()
    is_gsd = trajectories.reader_of(path) is read_gsd
    stream = (
        read_gsd(path, options, warn, unwrap=False)
        if is_gsd
        else trajectories.read_frames(path, options, warn)
    )
    end = deque(stream.part(-LAST_FRAMES) if isinstance(stream, Frames) else stream, LAST_FRAMES)
    if not end:
        raise BadInput(f"{path}: has no complete frame")
    if not (box := end[-1].box or box):
        raise BadInput(f"{end[-1].place}: the file does not give the periodic box")
    frames = [frame for frame in end if has_same_box(frame, end[-1])]
    clip = Frames(frames.__getitem__, range(len(frames)))
    tracks = Tracks(np.arange(len(clip), dtype=float), [clip], box, warn, keep_fixed=True)
    last = tracks.clips[0][-1]
    if not last.box and not last.unwrapped:
        warn_of_misfit(last.positions, box, warn)
    if source := choose_source(tracks, None, warn):
        theta = source.angles(last)
    elif len(clip) > 1:
        check_displacements(tracks, warn)
        theta = courses(tracks, clip[-2], last)
    else:
        theta = np.zeros(len(last.ids))
        warn(ALL_ALONG_X)
    if np.isnan(theta).any():
        text = (
            f"{np.isnan(theta).sum():,} of the {len(theta):,} particles are at rest and have no "
            "heading, so they start along x; if they are walls, remove them from the file"
        )
        warn(Doubt("start at rest", text))
    x, y = last.positions.T
    snapshot = {"x": x, "y": y, "theta": np.nan_to_num(theta)}
    return Start("vicsek", box, snapshot, {}, warnings=tuple(warnings))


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
