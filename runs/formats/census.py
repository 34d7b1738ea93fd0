"""Every step of a trajectory, checked for missing particles, jumps, walls and a wrong box."""

import numpy as np

from amplitude_pde.doubts import Doubt
from amplitude_pde.numerics.arrays import Array

from ..errors import option
from .frames import Box, sides
from .text import Warn
from .tracks import Step, Tracks

# The kinds of doubt that a fit acts on.
WRONG_BOX, SHUFFLED, WALLS, MISSING = "wrong box", "shuffled", "walls", "missing particles"

# In a frame in which more than this share of the particles jump, they have changed their rows.
SHUFFLED_SHARE = 0.3
# So many crossings tell the length of a side, and no more than the most are kept.
FEWEST_CROSSINGS, MOST_CROSSINGS = 5, 10_000
# A side is a wall if nothing crosses it in this many frames, and this many crossings were due.
FRAMES_FOR_WALLS, CROSSINGS_DUE = 20, 15


class Census:
    """What all the steps of some tracks show. `warn` receives whatever is doubtful.

    Attributes:
        present: The number of particles in each frame.
        followed: For each step, the number of particles that make it without a jump.
        distance: For each step, the sum of the lengths of their moves.
        resting: How many of all those moves have no length.
        missed: How many points are missing between two sightings of their particle.
        N: The mean number of particles, with those that are missed.
        step: The mean length of a move, to the five digits that a file may hold.
    """

    def __init__(self, tracks: Tracks, warn: Warn) -> None:
        self.present: list[int] = []
        self.followed: list[int] = []
        self.distance: list[float] = []
        self.resting = self.missed = self._ended = self._begun = self._jumps = 0
        self._tracks, self._first_jump = tracks, ""
        self._crossings: tuple[list[float], list[float]] = [], []
        self._low, self._high = np.full(2, np.inf), np.full(2, -np.inf)
        for clip in tracks.clips:
            self.present.append(len(clip[0].ids))
            lost_at: dict[float, int] = {}
            for step in tracks.steps(clip):
                self._count_particles(step, lost_at)
                self._count_moves(step, warn)
            self._ended += len(lost_at)
        self.N = max(1, round((sum(self.present) + self.missed) / len(self.present)))
        self.step = float(f"{sum(self.distance) / max(1, sum(self.followed)):.5g}")
        self._warn_of_gaps(warn)
        if tracks.is_resolved and self._check_box(warn):
            return
        if self._jumps:
            text = (
                f"{self._jumps:,} of the {self._jumps + sum(self.followed):,} moves are jumps of "
                f"over {tracks.jump:.3g}, where most are under {tracks.usual:.3g}; the first ends "
                f"at {self._first_jump}. They give no heading, and do not count in the speed"
            )
            warn(Doubt("jumps", text))
        if tracks.box and not any(self._crossings) and not tracks.clips[0][0].box:
            warn_of_misfit(tracks.sample[0].before.positions, tracks.box, warn)

    def _count_particles(self, step: Step, lost_at: dict[float, int]) -> None:
        """Count who comes and goes. `lost_at` has the frame in which each absent id was lost."""
        now = len(self.present)
        self.present.append(len(step.after.ids))
        if isinstance(step.later, slice):
            return
        lost_at |= dict.fromkeys(np.delete(step.before.ids, step.earlier).tolist(), now)
        for found in np.delete(step.after.ids, step.later).tolist():
            self._begun += found not in lost_at
            self.missed += now - lost_at.pop(found, now)

    def _count_moves(self, step: Step, warn: Warn) -> None:
        """Add up the real moves, the jumps, and the crossings from one side to the other."""
        tracks, is_real = self._tracks, step.lengths <= self._tracks.jump
        jumps = int(np.count_nonzero(~is_real))
        self.followed.append(len(is_real) - jumps)
        self.distance.append(float(step.lengths @ is_real))
        self.resting += int(np.count_nonzero(step.lengths == 0))
        if jumps > max(2, SHUFFLED_SHARE * len(is_real)):
            text = (
                f"{step.after.place}: {jumps / len(is_real):.0%} of the particles jump, as if "
                "they had changed their rows or ids; write each particle with an id of its own"
            )
            warn(Doubt(SHUFFLED, text))
            return
        self._jumps += jumps
        self._first_jump = self._first_jump or (step.after.place if jumps else "")
        for axis, crossings in enumerate(self._crossings):
            end = step.end[:, axis]
            self._low[axis] = end.min(initial=self._low[axis])
            self._high[axis] = end.max(initial=self._high[axis])
            if len(crossings) < MOST_CROSSINGS:
                across = abs(end - step.start[:, axis])
                crossings += across[
                    across > max(0.6 * tracks.extent[axis], 2 * tracks.usual)
                ].tolist()

    def _warn_of_gaps(self, warn: Warn) -> None:
        points, facts = sum(self.present) + self.missed, []
        if self.missed:
            share = f"{100 * self.missed / points:.2g}%"
            facts.append(f"{self.missed:,} of {points:,} points ({share}) are missing in tracks")
        if self._begun or self._ended:
            facts.append(f"tracks begin late ({self._begun:,}) or end early ({self._ended:,})")
        if facts:
            text = (
                f"{'; '.join(facts)}. W is over the particles that are present, "
                f"{min(self.present):,} to {max(self.present):,} in a frame"
            )
            warn(Doubt(MISSING, text))

    def _check_box(self, warn: Warn) -> bool:
        """Warn of walls. Warn, and return True, if the crossings show a box that was not given."""
        tracks, usual, span = self._tracks, self._tracks.usual, self._high - self._low
        moves = np.vstack([step.moves[step.lengths <= tracks.jump] for step in tracks.sample])
        expected = sum(self.followed) * abs(moves).mean(axis=0) / span.clip(usual)
        given, walls, is_wrong = np.array(tracks.box or (np.inf, np.inf)), [], False
        for axis, crossings, due, side, reach in zip(
            "xy", self._crossings, expected, given, span, strict=True
        ):
            if len(crossings) >= max(FEWEST_CROSSINGS, min(due, MOST_CROSSINGS) / 4):
                # A crossing falls short of the side by one move. Tracks that are mixed up also
                # leap across the arena, but by all distances.
                low, middle, high = np.quantile(crossings, [0.25, 0.5, 0.75])
                fits = abs(reach - side) < usual / 2 or 0 <= side - middle <= 1.5 * usual
                is_wrong |= high - low < 2 * usual and not fits
            elif due > max(CROSSINGS_DUE, 50 * len(crossings)) and reach < side + 2 * usual:
                walls.append(axis)
        if walls and tracks.box and len(tracks.t) >= FRAMES_FOR_WALLS:
            text = (
                f"nothing crosses the box's sides along {' or '.join(walls)}, as if they were "
                f"walls: the particles span {sides(span, 3)} of {sides(given)}. Density modes, "
                "structure and a fit take the box to be periodic"
            )
            warn(Doubt(WALLS, text))
        if is_wrong:
            text = (
                f"particles cross from side to side as in a periodic box of about {sides(span, 3)}"
            )
            fault = f"the box is {sides(given)}" if tracks.box else "no box is given"
            warn(Doubt(WRONG_BOX, f"{text}, but {fault}; check {option('L')}"))
        return is_wrong


def warn_of_misfit(positions: Array, box: Box, warn: Warn) -> None:
    """Warn if a frame's particles spread far beyond the user's box, or over little of it."""
    span = np.ptp(positions, axis=0) if len(positions) else np.zeros(2)
    cause = f"the particles of one frame span {sides(span)}, and the box is {sides(box)}"
    if np.any(span > 1.05 * np.array(box)):
        advice = "they were wrapped into it, which is right only for unwrapped positions"
        warn(Doubt("box misfit", f"{cause}; {advice}"))
    elif len(positions) >= 50 and np.all(span < 0.8 * np.array(box)):
        warn(Doubt("box misfit", f"{cause}; check the size of the box, and its unit"))
