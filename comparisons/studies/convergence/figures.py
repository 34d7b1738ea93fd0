"""The figure of the distances from the finest run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from comparisons.page import style

from .measure import Refinement

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SYMBOLS = {"W": "$W$", "r2": r"$\langle r^2\rangle$"}


def distances_from_finest(refinements: list[Refinement]) -> Figure:
    """Draw the distances in mean W and ⟨r²⟩ against the refined key, on logarithmic axes.

    A distance of exactly zero is left out. The title of a single curve gives its observed order.
    """
    fig, (axes,) = style.figure(1, len(SYMBOLS), height=2.7)
    looks = style.looks({refinement.label: refinement.runs[0] for refinement in refinements})
    ticks = sorted({value for refinement in refinements for value in refinement.values[:-1]})
    for ax, (quantity, symbol) in zip(axes, SYMBOLS.items(), strict=True):
        for refinement in refinements:
            distances = zip(refinement.values, refinement.distances(quantity), strict=False)
            shown = {value: gap for value, gap in distances if gap.mean > 0}
            style.errorbar(ax, shown, shown.values(), **looks[refinement.label])
        if ax.dataLim.y1 > 0:
            ax.set(xscale="log", yscale="log")
            ax.set_xticks(ticks, [f"{tick:.4g}" for tick in ticks])
        order = refinements[0].order(quantity) if len(refinements) == 1 else None
        ax.set_title(f"observed order {order:.1f}" if order else "")
        ax.set(xlabel=style.key_label(refinements[0].key), ylabel=f"distance in {symbol}")
    style.legend_above(fig)
    return fig
