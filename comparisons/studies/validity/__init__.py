"""Where do the continuum models agree with the particles?"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from math import ceil, nan
from operator import attrgetter
from statistics import fmean
from textwrap import fill
from typing import Any

import numpy as np

from amplitude_pde.doubts import Doubt, kind_of
from comparisons.page import style
from comparisons.page.sections import Plot, Section, Table, comparison_row, percent
from comparisons.pairs import RULE, judge
from comparisons.records import Record
from comparisons.stats.estimate import Estimate
from comparisons.sweeps import families, group
from comparisons.verdicts import AGREEMENT, SIGMAS

from .measure import Cell, ValidityChart, validity_charts

METHOD = (
    "Each run of the full amplitude equations, or of the fluctuating kinetic equation, is held "
    f"against particles with the same flock and forcing, and the forward update. It is trusted "
    f"where the two agree, and fails where they disagree. {RULE}"
)
SMOOTHING = " The smoothing length ℓ of the amplitude equations' noise is a modelling choice."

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


def validity_section(records: Sequence[Record]) -> Section | None:
    """Return the section on where the models agree with particles; None without such a sweep."""
    charts = validity_charts(records)
    if not charts:
        return None
    by_coefficients = families(
        charts, lambda chart: (chart.coefficients, chart.other_values, not chart.smoothing)
    )
    main_charts = [
        chart
        for family in by_coefficients
        for chart in _with_smoothing_nearest_R0(family)
        if len(chart.cells) > 1
    ]
    findings = [*map(_trust_finding, main_charts), *_local_against_exact(main_charts)]
    single_runs = [chart for chart in charts if len(chart.cells) == 1]
    if single_runs:
        trusted = sum(chart.trusted for chart in single_runs)
        findings.append(
            f"At fixed η and ρ0, {trusted} of {len(single_runs)} runs of the equations are trusted."
        )
    findings += [text for family in by_coefficients for text in _smoothing_findings(family)]
    obstacles = (cell.obstacle for chart in charts for cell in chart.cells if cell.obstacle)
    undecided = "of the equations' runs are not trusted, as spectra cannot be compared"
    has_smoothing = any(chart.smoothing for chart in charts)
    return Section(
        "Validity of the continuum models",
        findings=findings,
        minor=True,
        method=METHOD + SMOOTHING if has_smoothing else METHOD,
        warnings=[
            Doubt(kind, f"{len(alike)} {undecided}: {alike[0]}")
            for kind, alike in group(obstacles, kind_of).items()
        ],
        plots=validity_plots(charts),
        tables=[_table(charts)],
        summary={"validity": [_entry(chart, cell) for chart in charts for cell in chart.cells]},
    )


def _with_smoothing_nearest_R0(family: list[ValidityChart]) -> list[ValidityChart]:
    """Return those of the charts whose noise has the smoothing length closest to R0."""
    length = min((chart.smoothing for chart in family), key=lambda length: abs((length or 1) - 1))
    return [chart for chart in family if chart.smoothing == length]


def _place(cell: Cell) -> str:
    """Return a cell's noise and density as text."""
    return f"η = {cell.flock.eta:g}, ρ0 = {cell.flock.rho0:g}"


def _trust_finding(chart: ValidityChart) -> str:
    """Return sentences on where a chart's model is trusted, and on its largest error in W."""
    rows = []
    for rho0, row in groupby(chart.cells, lambda cell: cell.flock.rho0):
        spans = []
        for verdict, cells in groupby(row, lambda cell: cell.verdict):
            etas = [f"{cell.flock.eta:g}" for cell in cells]
            if verdict == "trusted":
                spans.append(f"{etas[0]} to {etas[-1]}" if len(etas) > 1 else etas[0])
        if spans:
            rows.append(f"η = {' and '.join(spans)} at ρ0 = {rho0:g}")
    verdicts: list[str] = [cell.verdict for cell in chart.cells]
    text = f"The equations ({chart.label}) are trusted at {chart.trusted} of {len(verdicts)} points"
    text += f": {'; '.join(rows)}." if rows else "."
    for verdict in ("fails", "undecided", "diverged"):
        if verdict in verdicts:
            text += f" {verdict.capitalize()}: {verdicts.count(verdict)}."
    errors = [(cell.error, cell) for cell in chart.cells if cell.error]
    if errors:
        error, worst = max(errors, key=lambda pair: abs(pair[0].mean))
        relative = percent(worst.pair.W_relative_difference)
        text += f" The largest error in W is {error} ({relative}), at {_place(worst)}."
    return text


def _common_points(a: ValidityChart, b: ValidityChart) -> list[tuple[Cell, Estimate, Estimate]]:
    """Return (cell of `a`, W of `a`, W of `b`) for each flock and forcing in both charts."""
    W_of_b = {(cell.flock, cell.run.forcing): cell.run.W for cell in b.cells}
    return [
        (cell, cell.run.W, W)
        for cell in a.cells
        if cell.run.W and (W := W_of_b.get((cell.flock, cell.run.forcing)))
    ]


def _local_against_exact(charts: list[ValidityChart]) -> Iterator[str]:
    """Yield a finding on whether `local` coefficients come nearer the particles than `exact`.

    There is one for each pair of charts that differ only in those coefficients.
    """
    exact = {
        (chart.smoothing, chart.other_values): chart
        for chart in charts
        if chart.coefficients == "exact"
    }
    for local in (chart for chart in charts if chart.coefficients == "local"):
        other = exact.get((local.smoothing, local.other_values))
        shared = _common_points(local, other) if other else []
        if not (other and shared):
            continue
        rows = [
            (abs(W_local.mean - W.mean), abs(W_exact.mean - W.mean), (W_local - W_exact).error)
            for cell, W_local, W_exact in shared
            if (W := cell.pair.b.W)
        ]
        local_miss, exact_miss, error = np.transpose(rows)
        nearer, further = (
            np.sum(sign * (exact_miss - local_miss) > SIGMAS * error) for sign in (1, -1)
        )
        yield (
            f"The mean size of the error in W is {local_miss.mean():.3f} ({local.label}) against "
            f"{exact_miss.mean():.3f} ({other.label}). By {SIGMAS} standard errors, local is "
            f"nearer the particles at {nearer} of {len(rows)} points and further at {further}."
        )


def _smoothing_findings(family: list[ValidityChart]) -> Iterator[str]:
    """Yield a finding on how W changes from the shortest smoothing length to the longest.

    `family` holds the charts of one set of coefficients, in rising order of that length.
    """
    shortest, longest = family[0], family[-1]
    shared = _common_points(longest, shortest)
    if shortest.smoothing == longest.smoothing or not shared:
        return
    changes = [(long - short, cell) for cell, long, short in shared]
    change, cell = max(changes, key=lambda pair: abs(pair[0].mean))
    counts = ", ".join(
        f"{chart.trusted} of {len(chart.cells)} at {chart.smoothing:g}" for chart in family
    )
    yield (
        f"Lengthening ℓ from {shortest.smoothing:g} to {longest.smoothing:g} R0 "
        f"({', '.join(filter(None, (longest.coefficients, longest.other_values)))}) changes W by "
        f"{fmean(abs(c.mean) for c, _ in changes):.3f} on average, and most at {_place(cell)}, "
        f"by {change}. Trusted points by ℓ/R0: {counts}."
    )


def _entry(chart: ValidityChart, cell: Cell) -> dict[str, Any]:
    """Return the entry of `validity` in the summary for one cell of a chart."""
    return {
        "models": [cell.run.model, cell.pair.b.model],
        "point": dict(cell.run.point),
        "coefficients": chart.coefficients,
        "smoothing": chart.smoothing,
        "eta": cell.flock.eta,
        "rho0": cell.flock.rho0,
        "W_difference": cell.error,
        "W_relative_difference": cell.pair.W_relative_difference,
        "spectrum_distance_db": cell.distance and cell.distance.db,
        "chance_distance_db": cell.distance and cell.distance.chance,
        "verdict": cell.verdict,
        "limits": judge(cell.pair).limits,
    }


def _table(charts: list[ValidityChart]) -> Table:
    """Return a table of every run's errors against the particles, with its verdict."""
    rows = [
        {"equations": chart.label, "ρ0": cell.flock.rho0, "η": cell.flock.eta}
        | {"W of particles": cell.pair.b.W, **comparison_row(cell.pair), "verdict": cell.outcome}
        for chart in charts
        for cell in chart.cells
    ]
    return Table.of("Each run against the particles", rows)


def _distance(cell: Cell) -> Estimate | None:
    """Return a cell's spectral distance in dB, with the distance by chance as its error."""
    return Estimate(cell.distance.db, cell.distance.chance) if cell.distance else None


def _typeset(text: str) -> str:
    """Escape a chart's label for matplotlib, and typeset the symbols ℓ and R0 in it."""
    return style.label(text).replace("ℓ", r"$\ell$", 1).replace("R0", "$R_0$", 1)


def validity_plots(charts: list[ValidityChart]) -> list[Plot]:
    """Return maps of the errors for charts that sweep both η and ρ0, and curves for the others."""
    plots = []
    marks = "The marks are the verdicts on W and the spectrum together."
    maps = [chart for chart in charts if chart.values("eta")[1:] and chart.values("rho0")[1:]]
    if maps:
        errors = [abs(cell.error.mean) for chart in maps for cell in chart.cells if cell.error]
        largest = max([AGREEMENT.W, *errors])
        figure = partial(_draw_maps, maps, _error, W_LABEL, "RdBu", (-largest, largest), "z.2f")
        caption = f"Mean W of the equations minus that of the particles. {marks}"
        plots.append(Plot("validity-W", caption, figure))
    noisy = [chart for chart in maps if any(cell.distance for cell in chart.cells)]
    if noisy:
        scale = 0, 3 * AGREEMENT.spectrum
        figure = partial(_draw_maps, noisy, _distance, DISTANCE_LABEL, "Purples", scale, ".1f")
        caption = f"The distance between the spectra of W(t). {marks}"
        plots.append(Plot("validity-distance", caption, figure))
    for key, fixed in ("eta", "rho0"), ("rho0", "eta"):
        lines = [chart for chart in charts if chart.cells[1:] and not chart.values(fixed)[1:]]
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
) -> style.Figure:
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
    extend = "max" if any(scale(value.mean) > 1 for value in values if value) else "neither"
    fig.colorbar(image, ax=axes, label=bar_label, aspect=15 * rows, pad=0.02, extend=extend)
    outcomes = {cell.outcome for chart in charts for cell in chart.cells}
    for outcome in filter(outcomes.__contains__, MARKS):
        axes[0, 0].plot([], [], ls="", color="black", label=outcome, **MARKS[outcome])
    style.legend_above(fig)
    return fig


def _draw_map(
    ax: Any, chart: ValidityChart, read: Reading, shade: Any, scale: Any, number_format: str
) -> None:
    """Colour one chart's cells by `read(cell)`, with a mark for each verdict.

    The values are also printed in the cells of a small map.
    """
    etas, densities = chart.values("eta"), chart.values("rho0")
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


def _draw_curves(charts: list[ValidityChart], key: str, fixed: str) -> style.Figure:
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
        limits = np.array([judge(cell.pair).limits["W"] for cell in chart.cells])
        positions = [getattr(cell.flock, key) for cell in chart.cells]
        axes[0].fill_between(positions, -limits, limits, **shade)
    for ax in axes[1:]:
        ax.axhspan(0, AGREEMENT.spectrum, **shade)
    for ax, (read, name) in zip(axes, panels, strict=True):
        for chart, look in zip(charts, looks.values(), strict=True):
            x = np.array([getattr(cell.flock, key) for cell in chart.cells])
            values = [read(cell) or Estimate(nan, nan) for cell in chart.cells]
            symbol = {"eta": r"\eta", "rho0": r"\rho_0"}[fixed]
            model_name = _typeset(chart.cells[0].run.label or chart.label)
            if chart.cells[0].run.label and chart.other_values:
                model_name += ", " + style.label(chart.other_values.replace("flock.", ""))
            label = f"{model_name}, ${symbol}$ = {chart.values(fixed)[0]:g}"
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
