"""The figures of a sweep of Carleman runs: the bifurcation diagram and the map of regimes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from comparisons.page import style
from comparisons.stats.estimate import Estimate, as_arrays

from .figures import OVER_THE_PANEL, signal_label
from .measure import CarlemanRun, SweepLine, numeric_keys

SHADES = {
    "steady": "#56B4E9",
    "periodic": "#0072B2",
    "periodic, several maxima": "#009E73",
    "quasiperiodic": "#CC79A7",
    "chaotic": "#E69F00",
    "blow-up": "#333333",
    "undecided": "#DDDDDD",
}
MOST_MAXIMA = 400
RING: dict[str, Any] = {"ls": "", "marker": "o", "mfc": "white", "mec": "black", "mew": 0.8}
CHANGES = RING | {"marker": "X", "mew": 0.5, "ms": 4.5, "label": "changes with twice the cells"}
STABLE = {"color": "black", "lw": 1.2, "zorder": 1.5, "label": "steady, stable"}
UNSTABLE = STABLE | {"ls": "--", "lw": 0.7, "label": "steady, unstable"}

Point = tuple[float, float]


def bifurcation_diagram(line: SweepLine) -> style.Figure:
    """Draw the maxima and steady states, the regimes and the exponents along a swept key."""
    fig, axes = style.figure(3, 1, height=1.85, sharex=True, height_ratios=(14, 1, 8))
    top, strip, bottom = axes[:, 0]
    _plot_maxima(top, line)
    _plot_steady_states(top, line)
    top.set(ylabel=signal_label(line.runs[0]))
    marks = {label: mark for mark, label in zip(*top.get_legend_handles_labels(), strict=True)}
    top.legend(marks.values(), marks, ncols=4, **OVER_THE_PANEL)

    handles = _paint_regimes(strip, line.values, [0.0], [line.runs])
    strip.set(yticks=[], ylabel="regime")
    strip.yaxis.label.set(rotation=0, ha="right", va="center")
    strip.spines["left"].set_visible(False)
    fig.legend(handles=handles, loc="outside lower center", ncols=4)

    _plot_exponents(bottom, line)
    bottom.set(xlabel=style.key_label(line.key), ylabel="Lyapunov exponents")
    top.set_title("(a)")
    bottom.set_title("(b)")
    return fig


def regime_map(lines: Sequence[SweepLine]) -> style.Figure:
    """Draw maps of the regime and of the largest Lyapunov exponent over two swept keys.

    The map of regimes also marks the Hopf points at which a steady state changes its stability.
    """
    runs = [run for line in lines for run in line.runs]
    along = lines[0].key
    across = next(key for key in numeric_keys(runs) if key != along)
    run_at = {(run.record.point[along], run.record.point[across]): run for run in runs}
    x, y = (sorted(set(values)) for values in zip(*run_at, strict=True))
    grid = [[run_at.get((a, b)) for a in x] for b in y]

    fig, ((left, right),) = style.figure(1, 2, height=3.4, sharex=True, sharey=True)
    handles = _paint_regimes(left, x, y, grid)
    hopf = [(point.value, line.fixed[across]) for line in lines for point in line.stability_changes]
    if hopf:
        handles += left.plot(*zip(*hopf, strict=True), ms=3, label="Hopf points", **RING)
    fig.legend(handles=handles, loc="outside lower center", ncols=4)

    largest = np.ma.masked_invalid([as_arrays(_exponent(run, 0) for run in row)[0] for row in grid])
    reach = max(0.1, np.abs(largest.filled(0)).max())
    right.set_facecolor(SHADES["blow-up"])
    colours = style.colour_map("PuOr_r")
    mesh = right.pcolormesh(x, y, largest, cmap=colours, clim=(-reach, reach), gid="λ1")
    fig.colorbar(mesh, ax=right, label=r"largest Lyapunov exponent $\lambda_1$")
    left.set(xlabel=style.key_label(along), ylabel=style.key_label(across))
    right.set(xlabel=style.key_label(along))
    return fig


def _shade_name(run: CarlemanRun) -> str:
    """Return a run's key in `SHADES`: its regime, with cycles of several maxima set apart."""
    cycle = run.classified.cycle
    return "periodic, several maxima" if cycle and cycle.maxima > 1 else run.classified.regime


def _paint_regimes(
    ax: Any, x: Sequence[float], y: Sequence[float], grid: Sequence[Sequence[CarlemanRun | None]]
) -> list[Any]:
    """Colour a cell by the regime of each run in `grid`, and return the legend's handles.

    `grid` is indexed [y][x]. A cross marks each run whose regime changes with twice the cells.
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    names = list(SHADES)
    index = np.array(
        [[names.index(_shade_name(run)) if run else np.nan for run in row] for row in grid]
    )
    colours = ListedColormap(list(SHADES.values()))
    key = "regime: " + "; ".join(f"{i} {name}" for i, name in enumerate(names))
    ax.pcolormesh(
        _cell_edges(x), _cell_edges(y), index, cmap=colours, clim=(-0.5, len(names) - 0.5), gid=key
    )
    handles = [Patch(color=SHADES[name], label=name) for i, name in enumerate(names) if i in index]
    changed = [
        (a, b)
        for b, row in zip(y, grid, strict=True)
        for a, run in zip(x, row, strict=True)
        if run and run.changes_with_resolution
    ]
    return handles + (ax.plot(*zip(*changed, strict=True), **CHANGES) if changed else [])


def _cell_edges(centres: Sequence[float]) -> Any:
    """Return the edges of the cells around the given centres, halfway between neighbours."""
    if len(centres) == 1:
        return [centres[0] - 1, centres[0] + 1]
    padded = np.pad(np.array(centres, float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _plot_maxima(ax: Any, line: SweepLine) -> None:
    """Plot the heights of each run's last maxima at its swept value, except for steady runs."""
    dots: dict[str, Any] = {"ls": "", "marker": "o", "mew": 0, "color": style.colour(0)}
    for run, value in zip(line.runs, line.values, strict=True):
        if run.classified.regime != "steady":
            cycle = run.classified.cycle
            y = run.classified.maxima.height[-(cycle.maxima if cycle else MOST_MAXIMA) :]
            ax.plot([value] * len(y), y, ms=2.4 if cycle else 1.2, gid="maxima", **dots)
    ax.plot([], [], ms=3, label="maxima", **dots)


def _plot_steady_states(ax: Any, line: SweepLine) -> None:
    """Plot the steady states along a sweep, solid where stable, and mark the Hopf points."""
    amplitude = partial(np.interp, xp=line.values, fp=[run.amplitude for run in line.runs])
    hopf = [
        (point.value, amplitude(point.value) * point.state.means[0])
        for point in line.stability_changes
    ]
    # A branch is the same state in order of the current, while the number of states stays.
    pairs = zip(line.values, line.runs, strict=True)
    for count, stretch in groupby(pairs, lambda pair: len(pair[1].steady_states)):
        values, runs = zip(*stretch, strict=True)
        for i in range(count):
            states = [run.steady_states[i] for run in runs]
            heights = [r.amplitude * s.means[0] for r, s in zip(runs, states, strict=True)]
            is_stable = [not np.any(state.eigenvalues().real > 0) for state in states]
            for stable, piece in _pieces([*zip(values, heights, strict=True)], is_stable, hopf):
                look = STABLE if stable else UNSTABLE
                ax.plot(*np.transpose(piece), marker="" if piece[1:] else ".", **look)
    if hopf:
        ax.plot(*np.transpose(hopf), ms=5, label="Hopf point", **RING)


def _pieces(
    branch: list[Point], is_stable: list[bool], hopf: list[Point]
) -> Iterator[tuple[bool, list[Point]]]:
    """Cut a branch where its stability changes, and yield each piece after whether it is stable.

    The pieces meet at the branch's Hopf point, or halfway between two runs if it has none there.
    """
    piece = branch[:1]
    for i, (left, right) in enumerate(pairwise(branch)):
        if is_stable[i] != is_stable[i + 1]:
            middle = (left[0] + right[0]) / 2, (left[1] + right[1]) / 2
            between = [point for point in hopf if left[0] <= point[0] <= right[0]]
            joint = min(between, key=lambda point: abs(point[1] - middle[1]), default=middle)
            yield is_stable[i], [*piece, joint]
            piece = [joint]
        piece.append(right)
    yield is_stable[-1], piece


def _exponent(run: CarlemanRun | None, k: int) -> Estimate | None:
    """Return a run's Lyapunov exponent number `k`, from 0; None if it has no such exponent."""
    return run.classified.exponents[k] if run and k < len(run.classified.exponents) else None


def _plot_exponents(ax: Any, line: SweepLine) -> None:
    """Plot the two largest Lyapunov exponents along a sweep, and the first at twice the cells."""
    ax.axhline(0, color=style.THEORY, lw=0.5)
    crosses = {"color": style.colour(0), "fmt": "x", "ms": 2.5, "mew": 0.6}
    curves = (
        (1, False, r"$\lambda_2$", {"color": "0.6", "ls": "--", "lw": 0.8}),
        (0, True, r"$\lambda_1$, twice the cells", crosses),
        (0, False, r"$\lambda_1$", {"color": style.colour(1), "marker": "o", "ms": 2, "lw": 0.8}),
    )
    for k, doubled, label, look in curves:
        mean, error = as_arrays(_exponent(run.doubled if doubled else run, k) for run in line.runs)
        if np.isfinite(mean).any():
            ax.errorbar(line.values, mean, error, label=label, elinewidth=0.5, **look)
    handles, _ = ax.get_legend_handles_labels()
    if handles:
        ax.legend(handles=handles[::-1], ncols=3, **OVER_THE_PANEL)
