"""What `nearflock branch` reports: the special points of a branch, their meaning, and figures."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from amplitude_pde.branches import Band, BandBranch, Bending, CycleBranches
from amplitude_pde.equations.terms import TERMS

from ...page.sections import Overview, Section, Table
from .figures import band_plots, cycle_plots

FEIGENBAUM = 4.669
ASSUMED = "These hold at one noise, and only their growth rate is varied: see the warnings."
BARE = (
    "They are bare: without their noise term they order too early, so this onset and these bands "
    "are not the particles'."
)
METHOD = (
    "Newton's method finds each solution, stable or not, and follows it along the branch. In the "
    "figures, solid lines are stable and dashed ones unstable."
)


def describe_branch(
    branch: BandBranch | CycleBranches, model: str, coefficients: str | Mapping[str, Any] = "exact"
) -> tuple[str, Overview, Section]:
    """Return the title of a branch's report, its first screen, and its section of figures.

    Args:
        branch: The bands or the cycles.
        model: The equations that they solve: "amplitude", "kinetic" or "carleman".
        coefficients: The name of the amplitude equations' set, or the values that were given.
    """
    given = {} if isinstance(coefficients, str) else coefficients
    has_formulas = any(isinstance(given.get(name), str) for name in TERMS)
    assumed = [ASSUMED] if given and not has_formulas else []
    assumed += [BARE] if given.get("noise") else []
    if isinstance(branch, BandBranch):
        flock, is_kinetic = branch.flock, model == "kinetic"
        title = f"Travelling bands of the {model} equation{'' if is_kinetic else 's'}"
        setting = (
            f"M = {flock.M:g}, ρ0 = {flock.rho0:g}, v0 = {flock.v0:g}, {flock.noise.name} noise, "
            f"in a periodic box of length {flock.Lx:g}"
        )
        set_name = coefficients if isinstance(coefficients, str) else None
        setting += "." if is_kinetic else f", with the {set_name or 'given'} coefficients."
        table, sentences = _band_table(branch), _band_sentences(branch)
        plots = band_plots(branch, set_name, is_kinetic, is_bare=BARE in assumed)
    else:
        title, (p, m) = "Cycles of the Carleman system", branch.inflow
        setting = (
            "Kn from {:g} to {:g}, ".format(*branch.knudsen) + f"with inflows {p:g} and {m:g}."
        )
        table, sentences = _cycle_table(branch), _cycle_sentences(branch)
        plots = cycle_plots(branch)
    opening = Overview(setting=[setting, *assumed], verdicts=[*sentences], table=table)
    plots = plots if branch.points else []
    return title, opening, Section("The branch", [], METHOD, plots=plots, warnings=branch.warnings)


def _band_table(branch: BandBranch) -> Table:
    """Return the table of the folds, the Hopf points, the requested band and the binodals."""
    names = dict.fromkeys(branch.folds, "fold") | dict.fromkeys(branch.hopf_points, "Hopf point")
    if branch.band:
        names[branch.band] = "stable band"
    in_order = [band for band in dict.fromkeys([*branch.points, *names]) if band in names]
    rows = [_row(names[b], b.eta, b.W, b.speed, b.r_min, b.r_max) for b in in_order]
    for name, limit in zip(("upper", "lower"), branch.binodals, strict=False):
        values = limit.eta, None, limit.speed, limit.r_min, limit.r_max
        rows.append(_row(f"{name} binodal (L = ∞)", *values))
    return Table("Special points", ["point", "η", "W", "speed", "lowest r", "highest r"], rows)


def _band_sentences(branch: BandBranch) -> Iterator[str]:
    """Yield sentences on the onset, on where bands are stable, and on the error of the grid."""
    yield f"Disorder is stable above η_c = {branch.eta_c:.7g}."
    if not branch.points:
        yield "No band was found in this box."
        return
    yield _stability_sentence(branch)
    if branch.band and branch.bending:
        yield _band_sentence(branch.band, branch.bending)
    if math.isfinite(branch.error):
        yield (
            f"The grid has {branch.grid_points} points; a finer one changes η/η_c, W and speed/v0 "
            f"by {branch.error:.0e} at most."
        )


def _stability_sentence(branch: BandBranch) -> str:
    """Return a sentence on where bands are stable, and on the order of the transition."""
    ranges = branch.stable_ranges
    if not ranges:
        return "None of the bands that were found is stable."
    spans = ", and ".join(f"from η = {low:.7g} to {high:.7g}" for low, high in ranges)
    text = f"Bands are stable along their direction {spans}."
    if max(high for _, high in ranges) > branch.eta_c:
        return f"{text} They outlast the onset, so the transition is discontinuous."
    return text


def _band_sentence(band: Band, bending: Bending) -> str:
    """Return sentences on the stability of the band at the requested noise."""
    text = f"At η = {band.eta:g} the leading rate along x is {band.growth_rate:.5g} a step."
    if not math.isfinite(bending.narrowest_box):
        return f"{text} No wave along y was found to grow."
    return (
        f"{text} The band bends in a box wider than {bending.narrowest_box:.5g}, fastest at the "
        f"wavenumber {bending.fastest_wavenumber:.3g}, with the rate {bending.fastest_rate:.3g}."
    )


def _cycle_table(branches: CycleBranches) -> Table:
    """Return the table of the bifurcations of the cycles, with the ratios of their spacings."""
    rows = [_row("Hopf point", c.knudsen, c.period, None, None) for c in branches.hopf_points]
    ratios = [None, None, *branches.ratios]
    for cycle in branches.points:
        if cycle in branches.folds:
            rows.append(_row("fold", cycle.knudsen, cycle.period, None, None))
        elif cycle in branches.period_doublings:
            error, ratio = branches.doubling_errors[cycle.doublings], ratios[cycle.doublings]
            name = f"doubling {cycle.doublings + 1}"
            error_text = f"{error:.0e}" if math.isfinite(error) else "–"
            ratio_text = f"{ratio:.4g}" if ratio else "–"
            rows.append([*_row(name, cycle.knudsen, cycle.period), error_text, ratio_text])
    return Table(
        "Bifurcations", ["point", "Kn", "period", "error of Kn", "ratio of spacings"], rows
    )


def _cycle_sentences(branches: CycleBranches) -> Iterator[str]:
    """Yield sentences that explain the table of bifurcations."""
    if not branches.points:
        yield "No cycle was found in this range."
        return
    if branches.ratios:
        yield f"In a cascade to chaos the ratios tend to Feigenbaum's {FEIGENBAUM}."
    yield f"The grid has {branches.cells} cells; the errors come from a grid of half as many."


def _row(name: str, *values: float | None) -> list[str]:
    """Return a row of a table, with seven digits of each number and a dash for None."""
    return [name, *("–" if value is None else f"{value:z.7g}" for value in values)]
