"""The figures of a branch of travelling bands."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from amplitude_pde.branches import Band, BandBranch
from amplitude_pde.branches.binodals import binodals_against_neighbours
from comparisons.page import style
from comparisons.page.sections import Plot

from .curves import FOLD, HOPF, plot_branch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BAND, UNIFORM, COEXISTENCE = style.colour(1), style.colour(0), "#F6D9C3"
# Without a requested noise, the profiles of this many stable bands are drawn.
PROFILES = 3


def band_plots(branch: BandBranch, set_name: str, kinetic: bool) -> list[Plot]:
    """Return the figures of a branch of bands. `coexistence` explains the other arguments."""
    return [
        Plot(
            "bifurcation",
            "The polarisation of each state along the noise, and the range of a band's density.",
            partial(bifurcation_diagram, branch),
        ),
        Plot(
            "profiles",
            "The density and the current of some bands, which move to the right.",
            partial(profiles, branch),
        ),
        Plot(
            "stability",
            "The bands' speed, and the growth rate of their fastest disturbance.",
            partial(stability, branch),
        ),
        Plot(
            "coexistence",
            "Where bands coexist with disorder in an infinite box, by the amplitude equations.",
            partial(coexistence, branch, set_name, kinetic),
        ),
    ]


def bifurcation_diagram(branch: BandBranch) -> Figure:
    """Draw W, and the range of the density, of disorder, the uniform flock and the band along η."""
    fig, ((order, density),) = style.figure(1, 2, height=3.0, sharex=True)
    eta, W, rate = branch.uniform.T
    # With the Hopf points among its rows, the uniform flock changes its stability exactly there.
    rows = [*zip(eta, W, rate < 0, strict=True)]
    rows += [(point.eta, point.W, False) for point in branch.hopf_points]
    eta, W, stable = map(np.array, zip(*sorted(rows), strict=True))
    plot_branch(order, eta, W, list(stable), "uniform flock", UNIFORM)
    noises = [band.eta for band in branch.points] + [limit.eta for limit in branch.binodals]
    lowest, highest = min(eta[0], *noises), max(branch.eta_c, *noises)
    margin = 0.04 * (highest - lowest)
    ends = [lowest - margin, branch.eta_c, highest + margin]
    plot_branch(order, ends, np.zeros(3), [False, False, True], "disorder", "black")
    _plot_bands(order, branch, "W")
    for extreme in "r_min", "r_max":
        _plot_bands(density, branch, extreme)
    for ax in order, density:
        for limit in branch.binodals:
            ax.axvline(limit.eta, color=style.THEORY, lw=0.6, ls=":", label=r"binodal, $L=\infty$")
        ax.set(xlabel=style.NOISE, xmargin=0)
    order.set(ylabel="polarisation $W$", title=_title(branch))
    density.set(ylabel=r"highest and lowest density, less $\rho_0$")
    style.legend_above(fig)
    return fig


def profiles(branch: BandBranch) -> Figure:
    """Draw the density and the current of the bands at the folds, and of some between them."""
    fig, (axes,) = style.figure(1, 2, sharex=True)
    candidates = [band for band in branch.points if band.stable] or branch.points
    evenly_spaced = np.linspace(0, len(candidates), PROFILES + 2)[1:-1].astype(int)
    between = [branch.band] if branch.band else [candidates[i] for i in evenly_spaced]
    shown = [band for band in branch.points if band in (*between, *branch.folds)]
    x = np.linspace(-0.5, 0.5, branch.grid_points, endpoint=False) * branch.flock.Lx
    x += branch.flock.Lx / branch.grid_points / 2  # the middle of an odd grid is then x = 0
    for index, band in enumerate(shown):
        kind = "fold" if band in branch.folds else "stable" if band.stable else "unstable"
        look = {"color": style.colour(index), "ls": "-" if band.stable else "-."}
        for ax, values in zip(axes, (branch.flock.rho0 + band.r, band.w), strict=True):
            ax.plot(x, np.fft.fftshift(values), label=rf"$\eta$ = {band.eta:.4f}, {kind}", **look)
    for ax, name in zip(axes, (r"density $\rho_0 + r$", "current $w$"), strict=True):
        ax.set(xlabel="$x$, along the motion", ylabel=name, xmargin=0)
    axes[0].set_title(_title(branch))
    style.legend_above(fig)
    return fig


def stability(branch: BandBranch) -> Figure:
    """Draw the bands' speed and leading growth rate along η, and the requested band's bending."""
    fig, axes = style.panels(3 if branch.bending else 2, height=2.4)
    _plot_bands(axes[0], branch, "speed")
    axes[0].set(xlabel=style.NOISE, ylabel="speed")
    _plot_bands(axes[1], branch, "growth_rate")
    axes[1].set(xlabel=style.NOISE, ylabel="leading growth rate along $x$")
    if branch.bending and branch.band:
        bending = branch.bending
        shown = bending.wavenumbers <= (1.5 * bending.critical_wavenumber or np.inf)
        look = {"color": BAND, "marker": ".", "gid": "bending"}
        axes[2].plot(bending.wavenumbers[shown], bending.rates[shown], **look)
        axes[2].set(xlabel="wavenumber along $y$", ylabel="growth rate of bends")
        axes[2].set_title(rf"$\eta$ = {branch.band.eta:g}")
    for ax in axes[1:]:
        ax.axhline(0, color=style.THEORY, lw=0.5, zorder=0)
    style.legend_above(fig)
    return fig


def coexistence(branch: BandBranch, set_name: str, kinetic: bool) -> Figure:
    """Draw the onset and the binodals of the amplitude equations against M, and the box's folds.

    The density stays that of the branch. `set_name` names the coefficients, and `kinetic` says that
    the folds are those of the kinetic equation.
    """
    flock = branch.flock
    M = np.geomspace(min(1, flock.M / 2), max(30, 2 * flock.M), 36)
    onset, upper, lower = binodals_against_neighbours(flock, set_name, M)
    fig, ((ax,),) = style.figure(width=1.3 * style.COLUMN, height=3.3)
    ax.fill_between(M, lower, upper, color=COEXISTENCE, lw=0, label="bands coexist with disorder")
    unknown = np.convolve(np.isnan(lower), np.ones(3), "same") > 0  # one wider, to leave no gap
    if np.any(unknown & np.isfinite(upper)):
        pale = {"color": COEXISTENCE, "alpha": 0.4, "lw": 0}
        ax.fill_between(
            M, 0, upper, unknown, label="no lower binodal at a positive density", **pale
        )
    for limit in upper, lower:
        ax.plot(M, limit, color=BAND, label="binodals of the amplitude equations")
    ax.plot(M, onset, color="black", ls="--", lw=0.8, label=r"critical noise $\eta_c$")
    if branch.folds:
        name = f"{'kinetic ' if kinetic else ''}folds at $L = {flock.Lx:.4g}$"
        places = [fold.eta for fold in branch.folds]
        ax.plot([flock.M] * len(places), places, **FOLD | {"label": name})
    ax.text(0.05, 0.9, "disorder", transform=ax.transAxes)
    ax.text(0.7, 0.1, "uniform flock", transform=ax.transAxes)
    ax.set(xscale="log", xlabel=style.key_label("M"), ylabel=style.NOISE, xlim=(M[0], M[-1]))
    style.legend_above(fig)
    return fig


def _plot_bands(ax: Any, branch: BandBranch, quantity: str) -> None:
    """Plot one attribute of the bands against η, and mark the folds and the Hopf points."""

    def coordinates(bands: list[Band]) -> tuple[list[float], list[float]]:
        return [band.eta for band in bands], [getattr(band, quantity) for band in bands]

    stable = [band.stable for band in branch.points]
    plot_branch(ax, *coordinates(branch.points), stable, "band", BAND)
    for bands, look in (branch.folds, FOLD), (branch.hopf_points, HOPF):
        if bands:
            ax.plot(*coordinates(bands), **look)


def _title(branch: BandBranch) -> str:
    """Return a typeset title with the flock's parameters and the length of its box."""
    return f"{style.flock_title(replace(branch.flock, Ly=np.inf))}, $L = {branch.flock.Lx:.4g}$"
