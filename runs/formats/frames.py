"""One frame of a trajectory, as the readers of all formats give it, and sequences of frames."""

import math
import pickle
import re
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from amplitude_pde.doubts import Doubt
from amplitude_pde.numerics.arrays import Array, Complex

from ..errors import BadInput
from .cells import LARGEST
from .columns import COMPONENT, ParticleColumns, plain_name
from .table import Values
from .text import Warn

Box = tuple[float, float]

# What round-off may leave outside the plane, as a share of the box or of a quaternion.
FLAT = 1e-6
# Frames that were parsed from text stay in memory up to this many bytes, and then go to the disk.
SPOOL_MEMORY = 2**26
DEGREES = re.compile("deg|°", re.I)


@dataclass(frozen=True, eq=False)
class Frame:
    """The particles that were seen at one time, in the order of their ids.

    Attributes:
        place: The file, with the frame's line or number, to begin a message with.
        time: The time or step, or None if the frame has none.
        ids: The number of each particle, shaped (n,).
        positions: Shaped (n, 2), from the lower corner of the box. They may lie outside it.
        headings: Everything that could be the headings, by its name in messages and in the order
            of preference. Each is shaped (n,), and holds vectors as complex numbers or angles as
            real ones, in radians if the name gives a unit. A vector of 0 is at rest, and NaN is
            missing.
        box: The sides (Lx, Ly), or None if the file does not give them.
        unwrapped: Whether the positions are known to include every crossing of the box.
        replica: The number of its replica or clip.
        sources: What in the file gave the `identity`, the `time` and the `position`.
    """

    place: str
    time: float | None
    ids: Array
    positions: Array
    headings: Mapping[str, np.ndarray] = field(default_factory=dict)
    box: Box | None = None
    unwrapped: bool = False
    replica: float = 0
    sources: Mapping[str, str] = field(default_factory=dict)

    def only(self, rows: Any) -> "Frame":
        """The frame with the particles that a NumPy index selects."""
        headings = {name: values[rows] for name, values in self.headings.items()}
        return replace(self, ids=self.ids[rows], positions=self.positions[rows], headings=headings)

    def tidy(self) -> "Frame":
        """The frame in the order of its ids, without particles that lack an id or a position."""
        is_missing = np.isnan(self.ids + self.positions[:, 0] + self.positions[:, 1])
        frame = self.only(~is_missing) if is_missing.any() else self
        if (frame.ids[1:] > frame.ids[:-1]).all():
            return frame
        frame = frame.only(np.argsort(frame.ids))
        for twice in frame.ids[1:][np.diff(frame.ids) == 0]:
            raise BadInput(f"{self.place}: particle {twice:.15g} is in this frame twice")
        return frame


@dataclass(frozen=True)
class Frames:
    """Frames that are fetched when they are needed, so that a long trajectory needs no memory.

    Attributes:
        fetch: Gives the frame with a number.
        numbers: The number of each frame.
    """

    fetch: Callable[[int], Frame]
    numbers: Sequence[int]

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: int) -> Frame:
        return self.fetch(self.numbers[index])

    def __iter__(self) -> Iterator[Frame]:
        return map(self.fetch, self.numbers)

    def part(self, start: int, stop: int | None = None) -> "Frames":
        """The frames from one index up to another."""
        return Frames(self.fetch, self.numbers[start:stop])

    def changed(self, change: Callable[[Frame], Frame]) -> "Frames":
        """The frames, each after a change."""
        return Frames(lambda number: change(self.fetch(number)), self.numbers)


def spooled(frames: Iterable[Frame]) -> Frames:
    """The frames of a stream, kept in a temporary file so that text is parsed only once."""
    if isinstance(frames, Frames):
        return frames
    file, starts = tempfile.SpooledTemporaryFile(SPOOL_MEMORY), []  # noqa: SIM115

    def fetch(start: int) -> Frame:
        file.seek(start)
        return pickle.load(file)

    weakref.finalize(fetch, file.close)
    for frame in frames:
        starts.append(file.tell())
        try:
            pickle.dump(frame, file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise BadInput(
                f"{frame.place}: no room for the frames in {tempfile.gettempdir()} "
                f"({error.strerror}); set TMPDIR to a folder with about as much room as the file"
            ) from None
    return Frames(fetch, starts)


def frames_of_array(positions: Any, place: str, times: Array) -> Frames:
    """The frames of positions shaped (frame, particle, 2). Those masked or NaN are missing."""
    sources = {"identity": "the array's second axis", "time": "its first"}

    def fetch(index: int) -> Frame:
        try:
            at: Array = np.ma.filled(np.ma.asarray(positions[index], float), np.nan)
        except (TypeError, ValueError, KeyError):
            raise BadInput(f"{place}: frame {index} is not an array of numbers") from None
        if at.ndim != 2 or at.shape[1] != 2:
            raise BadInput(
                f"{place}: must be shaped (frame, particle, 2), and frame {index} is {at.shape}"
            )
        if len(at) != len(positions[0]):
            raise BadInput(
                f"{place}: the number of particles changes from {len(positions[0])} to {len(at)} "
                f"in frame {index}; keep a row for each, with NaN where it is missing"
            )
        if (abs(at) > LARGEST).any():
            raise BadInput(f"{place}: frame {index} has values that are not finite")
        ids = np.arange(len(at), dtype=float)
        return Frame(f"{place}, frame {index}", times[index], ids, at, sources=sources).tidy()

    return Frames(fetch, range(len(times)))


def frame_of_rows(
    place: str,
    columns: ParticleColumns,
    values: Values,
    warn: Warn,
    box: Box | None = None,
    corner: Sequence[float] = (0, 0),
) -> Frame:
    """The untidied frame, without a time, whose rows have these `values` in these `columns`.

    `box` and its lower `corner` are those that the file gives. Without a column of ids, the rows
    are numbered.
    """
    roles = columns.roles

    def stacked(indices: Sequence[int]) -> Array:
        return np.column_stack([values[i] for i in indices])

    positions, name = stacked(roles["position"]), plain_name(columns.names[roles["position"][0]])
    if name not in ("xs", "xsu"):
        positions = positions - corner
    elif box:
        positions = positions * box
    else:
        raise BadInput(f"{place}: {name} is in units of a box that the file does not give")
    unwrapped = name in ("xu", "xsu")
    if box and not unwrapped and "images" in roles:
        positions, unwrapped = positions + stacked(roles["images"]) * box, True
    if "z" in roles:
        width = min(box) if box else np.nanmax(abs(positions), initial=0)
        check_plane(place, values[roles["z"][0]], width, bool(columns.headings))
    headings = {
        columns.describe(own): _headings(place, columns.names[own[0]], stacked(own), warn)
        for own in columns.headings
    }
    ids = values[roles["id"][0]] if "id" in roles else np.arange(len(positions), dtype=float)
    identity = columns.describe(roles["id"][:1]) if "id" in roles else "the order of the rows"
    sources = {"identity": identity, "position": columns.describe(roles["position"])}
    return Frame(place, None, ids, positions, headings, box, unwrapped, sources=sources)


def _headings(place: str, name: str, values: Array, warn: Warn) -> np.ndarray:
    """An entry of `Frame.headings`, from one, two or four columns; the first has this `name`."""
    if values.shape[1] == 1:
        return values[:, 0] * (np.pi / 180 if DEGREES.search(name) else 1)
    if COMPONENT.fullmatch(name):
        # Unlike a force or a stress, a dipole or a quaternion has one length for all particles.
        lengths = np.linalg.norm(values, axis=1)
        if (abs(lengths[lengths > 0] / lengths.max(initial=0) - 1) > 0.01).any():
            return np.full(len(values), np.nan)
    if values.shape[1] == 2:
        return as_complex(values)
    if (abs(values[:, 2:]) < FLAT).all() and values[:, 1].any():
        raise BadInput(
            f"{place}: the orientations are rotations about x, so their components seem to be in "
            "another order; extended XYZ has (x, y, z, w), with the scalar last"
        )
    return turned_x_axis(values, warn)


def turned_x_axis(quaternions: Array, warn: Warn) -> Complex:
    """Where each rotation (w, x, y, z) turns the x axis. Warns if the rotations tilt the plane."""
    w, x, y, z = quaternions.T
    # A turn about z has x = y = 0, and one that also flips the particle has w = z = 0.
    turn, flip = np.hypot(w, z), np.hypot(x, y)
    if np.any(np.minimum(turn, flip) > FLAT * np.maximum(turn, flip)):
        cause = "the headings are those of the x axis, projected on the plane"
        if np.all(np.hypot(w, x) < FLAT):
            cause = "they seem to be in scipy's order (x, y, z, w), where the scalar belongs first"
        warn(Doubt("tilted orientations", f"the orientations are not rotations about z: {cause}"))
    return as_complex(np.column_stack([w * w + x * x - y * y - z * z, 2 * (x * y + w * z)]))


def as_complex(vectors: Array) -> Complex:
    """Vectors shaped (n, 2) as complex numbers."""
    return np.ascontiguousarray(vectors).view(complex)[:, 0]


def rectangle(place: str, Lx: float, Ly: float, tilts: Sequence[float] = ()) -> Box:
    """The box (Lx, Ly), refused unless it is a rectangle to within round-off.

    `tilts` are the lengths by which the edges of the box leave their axes.
    """
    if not (1 / LARGEST < Lx < LARGEST and 1 / LARGEST < Ly < LARGEST):
        raise BadInput(f"{place}: the sides of the box must be positive, not {Lx:g} and {Ly:g}")
    for tilt in tilts:
        if not abs(tilt) <= FLAT * max(Lx, Ly):
            raise BadInput(
                f"{place}: the box is tilted by {tilt:.6g}; it must be a plain rectangle"
            )
    return Lx, Ly


def check_plane(place: str, z: Array, width: float, has_headings: bool) -> None:
    """Refuse particles that differ in z by more than the round-off in a box of this `width`."""
    z = z[~np.isnan(z)]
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


def sides(box: Iterable[float], digits: int = 7) -> str:
    """A box as text, such as `20 × 10`."""
    return " × ".join(f"{side:.{digits}g}" for side in box)
