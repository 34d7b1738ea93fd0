"""One frame of a trajectory, and the checks that the readers of all formats share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import BadInput
from .times import Array

Box = tuple[float, float]
# Receives the text of each warning, which does not name the file.
Warn = Callable[[str], None]

# What round-off may leave outside the plane, as a share of the box or of a quaternion.
FLAT = 1e-6
NOT_PERIODIC = "the box is not periodic along both x and y, but it is analysed as if it were"


@dataclass(frozen=True, eq=False)
class Frame:
    """The particles of a trajectory at one time. Each has the same row in every frame.

    Attributes:
        time: The time or step as the file gives it, or None if the file has no times.
        positions: Shaped (N, 2), and wrapped into [0, Lx) × [0, Ly).
        headings: In radians, shaped (N,), or None if the file has none.
        box: The sides (Lx, Ly) of the periodic box.
        time_is_count: Whether `time` only numbers the frames, as a table's `frame` column does.
    """

    time: float | None
    positions: Array
    headings: Array | None
    box: Box
    time_is_count: bool = False


@dataclass(frozen=True, eq=False)
class RawFrame:
    """A frame as a reader finds it, before it is checked against the other frames.

    Attributes:
        place: The file, with the frame's line or number, to begin a message with.
        time: The time or step, or None if the frame has none.
        positions: Shaped (N, 2), from the lower corner of the box. They may lie outside it.
        headings: In radians, shaped (N,), with NaN for a particle whose velocity or dipole is
            zero; or None if the frame has no headings.
        box: The sides (Lx, Ly), or None if the frame has no box.
        ids: The number of the particle in each row, or None if the rows keep their order.
        unwrapped: Whether the positions are known to include every crossing of the box.
        time_is_count: Whether `time` only numbers the frames.
        unit_is_assumed: Whether the headings were plain angles, and were taken to be radians.
    """

    place: str
    time: float | None
    positions: Array
    headings: Array | None
    box: Box | None
    ids: Array | None = None
    unwrapped: bool = False
    time_is_count: bool = False
    unit_is_assumed: bool = False


def directions(x: Array, y: Array) -> Array:
    """The angles of the vectors (x, y) in radians, with NaN for a vector of length zero."""
    return np.where((x == 0) & (y == 0), np.nan, np.arctan2(y, x, dtype=float))


def quaternion_headings(quaternions: Array, warn: Warn) -> Array:
    """The direction in which each rotation (w, x, y, z) turns the x axis, in radians.

    Warns if the rotations tilt the plane. A quaternion of zeros gives NaN.
    """
    w, x, y, z = quaternions.T
    # A turn about z has x = y = 0, and one that also flips the particle has w = z = 0.
    turn, flip = np.hypot(w, z), np.hypot(x, y)
    if np.any(np.minimum(turn, flip) > FLAT * np.maximum(turn, flip)):
        cause = "the headings are those of the x axis, projected on the plane"
        if np.all(np.hypot(w, x) < FLAT):
            cause = "they seem to be in scipy's order (x, y, z, w), where the scalar belongs first"
        warn(f"the orientations are not rotations about z: {cause}")
    return directions(w * w + x * x - y * y - z * z, 2 * (x * y + w * z))


def rectangle(place: str, Lx: float, Ly: float, tilts: Sequence[float] = ()) -> Box:
    """The box (Lx, Ly), refused unless it is a rectangle to within round-off.

    `tilts` are the lengths by which the edges of the box leave their axes.
    """
    if not (1e-30 < Lx < 1e30 and 1e-30 < Ly < 1e30):
        raise BadInput(f"{place}: the sides of the box must be positive, not {Lx:g} and {Ly:g}")
    for tilt in tilts:
        if not abs(tilt) <= FLAT * max(Lx, Ly):
            raise BadInput(
                f"{place}: the box is tilted by {tilt:.6g}; it must be a plain rectangle"
            )
    return Lx, Ly


def check_plane(place: str, z: Array, width: float, has_headings: bool) -> None:
    """Refuse particles that differ in z by more than the round-off in a box of this `width`."""
    if not z.size or np.ptp(z) <= FLAT * width:
        return
    cause = f"{place}: z runs from {z.min():.4g} to {z.max():.4g}"
    if has_headings or np.abs(z).max() > 1.001 * math.tau:
        raise BadInput(f"{cause}, but the particles must lie in one plane of constant z")
    raise BadInput(
        f"{cause}, so it seems to hold the heading; the particles must lie in one plane",
        "if it does, write the heading as the velocity (cos z, sin z, 0) and set z to 0; or in "
        "Python, call nearflock.from_particles(xyz[..., :2], xyz[..., 2], box)",
    )


def wrapped(positions: Array, box: Box) -> Array:
    """The positions (N, 2), moved by whole sides into [0, Lx) × [0, Ly)."""
    # Wrapped twice, since −5e-17 % L is L.
    return positions % box % box
