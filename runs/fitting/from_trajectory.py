"""Following particles whose positions are given, in another program's file or as arrays."""

import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from amplitude_pde import Flock
from amplitude_pde.doubts import Doubt, kind_of
from amplitude_pde.numerics.arrays import Array
from comparisons.fields import flock_of_particles
from comparisons.records import Record, has_flock

from ..errors import BadInput, bad_option, option
from ..formats.census import MISSING, SHUFFLED, WALLS, WRONG_BOX, Census
from ..formats.frames import Frame, Frames, frames_of_array, sides
from ..formats.text import Warn, once
from ..formats.tracks import Step, Tracks, in_order
from ..formats.trajectories import read_frames
from ..formats.trajectory_records import MOST_DILUTE, describe_sources
from ..options import ReadOptions

FEWEST_FRAMES = 16  # that can be checked; a fit needs many more
# A particle that is missed in up to this many frames in a row is put on a straight line.
LONGEST_GAP = 4
# The largest share of the particles' steps that may be missing, in all and in any one step.
MOST_MISSING, MOST_MISSING_AT_ONCE = 0.2, 0.5
# The mean speed in each of this many stretches must be within this share of the usual one.
STRETCHES, SPEED_TOLERANCE = 20, 0.1
# A fit is refused if the mean number of neighbours lies outside these.
FEWEST_NEIGHBOURS, MOST_NEIGHBOURS = 1e-3, 1e4


@dataclass(frozen=True)
class Followed:
    """The checked steps of a trajectory after its burn-in. One frame counts as one step.

    Attributes:
        tracks: The frames after the burn-in.
        flock: Their flock, whose v0 is the mean move between frames, and whose η is NaN.
        frames: The number of frames, with those of the burn-in.
        missing: The share of the particles' steps that were not seen, or were jumps.
        warnings: What was assumed or left out.
    """

    tracks: Tracks
    flock: Flock
    frames: int
    missing: float
    warnings: list[str]

    @property
    def count(self) -> int:
        """The number of steps of each replica."""
        return len(self.tracks.t) - 1

    @property
    def replicas(self) -> int:
        """The number of replicas or clips."""
        return len(self.tracks.clips)

    @property
    def walls(self) -> bool:
        """Whether nothing crosses some side of the box."""
        return WALLS in map(kind_of, self.warnings)

    @property
    def reading(self) -> str:
        """A sentence on what in the source gave the identity, the time and the heading."""
        return f"The fit took {describe_sources(self.tracks, None)}."

    def steps(self, replica: int) -> Iterator[tuple[Array, Array]]:
        """Yield the positions (n, 2) before and after each step, of the particles that make it.

        Short gaps in a track are bridged, since particles that came and went at random would add
        their own noise to the fields.
        """
        clip = self.tracks.clips[replica]
        before = clip[0]
        for i in range(1, len(clip)):
            step = self._bridged(before, clip.part(i, i + 1 + LONGEST_GAP))
            before, is_real = step.after, step.lengths <= self.tracks.jump
            if is_real.sum() < (1 - MOST_MISSING_AT_ONCE) * self.flock.N:
                raise BadInput(
                    f"at t = {self.tracks.t[i]:.10g}, only {is_real.sum():,} of the "
                    f"{self.flock.N:,.0f} particles can be followed; fit a stretch without that gap"
                )
            rows = slice(None) if is_real.all() else is_real
            yield step.start[rows], step.end[rows]

    def _bridged(self, before: Frame, ahead: Frames) -> Step:
        """The step to the first frame `ahead`, with the particles that are back in a later one."""
        lost, ids, positions = replace(before, headings={}), [], []
        for steps, frame in enumerate(ahead, 1):
            back = Step(lost, frame, self.tracks.box)
            ids.append(frame.ids if steps == 1 else lost.ids[back.earlier])
            positions.append(frame.positions if steps == 1 else back.start + back.moves / steps)
            if len(back.moves) == len(lost.ids):
                if steps == 1:
                    return back
                break
            lost = lost.only(np.delete(np.arange(len(lost.ids)), back.earlier))
        after = replace(lost, ids=np.concatenate(ids), positions=np.vstack(positions)).tidy()
        return Step(before, after, self.tracks.box)


def follow(source: Any, place: str, options: ReadOptions) -> Followed:
    """Check every frame that a fit would use, of a file, a record or an array of positions.

    The burn-in is in the trajectory's own time, and by default a tenth of it.
    """
    warnings: list[str] = []
    warn = once(warnings)
    if isinstance(source, Record) and source.flock:
        flock = source.flock
        options = options.model_copy(
            update={"L": (flock.Lx, flock.Ly), "R0": options.R0 or flock.R0}
        )
    t, clips, box = in_order(_frames(source, place, options, warn), place, options, warn)
    if not box:
        raise bad_option("L", f"is needed: a fit takes a periodic box, and {place} gives none")
    begin = (
        len(t) // 10 if options.burn_in is None else int(np.searchsorted(t, t[0] + options.burn_in))
    )
    if len(t) - begin < FEWEST_FRAMES:
        raise BadInput(
            f"{place}: too few frames: it has {len(t)}, with {len(t) - begin} after the burn-in; "
            "20000 give a good fit"
        )
    tracks = Tracks(t[begin:], [clip.part(begin) for clip in clips], box, warn)
    if not any(len(step.moves) for step in tracks.sample):
        raise BadInput(f"{place}: in every step the positions are missing or not finite")
    if not tracks.usual:
        raise BadInput(f"{place}: the particles do not move after the burn-in")
    census = Census(tracks, warn)
    for doubt in warnings:
        if kind_of(doubt) in (WRONG_BOX, SHUFFLED):
            raise BadInput(f"{place}: {doubt}" if kind_of(doubt) == WRONG_BOX else str(doubt))
    flock = flock_of_particles(
        census.N, box, _radius(census.N, box, options.R0, warn), census.step or 1
    )
    _check_steps(tracks, flock, place)
    warnings[:] = [doubt for doubt in warnings if kind_of(doubt) != MISSING]
    missing = _check_missing(census, place, warn)
    _check_speed(tracks, census, place, warn)
    if not math.isclose(t[1] - t[0], 1):
        text = (
            f"the frames are {t[1] - t[0]:g} apart in time. One step of the fitted equations is "
            f"one frame, in which a particle moves v0 = {flock.v0:g}"
        )
        warn(Doubt("frames as steps", text))
    return Followed(tracks, flock, len(t), missing, warnings)


def _frames(source: Any, place: str, options: ReadOptions, warn: Warn) -> Iterable[Frame]:
    """The frames of a file, of a record's snapshots, or of positions (frame, particle, 2)."""
    if isinstance(source, str | os.PathLike):
        return read_frames(Path(source), options, warn)
    if isinstance(source, Record):
        if not (has_flock(source) and "x" in source.snapshots):
            raise BadInput(f"{source.model}: this record has no snapshots of particles to fit")
        positions = np.stack([source.snapshots["x"], source.snapshots["y"]], axis=-1)
        return frames_of_array(positions, place, source.snapshot_t)
    return frames_of_array(source, place, np.arange(len(source), dtype=float))


def _radius(N: int, box: tuple[float, float], given: float | None, warn: Warn) -> float:
    """The interaction radius, or 1 if none is given; refused if it cannot be in the box's unit."""
    R0, spacing = given or 1, math.sqrt(math.prod(box) / N)
    M = math.pi * (R0 / spacing) ** 2
    if not FEWEST_NEIGHBOURS <= M <= MOST_NEIGHBOURS or (not given and spacing > MOST_DILUTE):
        raise bad_option(
            "R0",
            f"give the interaction radius in the unit of the positions. The particles are about "
            f"{spacing:.3g} apart, so within {R0:g} each would have {M:.2g} neighbours",
        )
    if not given:
        warn(f"the interaction radius was taken to be 1; give it with {option('R0')}")
    return R0


def _check_steps(tracks: Tracks, flock: Flock, place: str) -> None:
    """Refuse frames that are too far apart to tell how a particle got from one to the next."""
    lengths = np.concatenate([step.lengths[step.lengths <= tracks.jump] for step in tracks.sample])
    # Straight steps are all equally long. Ones that are not, and are long, hide many turns.
    hides_turns = flock.v0 > 2 * flock.R0 and lengths.std() > 0.05 * flock.v0
    if hides_turns or not tracks.is_resolved:
        box = sides((flock.Lx, flock.Ly), 3)
        raise BadInput(
            f"{place}: the frames are too far apart to follow a particle: it moves {flock.v0:.3g} "
            f"between them, where R0 is {flock.R0:.3g} and the box {box}. Write a frame at every "
            "step, with each particle in the same row or with its id"
        )


def _check_missing(census: Census, place: str, warn: Warn) -> float:
    """The share of the particles' steps that is missing. Raises `BadInput` if it is too large."""
    missing = max(0.0, 1 - float(np.mean(census.followed)) / census.N)
    points = census.missed / (census.missed + sum(census.present))
    text = (
        f"{100 * points:.2g}% of the points are missing in tracks, and {100 * missing:.2g}% of the "
        "particles' steps are lost to gaps, broken tracks or jumps"
    )
    if missing > MOST_MISSING:
        raise BadInput(f"{place}: {text}; a fit can spare {MOST_MISSING:.0%} of the steps")
    if missing:
        done = (
            f"gaps of up to {LONGEST_GAP} frames were bridged by straight lines, and elsewhere the "
            "particles that were followed stand for all"
        )
        warn(Doubt(MISSING, f"{text}; {done}"))
    return missing


def _check_speed(tracks: Tracks, census: Census, place: str, warn: Warn) -> None:
    """Refuse particles whose mean speed changes, since the equations have one v0."""
    stretches = np.array_split(np.arange(len(tracks.t) - 1), min(STRETCHES, len(tracks.t) // 8))
    distance, followed = (
        np.reshape(values, (len(tracks.clips), -1)) for values in (census.distance, census.followed)
    )
    stretches = [own for own in stretches if followed[:, own].any()]
    speeds = np.array([distance[:, own].sum() / followed[:, own].sum() for own in stretches])
    worst = int(abs(speeds - np.median(speeds)).argmax())
    if abs(speeds[worst] - np.median(speeds)) > SPEED_TOLERANCE * np.median(speeds):
        start, end = tracks.t[stretches[worst][0]], tracks.t[stretches[worst][-1] + 1]
        raise BadInput(
            f"{place}: the speed is not steady: the particles move {speeds[worst]:.3g} a frame "
            f"from t = {start:g} to {end:g}, and usually {np.median(speeds):.3g}; leave that out, "
            f"with {option('burn_in')} if it is at the start"
        )
    if (resting := census.resting / followed.sum()) > 0.01:
        text = (
            f"{resting:.0%} of the moves have no length, and lower v0; the equations have no rest"
        )
        warn(Doubt("resting particles", text))
