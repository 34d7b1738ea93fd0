"""The branch of travelling bands of a box: their stability and bending, and the grid's error."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from ..doubts import Doubt
from ..numerics.arrays import Array
from .amplitude_bands import AmplitudeBands
from .arclength import NotConverged, Point
from .binodals import binodals
from .results import Band, BandBranch, Bending, Binodal
from .tracing import (
    LONGEST_STEP,
    GoesOn,
    Solution,
    hopf_values,
    solutions,
    uniform_branch,
    wave_speed,
)
from .travelling import BandEquations, resampled

# A branch is warned of if a finer grid changes it by more than this.
LARGE_ERROR = 1e-4
# The wavenumbers along y that are tried, times the longer of v0 and R0.
WAVENUMBERS = np.geomspace(2, 2e-3, 11)
# Rates below this are not told from the error of the finite differences.
NEUTRAL = 1e-7
# The kind of warning about a branch that lasts beyond the range in which it is followed.
GOES_ON = "the branch goes on"


def band_branch(
    equations: BandEquations, progress: Callable[[str], None] = lambda text: None
) -> BandBranch:
    """Follow the band along the noise and through its folds, and give the stability of each point.

    If the flock of `equations` has a noise, the result includes the stable band at that noise and
    its bending. `progress` is called with a phrase at each point. If Newton's method fails, the
    part of the branch that was found comes back with a warning. Only the amplitude equations get
    binodals.
    """
    flock, noises = equations.flock, hopf_values(equations)
    hopf_points = [_hopf_band(equations, eta) for eta in noises]
    points, folds = hopf_points[:1], list[Band]()
    warnings = [] if noises else [_no_band(equations)]
    to_check: list[Solution] = []
    band = bends = steepest = None
    complete, error = True, math.nan
    try:
        for solution in solutions(equations, noises[0]) if noises else ():
            found = _band(solution)
            points.append(found)
            progress(f"point {len(points)}, at η = {found.eta:.5f} and W = {found.W:.4f}")
            steepest = max(steepest or solution, solution, key=_steepness)
            if solution.kind == "fold":
                folds.append(found)
                to_check.append(solution)
            elif solution.kind == "requested" and found.stable and not band:
                progress("the band's bending")
                band, bends = found, bending(solution.equations, solution.point)
                to_check.append(solution)
        if noises:
            points.append(_nearest_hopf_point(hopf_points, points[-1]))
    except GoesOn as limit:
        complete = False
        text = f"the branch goes on below η = {points[-1].eta:.4g}, but {limit}"
        warnings.append(Doubt(GOES_ON, text))
    except NotConverged as failure:
        complete = False
        warnings.append(
            f"the branch ends early, at η = {points[-1].eta:.6g} and W = {points[-1].W:.4g}: "
            f"{failure}. The part before that is kept"
        )
    if steepest:
        progress("the check on a finer grid")
        error = float(np.max([_refinement_error(each) for each in (*to_check, steepest)]))
        warnings += _doubts(points, error, flock.rho0)
    limits = []
    if isinstance(equations, AmplitudeBands):
        limits = binodals(equations.family, equations.parameter.onset)
        warnings += _binodal_doubts(limits, flock.rho0)
    grid_points = max((len(each.r) for each in points), default=equations.points)
    on_grid = {each: _on_grid(each, grid_points) for each in (*points, *hopf_points)}
    branch = BandBranch(
        flock=flock,
        eta_c=equations.parameter.onset,
        points=[on_grid[each] for each in points],
        folds=[on_grid[each] for each in folds],
        hopf_points=[on_grid[each] for each in hopf_points],
        band=band and on_grid[band],
        bending=bends,
        binodals=limits,
        grid_points=grid_points,
        error=error,
        complete=complete,
        warnings=warnings,
        uniform=uniform_branch(equations, [each.eta for each in (*points, *hopf_points)]),
    )
    if noises and not band and not math.isnan(flock.eta):
        branch.warnings.append(_no_stable_band(branch))
    return branch


def stable_band(equations: BandEquations) -> Array:
    """Return the fields, shaped (component, point), of the stable band at the wanted value.

    Raises `ValueError`, saying where bands exist, if there is no such band.
    """
    if equations.points > equations.most_points:
        raise ValueError(f"the box is too long: its band needs {equations.points} grid points")
    name, wanted = equations.parameter.name, equations.parameter.wanted
    ends = hopf_values(equations)
    if not ends:
        raise ValueError(_no_band(equations))
    reached = ends[:1]
    try:
        for solution in solutions(equations, ends[0]):
            reached.append(solution.point.parameter)
            if solution.kind == "requested" and _band(solution).stable:
                return solution.fields
    except NotConverged as failure:
        raise ValueError(
            f"no stable band was found at {name} = {wanted:g}, since the branch of bands ends "
            f"early, at {name} = {reached[-1]:.6g}: {failure}"
        ) from None
    reached += ends[1:]
    raise ValueError(
        f"there is no stable band at {name} = {wanted:g}; in this box, bands exist from "
        f"{name} = {min(reached):.6g} to {max(reached):.6g}"
    )


def _band(solution: Solution) -> Band:
    """Describe a solution, and compute its stability."""
    equations = solution.equations
    (r, w, *_), speed, eta = equations.split(solution.point.unknowns)
    rate = equations.growth_rate(solution.point)
    interpolant = resampled(r, 256 * len(r))
    return Band(
        eta=eta,
        W=float(w.mean()) / equations.flock.rho0,
        speed=speed,
        r_min=float(interpolant.min()),
        r_max=float(interpolant.max()),
        stable=rate < 0 and solution.kind != "fold",
        growth_rate=rate,
        r=r,
        w=w,
    )


def _hopf_band(equations: BandEquations, eta: float) -> Band:
    """Describe the uniform flock at a Hopf point as a band of zero height."""
    current, flat = equations.uniform(eta)[1], np.zeros(equations.points)
    W, speed = float(current) / equations.flock.rho0, wave_speed(equations, eta)
    return Band(eta, W, speed, 0.0, 0.0, False, 0.0, flat, flat + current)


def _nearest_hopf_point(hopf_points: list[Band], last: Band) -> Band:
    """Return the Hopf point at which the branch ends, given the last band that was found."""
    nearest = min(hopf_points, key=lambda point: abs(point.W - last.W))
    if abs(nearest.W - last.W) > LONGEST_STEP:
        raise NotConverged("the box's longest wave vanishes from the band")
    return nearest


def _steepness(solution: Solution) -> float:
    """Return the largest slope of a band's density."""
    return float(abs(solution.equations.derivative(solution.fields[0])).max())


def _refinement_error(solution: Solution) -> float:
    """Return the largest change of η/η_c, W or speed/v0 with finer equations; NaN if they fail."""
    flock, eta_c = solution.equations.flock, solution.equations.parameter.onset

    def measures(each: Solution) -> Array:
        fields, speed, eta = each.equations.split(each.point.unknowns)
        return np.array([eta / eta_c, fields[1].mean() / flock.rho0, speed / flock.v0])

    try:
        finer = solution.moved_to(solution.equations.refined())
    except NotConverged:
        return math.nan
    return float(abs(measures(finer) - measures(solution)).max())


def _on_grid(band: Band, points: int) -> Band:
    """Return the band with its profiles interpolated to a grid that is at least as fine."""
    return replace(band, r=resampled(band.r, points), w=resampled(band.w, points))


def _doubts(points: list[Band], error: float, rho0: float) -> Iterator[str]:
    """Yield warnings of an unconverged grid and of negative densities."""
    if math.isnan(error):
        yield "the grid could not be checked, since Newton's method fails on a finer one"
    elif error > LARGE_ERROR:
        yield f"under-resolved: a finer grid changes the branch by up to {error:.1e}"
    negative = [band.eta for band in points if band.r_min < -rho0]
    if negative:
        yield (
            f"the density is negative in bands from η = {min(negative):.4g} to "
            f"{max(negative):.4g}, where the equations do not describe particles"
        )


def _binodal_doubts(limits: list[Binodal], rho0: float) -> Iterator[str]:
    """Yield warnings of a binodal that was not found, and of one with a negative density."""
    for name in ("upper", "lower")[len(limits) :]:
        yield f"the {name} binodal of the infinite box was not found"
    if any(limit.r_min < -rho0 for limit in limits):
        yield "at the lower binodal, the disordered phase has a negative density"


def _no_band(equations: BandEquations) -> str:
    """Return the sentence for a box in which the longest wave never grows."""
    return (
        f"no band branches off the uniform flock in a box of length {equations.flock.Lx:g}, since "
        f"its longest wave decays at every {equations.parameter.name}; try a longer box"
    )


def _no_stable_band(branch: BandBranch) -> str:
    """Return the sentence that the requested noise has no stable band, and which noises do."""
    ranges = [f"from η = {low:.6g} to {high:.6g}" for low, high in branch.stable_ranges]
    where = f"; they lie {', and '.join(ranges)}" if ranges else ""
    return f"no stable band was found at η = {branch.flock.eta:g}{where}"


def bending(equations: BandEquations, point: Point) -> Bending:
    """Find the shortest wave along y that grows on a band, and the one that grows fastest.

    Wavelengths from about 3 to 3000 times the longer of v0 and R0 are tried, a factor 2 apart.
    """
    leading_rate = equations.bending_rate(point)
    rates: dict[float, float] = {}

    def rate(q: float) -> float:
        if q not in rates:
            rates[q] = leading_rate(q)
        return rates[q]

    tried = [float(q) for q in WAVENUMBERS / equations.flock.reach]
    growing = [i for i, q in enumerate(tried) if rate(q) > NEUTRAL]
    critical = fastest = 0.0
    if growing:
        first, best = growing[0], max(growing, key=lambda i: rate(tried[i]))
        critical = tried[first]
        if first and rate(tried[first - 1]) < 0:
            critical = scipy.optimize.brentq(rate, critical, tried[first - 1], rtol=1e-6)
        bounds = tried[best] / 2, min(2 * tried[best], critical)
        fastest = scipy.optimize.minimize_scalar(
            lambda q: -rate(q), bounds=bounds, options={"xatol": 1e-3 * tried[best]}
        ).x
    wavenumbers = sorted(rates)
    return Bending(
        narrowest_box=2 * math.pi / float(critical) if growing else math.inf,
        critical_wavenumber=float(critical),
        fastest_wavenumber=float(fastest),
        fastest_rate=rate(fastest) if growing else 0.0,
        wavenumbers=np.array(wavenumbers),
        rates=np.array([rates[q] for q in wavenumbers]),
    )
