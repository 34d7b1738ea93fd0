"""Reducing particles, of a scenario or of a trajectory, to all that a fit needs of them.

A first pass gives the series, from which unfit data are refused. Only then comes the dearer pass
that smooths the particles into fields for the regression.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice, pairwise, starmap
from pathlib import Path
from typing import Any

import numpy as np

from amplitude_pde import Flock
from amplitude_pde.doubts import Doubt
from amplitude_pde.fit.filtering import Filter, default_length, displacements
from amplitude_pde.fit.regression import BLOCK_STEPS, Sums, block_sums
from amplitude_pde.numerics.arrays import Array
from comparisons.records import Record
from comparisons.stats.estimate import Estimate
from comparisons.stats.means import is_drifting, mean_with_error

from ..errors import BadInput, option
from ..formats.starts import read_start
from ..models.base import Solver
from ..run import Run
from ..scenario.plan import Plan
from ..store.fits import MODES, SERIES, record_of
from .from_trajectory import Followed

# Calls each task, and returns their results in order, whatever the number of jobs.
RunTasks = Callable[[Sequence[Callable[[], Any]]], list[Any]]

FEWEST_STEPS = 512  # fewer give no spectrum of W(t) down to its lowest band
# A scenario gives the regression about this many particle-steps. More would not pay: the match
# overrules it.
REGRESSION_WORK = 6.4e6
# Headings at random have a nematic order of about 0.9/√N; it is real above this over √N.
NEMATIC_ABOVE = 3
MISSING_ABOVE = 0.1  # the share of the particles' steps whose absence may explain a miss


@dataclass
class Observation:
    """What was seen of some particles.

    Attributes:
        source: Where they came from, in words.
        smooth: The filter that made fields of them, which also holds their flock.
        blocks: The regression's sums for each block of time in `record`, or in the start of it.
        record: The mean heading and the longest density waves, in the time that is fitted first.
        warnings: What is doubtful about the data.
        particles: A scenario's run of particles; None for a trajectory.
        whole: A trajectory's `record`, followed by the third that is held back from the first fit.
        trajectory: What was checked and seen in reading a trajectory.
        suspects: What the data show that the equations cannot describe, as phrases.
        relief: The coefficient that shapes the cubic term in `blocks`.
    """

    source: str
    smooth: Filter
    blocks: list[Sums]
    record: Record
    warnings: list[str] = field(default_factory=list)
    particles: Run | None = None
    whole: Record | None = None
    trajectory: Followed | None = None
    suspects: list[str] = field(default_factory=list)
    relief: float = 0.0

    @property
    def eta(self) -> float:
        """The strength of the particles' noise; NaN for a trajectory."""
        return self.smooth.flock.eta

    @property
    def mean_W(self) -> float:
        """The mean polarisation in `record`."""
        return float(self.record.settled("W").mean())

    @property
    def r2(self) -> Estimate:
        """The variance ⟨r²⟩ of the filtered density, in the time that `blocks` cover."""
        return mean_with_error([block.r2 / block.steps for block in self.blocks])


def particles_of(plan: Plan, place: str) -> list[Run]:
    """The plan's runs of particles, by rising noise. Raises `BadInput` if a fit cannot use them."""
    runs = [run for run in plan.runs if run.model.kind == "vicsek"]
    names = [*dict.fromkeys(run.name for run in runs)]
    if len(names) != 1:
        found = ", ".join(names) or "none"
        raise BadInput(f"{place}: a fit needs one model of kind vicsek, and this has {found}")
    runs.sort(key=lambda run: run.setting.flock.eta)
    run = runs[0]
    if "direction" in run.point:
        raise BadInput(f"{place}: hysteresis: a fit needs one state at each noise; leave it out")
    varied = [key for key in run.point if any(r.point[key] != run.point[key] for r in runs)]
    if others := [key for key in varied if not key.endswith("flock.eta")]:
        raise BadInput(
            f"{place}: a fit is for one flock, and can sweep only flock.eta; choose one with "
            f"{option('overrides')}, giving a value to {', '.join(others)}"
        )
    if len({each.setting.flock.eta for each in runs}) < len(runs):
        raise BadInput(f"{place}: sweep: has the same noise twice")
    if run.setting.forcing and run.setting.forcing.omega:  # a constant one only turns the flock
        raise BadInput(f"{place}: forcing: a fit needs a steady flock; leave the forcing out")
    if run.setting.schedule:
        raise BadInput(f"{place}: schedule: a fit needs a steady flock; leave the schedule out")
    if run.options["mixing"]:
        raise BadInput(
            f"{place}: models.{run.name}.mixing: particles that jump to random places make no "
            "fields to fit"
        )
    if _settled_steps(run) < FEWEST_STEPS:
        raise BadInput(
            f"{place}: duration: too few steps: a fit needs {FEWEST_STEPS} after the burn-in, and "
            f"this leaves {_settled_steps(run)}; 20000 give a good one"
        )
    return runs


def observe_scenario(
    runs: Sequence[Run],
    place: str,
    filter_length: float | None,
    run_tasks: RunTasks,
    terms: Sequence[str] = (),
) -> list[Observation]:
    """Run each replica of the particles at each noise, in two batches of tasks, and reduce it."""
    replicas, sweep = range(runs[0].setting.replicas), []
    all_series = iter(run_tasks([partial(_replica_series, r, i) for r in runs for i in replicas]))
    for run in runs:
        flock = replace(run.setting.flock, rho0=round(run.setting.flock.N) / run.setting.flock.area)
        smooth = Filter(flock, filter_length or default_length(flock))
        series = [*islice(all_series, len(replicas))]
        record = record_of(run.name, "vicsek", flock, _stacked(series))
        at = f"{place}: at eta = {flock.eta:g}" if runs[1:] else place
        suspects = _check_polar(series, flock, at) if "rule" in run.options else []
        warnings = _check_steady(record, at, "lengthen burn_in and duration")
        seen = Observation(f"the scenario {place}", smooth, [], record, warnings, run)
        # A jump of the noise needs a strong cubic damping, and a dense band a weak one. One
        # equation for both has a damping that goes as 1/ρ, as |w| ≤ ρ suggests.
        relief = 1 / flock.rho0 if runs[1:] else 0.0
        sweep.append(replace(seen, suspects=suspects, relief=relief))
    tasks = [
        partial(_replica_sums, run, seen.smooth, replica, terms, seen.relief)
        for run, seen in zip(runs, sweep, strict=True)
        for replica in replicas
    ]
    for index, blocks in enumerate(run_tasks(tasks)):
        sweep[index // len(replicas)].blocks += blocks
    return sweep


def _settled_steps(run: Run) -> int:
    return round(run.setting.duration) - round(run.setting.settling_time)


def after_burn_in(run: Run, replica: int) -> Solver:
    """A replica of a scenario's particles, at the end of the burn-in."""
    setting, start_file = run.setting.model_copy(update={"modes": 1}), run.model.start_file
    start = read_start(Path(start_file), replica, setting) if start_file else None
    particles = run.model.solver(setting, replica, start)
    particles.advance(round(setting.settling_time))
    return particles


def _replica_series(run: Run, replica: int) -> dict[str, Array]:
    """The series after the burn-in, and the nematic order `S` at their end."""
    particles = after_burn_in(run, replica)
    series = dict(particles.record(_settled_steps(run), 1))
    if len(series["W"]) < _settled_steps(run):
        raise ValueError(run.model.early_stop(run.setting, particles)["message"])
    return series | {"S": abs(np.exp(2j * particles.snapshot()["theta"]).mean(keepdims=True))}


def _replica_sums(
    run: Run, smooth: Filter, replica: int, terms: Sequence[str], relief: float
) -> list[Sums]:
    """The regression's sums, from the first steps after the burn-in."""
    particles = after_burn_in(run, replica)
    share = REGRESSION_WORK / min(max(smooth.flock.N, 1000), 5000) / run.setting.replicas

    def frames() -> Iterator[Array]:
        for _ in range(min(_settled_steps(run), int(max(share, BLOCK_STEPS)) + 1) + 1):
            snapshot = particles.snapshot()
            yield np.column_stack([snapshot["x"], snapshot["y"]])
            particles.advance(1)

    return sums_of(smooth, pairwise(frames()), terms, relief)


def observe_trajectory(
    tracks: Followed, place: str, filter_length: float | None, terms: Sequence[str] = ()
) -> Observation:
    """Reduce a trajectory, in which a frame counts as a step, and hold back its last third."""
    flock, replicas, split = tracks.flock, range(tracks.replicas), 2 * tracks.count // 3
    smooth = Filter(flock, filter_length or default_length(flock))
    if split < FEWEST_STEPS:
        raise BadInput(
            f"{place}: too few frames: it has {tracks.frames}, and a fit needs "
            f"{FEWEST_STEPS * 3 // 2} in a row after the burn-in; 20000 give a good one"
        )
    all_series = [series_of(flock, tracks.steps(replica)) for replica in replicas]
    whole = record_of("whole", "trajectory", flock, _stacked(all_series))
    suspects = _check_polar(all_series, flock, place)
    if tracks.walls:
        suspects.append("the particles are held by walls, and the equations' box is periodic")
    if tracks.missing > MISSING_ABOVE:
        suspects.append(f"{tracks.missing:.0%} of the particles' steps were not seen")
    remedy = f"leave more out with {option('burn_in')}"
    warnings = [*tracks.warnings, *_check_steady(whole, place, remedy)]
    fitted = (islice(tracks.steps(replica), split) for replica in replicas)
    blocks = [sums for steps in fitted for sums in sums_of(smooth, steps, terms)]
    record = record_of("first", "trajectory", flock, whole.series, np.s_[:split])
    source = f"the trajectory {place}"
    return Observation(source, smooth, blocks, record, warnings, None, whole, tracks, suspects)


def series_of(flock: Flock, steps: Iterable[tuple[Array, Array]]) -> dict[str, Array]:
    """Each of `SERIES` and the nematic order `S`, from the positions before and after each step."""
    k, headings, axes, rho_k = flock.wave_vector(*MODES.T), [], [], []
    for before, after in steps:
        moved = displacements((flock.Lx, flock.Ly), before, after) @ [1, 1j] / flock.v0
        headings.append(moved.mean())
        axes.append((moved**2).sum() / max((abs(moved) ** 2).sum(), 1e-300))
        rho_k.append(np.exp(-1j * (after @ [k.real, k.imag])).mean(axis=0) * flock.rho0)
    Z = np.array(headings)
    return {"W": abs(Z), "Zx": Z.real, "Zy": Z.imag, "rho_k": np.array(rho_k), "S": np.abs(axes)}


def sums_of(
    smooth: Filter,
    steps: Iterable[tuple[Array, Array]],
    terms: Sequence[str] = (),
    relief: float = 0.0,
) -> list[Sums]:
    """The regression's sums, from the positions before and after each step. No step is kept."""
    return list(block_sums(smooth, starmap(smooth.of_particles, steps), terms, relief))


def _stacked(all_series: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.array([replica[name] for replica in all_series]) for name in SERIES}


def _check_polar(all_series: list[dict[str, Array]], flock: Flock, place: str) -> list[str]:
    """Raise `BadInput` if particles align like rods. Returns a phrase if they do so in part.

    The nematic order is |⟨exp(2iθ)⟩|. In a polar flock it is below W.
    """
    nematic_order, W = (float(np.mean([each[name] for each in all_series])) for name in "SW")
    if nematic_order < max(W, NEMATIC_ABOVE / math.sqrt(flock.N)):
        return []
    finding = f"the order is not polar: the nematic order is {nematic_order:.2f}, and W is {W:.2f}"
    if nematic_order > 2 * W:
        raise BadInput(
            f"{place}: {finding}. These particles move both ways along one axis, like rods, and "
            "the amplitude equations have no field for that"
        )
    return [finding]


def _check_steady(record: Record, place: str, remedy: str) -> list[str]:
    """Raise `BadInput` unless W(t) fluctuates about a steady mean. Returns any warnings.

    `place` begins the message, and `remedy` says how to leave out more of the start.
    """
    W = record.settled("W")
    if record.constant:
        raise BadInput(
            f"{place}: W stays at {W[0, -1]:.4g}, so these data cannot tell the terms apart; a fit "
            "needs a flock that fluctuates"
        )
    if is_drifting(W):
        quarters = np.array_split(W, 4, axis=1)
        raise BadInput(
            f"{place}: the flock is still drifting: W goes from {quarters[0].mean():.3f} in the "
            f"first quarter of the data to {quarters[-1].mean():.3f} in the last; {remedy}"
        )
    if (error := mean_with_error(W).error) > 0.005:
        text = f"the data fix mean W only to ± {error:.2g}; a longer run gives a better fit"
        return [Doubt("few data", text)]
    return []
