"""Following the Carleman system's cycle from its Hopf point, and through its period doublings."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, pairwise, zip_longest

import numpy as np

from ..carleman import Carleman, HopfPoint, hopf_points
from ..numerics.arrays import Array
from . import arclength
from .arclength import NotConverged, Point
from .results import Cycle, CycleBranches
from .shooting import Shooting

MOST_DOUBLINGS = 5
MOST_STEPS = 150
# Steps on the first branch. Each doubled branch is shorter than the last by about this factor.
FIRST_STEP, LONGEST_STEP, SHRINKING = 0.05, 0.15, 2.5
RETRIES = 3  # of a branch's first step
# Single shooting loses its accuracy on a very unstable cycle, so a branch is left at this modulus.
LARGEST_MULTIPLIER = 30
MULTIPLIERS_KEPT = 6
HOPF_VALUES = 25


@dataclass
class Cascade:
    """The cycles that have been found so far on one grid, and why branches ended early."""

    points: list[Cycle] = field(default_factory=list)
    doublings: list[Cycle] = field(default_factory=list)
    folds: list[Cycle] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def cycle_branches(
    knudsen: tuple[float, float],
    inflow: tuple[float, float] = Carleman.inflow,
    cells: int = 100,
    progress: Callable[[str], None] = lambda text: None,
) -> CycleBranches:
    """Follow the cycle from a Hopf point between two Knudsen numbers, and each doubled cycle.

    The Hopf point is the one nearest to `knudsen[0]` at which a steady state changes its stability.
    The doublings are found again with half the cells, to estimate their error. `progress` is called
    with a phrase at each point. If Newton's method fails, what was found comes back with a warning.
    """
    values = list(np.linspace(*knudsen, HOPF_VALUES))
    onsets = [
        point for point in hopf_points(partial(Carleman, inflow=inflow), values) if point.first
    ]
    onsets.sort(key=lambda point: abs(point.value - knudsen[0]))
    fine = coarse = Cascade()
    hopf_cycles, warnings = [], []
    if onsets:
        hopf_cycles = [_hopf_cycle(onsets[0], cells)]
        fine = _cascade(onsets[0], knudsen, cells, progress)
        if fine.doublings:
            coarse = _cascade(onsets[0], knudsen, cells // 2, progress, only_doublings=True)
    else:
        warnings.append(
            f"no steady state changes its stability at a Hopf point between Kn = {knudsen[0]:g} "
            f"and {knudsen[1]:g}, so there is no cycle to start from; try a wider range"
        )
    warnings += [
        f"another Hopf point, at Kn = {point.value:.7g}, needs a range that starts nearer to it"
        for point in onsets[1:]
    ]
    places, coarse_places = ([cycle.knudsen for cycle in each.doublings] for each in (fine, coarse))
    pairs = zip_longest(places, coarse_places[: len(places)], fillvalue=math.nan)
    # The scheme is of second order.
    errors = [abs(a - b) / ((cells / (cells // 2)) ** 2 - 1) for a, b in pairs]
    if np.isnan(errors).any():
        warnings.append("not every doubling is found with half the cells; use more cells")
    return CycleBranches(
        inflow=inflow,
        knudsen=knudsen,
        cells=cells,
        points=hopf_cycles + fine.points,
        hopf_points=hopf_cycles,
        period_doublings=fine.doublings,
        folds=fine.folds,
        doubling_errors=errors,
        ratios=[float(a / b) for a, b in pairwise(np.diff(places))],
        complete=not fine.failures,
        warnings=warnings + fine.failures,
    )


def attractor(branches: CycleBranches, count: int = 200, duration: float = 300) -> Array:
    """Return the points of a bifurcation diagram by time stepping, as rows (Kn, maximum of ⟨p⟩).

    There are `count` runs across the range, and half as many across the cascade of doublings. Each
    lasts for `duration`, and gives the maxima of its last third. A run starts next to the nearest
    stable cycle, so as to stay on the same attractor.
    """
    values = np.linspace(*branches.knudsen, count)
    if len(branches.period_doublings) > 2:
        second, last = (branches.period_doublings[i].knudsen for i in (1, -1))
        values = np.append(values, np.linspace(second, 2 * last - second, count // 2))
    starts = [cycle for cycle in branches.points if cycle.stable] + branches.hopf_points
    shooting, rows = Shooting(branches.inflow, branches.cells), []
    for knudsen in values:
        nearest = min(starts, key=lambda cycle: abs(cycle.knudsen - knudsen))
        start = shooting.stepper_state(1.001 * nearest.profile, knudsen)
        times, heights = shooting.march(start, knudsen, duration)
        rows += [(knudsen, height) for height in heights[times > 2 * duration / 3]]
    return np.reshape(rows, (-1, 2))


def _cascade(
    hopf: HopfPoint,
    knudsen: tuple[float, float],
    cells: int,
    progress: Callable[[str], None],
    only_doublings: bool = False,
) -> Cascade:
    """Follow the branch from a Hopf point, and then the one from each branch's first doubling.

    With `only_doublings`, each branch is left at that doubling.
    """
    found, inflow = Cascade(), hopf.state.problem.inflow
    doubling: Point | None = None
    for level in range(MOST_DOUBLINGS):
        shooting, scale = Shooting(inflow, cells, 2**level), SHRINKING**-level
        parent, doubling, reached = doubling, None, hopf.value
        try:
            if parent:
                reached = parent.parameter
                start = _first_cycle(shooting, partial(_doubled, shooting, parent), scale)
            else:
                start = _first_cycle(shooting, partial(shooting.near_hopf_point, hopf), scale)
            for point, kind in _branch(shooting, start, scale, knudsen):
                cycle, reached = _cycle(shooting, point, level, kind == "step"), point.parameter
                found.points.append(cycle)
                progress(f"{cells} cells, period {cycle.period:.4g} at Kn = {reached:.5f}")
                if kind == "fold":
                    found.folds.append(cycle)
                elif kind == "doubling" and not doubling:
                    doubling = point
                    found.doublings.append(cycle)
                if (doubling and only_doublings) or abs(cycle.multipliers[0]) > LARGEST_MULTIPLIER:
                    break
        except NotConverged as failure:
            found.failures.append(
                f"the branch after {level} doublings ends early, at Kn = {reached:.6g}: {failure}. "
                "The part before that is kept"
            )
        if not doubling:
            break
    return found


def _first_cycle(
    shooting: Shooting, guess_at: Callable[[float], tuple[Array, Array]], scale: float
) -> Point:
    """Return a cycle near the start of a branch, from a guess and a direction at any amplitude.

    The amplitude is halved if Newton's method fails, or if the cycle may lie beyond a bifurcation.
    """
    amplitude = FIRST_STEP * scale
    for _ in range(RETRIES):
        with suppress(NotConverged):
            cycle = arclength.corrected(shooting, *guess_at(amplitude))
            # A branch is born with a multiplier of 1.
            if abs(cycle.linearisation.multipliers() - 1).min() < 0.75:
                return cycle
        amplitude /= 2
    return arclength.corrected(shooting, *guess_at(amplitude))


def _branch(
    shooting: Shooting, start: Point, scale: float, knudsen: tuple[float, float]
) -> Iterator[tuple[Point, str]]:
    """Yield the points of one branch in order, each with "step", "fold" or "doubling".

    The branch ends where it leaves the range `knudsen`, or shrinks into the solution that it came
    from. `scale` multiplies the lengths of the steps.
    """
    low, high = sorted(knudsen)
    if not low <= start.parameter <= high:
        return
    yield start, "step"
    tests = {
        "fold": arclength.parameter_slope,
        "doubling": lambda point: point.linearisation.doubling_test(),
    }
    ahead = arclength.follow(shooting, start, FIRST_STEP * scale, LONGEST_STEP * scale)
    before = start
    for after in islice(ahead, MOST_STEPS):
        leaves = not low <= after.parameter <= high
        if leaves:
            edge = low if after.parameter < low else high
            after = arclength.at_parameter(shooting, before, after, edge)
        elif shooting.departure(before.unknowns) @ shooting.departure(after.unknowns) <= 0:
            return
        bifurcations = [
            (arclength.locate(shooting, before, after, test), kind)
            for kind, test in tests.items()
            if test(before) * test(after) < 0
        ]
        along = shooting.weights * before.tangent
        yield from sorted(bifurcations, key=lambda pair: along @ pair[0].unknowns)
        yield after, "step"
        if leaves:
            return
        before = after
    raise NotConverged(f"it has not left the range after {MOST_STEPS} steps")


def _doubled(shooting: Shooting, doubling: Point, amplitude: float) -> tuple[Array, Array]:
    """Return a guess for a cycle of twice the period near a doubling, and how it grows."""
    section_map = doubling.linearisation.section_map()
    alternating = np.linalg.svd(section_map + np.eye(len(section_map)))[2][-1]
    twice = np.append(np.ones(len(section_map)), [2, 1])
    direction = shooting.unit_direction(alternating)
    guess = twice * doubling.unknowns + amplitude * direction
    # At right angles to the old branch, Newton's method cannot fall back onto that branch.
    old = twice * doubling.tangent
    return guess, direction - old * (shooting.weights @ (old * direction))


def _cycle(shooting: Shooting, point: Point, level: int, regular: bool) -> Cycle:
    """Describe a point of the branch after `level` doublings; a bifurcation is not `regular`."""
    multipliers = point.linearisation.multipliers()[:MULTIPLIERS_KEPT]
    return Cycle(
        knudsen=point.parameter,
        period=float(point.unknowns[-2]),
        doublings=level,
        stable=regular and bool(abs(multipliers[0]) < 1),
        multipliers=multipliers,
        maxima=shooting.maxima(point.unknowns),
        profile=shooting.profile(point.unknowns),
    )


def _hopf_cycle(hopf: HopfPoint, cells: int) -> Cycle:
    """Describe the steady state at a Hopf point as a cycle of zero amplitude."""
    period = 2 * math.pi / hopf.omega
    # The neutral pair gives the multiplier 1 twice, and one of the two is the shift in time.
    multipliers = np.exp(period * hopf.state.eigenvalues(MULTIPLIERS_KEPT + 1)[1:])
    profile = hopf.state.profile(np.linspace(0, 1, cells + 1))
    return Cycle(hopf.value, period, 0, False, multipliers, hopf.state.means[:1], profile)
