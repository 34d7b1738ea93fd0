"""Checks across the frames of a trajectory: the same particles and box, at evenly spaced times.

Each function passes frames on one at a time, and holds no more than two of them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from ..errors import BadInput
from .frames import FLAT, Box, RawFrame, Warn
from .times import ROUNDING, ends_between_samples, even_times

# Two frames are copies if their fingerprints differ by less than this, which allows for rounding.
SAME_FINGERPRINT = 1e-4


def box_of(frame: RawFrame) -> Box:
    """The box of a frame that has been through `with_box`."""
    assert frame.box
    return frame.box


def with_box(frames: Iterable[RawFrame], box: Box | None, warn: Warn) -> Iterator[RawFrame]:
    """Give `box` to the frames that have none; warn if the particles or the file disagree."""
    for index, frame in enumerate(frames):
        if frame.box:
            if box and index == 0 and not np.allclose(box, frame.box, rtol=1e-5):
                warn(f"its own box, {_sides(frame.box)}, was used, and not {_sides(box)}")
            yield frame
            continue
        if not box:
            raise BadInput(
                f"{frame.place}: the file does not give the periodic box; give its side with --L, "
                "or both Lx and Ly"
            )
        if index == 0 and len(frame.positions) and not frame.unwrapped:
            _warn_of_misfit(frame, box, warn)
        yield replace(frame, box=box)


def sorted_by_id(frame: RawFrame) -> RawFrame:
    """The frame with its rows in the order of the particles' ids, which must be distinct."""
    if frame.ids is None:
        return frame
    order = np.argsort(frame.ids)
    ids = frame.ids[order]
    repeated = ids[1:][ids[1:] == ids[:-1]]
    if repeated.size:
        raise BadInput(f"{frame.place}: particle {repeated[0]:.15g} is in this frame twice")
    headings = None if frame.headings is None else frame.headings[order]
    return replace(frame, ids=ids, positions=frame.positions[order], headings=headings)


def check_same_system(first: RawFrame, frame: RawFrame) -> None:
    """Refuse `frame` unless it has the particles and the box of `first`. Both are sorted by id."""
    advice = "a trajectory must have the same particles and box in every frame"
    before, now = len(first.positions), len(frame.positions)
    if before != now:
        cause = f"the number of particles changes from {before:,} to {now:,}"
    elif not np.allclose(box_of(first), box_of(frame), rtol=FLAT, atol=0):
        cause = f"the box changes from {_sides(box_of(first))} to {_sides(box_of(frame))}"
    elif first.ids is not None and frame.ids is not None and (first.ids != frame.ids).any():
        cause = f"particle {np.setdiff1d(first.ids, frame.ids)[0]:.15g} is replaced by another"
    elif (first.time is None) != (frame.time is None):
        cause, advice = "only some frames have a time", "give it in every frame, or in none"
    else:
        return
    raise BadInput(f"{frame.place}: {cause}; {advice}")


def of_one_system(frames: Iterable[RawFrame]) -> Iterator[RawFrame]:
    """Sort each frame by id, and refuse one whose particles or box are not those of the first."""
    first = None
    for frame in map(sorted_by_id, frames):
        first = first or frame
        if not len(frame.positions) and frame is first:
            raise BadInput(f"{frame.place}: the frame has no particles")
        check_same_system(first, frame)
        yield replace(frame, box=first.box)


def without_repeats(frames: Iterable[RawFrame], warn: Warn) -> Iterator[RawFrame]:
    """Leave out, with a warning, the frames that a restarted job wrote a second time.

    A frame is a repeat if an earlier one has its time and its positions. Without times, it is a
    repeat if the frame just before has its positions and headings.
    """
    fingerprints: dict[float, complex] = {}
    previous, repeats, first_repeat = None, 0, 0
    for index, frame in enumerate(frames):
        if frame.time is None:
            is_repeat = previous is not None and _is_copy(frame, previous)
        else:
            is_repeat, fingerprint = frame.time in fingerprints, _fingerprint(frame)
            if (
                abs(fingerprints.setdefault(frame.time, fingerprint) - fingerprint)
                > SAME_FINGERPRINT
            ):
                raise BadInput(
                    f"{frame.place}: t = {frame.time:.10g} comes a second time, with other "
                    "positions; if the file holds two runs, or a restart that took another "
                    "course, remove the frames that should not count"
                )
        previous = frame
        if is_repeat:
            repeats, first_repeat = repeats + 1, first_repeat or index
        else:
            yield frame
    if repeats:
        more = f", with {repeats - 1} more like it" if repeats > 1 else ""
        warn(f"frame {first_repeat} repeats an earlier frame, and was left out{more}")


def evenly_spaced(frames: Iterator[RawFrame], warn: Warn) -> Iterator[RawFrame]:
    """Refuse uneven times, but only leave out a last frame that comes early, with a warning."""
    times: list[float] = []
    places: list[str] = []
    held = None  # until the next frame shows that this one is not the last
    for frame in frames:
        if frame.time is None:
            yield frame
            continue
        if held and not _keeps_pace(times):
            # Only all the times together tell a gap from logarithmic spacing.
            for later in chain([frame], frames):
                times.append(later.time or 0.0)
                places.append(later.place)
            even_times(np.array(times), places.__getitem__)
        if held:
            yield held
        held = frame
        times.append(frame.time)
        places.append(frame.place)
    if ends_between_samples(np.array(times)):
        warn("the last frame is less than a whole interval on, and was left out")
        held, times = None, times[:-1]
    if len(times) > 1:
        even_times(np.array(times), places.__getitem__)
    if held:
        yield held


def _keeps_pace(times: list[float]) -> bool:
    """Whether the last time step is so near the mean of the earlier ones that all may be even."""
    if len(times) < 3:
        return len(times) < 2 or times[1] > times[0]
    mean_step = (times[-2] - times[0]) / (len(times) - 2)
    return abs(times[-1] - times[-2] - mean_step) <= 5 * ROUNDING * mean_step


def _fingerprint(frame: RawFrame) -> complex:
    """A number of order 1 that changes when particles move, but not when they are wrapped."""
    phases = frame.positions @ (2 * np.pi / np.array(box_of(frame)) * [1, 2])
    return complex(np.exp(1j * phases).sum() / np.sqrt(len(phases)))


def _is_copy(frame: RawFrame, other: RawFrame) -> bool:
    """Whether two frames have exactly the same positions and headings."""
    if frame.headings is None or other.headings is None:
        return np.array_equal(frame.positions, other.positions)
    same_headings = np.array_equal(frame.headings, other.headings, equal_nan=True)
    return same_headings and np.array_equal(frame.positions, other.positions)


def _warn_of_misfit(frame: RawFrame, box: Box, warn: Warn) -> None:
    """Warn if the particles spread far beyond the box that the user gave, or over little of it."""
    extent = np.ptp(frame.positions, axis=0)
    cause = f"the first frame's particles span {_sides(extent)}, and the box is {_sides(box)}"
    if np.any(extent > 1.05 * np.array(box)):
        warn(f"{cause}; they were wrapped into it, which is right only for unwrapped positions")
    elif len(frame.positions) >= 50 and np.all(extent < 0.8 * np.array(box)):
        warn(f"{cause}; check the size of the box, and its unit")


def _sides(box: Iterable[float]) -> str:
    """A box as text, such as `20 × 10`."""
    return " × ".join(f"{side:.7g}" for side in box)
