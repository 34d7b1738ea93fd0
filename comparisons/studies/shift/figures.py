"""Figures of the density variance against the shift, and of the mean current's budget."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from comparisons.known_models import is_papers_model
from comparisons.page import style

from ..transition.measure import Curve
from .measure import (
    PRINTED_A,
    TERMS,
    Budget,
    measured_shift,
    parameter_a,
    shift_at,
    with_density_variance,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def variance_and_shift(boxes: list[list[Curve]]) -> Figure:
    """Draw ⟨r²⟩ and the paper's shift parameter a against the noise, in a column for each box.

    The lower panels also show the threshold of order (eq. 69), and the a that the particles' shift
    needs.
    """
    width = style.PAGE if boxes[1:] else 1.4 * style.COLUMN
    fig, axes = style.figure(2, len(boxes), width, 2.1, sharex="col")
    looks = style.looks({curve.label: curve.records[0] for box in boxes for curve in box})
    for (top, bottom), box in zip(axes.T, boxes, strict=True):
        flock = box[0].flock
        for curve in with_density_variance(box):
            r2 = [record.r2 for record in curve.records if record.r2]
            for ax, values in (top, r2), (bottom, [parameter_a(flock, value) for value in r2]):
                style.errorbar(ax, curve.eta, values, **looks[curve.label])
        needed = [measured_shift(c) for c in box if is_papers_model(c.records[0])]
        highest = max(1.5 * PRINTED_A, bottom.get_ylim()[1])
        for shift in needed:
            if shift and shift.a:
                star = {"ms": 8, "zorder": 3, "label": "needed for the particles"}
                bottom.plot(shift.onset.mean, shift.a.mean, "*", color=style.PARTICLES, **star)
                highest = max(highest, 1.2 * shift.a.mean)
        a = np.linspace(0, highest, 50)
        onsets = [shift_at(flock, value).onset.mean for value in a]
        bottom.plot(onsets, a, color=style.THEORY, label="shifted threshold (eq. 69)")
        bottom.axhline(
            PRINTED_A, color=style.THEORY, ls=":", label=f"the paper's $a = {PRINTED_A}$"
        )
        top.set_title(style.flock_title(flock))
        top.set_ylabel(r"$\langle r^2\rangle$")
        bottom.set(xlabel=style.noise_label(), ylim=(-0.02 * highest, highest))
        bottom.set_ylabel(r"$a = \sqrt{\langle r^2\rangle/6}\,/\rho_0$")
    style.legend_above(fig)
    return fig


def budget_bars(budgets: dict[float, Budget], eta: float) -> Figure:
    """Draw the budget's rates as bars at the noise `eta`, and against the noise if it is swept."""
    swept = len(budgets) > 1
    width = style.PAGE if swept else 1.4 * style.COLUMN
    fig, ((bars, *sweep_axes),) = style.figure(1, 2 if swept else 1, width, 2.6)
    for i, term in enumerate(TERMS):
        rate, colour = budgets[eta][term], style.colour(i)
        bar = bars.barh(i, rate.mean, 0.65, xerr=rate.error, color=colour, ecolor="0.5")
        bar.set_label(TERMS[term])
        bars.bar_label(bar, [f"{rate.mean:+.3f}".replace("-", "−")], padding=2, fontsize=7)
        for ax in sweep_axes:
            style.errorbar(
                ax,
                budgets,
                [budget[term] for budget in budgets.values()],
                i,
                ms=3,
                label=TERMS[term],
            )
    bars.set_yticks(range(len(TERMS)), TERMS.values())
    bars.axvline(0, color="black", lw=0.6)
    bars.invert_yaxis()
    bars.use_sticky_edges = False
    bars.set(xlabel="rate per step", title=rf"$\eta = {eta:.4g}$", xmargin=0.3)
    for ax in sweep_axes:
        ax.axhline(0, color="black", lw=0.6)
        ax.axvline(eta, color=style.THEORY, ls=":", lw=0.8, label="the noise of (a)")
        ax.set(xlabel=style.noise_label(), ylabel="rate per step")
        style.legend_above(fig)
    return fig
