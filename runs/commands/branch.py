"""The command `nearflock branch`, which prints the special points of a branch."""

import json
import math
from pathlib import Path

from amplitude_pde.branches import Band, BandBranch, Bending, CycleBranches

from .. import terminal
from ..branches import files
from ..branches.api import compute_and_store
from ..branches.request import Request
from ..errors import Diverged

FEIGENBAUM = 4.669


def flag(name: str) -> str:
    """Return the flag of the command line that stands for an argument of `nearflock.branch`."""
    return "--from and --to" if name == "knudsen" else f"--{name}"


def print_branch(request: Request, folder: Path | None, force: bool, as_json: bool) -> None:
    """Compute a branch, store it if there is a folder, and print it as tables or as JSON.

    Raises `Diverged`, after printing and storing what was found, if Newton's method failed.
    """
    branch = compute_and_store(request, folder, force)
    if as_json:
        print(json.dumps(files.summary(request, branch), indent=1, allow_nan=False))
    elif isinstance(branch, BandBranch):
        _print_bands(branch)
    else:
        _print_cycles(branch)
    for warning in branch.warnings:
        terminal.remark(f"warning: {warning}")
    if folder:
        terminal.remark(f"Files: {folder}")
    if not branch.complete:
        raise Diverged("only a part of the branch was found")


def _print_bands(branch: BandBranch) -> None:
    """Print the table of a branch's special points, and what they mean."""
    names = dict.fromkeys(branch.folds, "fold") | dict.fromkeys(branch.hopf_points, "Hopf point")
    if branch.band:
        names[branch.band] = "stable band"
    in_order = [band for band in dict.fromkeys([*branch.points, *names]) if band in names]
    rows = [_row(names[b], b.eta, b.W, b.speed, b.r_min, b.r_max) for b in in_order]
    for name, limit in zip(("upper", "lower"), branch.binodals, strict=False):
        values = limit.eta, None, limit.speed, limit.r_min, limit.r_max
        rows.append(_row(f"{name} binodal (L = ∞)", *values))
    if rows:
        terminal.print_table(["point", "η", "W", "speed", "lowest r", "highest r"], rows)
        print()
    terminal.print_item(f"Disorder is stable above η_c = {branch.eta_c:.7g}.")
    if not branch.points:
        terminal.print_item("No band was found in this box.")
        return
    terminal.print_item(_stability_sentence(branch))
    if branch.band and branch.bending:
        terminal.print_item(_band_sentence(branch.band, branch.bending))
    if math.isfinite(branch.error):
        terminal.print_item(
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


def _print_cycles(branches: CycleBranches) -> None:
    """Print the table of the bifurcations of the cycles, with the ratios of their spacings."""
    if not branches.points:
        terminal.print_item("No cycle was found in this range.")
        return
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
    terminal.print_table(["point", "Kn", "period", "error of Kn", "ratio of spacings"], rows)
    print()
    if branches.ratios:
        terminal.print_item(f"In a cascade to chaos the ratios tend to Feigenbaum's {FEIGENBAUM}.")
    terminal.print_item(
        f"The grid has {branches.cells} cells; the errors come from a grid of half as many."
    )


def _row(name: str, *values: float | None) -> list[str]:
    """Return a row of a table, with seven digits of each number and a dash for None."""
    return [name, *("–" if value is None else f"{value:z.7g}" for value in values)]
