"""Making a flock's solver follow the scenario's `schedule` of noise."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from amplitude_pde import Flock

from ..setting import Setting
from .base import Arrays, Solver

# A line of the schedule is cut after so many samples, which keeps their number finite.
_MOST_SAMPLES = 10**12


class FlockSolver(Solver, Protocol):
    """A solver whose noise can change between steps."""

    def change_eta(self, eta: float) -> None:
        """Change the strength of the noise from the next step on."""


def following_schedule(solver: FlockSolver, setting: Setting, steps_per_sample: int) -> Solver:
    """Return a solver whose noise follows the schedule; without one, `solver` itself."""
    return _ScheduledSolver(solver, setting, steps_per_sample) if setting.schedule else solver


def scheduled_flocks(setting: Setting) -> list[Flock]:
    """Return the flock at noises evenly spread over the schedule's range, from the lowest up.

    Without a schedule, the list holds only the flock itself. Default grids and time steps must
    suit every flock in the list.
    """
    flock, schedule = setting.flock, setting.schedule
    if not schedule:
        return [flock]
    return [replace(flock, eta=float(eta)) for eta in np.linspace(*schedule.eta_range, 9)]


def schedule_notes(setting: Setting) -> list[str]:
    """Return remarks on a schedule that the run cannot follow as it is written."""
    if not setting.schedule:
        return []
    times, notes = [t for t, _ in setting.schedule.knots], []
    if times[-1] > setting.duration:
        notes.append(f"the run ends at t = {setting.duration:g}, before its schedule does")
    samples = np.array(times) / setting.sample_every
    between = np.flatnonzero(~np.isclose(samples, samples.round(), rtol=1e-12, atol=0))
    if between.size:
        notes.append(
            f"eta changes only at samples, and the schedule's t = {times[between[0]]:g} is not a "
            f"multiple of sample_every, {setting.sample_every:g}"
        )
    return notes


class _ScheduledSolver:
    """A solver whose noise η is set at each sample, and kept until the next.

    η depends only on the number of steps taken, so that resuming is exact. A stretch of constant
    η goes to the wrapped solver in one call, and so does a stretch of a ramp if it has `ramp_eta`.
    Other attributes are the wrapped solver's.
    """

    def __init__(self, solver: FlockSolver, setting: Setting, steps_per_sample: int) -> None:
        assert setting.schedule
        self._solver = solver
        self._setting, self._schedule = setting, setting.schedule
        self._steps, self._steps_per_sample = 0, steps_per_sample
        self._eta = math.nan
        # The samples of the present stretch of a ramp, and whether the solver follows it by itself.
        self._stretch, self._is_following = range(0), False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._solver, name)

    def advance(self, steps: int) -> None:
        """Take `steps` time steps without sampling."""
        end = self._steps + steps
        while self._steps < end:
            taken = min(end - self._steps, self._update_eta())
            self._solver.advance(taken)
            self._steps += taken

    def record(self, samples: int, every: int) -> Arrays:
        """Take `every` time steps and then a sample, `samples` times, and return each series."""
        pieces: list[Arrays] = []
        while samples or not pieces:
            held_steps = self._update_eta()
            if every <= held_steps:
                count, steps = min(samples, held_steps // max(every, 1)), every
            else:
                count, steps = min(samples, 1), 0
                self.advance(count * every)
            pieces.append(self._solver.record(count, steps))
            self._steps += count * steps
            has_diverged = len(pieces[-1]["W"]) < count
            samples = 0 if has_diverged else samples - count
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    def snapshot(self) -> Arrays:
        """Return the present fields or particles."""
        return self._solver.snapshot()

    def state(self) -> Arrays:
        """Return the wrapped solver's state, and the number of steps that fixes η."""
        return {**self._solver.state(), "schedule_steps": np.array(self._steps)}

    def restore(self, state: Arrays) -> None:
        """Continue from a `state` that was saved earlier."""
        self._solver.restore(state)
        self._steps, self._stretch = int(state["schedule_steps"]), range(0)

    def _update_eta(self) -> int:
        """Set η to its value at the latest sample, and return how many steps need no other call."""
        sample = self._steps // self._steps_per_sample
        if sample not in self._stretch and hasattr(self._solver, "ramp_eta"):
            self._begin_stretch(sample)
        end = self._stretch.stop if self._is_following else self._hold(sample)
        return end * self._steps_per_sample - self._steps

    def _hold(self, sample: int) -> int:
        """Set η to its value at this sample, and return the next sample at which it may change."""
        t = self._time(sample)
        eta = self._schedule.eta_at(t)
        if eta != self._eta:
            self._solver.change_eta(eta)
            self._eta = eta
        held_samples = (self._schedule.held_until(t) - t) / self._setting.sample_every
        return sample + max(1, math.floor(min(held_samples, _MOST_SAMPLES)))

    def _begin_stretch(self, sample: int) -> None:
        """Cut the schedule's present line into short stretches, and offer the solver this one."""
        solver: Any = self._solver
        knots = *self._schedule.knots, (math.inf, self._schedule.knots[-1][1])
        following = bisect_right(knots, self._time(sample), key=lambda knot: knot[0])
        times, etas = zip(*knots[following - 1 : following + 1], strict=True)
        line = range(*(bisect_left(range(_MOST_SAMPLES), t, key=self._time) for t in times))
        parts = math.ceil(abs(etas[1] - etas[0]) / solver.WIDEST_RAMP)
        length = math.ceil(len(line) / max(parts, 1))
        stretch = line[(sample - line.start) // length * length :][:length]
        ends = (self._schedule.eta_at(self._time(stretch[i])) for i in (0, -1))
        every = self._steps_per_sample
        steps = range(stretch.start * every, stretch.stop * every, every)
        self._stretch, self._eta = stretch, math.nan
        self._is_following = parts > 0 and solver.ramp_eta(*ends, steps)

    def _time(self, sample: int) -> float:
        return float(self._setting.times(sample))
