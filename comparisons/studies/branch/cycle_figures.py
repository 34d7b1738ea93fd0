"""The figures of the branches of cycles of the Carleman system."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from amplitude_pde.branches import Cycle, CycleBranches
from amplitude_pde.carleman import Carleman, steady_states
from comparisons.page import style
from comparisons.page.sections import Plot
from comparisons.stats.means import Array

from .curves import DOUBLING, FOLD, HOPF, plot_branch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KNUDSEN = style.key_label("knudsen")


def cycle_plots(branches: CycleBranches) -> list[Plot]:
    """Return the figures of the branches of cycles."""
    return [
        Plot(
            "bifurcation",
            "The maxima of each cycle, over those that time stepping settles on.",
            partial(bifurcation_diagram, branches),
        ),
        Plot(
            "stability",
            "The growth rate of each cycle's fastest disturbance, and its period.",
            partial(stability, branches),
        ),
    ]


def bifurcation_diagram(branches: CycleBranches) -> Figure:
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


def stability(branches: CycleBranches) -> Figure:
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
