"""Whether given headings are the way the particles move, and how they must be read to be so."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from .means import Array

Complex = NDArray[np.complex128]

# Fewer moves than this say nothing about the headings.
FEWEST_MOVES = 50
# A correlation counts if it exceeds this many times 1/√n, which is more than its standard error.
SIGMAS = 3
# Above this mean cosine between headings and moves no further evidence is needed, and below this
# there is a warning.
PERFECT, WEAK = 0.95, 0.5
# Another reading replaces the plain one only if it is better by this, and by more than chance.
MARGIN = 0.05


@dataclass(frozen=True)
class Reading:
    """How to read some headings, and what the motion says of them.

    Attributes:
        degrees: Whether the angles are in degrees.
        mirrored: Whether they run clockwise, as on a compass or in an image whose y points down.
        quarter_turns: How many right angles must then be added.
        agreement: The mean cosine of the angle between heading and move; NaN for too few moves.
        is_confirmed: Whether a particle's heading tells how it moves, beyond how all of them do.
        is_axis: Whether the headings give the line of the motion, but not its sense.
        is_frozen: Whether the headings never change, although the motion does not follow them.
    """

    degrees: bool = False
    mirrored: bool = False
    quarter_turns: int = 0
    agreement: float = math.nan
    is_confirmed: bool = False
    is_axis: bool = False
    is_frozen: bool = False

    @property
    def correction(self) -> str:
        """How this differs from the plain reading, in words; empty if it does not."""
        words = ["in degrees"] * self.degrees + ["mirrored"] * self.mirrored
        return " and ".join(
            words + [f"turned by {90 * self.quarter_turns}°"] * bool(self.quarter_turns)
        )

    @property
    def fault(self) -> str:
        """What the motion says against the heading, to end a sentence with; empty if nothing."""
        if self.is_axis:
            return "gives the axis along which a particle moves, but not the way"
        if self.is_frozen:
            return "is that of frame 0 throughout (HOOMD-blue renews only what is in `dynamic`)"
        if self.agreement < WEAK:
            return (
                f"is hardly the way a particle moves (mean cosine {self.agreement:.2f}), as with "
                "thermal velocities, jittery positions or frames far apart"
            )
        return ""

    def angles(self, headings: NDArray) -> Array:
        """Angles, or vectors as complex numbers, in radians; NaN for a vector of length zero."""
        angles = angles_of(headings) if np.iscomplexobj(headings) else headings
        angles = angles * (math.pi / 180 if self.degrees else 1) * (-1 if self.mirrored else 1)
        return angles + self.quarter_turns * math.pi / 2 if self.quarter_turns else angles


def angles_of(vectors: Complex) -> Array:
    """The directions of vectors in radians, with NaN for a vector of length zero."""
    return np.where(vectors == 0, np.nan, np.angle(vectors))


def hold_against_motion(
    before: NDArray, after: NDArray, moves: Complex, frame: NDArray[np.intp], unit_is_known: bool
) -> Reading:
    """The reading of some headings under which they best agree with the particles' moves.

    Args:
        before: The heading at the start of each move: an angle, or a vector as a complex number.
        after: The same at its end.
        moves: The displacements as complex numbers, with 0 for those that are not to be trusted.
        frame: A number for each move's frame, counted from 0.
        unit_is_known: Whether angles are known to be in radians.
    """
    is_frozen = len(after) >= FEWEST_MOVES and np.array_equal(before, after, equal_nan=True)
    may_be_degrees = not (unit_is_known or np.iscomplexobj(after)) and _exceed_a_turn(after)
    plain = Reading(
        may_be_degrees and _scatter_like_degrees(before, after, frame), is_frozen=is_frozen
    )
    known = (moves != 0) & ~np.isnan(plain.angles(before) + plain.angles(after))
    if known.sum() < 2:
        return plain
    before, after, moves, frame = before[known], after[known], moves[known], frame[known]
    moves = moves / abs(moves).mean()
    course, chance = moves / abs(moves), SIGMAS / math.sqrt(len(moves))

    # In an ordered flock any steady direction can be turned to match the mean motion. So what is
    # left of both without each frame's mean counts as much.
    def centred(vectors: Complex) -> Complex:
        sums = np.bincount(frame, vectors.real) + 1j * np.bincount(frame, vectors.imag)
        rest = vectors - sums[frame] / np.bincount(frame)[frame]
        return rest / max(np.linalg.norm(rest), 1e-3)

    scores: dict[Reading, Array] = {}
    axis, own_course, own_axis = np.zeros(2), centred(moves), centred(moves * course)
    for degrees, mirrored in product([False, True][: 1 + may_be_degrees], [False, True]):
        reading = Reading(degrees, mirrored)
        start, end = (np.exp(1j * reading.angles(headings)) for headings in (before, after))
        # A code may turn before it moves or after, and over several steps the mean is nearest.
        for heading in start, end, np.exp(1j * np.angle(start + end)):
            polar = np.vdot(heading, course) / len(course), np.vdot(centred(heading), own_course)
            axial = (
                np.vdot(heading**2, course**2) / len(course),
                np.vdot(centred(heading**2), own_axis),
            )
            axis = max(axis, abs(np.real(axial)), key=sum)
            for turns in range(4):
                found = np.real(np.divide(polar, 1j**turns))
                key = replace(reading, quarter_turns=turns)
                scores[key] = max(scores.get(key, found), found, key=sum)

    best, usual = max(scores, key=lambda key: sum(scores[key])), Reading(plain.degrees)
    is_axis = axis[1] > chance and sum(axis) - sum(scores[best]) > MARGIN + 2 * chance
    is_better = sum(scores[best]) - sum(scores[usual]) > MARGIN + 2 * chance
    # An ordered flock that nearly circles the box between frames seems to move backwards, but each
    # particle's own part does not. So that part must gain too.
    own_gains = scores[best][1] > max(0, scores[usual][1]) + MARGIN + chance
    if not (is_better and (own_gains or best.degrees != usual.degrees)):
        best = usual
    if len(course) < FEWEST_MOVES:
        return best
    agreement, own_agreement = scores[best]
    is_frozen = is_frozen and agreement < PERFECT
    is_confirmed = (own_agreement > chance or agreement > PERFECT) and not (is_axis or is_frozen)
    if is_axis or is_frozen:
        best, agreement = usual, scores[usual][0]
    return replace(
        best, agreement=agreement, is_confirmed=is_confirmed, is_axis=is_axis, is_frozen=is_frozen
    )


def _exceed_a_turn(angles: Array) -> bool:
    """Whether any of these angles lies outside ±2π, by more than rounding explains."""
    return bool(np.any(np.abs(angles) > 1.01 * math.tau))


def _scatter_like_degrees(before: Array, after: Array, frame: NDArray[np.intp]) -> bool:
    """Whether angles beyond ±2π are more likely degrees than radians that were never wrapped.

    Degrees that are read as radians scatter round the circle, and jump from frame to frame.
    """
    known = ~np.isnan(before + after)
    before, after, frame = before[known], after[known], frame[known]
    if not known.any():
        return False
    W = np.hypot(np.bincount(frame, np.cos(after)), np.bincount(frame, np.sin(after))).sum() / len(
        after
    )
    is_ordered = min(0.7, 0.1 + 2 / math.sqrt(np.bincount(frame).max())) < W
    turns_slowly = 0 < np.median(abs(after - before)) < 2
    first = before[frame == frame[0]]
    starts_wrapped = not _exceed_a_turn(first) and first.std() > 1
    return not (is_ordered or turns_slowly or starts_wrapped)
