"""Maps and curves of the continuum models' errors against the particles."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import ceil, nan
from operator import attrgetter
from statistics import fmean
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from comparisons.page import style
from comparisons.page.sections import Plot
from comparisons.pairs import DISTANCE_LIMIT, W_LIMIT, W_limit
from comparisons.stats.estimate import Estimate

from .measure import Cell, ValidityChart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

W_LABEL, DISTANCE_LABEL = "error in $W$", "distance (dB)"
MARKS: dict[str, dict[str, Any]] = {
    "trusted": {"marker": "o", "ms": 4},
    "undecided": {"marker": "o", "ms": 4, "mfc": "none", "mew": 0.7},
    "fails in W": {"marker": "_", "ms": 6, "mew": 1.2},
    "fails in spectrum": {"marker": "|", "ms": 6, "mew": 1.2},
    "fails in W and spectrum": {"marker": "+", "ms": 6, "mew": 1.2},
    "diverged": {"marker": "x", "ms": 5},
}
# With more columns than this, a map's cells are too narrow for their numbers.
MOST_NUMBERED = 6
# A function that reads the plotted quantity from a cell.
Reading = Callable[[Cell], Estimate | None]


_error: Reading = attrgetter("error")


def _distance(cell: Cell) -> Estimate | None:
    """Return a cell's spectral distance in dB, with the distance by chance as its error."""
    return Estimate(cell.distance.db, cell.distance.chance) if cell.distance else None


def _values_of(chart: ValidityChart, key: str) -> list[float]:
    """Return the distinct values of a flock parameter, such as `eta`, in a chart, sorted."""
    return sorted({getattr(cell.flock, key) for cell in chart.cells})


def _typeset(text: str) -> str:
    """Escape a chart's label for matplotlib, and typeset the symbols ℓ and R0 in it."""
    return style.label(text).replace("ℓ", r"$\ell$", 1).replace("R0", "$R_0$", 1)


def validity_plots(charts: list[ValidityChart]) -> list[Plot]:
    """Return maps of the errors for charts that sweep both η and ρ0, and curves for the others."""
    plots = []
    marks = "The marks are the verdicts on W and the spectrum together."
    maps = [
        chart
        for chart in charts
        if len(_values_of(chart, "eta")) > 1 and len(_values_of(chart, "rho0")) > 1
    ]
    if maps:
        errors = [abs(cell.error.mean) for chart in maps for cell in chart.cells if cell.error]
        largest = max([W_LIMIT, *errors])
        figure = partial(_draw_maps, maps, _error, W_LABEL, "RdBu", (-largest, largest), "z.2f")
        caption = f"Mean W of the equations minus that of the particles. {marks}"
        plots.append(Plot("validity-W", caption, figure))
    noisy = [chart for chart in maps if any(cell.distance for cell in chart.cells)]
    if noisy:
        scale = 0, 3 * DISTANCE_LIMIT
        figure = partial(_draw_maps, noisy, _distance, DISTANCE_LABEL, "Purples", scale, ".1f")
        caption = f"The distance between the spectra of W(t). {marks}"
        plots.append(Plot("validity-distance", caption, figure))
    for key, fixed in ("eta", "rho0"), ("rho0", "eta"):
        lines = [
            chart for chart in charts if len(_values_of(chart, fixed)) == 1 and len(chart.cells) > 1
        ]
        if lines:
            caption = (
                "The errors of the equations against the particles. Bars are a standard error in "
                "W, and the distance by chance."
            )
            plots.append(Plot("validity-curves", caption, partial(_draw_curves, lines, key, fixed)))
    return plots


def _draw_maps(
    charts: list[ValidityChart],
    read: Reading,
    bar_label: str,
    colours: str,
    limits: tuple[float, float],
    number_format: str,
) -> Figure:
    """Draw a map of `read(cell)` over η and ρ0 for each chart, on one colour scale.

    `colours` names the colour map, and `limits` gives the values at its two ends.
    """
    from matplotlib import colors

    scale, shade = colors.Normalize(*limits), style.colour_map(colours).with_extremes(bad="0.8")
    columns = min(len(charts), 3)
    rows = ceil(len(charts) / columns)
    fig, axes = style.figure(rows, columns, 1 + 2 * columns, height=1.55 + 0.35 / rows)
    for ax, chart in zip(axes.flat, charts, strict=False):
        _draw_map(ax, chart, read, shade, scale, number_format)
    for ax in axes.flat[len(charts) :]:
        ax.set_axis_off()
    for ax in axes[:, 0]:
        ax.set_ylabel(style.key_label("rho0"))
    for ax in axes.flat[len(charts) - columns : len(charts)]:
        ax.set_xlabel(style.noise_label())
    image = axes[0, 0].images[0]
    values = [read(cell) for chart in charts for cell in chart.cells]
    beyond = any(scale(value.mean) > 1 for value in values if value)
    extend = "max" if beyond else "neither"
    fig.colorbar(image, ax=axes, label=bar_label, aspect=15 * rows, pad=0.02, extend=extend)
    outcomes = {cell.outcome for chart in charts for cell in chart.cells}
    for outcome in filter(outcomes.__contains__, MARKS):
        axes[0, 0].plot([], [], ls="", color="black", label=outcome, **MARKS[outcome])
    style.legend_above(fig)
    return fig


def _draw_map(
    ax: Axes, chart: ValidityChart, read: Reading, shade: Any, scale: Any, number_format: str
) -> None:
    """Colour one chart's cells by `read(cell)`, with a mark for each verdict.

    The values are also printed in the cells of a small map.
    """
    etas, densities = _values_of(chart, "eta"), _values_of(chart, "rho0")
    values = np.full((len(densities), len(etas)), nan)
    numbered = max(values.shape) <= MOST_NUMBERED
    for cell in chart.cells:
        x, y, ink = etas.index(cell.flock.eta), densities.index(cell.flock.rho0), "black"
        value = read(cell)
        if value:
            values[y, x] = value.mean
            ink = "white" if fmean(shade(scale(value.mean))[:3]) < 0.5 else "black"
            if numbered:
                text = format(value.mean, number_format).replace("-", "−")
                ax.text(x, y - 0.17, text, color=ink, ha="center", va="center", size=7.5)
        height = y + 0.2 if numbered and value else float(y)
        ax.plot(x, height, color=ink, gid=cell.outcome, **MARKS[cell.outcome])
    ax.imshow(values, cmap=shade, norm=scale, aspect="auto", gid=chart.label)
    for axis, ticks in (ax.xaxis, etas), (ax.yaxis, densities):
        shown = range(0, len(ticks), ceil(len(ticks) / MOST_NUMBERED))
        axis.set_ticks(shown, [f"{ticks[i]:.3g}" for i in shown])
    ax.set_title(_typeset(fill(chart.label, 30)))


def _draw_curves(charts: list[ValidityChart], key: str, fixed: str) -> Figure:
    """Draw each chart's error in W, and any spectral distance, against the parameter `key`.

    `key` is `eta` or `rho0`, and `fixed` is the other of the two.
    """
    panels: list[tuple[Reading, str]] = [(_error, W_LABEL)]
    if any(cell.distance for chart in charts for cell in chart.cells):
        panels.append((_distance, DISTANCE_LABEL))
    fig, (axes,) = style.figure(1, len(panels), height=2.7)
    looks = style.looks(
        {f"{chart.cells[0].run.model} {i}": chart.cells[0].run for i, chart in enumerate(charts)}
    )
    shade: dict[str, Any] = {"color": "0.92", "lw": 0, "label": "within the limit"}
    for chart in charts:
        limits = np.array([W_limit(cell.particles) for cell in chart.cells])
        positions = [getattr(cell.flock, key) for cell in chart.cells]
        axes[0].fill_between(positions, -limits, limits, **shade)
    for ax in axes[1:]:
        ax.axhspan(0, DISTANCE_LIMIT, **shade)
    for ax, (read, name) in zip(axes, panels, strict=True):
        for chart, look in zip(charts, looks.values(), strict=True):
            x = np.array([getattr(cell.flock, key) for cell in chart.cells])
            values = [read(cell) or Estimate(nan, nan) for cell in chart.cells]
            symbol = {"eta": r"\eta", "rho0": r"\rho_0"}[fixed]
            model_name = _typeset(chart.cells[0].run.label or chart.label)
            if chart.cells[0].run.label and chart.other_values:
                model_name += ", " + style.label(chart.other_values.replace("flock.", ""))
            label = f"{model_name}, ${symbol}$ = {_values_of(chart, fixed)[0]:g}"
            look["label"] = label
            style.errorbar(ax, x, values, **look)
            diverged = x[[cell.verdict == "diverged" for cell in chart.cells]]
            if diverged.size:
                edge = {"transform": ax.get_xaxis_transform(), "clip_on": False, "in_layout": False}
                cross = {"ls": "", "color": look["color"], "label": "diverged", **MARKS["diverged"]}
                ax.plot(diverged, np.ones(len(diverged)), **edge, **cross)
        ax.set(xlabel=style.key_label(key), ylabel=name)
    style.legend_above(fig)
    return fig
