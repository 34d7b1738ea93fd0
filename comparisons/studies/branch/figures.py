"""The figures of a branch: solid where its solutions are stable, and dashed where they are not."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from amplitude_pde.branches import Band, BandBranch, Cycle, CycleBranches
from amplitude_pde.branches.binodals import binodals_against_neighbours
from amplitude_pde.carleman import Carleman, steady_states
from amplitude_pde.numerics.arrays import Array

from ...page import style
from ...page.sections import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BAND, UNIFORM, COEXISTENCE = style.colour(1), style.colour(0), "#F6D9C3"
# Without a requested noise, the profiles of this many stable bands are drawn.
PROFILES = 3
KNUDSEN = style.key_label("knudsen")
_MARK: dict[str, Any] = {"ls": "", "mec": "black", "mew": 0.8, "ms": 4.5, "zorder": 3}
HOPF = _MARK | {"marker": "o", "mfc": "white", "label": "Hopf point"}
FOLD = _MARK | {"marker": "o", "mfc": "black", "ms": 3.5, "label": "fold"}
DOUBLING = _MARK | {"marker": "D", "mfc": "white", "ms": 3.2, "label": "period doubling"}


def plot_branch(
    ax: Any,
    x: ArrayLike,
    y: ArrayLike,
    stable: Sequence[bool],
    name: str,
    colour: str,
    brief: bool = False,
) -> None:
    """Join the points (x, y) in order. A segment is solid if either of its ends is stable.

    A bifurcation counts as unstable, so a solid stretch reaches it exactly. With `brief`, the
    legend gets only the name, beside the solid line.
    """
    x, y = np.asarray(x), np.asarray(y)
    for solid, stretch in groupby(range(len(x) - 1), lambda i: stable[i] or stable[i + 1]):
        segments = list(stretch)
        shown = slice(segments[0], segments[-1] + 2)
        look = {"ls": "-", "lw": 1.3} if solid else {"ls": "--", "lw": 0.8}
        label = f"{name}, {'stable' if solid else 'unstable'}"
        entry = label if not brief else name if solid else "_unstable"
        ax.plot(x[shown], y[shown], color=colour, label=entry, gid=label, **look)


def band_plots(
    branch: BandBranch, set_name: str | None, kinetic: bool, is_bare: bool
) -> list[Plot]:
    """Return the figures of a branch of bands. `coexistence` explains the other arguments.

    Coefficients that are no derived set do not depend on M, and so have no figure of coexistence.
    Each figure of bare coefficients, whose noise term is left out, says so.
    """

    def marked(draw: Callable[[BandBranch], Figure]) -> Figure:
        fig = draw(branch)
        if is_bare:
            fig.supxlabel(
                "Bare coefficients: without their noise term, they order too early.", size=7
            )
        return fig

    plots = [
        Plot(
            "bifurcation",
            "The polarisation of each state along the noise, and the range of a band's density.",
            partial(marked, band_diagram),
        ),
        Plot(
            "profiles",
            "The density and the current of some bands, which move to the right.",
            partial(marked, profiles),
        ),
        Plot(
            "stability",
            "The bands' speed, and the growth rate of their fastest disturbance.",
            partial(marked, band_stability),
        ),
    ]
    if set_name:
        caption = (
            "Where bands coexist with disorder in an infinite box, by the amplitude equations."
        )
        plots.append(Plot("coexistence", caption, partial(coexistence, branch, set_name, kinetic)))
    return plots


def band_diagram(branch: BandBranch) -> Figure:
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


def band_stability(branch: BandBranch) -> Figure:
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


def cycle_plots(branches: CycleBranches) -> list[Plot]:
    """Return the figures of the branches of cycles."""
    return [
        Plot(
            "bifurcation",
            "The maxima of each cycle, over those that time stepping settles on.",
            partial(cycle_diagram, branches),
        ),
        Plot(
            "stability",
            "The growth rate of each cycle's fastest disturbance, and its period.",
            partial(cycle_stability, branches),
        ),
    ]


def cycle_diagram(branches: CycleBranches) -> Figure:
    """Draw the maxima of each cycle over those that time stepping finds.

    With three doublings or more, a second panel enlarges the cascade.
    """
    from amplitude_pde.branches.cycles import attractor

    stepped = attractor(branches)
    doublings = [cycle.knudsen for cycle in branches.period_doublings]
    fig, axes = style.figure(2 if len(doublings) > 2 else 1, height=2.9)
    for ax in axes.flat:
        dots = {"ls": "", "marker": "o", "ms": 1.2, "mew": 0, "color": "0.65", "rasterized": True}
        ax.plot(*stepped.T, label="time stepping", **dots)
        _plot_steady_state(ax, branches)
        _plot_cycles(ax, branches, lambda cycle: np.sort(cycle.maxima))
        ax.set(
            xlabel=KNUDSEN, ylabel=r"maxima of $\langle p\rangle$", xlim=sorted(branches.knudsen)
        )
    if len(doublings) > 2:
        _enlarge(axes[1, 0], branches)
    _legend(fig)
    return fig


def cycle_stability(branches: CycleBranches) -> Figure:
    """Draw each cycle's leading Floquet exponent, and its period over 2 to the doublings."""
    fig, ((exponent, period),) = style.figure(1, 2, height=2.7, sharex=True)
    exponent.axhline(0, color=style.THEORY, lw=0.5, zorder=0)
    _plot_cycles(exponent, branches, lambda c: np.log(abs(c.multipliers[:1])) / c.period)
    _plot_cycles(period, branches, lambda c: np.array([c.period / 2**c.doublings]))
    exponent.set(xlabel=KNUDSEN, ylabel="leading Floquet exponent")
    period.set(xlabel=KNUDSEN, ylabel="period of the $n$-cycle, over $n$")
    _legend(fig)
    return fig


def _legend(fig: Figure) -> None:
    """Put a legend above the panels, with one entry for each branch and one for the dashes."""
    from matplotlib.lines import Line2D

    style.legend_above(fig, Line2D([], [], color="black", ls="--", lw=0.8, label="unstable"))


def _by_branch(branches: CycleBranches) -> Iterator[tuple[int, list[Cycle]]]:
    """Yield the number of doublings before each branch, and the branch's cycles."""
    for level, cycles in groupby(branches.points, lambda cycle: cycle.doublings):
        yield level, list(cycles)


def _plot_cycles(ax: Any, branches: CycleBranches, values: Callable[[Cycle], Array]) -> None:
    """Plot a curve against Kn for each of the sorted `values` of a cycle, and mark bifurcations."""
    for level, cycles in _by_branch(branches):
        curves = [(cycle.knudsen, values(cycle), cycle.stable) for cycle in cycles]
        if level:
            # Each value of the parent splits in two.
            parent = branches.period_doublings[level - 1]
            copies = 2 if len(curves[0][1]) > len(values(parent)) else 1
            curves.insert(0, (parent.knudsen, values(parent).repeat(copies), False))
        # A cycle may gain or lose a maximum along its branch.
        for _, stretch in groupby(curves, lambda curve: len(curve[1])):
            knudsen, heights, stable = zip(*stretch, strict=True)
            for curve in np.transpose(heights):
                plot_branch(
                    ax, knudsen, curve, stable, f"{2**level}-cycle", style.colour(level), True
                )
    special = (branches.hopf_points, HOPF), (branches.period_doublings, DOUBLING)
    for cycles, look in (*special, (branches.folds, FOLD)):
        marks = [(cycle.knudsen, value) for cycle in cycles for value in values(cycle)]
        if marks:
            ax.plot(*np.transpose(marks), **look)


def _plot_steady_state(ax: Any, branches: CycleBranches) -> None:
    """Plot the mean of p in the steady state that has the Hopf point, on both sides of it."""
    (hopf,) = branches.hopf_points
    for end in branches.knudsen:
        knudsens, means, stable = [hopf.knudsen], [hopf.maxima[0]], [False]
        for knudsen in np.linspace(hopf.knudsen, end, 20)[1:]:
            states = steady_states(Carleman(knudsen, branches.inflow))
            state = min(states, key=lambda state: abs(state.means[0] - means[-1]))
            knudsens.append(knudsen)
            means.append(state.means[0])
            stable.append(not np.any(state.eigenvalues(2).real > 0))
        plot_branch(ax, knudsens, means, stable, "steady state", "black", True)


def _enlarge(ax: Any, branches: CycleBranches) -> None:
    """Limit a panel to the cascade from the second doubling on, around the highest maximum."""
    second, *later = branches.period_doublings[1:]
    width = later[-1].knudsen - second.knudsen
    ax.set_xlim(sorted((second.knudsen - 0.2 * width, second.knudsen + 1.6 * width)))
    # Half of the last cycle's maxima descend from the highest one of the second doubling.
    last = later[-1].maxima
    nearest = last[np.argsort(abs(last - second.maxima.max()))[: max(2, len(last) // 2)]]
    low, high = min(*nearest, second.maxima.max()), max(*nearest, second.maxima.max())
    ax.set_ylim(low - 0.5 * (high - low), high + 0.5 * (high - low))
