"""The figure of the spatial structure of several models."""

from __future__ import annotations

from typing import TYPE_CHECKING

from comparisons.page import style
from comparisons.records import UsableFlock

from .measure import Structure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

AXES = {
    "factor": ("wavenumber $k$", "structure factor $S(k)$"),
    "correlation": ("distance $r$", "correlation of the current $C(r)$"),
    "variance": (r"mean number $\langle n\rangle$", r"variance of the number, Var $n$"),
    "counts": ("neighbours within $R_0$", "share of the particles"),
}


def structure_panels(structures: dict[UsableFlock, Structure]) -> Figure:
    """Draw the runs' structure factors, correlations, number variances and neighbour counts.

    A panel is left out if no run has its quantity.
    """
    drawn = {}
    for name in AXES:
        profiles = {record: getattr(structure, name) for record, structure in structures.items()}
        if any(profile and profile.x.size for profile in profiles.values()):
            drawn[name] = profiles
    fig, axes = style.panels(len(drawn), 2.3)
    for ax, (name, profiles) in zip(axes, drawn.items(), strict=True):
        for record, profile in profiles.items():
            if profile:
                look = style.look(record) | {"ms": 2.5, "lw": 0.8}
                style.errorbar(ax, profile.x, profile.values, style.number(record), **look)
        ax.set(xlabel=AXES[name][0], ylabel=AXES[name][1])
        grey = {"color": style.THEORY, "ls": ":", "lw": 0.9, "label": "independent particles"}
        if name == "variance":
            ax.plot(ax.dataLim.intervalx.copy(), ax.dataLim.intervalx.copy(), **grey)
        elif name != "counts":
            ax.axhline(1.0 if name == "factor" else 0.0, **grey)
        if name in ("factor", "variance"):
            ax.set(xscale="log", yscale="log")
    style.legend_above(fig)
    return fig
