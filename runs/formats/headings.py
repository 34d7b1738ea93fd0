"""Headings that a trajectory lacks: those of particles at rest, or of all the particles."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from comparisons.fields import exceed_a_turn, look_like_degrees, shortest_displacements

from ..errors import BadInput
from .frames import RawFrame, Warn, directions
from .sequence import box_of
from .times import Array

FROM_DISPLACEMENTS = (
    "it has no headings, so each is the direction of the particle's displacement since the frame "
    "before"
)
# The rms displacement along a side, as a share of it, beyond which crossings cannot be told.
# Positions that have nothing to do with each other give 0.29.
FARTHEST = 0.22


@dataclass(frozen=True, eq=False)
class Survey:
    """What must be known of a whole trajectory before its first frame can be passed on.

    Attributes:
        has_times: Whether the frames differ in their times. Some programs write 0 in all.
        has_headings: Whether any particle has a heading in any frame.
        first_headings: The first heading that each particle has, or NaN if it never has one.
        fixed: Whether each particle keeps its position and its heading throughout.
    """

    has_times: bool
    has_headings: bool
    first_headings: Array
    fixed: NDArray[np.bool_]


def survey(frames: Iterator[RawFrame]) -> Survey | None:
    """Read frames until the `Survey` is certain, which usually takes two; None without frames."""
    first = next(frames, None)
    if first is None:
        return None
    first_headings = _headings_or_nan(first).copy()
    fixed, has_times = np.ones(len(first_headings), bool), False
    for frame in frames:
        headings = _headings_or_nan(frame)
        has_times |= frame.time != first.time
        first_headings = np.where(np.isnan(first_headings), headings, first_headings)
        fixed &= (frame.positions == first.positions).all(axis=1)
        fixed &= np.isnan(headings) | (headings == first_headings)
        lacks_columns = first.headings is None and frame.headings is None
        headings_are_settled = lacks_columns or not np.isnan(first_headings).any()
        if headings_are_settled and not fixed.any() and (has_times or first.time is None):
            break
    return Survey(has_times, not np.isnan(first_headings).all(), first_headings, fixed)


def without_resting(frames: Iterable[RawFrame], known: Survey, warn: Warn) -> Iterator[RawFrame]:
    """Leave out the particles that are always at rest, and give a heading to those that pause.

    A particle that pauses keeps its last heading, or takes its first if it has had none yet.
    """
    resting = known.fixed if not known.fixed.all() else np.zeros_like(known.fixed)
    if known.has_headings:
        resting = resting | np.isnan(known.first_headings)
    if resting.any():
        warn(
            f"{resting.sum():,} of the {len(resting):,} particles are always at rest or have no "
            "heading, as walls do, and were left out"
        )
    kept, latest = ~resting, known.first_headings[~resting]
    for frame in frames:
        headings = None
        if known.has_headings:
            headings = _headings_or_nan(frame)[kept]
            if np.isnan(headings).any():
                warn(
                    "some particles are at rest in some frames; there each keeps its last "
                    "heading, or takes its first if it has not moved yet"
                )
            headings = latest = np.where(np.isnan(headings), latest, headings)
        yield replace(frame, positions=frame.positions[kept], headings=headings, ids=None)


def headed_by_displacement(frames: Iterable[RawFrame]) -> Iterator[RawFrame]:
    """Yield each frame but the first, headed along the displacements since the frame before."""
    for previous, frame in pairwise(frames):
        steps, box = frame.positions - previous.positions, box_of(frame)
        if not frame.unwrapped:
            steps = shortest_displacements(steps, box)
            if np.sqrt(np.mean((steps / box) ** 2)) > FARTHEST:
                raise BadInput(
                    f"{frame.place}: the file has no headings, and the particles move too far "
                    "between frames for their displacements to give any; write the velocities, "
                    "or more frequent frames with the particles' ids"
                )
        yield replace(frame, headings=directions(*steps.T), unit_is_assumed=False)


def check_radians(frames: Iterable[RawFrame]) -> Iterator[RawFrame]:
    """Pass the frames on, and refuse angles of no stated unit that seem to be in degrees.

    The unit is judged once, on the first pair of frames in which an angle exceeds 2π.
    """
    previous, is_judged = None, False
    for frame in frames:
        if previous and frame.unit_is_assumed and not is_judged:
            refuse_degrees([previous, frame])
            is_judged = exceed_a_turn(_headings_or_nan(frame))
        previous = frame
        yield frame


def refuse_degrees(frames: Sequence[RawFrame]) -> None:
    """Raise `BadInput` if the headings of these successive frames seem to be in degrees."""
    angles = np.array([_headings_or_nan(frame) for frame in frames])
    positions = np.array([frame.positions for frame in frames])
    if look_like_degrees(angles, positions, box_of(frames[-1])):
        raise BadInput(
            f"{frames[-1].place}: the headings reach {np.abs(angles).max():.4g}, and seem to be "
            "in degrees; end their column's name in _deg if so, and in _rad if not"
        )


def _headings_or_nan(frame: RawFrame) -> Array:
    """The frame's headings, or NaN for each particle if it has none."""
    return np.full(len(frame.positions), np.nan) if frame.headings is None else frame.headings
