"""Frames put in the order of time and cleared of walls and placeholders, and their steps."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from amplitude_pde.doubts import Doubt
from amplitude_pde.fit.filtering import displacements
from amplitude_pde.numerics.arrays import Array

from ..errors import BadInput
from ..options import ReadOptions
from .frames import FLAT, Box, Frame, Frames, as_complex, sides, spooled
from .text import Warn
from .times import arrange

# The sample holds about this many steps of particles, within these numbers of pairs of frames.
SAMPLE_STEPS, FEWEST_PAIRS, MOST_PAIRS = 20_000, 4, 300
# The rms displacement along a side, as a share of it, beyond which particles cannot be followed.
# Positions that have nothing to do with each other give 0.29.
FARTHEST = 0.22
# A jump is longer than this many usual steps, and than this share of the arena.
JUMP_STEPS, JUMP_SHARE = 5, 0.05
# A placeholder holds at least this share of the points. Rarer ones count as jumps.
FEWEST_PLACEHOLDERS = 0.002
# Two frames are copies if no particle is further than this share of the arena from its twin.
SAME_PLACE = 1e-4


def matching(ids: Array, others: Array) -> tuple[Any, Any]:
    """The NumPy indices, in each of two sorted lists of ids, of those that both have."""
    if np.array_equal(ids, others):
        return slice(None), slice(None)
    rows = np.searchsorted(others, ids)
    (found,) = np.nonzero(np.append(others, np.nan)[rows] == ids)
    return found, rows[found]


class Step:
    """The moves of the particles that are in both of two frames.

    Attributes:
        before, after: The two frames.
        earlier, later: The NumPy indices of those particles in each frame.
        start, end: Their positions in each, shaped (n, 2).
        moves: Their displacements, shaped (n, 2); in a periodic box, the shortest ones.
        lengths: The lengths of the moves.
    """

    def __init__(self, before: Frame, after: Frame, box: Box | None) -> None:
        self.before, self.after = before, after
        self.earlier, self.later = matching(before.ids, after.ids)
        self.start, self.end = before.positions[self.earlier], after.positions[self.later]
        self.moves = (
            displacements(box, self.start, self.end)
            if box and not after.unwrapped
            else self.end - self.start
        )
        self.lengths = np.sqrt(self.moves[:, 0] ** 2 + self.moves[:, 1] ** 2)


class Tracks:
    """Evenly spaced frames without walls or placeholders, and what is typical of their motion.

    Args:
        t: The times of the frames.
        clips: The frames of each replica. One that is absent from the file has no particles.
        box: The sides (Lx, Ly) of the periodic box, or None.
        warn: Receives what was left out.
        keep_fixed: Whether to keep the particles that never move.

    Attributes:
        sample: Steps from all over the trajectory.
        extent: How far the sample's particles spread along x and y.
        usual: The length that three in four of the sample's moves stay below; 0 if none moves.
        is_resolved: Whether the frames are close enough to follow a particle by its position.
        can_be_followed: Whether they are, or the positions are unwrapped.
        jump: The length beyond which a move is no real one.
    """

    def __init__(
        self, t: Array, clips: list[Frames], box: Box | None, warn: Warn, keep_fixed: bool = False
    ) -> None:
        self.t, self.box = t, box
        self.clips = clips if keep_fixed else [_without_fixed(clip, warn) for clip in clips]
        self.sample = self._take_sample()
        if (point := _placeholder(self.sample, warn)) is not None:
            self.leave_out(lambda frame: (frame.positions == point).all(axis=1))
        positions = np.vstack([step.after.positions for step in self.sample])
        self.extent = np.ptp(positions, axis=0) if len(positions) else np.zeros(2)
        moves = np.vstack([step.moves for step in self.sample])
        lengths = np.hypot(*moves.T)
        self.usual = float(np.quantile(lengths[lengths > 0], 0.75)) if lengths.any() else 0.0
        arena = np.array(box or [self.extent.max()] * 2)
        self.is_resolved = bool(self.usual and np.sqrt(np.mean((moves / arena) ** 2)) <= FARTHEST)
        self.can_be_followed = self.is_resolved or bool(self.usual and clips[0][0].unwrapped)
        longest = max(JUMP_STEPS * self.usual, JUMP_SHARE * self.extent.max())
        self.jump = longest if self.is_resolved else math.inf

    def leave_out(self, is_unwanted: Callable[[Frame], np.ndarray]) -> None:
        """Remove the particles that `is_unwanted(frame)` marks from every frame."""
        self.clips = [clip.changed(lambda f: f.only(~is_unwanted(f))) for clip in self.clips]
        self.sample = self._take_sample()

    def steps(self, clip: Iterable[Frame]) -> Iterator[Step]:
        """Yield the step from each of these frames to the next."""
        return (Step(before, after, self.box) for before, after in pairwise(clip))

    def _take_sample(self) -> list[Step]:
        length = len(self.t)
        N = max(1, *(len(self.clips[0][i].ids) for i in (0, length // 2, -1)))
        pairs = np.clip(SAMPLE_STEPS // N, FEWEST_PAIRS, MOST_PAIRS)
        ends = _spread(min(1, length - 1), length - 1, math.ceil(pairs / len(self.clips)))
        # A single frame makes a step to itself.
        return [Step(clip[i - 1], clip[i], self.box) for clip in self.clips for i in ends]


def in_order(
    stream: Iterable[Frame], place: str, options: ReadOptions, warn: Warn
) -> tuple[Array, list[Frames], Box | None]:
    """The even times of a trajectory, the frames of each replica at those times, and the box.

    Frames that a restarted job wrote again are left out. Raises `BadInput` if the box changes, or
    the times are uneven.
    """
    frames = spooled(stream)
    if not len(frames):
        raise BadInput(f"{place}: has no complete frame")
    first = frames[0]
    box = first.box or options.L
    if first.box and options.L and not np.allclose(options.L, first.box, rtol=1e-5):
        text = f"its own box, {sides(first.box)}, was used, and not {sides(options.L)}"
        warn(Doubt("two boxes", text))
    replica, t = np.empty((2, len(frames)))
    for i, frame in enumerate(frames):
        _check_same_system(first, frame)
        replica[i], t[i] = frame.replica, frame.time or 0
    is_timed = bool(np.ptp(t))  # some programs write 0 in every frame

    def is_copy(a: int, b: int) -> bool:
        step = Step(frames[a], frames[b], box)
        if len(step.moves) < len(step.after.ids):
            return False
        if is_timed:
            return bool(np.all(step.lengths <= SAME_PLACE * abs(step.end).max(initial=0)))
        pairs = zip(step.before.headings.values(), step.after.headings.values(), strict=False)
        return not step.moves.any() and all(np.array_equal(*pair, equal_nan=True) for pair in pairs)

    given, nobody = t if is_timed else None, first.only(slice(0))
    t, rows = arrange(
        replica, given, options.sample_every, is_copy, lambda i: frames[i].place, warn
    )
    return t, [Frames(lambda i: frames[i] if i >= 0 else nobody, own) for own in rows.tolist()], box


def _check_same_system(first: Frame, frame: Frame) -> None:
    """Refuse a frame whose box differs from that of the first, or only one of which has a time."""
    if (first.time is None) != (frame.time is None):
        raise BadInput(f"{frame.place}: only some frames have a time; give it in all, or in none")
    if not has_same_box(first, frame):
        before, after = (sides(box) if box else "none" for box in (first.box, frame.box))
        raise BadInput(
            f"{frame.place}: the box changes from {before} to {after}; it must stay the same"
        )


def has_same_box(a: Frame, b: Frame) -> bool:
    """Whether two frames have one box to within round-off, or neither has any."""
    return a.box == b.box or bool(a.box and b.box and np.allclose(a.box, b.box, FLAT, 0))


def _spread(first: int, last: int, count: int) -> list[int]:
    """Up to `count` whole numbers, evenly spread from `first` to `last`."""
    return np.unique(np.linspace(first, last, count).round()).astype(int).tolist()


def always(frames: Sequence[Frame], holds: np.ndarray) -> Array:
    """The ids that are in over half of the frames, and of which something `holds` in all of them.

    `holds` has an entry for each particle of each frame in turn. If it holds of all, none count.
    """
    ids, which, counts = np.unique(
        np.concatenate([frame.ids for frame in frames]), return_inverse=True, return_counts=True
    )
    return ids[(np.bincount(which, holds) == counts) & (counts > len(frames) / 2) & ~holds.all()]


def _without_fixed(clip: Frames, warn: Warn) -> Frames:
    """The frames without the particles that are in one place from the start to the end."""
    frames = [clip[i] for i in _spread(0, len(clip) - 1, 16)]
    positions = np.vstack([frame.positions for frame in frames])
    ids = np.concatenate([frame.ids for frame in frames])
    distinct, first, which = np.unique(ids, return_index=True, return_inverse=True)
    fixed = always(frames, (positions == positions[first[which]]).all(axis=1))
    if not fixed.size:
        return clip
    count = f"{len(fixed):,} of the {len(distinct):,} particles"
    warn(Doubt("fixed particles", f"{count} never move, like walls, and were left out"))
    return clip.changed(lambda frame: frame.only(~np.isin(frame.ids, fixed)))


def _placeholder(sample: Sequence[Step], warn: Warn) -> Array | None:
    """The point to which a tracker moves the particles that it has lost, if there is one.

    It is the commonest position, if particles reach and leave it by jumps.
    """
    starts, ends = (
        as_complex(np.vstack([step.start for step in sample])),
        as_complex(np.vstack([step.end for step in sample])),
    )
    lengths = np.concatenate([step.lengths for step in sample])
    moved = lengths > 0
    points, counts = np.unique(np.r_[starts[moved], ends[moved]], return_counts=True)
    if counts.max(initial=0) < max(3, FEWEST_PLACEHOLDERS * 2 * moved.sum()):
        return None
    point = points[counts.argmax()]
    is_there = (starts == point) | (ends == point)
    others = lengths[moved & ~is_there]
    if not others.size or np.median(lengths[moved & is_there]) < JUMP_STEPS * np.median(others):
        return None
    text = (
        f"about {100 * np.mean(ends == point):.2g}% of the points lie at ({point.real:g}, "
        f"{point.imag:g}), to which particles jump and from which they return; they were taken as "
        "missing"
    )
    warn(Doubt("placeholder", text))
    return np.array([point.real, point.imag])
