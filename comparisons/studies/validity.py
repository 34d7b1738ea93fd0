"""Where can the amplitude equations be trusted? Their errors against particles, over η and ρ0."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from math import ceil, hypot, nan
from statistics import fmean
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .. import style
from ..records import Record
from ..sections import Plot, Section, Table
from ..statistics import Estimate
from ..trust import DISTANCE_LIMIT, RULE, SIGMAS, W_LIMIT, Cell, Sheet, find_sheets

METHOD = (
    "Each run of the full amplitude equations is held against particles with the same flock and "
    f"forcing, and the forward update. {RULE} The noise's smoothing length ℓ is a modelling choice."
)
W_LABEL, DISTANCE_LABEL = "error in $W$", "distance (dB)"
MARKS: dict[str, dict[str, Any]] = {
    "trusted": {"marker": "o", "ms": 4},
    "undecided": {"marker": "o", "ms": 4, "mfc": "none", "mew": 0.7},
    "diverged": {"marker": "x", "ms": 5},
}
# With more columns than this, a map's cells are too narrow for their numbers.
MOST_NUMBERED = 6

Reading = Callable[[Cell], Estimate | None]


def validity(records: Sequence[Record]) -> Section | None:
    sheets = find_sheets(records)
    if not sheets:
        return None
    families: dict[tuple[str, str, bool], list[Sheet]] = {}
    for sheet in sheets:
        families.setdefault((sheet.coefficients, sheet.rest, not sheet.smoothing), []).append(sheet)
    usual = [s for family in families.values() for s in _nearest_R0(family) if len(s.cells) > 1]
    findings = [*map(_where, usual), *_gains(usual)]
    if lone := [sheet for sheet in sheets if len(sheet.cells) == 1]:
        trusted = sum(sheet.trusted for sheet in lone)
        findings.append(
            f"At fixed η and ρ0, {trusted} of {len(lone)} runs of the equations are trusted."
        )
    findings += [text for family in families.values() for text in _length(family)]
    obstacles = Counter(cell.obstacle for sheet in sheets for cell in sheet.cells if cell.obstacle)
    return Section(
        "Validity of the amplitude equations",
        findings=findings,
        method=METHOD,
        warnings=[
            f"{count} of the equations' runs cannot be trusted, for want of a spectrum: {why}"
            for why, count in obstacles.items()
        ],
        plots=_plots(sheets),
        tables=[_table(sheets)],
        summary={"validity": [_entry(sheet, cell) for sheet in sheets for cell in sheet.cells]},
    )


def _nearest_R0(family: list[Sheet]) -> list[Sheet]:
    length = min((sheet.smoothing for sheet in family), key=lambda length: abs((length or 1) - 1))
    return [sheet for sheet in family if sheet.smoothing == length]


def _place(cell: Cell) -> str:
    return f"η = {cell.flock.eta:g}, ρ0 = {cell.flock.rho0:g}"


def _where(sheet: Sheet) -> str:
    rows = []
    for rho0, row in groupby(sheet.cells, lambda cell: cell.flock.rho0):
        spans = []
        for verdict, cells in groupby(row, lambda cell: cell.verdict):
            etas = [f"{cell.flock.eta:g}" for cell in cells]
            if verdict == "trusted":
                spans.append(f"{etas[0]} to {etas[-1]}" if len(etas) > 1 else etas[0])
        if spans:
            rows.append(f"η = {' and '.join(spans)} at ρ0 = {rho0:g}")
    verdicts: list[str] = [cell.verdict for cell in sheet.cells]
    text = f"The equations ({sheet.label}) are trusted at {sheet.trusted} of {len(verdicts)} points"
    text += f": {'; '.join(rows)}." if rows else "."
    for verdict in ("fails", "undecided", "diverged"):
        if count := verdicts.count(verdict):
            text += f" {verdict.capitalize()}: {count}."
    if errors := [(cell.error, cell) for cell in sheet.cells if cell.error]:
        error, worst = max(errors, key=lambda pair: abs(pair[0].mean))
        text += f" The largest error in W is {error}, at {_place(worst)}."
    return text


def _shared(a: Sheet, b: Sheet) -> list[tuple[Cell, Estimate, Estimate]]:
    """Where both have a mean W for the same flock and forcing: the cell of `a`, and the two W."""
    theirs = {(cell.flock, cell.run.forcing): cell.run.W for cell in b.cells}
    return [
        (cell, cell.run.W, W)
        for cell in a.cells
        if cell.run.W and (W := theirs.get((cell.flock, cell.run.forcing)))
    ]


def _gains(sheets: list[Sheet]) -> Iterator[str]:
    """What the local coefficients gain over the exact ones, all else being equal."""
    exact = {(s.smoothing, s.rest): s for s in sheets if s.coefficients == "exact"}
    for local in (sheet for sheet in sheets if sheet.coefficients == "local"):
        other = exact.get((local.smoothing, local.rest))
        if not other or not (shared := _shared(local, other)):
            continue
        rows = [
            (abs(ours.mean - W.mean), abs(theirs.mean - W.mean), hypot(ours.error, theirs.error))
            for cell, ours, theirs in shared
            if (W := cell.particles.W)
        ]
        after, before, error = np.transpose(rows)
        nearer, further = (np.sum(sign * (before - after) > SIGMAS * error) for sign in (1, -1))
        yield (
            f"The mean size of the error in W is {after.mean():.3f} ({local.label}) against "
            f"{before.mean():.3f} ({other.label}). By {SIGMAS} standard errors, local is nearer "
            f"the particles at {nearer} of {len(rows)} points and further at {further}."
        )


def _length(family: list[Sheet]) -> Iterator[str]:
    """How much one set's results depend on the smoothing length."""
    shortest, longest = family[0], family[-1]
    if shortest.smoothing == longest.smoothing or not (shared := _shared(longest, shortest)):
        return
    changes = [(long - short, cell) for cell, long, short in shared]
    change, cell = max(changes, key=lambda pair: abs(pair[0].mean))
    counts = ", ".join(f"{s.trusted} of {len(s.cells)} at {s.smoothing:g}" for s in family)
    yield (
        f"Lengthening ℓ from {shortest.smoothing:g} to {longest.smoothing:g} R0 "
        f"({', '.join(filter(None, (longest.coefficients, longest.rest)))}) changes W by "
        f"{fmean(abs(c.mean) for c, _ in changes):.3f} on average, and most at {_place(cell)}, "
        f"by {change}. Trusted points by ℓ/R0: {counts}."
    )


def _entry(sheet: Sheet, cell: Cell) -> dict[str, Any]:
    return {
        "models": [cell.run.model, cell.particles.model],
        "point": dict(cell.run.point),
        "coefficients": sheet.coefficients,
        "smoothing": sheet.smoothing,
        "eta": cell.flock.eta,
        "rho0": cell.flock.rho0,
        "W_difference": cell.error,
        "spectrum_distance_db": cell.distance and cell.distance.db,
        "chance_distance_db": cell.distance and cell.distance.chance,
        "verdict": cell.verdict,
    }


def _table(sheets: list[Sheet]) -> Table:
    header = ("equations", "ρ0", "η", "W of particles", "error in W", "distance (dB)", "chance")
    rows = [
        (
            *(sheet.label, cell.flock.rho0, cell.flock.eta, cell.particles.W, cell.error),
            cell.distance and f"{cell.distance.db:.2f}",
            cell.distance and f"{cell.distance.chance:.2f}",
            cell.verdict,
        )
        for sheet in sheets
        for cell in sheet.cells
    ]
    return Table("Each run against the particles", (*header, "verdict"), rows)


def _error(cell: Cell) -> Estimate | None:
    return cell.error


def _distance(cell: Cell) -> Estimate | None:
    return Estimate(cell.distance.db, cell.distance.chance) if cell.distance else None


def _axis(sheet: Sheet, key: str) -> list[float]:
    return sorted({getattr(cell.flock, key) for cell in sheet.cells})


def _title(text: str) -> str:
    return style.label(text).replace("ℓ", r"$\ell$", 1).replace("R0", "$R_0$", 1)


def _plots(sheets: list[Sheet]) -> list[Plot]:
    plots = []
    marks = "The marks are the verdicts on W and the spectrum together; unmarked cells fail."
    if maps := [s for s in sheets if len(_axis(s, "eta")) > 1 and len(_axis(s, "rho0")) > 1]:
        largest = max([W_LIMIT] + [abs(c.error.mean) for s in maps for c in s.cells if c.error])
        figure = _maps(maps, _error, W_LABEL, "RdBu", Normalize(-largest, largest), "z.2f")
        plots.append(Plot("validity-W", f"Mean W less the particles'. {marks}", figure))
    if noisy := [sheet for sheet in maps if any(cell.distance for cell in sheet.cells)]:
        scale = Normalize(0, 3 * DISTANCE_LIMIT)
        figure = _maps(noisy, _distance, DISTANCE_LABEL, "Purples", scale, ".1f")
        caption = f"The distance between the spectra of W(t). {marks}"
        plots.append(Plot("validity-distance", caption, figure))
    for key, fixed in ("eta", "rho0"), ("rho0", "eta"):
        if lines := [sheet for sheet in sheets if len(_axis(sheet, fixed)) == 1 < len(sheet.cells)]:
            caption = (
                "The errors of the equations, with the limits shaded. Bars are a standard error "
                "in W, and the distance by chance. A cross at the top marks a run that diverged."
            )
            plots.append(Plot("validity-curves", caption, _curves(lines, key, fixed)))
    return plots


def _maps(
    sheets: list[Sheet], read: Reading, name: str, colours: str, scale: Normalize, digits: str
) -> Figure:
    columns = min(len(sheets), 3)
    rows = ceil(len(sheets) / columns)
    fig, axes = style.figure(rows, columns, 1 + 2 * columns, height=1.55 + 0.35 / rows)
    for ax, sheet in zip(axes.flat, sheets, strict=False):
        _map(ax, sheet, read, colours, scale, digits)
    for ax in axes.flat[len(sheets) :]:
        ax.set_axis_off()
    for ax in axes[:, 0]:
        ax.set_ylabel(style.key_label("rho0"))
    for ax in axes.flat[len(sheets) - columns : len(sheets)]:
        ax.set_xlabel(style.key_label("eta"))
    image = axes[0, 0].images[0]
    beyond = any(scale(value.mean) > 1 for s in sheets for c in s.cells if (value := read(c)))
    fig.colorbar(
        image,
        ax=axes,
        label=name,
        aspect=15 * rows,
        pad=0.02,
        extend="max" if beyond else "neither",
    )
    handles = [Line2D([], [], ls="", color="k", **mark) for mark in MARKS.values()]
    fig.legend(handles, MARKS, loc="outside upper center", ncols=len(MARKS))
    return fig


def _map(
    ax: Axes, sheet: Sheet, read: Reading, colours: str, scale: Normalize, digits: str
) -> None:
    etas, densities = _axis(sheet, "eta"), _axis(sheet, "rho0")
    values = np.full((len(densities), len(etas)), nan)
    shade = colormaps[colours].with_extremes(bad="0.8")
    numbered = max(values.shape) <= MOST_NUMBERED
    for cell in sheet.cells:
        x, y, ink = etas.index(cell.flock.eta), densities.index(cell.flock.rho0), "black"
        if value := read(cell):
            values[y, x] = value.mean
            ink = "white" if fmean(shade(scale(value.mean))[:3]) < 0.5 else "black"
            if numbered:
                text = format(value.mean, digits).replace("-", "−")
                ax.text(x, y - 0.17, text, color=ink, ha="center", va="center", size=6.5)
        if cell.verdict in MARKS:
            ax.plot(x, y + 0.2 * (numbered and bool(value)), color=ink, **MARKS[cell.verdict])
    ax.imshow(values, cmap=shade, norm=scale, aspect="auto")
    for axis, ticks in (ax.xaxis, etas), (ax.yaxis, densities):
        shown = range(0, len(ticks), ceil(len(ticks) / MOST_NUMBERED))
        axis.set_ticks(shown, [f"{ticks[i]:.3g}" for i in shown])
    ax.set_title(_title(fill(sheet.label, 32)))


def _curves(sheets: list[Sheet], key: str, fixed: str) -> Figure:
    panels: list[tuple[Reading, str, float, float]] = [(_error, W_LABEL, -W_LIMIT, W_LIMIT)]
    if any(cell.distance for sheet in sheets for cell in sheet.cells):
        panels.append((_distance, DISTANCE_LABEL, 0, DISTANCE_LIMIT))
    fig, (axes,) = style.figure(1, len(panels), height=2.6 + 0.07 * len(sheets))
    for ax, (read, name, low, high) in zip(axes, panels, strict=True):
        ax.axhspan(low, high, color="0.92", lw=0)
        for i, sheet in enumerate(sheets):
            x = np.array([getattr(cell.flock, key) for cell in sheet.cells])
            values = [read(cell) or Estimate(nan, nan) for cell in sheet.cells]
            symbol = {"eta": r"\eta", "rho0": r"\rho_0"}[fixed]
            ax.errorbar(
                x,
                [value.mean for value in values],
                [value.error for value in values],
                color=style.colour(i),
                marker=style.marker(i + i // len(style.COLOURS)),
                ls=style.dash(i),
                label=f"{_title(sheet.label)}, ${symbol}$ = {_axis(sheet, fixed)[0]:g}",
            )
            lost = x[[cell.verdict == "diverged" for cell in sheet.cells]]
            top = np.ones(len(lost))
            edge = {"transform": ax.get_xaxis_transform(), "clip_on": False, "in_layout": False}
            ax.plot(lost, top, ls="", color=style.colour(i), **edge, **MARKS["diverged"])
        ax.set(xlabel=style.key_label(key), ylabel=name)
    fig.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return fig
