"""Observing particles whose positions are given: in another program's file, or as arrays."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from amplitude_pde import Flock
from amplitude_pde.fit.filtering import displacements
from amplitude_pde.flock import mean_neighbours
from comparisons.records import Record, has_flock

from ..errors import BadInput, bad_option
from ..formats.frames import Box, Frame
from ..formats.trajectories import read_frames
from ..options import ReadOptions

FIRST_FRAMES = 16  # which give the length of a step, and show whether particles can be followed


def frames_of_arrays(source: Any, box: Box | None) -> Iterator[Frame]:
    """The frames of positions shaped (frame, particle, 2), or of a record's snapshots."""
    if isinstance(source, Record):
        if not (has_flock(source) and "x" in source.snapshots):
            raise BadInput(f"{source.model}: this record has no snapshots of particles to fit")
        box, times = (source.flock.Lx, source.flock.Ly), source.snapshot_t
        positions = map(
            np.column_stack, zip(source.snapshots["x"], source.snapshots["y"], strict=True)
        )
    elif box is None:
        raise bad_option("L", "is needed, since positions alone do not give the periodic box")
    else:
        positions, times = iter(source), np.arange(len(source), dtype=float)
    first_shape = None
    for index, (time, given) in enumerate(zip(times, positions, strict=True)):
        try:
            at: np.ndarray = np.ma.filled(np.ma.asarray(given, float), np.nan)
        except (TypeError, ValueError):
            raise BadInput(f"positions: frame {index} is not an array of numbers") from None
        if at.ndim != 2 or at.shape[1] != 2 or not len(at):
            raise BadInput(
                f"positions: must be shaped (frame, particle, 2), and frame {index} is {at.shape}"
            )
        first_shape = first_shape or at.shape
        if at.shape != first_shape:
            raise BadInput(
                f"positions: the number of particles changes from {first_shape[0]} to {len(at)} "
                f"in frame {index}"
            )
        if not np.isfinite(at).all():
            raise BadInput(f"positions: frame {index} has values that are masked or not finite")
        yield Frame(float(time), at, None, box)


@dataclass
class Followed:
    """The checked steps of a trajectory after its burn-in."""

    flock: Flock
    frames: int
    count: int
    warnings: list[str]
    positions: list[np.ndarray]
    replicas: int = 1
    walls: bool = False
    missing: float = 0.0
    reading: str = "the headings are the displacements"

    def steps(self, replica: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the positions (n, 2) before and after each step."""
        return pairwise(self.positions)


def follow(source: Any, place: str, options: ReadOptions) -> Followed:
    """Check a file, a record or an array of positions for a fit."""
    warnings: list[str] = []
    if isinstance(source, str | os.PathLike):
        frames = [*read_frames(Path(source), options.L, warnings.append)]
    else:
        frames = [*frames_of_arrays(source, options.L)]
    if len(frames) < FIRST_FRAMES:
        raise _too_few(place, len(frames))
    R0 = options.R0 or (source.flock.R0 if isinstance(source, Record) and source.flock else 1)
    (Lx, Ly), begin = frames[0].box, len(frames) // 10
    begin = begin if options.burn_in is None else min(round(options.burn_in), len(frames) - 2)
    rho0, v0 = len(frames[0].positions) / (Lx * Ly), _step(frames[begin:][:16], place, R0)
    flock = Flock(mean_neighbours(R0, rho0), rho0, math.nan, Lx, Ly, v0=v0)
    positions = [frame.positions for frame in frames[begin:]]
    return Followed(flock, len(frames), len(positions) - 1, warnings, positions)


def _too_few(place: str, count: int) -> BadInput:
    return BadInput(
        f"{place}: too few frames: it has {count}, and a fit needs 768 after "
        "the burn-in; 20000 give a good one"
    )


def _step(frames: list[Frame], place: str, R0: float) -> float:
    """The mean distance that a particle moves between frames.

    Raises `BadInput` if the frames are too far apart to tell how a particle got there.
    """
    box = frames[0].box
    moves = np.vstack([displacements(box, a.positions, b.positions) for a, b in pairwise(frames)])
    lengths = np.hypot(*moves.T)
    step = float(f"{lengths.mean():.5g}")  # a file may hold no more digits
    if not step:
        raise BadInput(f"{place}: the particles do not move in the first {len(frames)} frames")
    # Straight steps are all equally long. Ones that are not, and are long, hide many turns.
    turns_unseen = step > 2 * R0 and lengths.std() > 0.05 * step
    if turns_unseen or np.mean(abs(moves) > 0.4 * np.array(box)) > 0.01:
        raise BadInput(
            f"{place}: the frames are too far apart to follow a particle: it moves {step:.3g} "
            f"between them, where R0 is {R0:.3g} and the box {box[0]:.3g} × {box[1]:.3g}. Write a "
            "frame at every step, with each particle in the same row or with its id"
        )
    return step
