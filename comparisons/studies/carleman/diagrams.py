"""The figures of a sweep: the bifurcation diagram, and the map of regimes."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from comparisons.page import style
from comparisons.stats.estimate import Estimate, as_arrays

from .figures import OVER_THE_PANEL, signal_label
from .measure import CarlemanRun, SweepLine, numeric_keys

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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


def key_label(key: str) -> str:
    sides = {"inflow.0": "left inflow $p(0)$", "inflow.1": "right inflow $m(1)$"}
    return sides.get(".".join(key.split(".")[-2:])) or style.key_label(key)


def bifurcation_diagram(line: SweepLine) -> Figure:
    """The maxima and the steady states, over the regimes, over the exponents."""
    fig, axes = style.figure(3, 1, height=1.85, sharex=True, height_ratios=(14, 1, 8))
    top, strip, bottom = axes[:, 0]
    _maxima(top, line)
    _steady_states(top, line)
    top.set(ylabel=signal_label(line.runs[0]))
    marks = {label: mark for mark, label in zip(*top.get_legend_handles_labels(), strict=True)}
    top.legend(marks.values(), marks, ncols=4, **OVER_THE_PANEL)

    handles = _paint(strip, line.values, [0.0], [line.runs])
    strip.set(yticks=[], ylabel="regime")
    strip.yaxis.label.set(rotation=0, ha="right", va="center")
    strip.spines["left"].set_visible(False)
    fig.legend(handles=handles, loc="outside lower center", ncols=4)

    _exponents(bottom, line)
    bottom.set(xlabel=key_label(line.key), ylabel="Lyapunov exponents")
    top.set_title("(a)")
    bottom.set_title("(b)")
    return fig


def regime_map(lines: Sequence[SweepLine]) -> Figure:
    """The regime and the largest exponent over two keys, with the Hopf curves."""
    runs = [run for line in lines for run in line.runs]
    along = lines[0].key
    across = next(key for key in numeric_keys(runs) if key != along)
    at = {(run.record.point[along], run.record.point[across]): run for run in runs}
    x, y = (sorted(set(values)) for values in zip(*at, strict=True))
    grid = [[at.get((a, b)) for a in x] for b in y]

    fig, ((left, right),) = style.figure(1, 2, height=3.4, sharex=True, sharey=True)
    handles = _paint(left, x, y, grid)
    hopf = [(p.value, line.fixed[across]) for line in lines for p in line.stability_changes]
    if hopf:
        handles += left.plot(*zip(*hopf, strict=True), ms=3, label="Hopf points", **RING)
    fig.legend(handles=handles, loc="outside lower center", ncols=4)

    largest = np.ma.masked_invalid([as_arrays(_exponent(r, 0) for r in row)[0] for row in grid])
    reach = max(0.1, np.abs(largest.filled(0)).max())
    right.set_facecolor(SHADES["blow-up"])
    colours = style.colour_map("PuOr_r")
    mesh = right.pcolormesh(x, y, largest, cmap=colours, clim=(-reach, reach), gid="λ1")
    fig.colorbar(mesh, ax=right, label=r"largest Lyapunov exponent $\lambda_1$")
    left.set(xlabel=key_label(along), ylabel=key_label(across))
    right.set(xlabel=key_label(along))
    return fig


def _shade(run: CarlemanRun) -> str:
    cycle = run.classified.cycle
    return "periodic, several maxima" if cycle and cycle.maxima > 1 else run.classified.regime


def _paint(
    ax: Any, x: Sequence[float], y: Sequence[float], grid: Sequence[Sequence[CarlemanRun | None]]
) -> list[Any]:
    """Colour a cell for each run's regime; returns the legend's handles."""
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    names = list(SHADES)
    index = np.array([[names.index(_shade(run)) if run else np.nan for run in row] for row in grid])
    colours = ListedColormap(list(SHADES.values()))
    key = "regime: " + "; ".join(f"{i} {name}" for i, name in enumerate(names))
    ax.pcolormesh(_edges(x), _edges(y), index, cmap=colours, clim=(-0.5, len(names) - 0.5), gid=key)
    handles = [Patch(color=SHADES[name], label=name) for i, name in enumerate(names) if i in index]
    changed = [
        (a, b)
        for b, row in zip(y, grid, strict=True)
        for a, run in zip(x, row, strict=True)
        if run and run.changes
    ]
    return handles + (ax.plot(*zip(*changed, strict=True), **CHANGES) if changed else [])


def _edges(centres: Sequence[float]) -> Any:
    if len(centres) == 1:
        return [centres[0] - 1, centres[0] + 1]
    padded = np.pad(np.array(centres, float), 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _maxima(ax: Any, line: SweepLine) -> None:
    dots: dict[str, Any] = {"ls": "", "marker": "o", "mew": 0, "color": style.colour(0)}
    for run, value in zip(line.runs, line.values, strict=True):
        if run.classified.regime != "steady":
            cycle = run.classified.cycle
            y = run.classified.maxima.height[-(cycle.maxima if cycle else MOST_MAXIMA) :]
            ax.plot([value] * len(y), y, ms=2.4 if cycle else 1.2, gid="maxima", **dots)
    ax.plot([], [], ms=3, label="maxima", **dots)


def _steady_states(ax: Any, line: SweepLine) -> None:
    # A branch is the same state in order of the current, while the number of states stays.
    pairs = zip(line.values, line.runs, strict=True)
    for count, stretch in groupby(pairs, lambda pair: len(pair[1].steady_states)):
        values, runs = zip(*stretch, strict=True)
        for i in range(count):
            states = [run.steady_states[i] for run in runs]
            y = np.array([r.amplitude * s.means[0] for r, s in zip(runs, states, strict=True)])
            unstable = np.array([np.any(state.eigenvalues().real > 0) for state in states])
            # One point further, so that the two lines meet.
            joined = np.convolve(unstable, np.ones(3))[1:-1] > 0
            for shown, name, dash in (~unstable, "stable", "-"), (joined, "unstable", "--"):
                if shown.any():
                    look = {"color": "black", "ls": dash, "lw": 1.2 if dash == "-" else 0.7}
                    look |= {"marker": "." * int(shown.sum() == 1), "label": f"steady, {name}"}
                    ax.plot(values, np.where(shown, y, np.nan), zorder=1.5, **look)
    amplitudes = [run.amplitude for run in line.runs]
    if hopf := {point.value: point.state.means[0] for point in line.stability_changes}:
        heights = np.interp([*hopf], line.values, amplitudes) * [*hopf.values()]
        ax.plot([*hopf], heights, ms=5, label="Hopf point", **RING)


def _exponent(run: CarlemanRun | None, k: int, doubled: bool = False) -> Estimate | None:
    found = run and (run.check if doubled else run.classified)
    return found.exponents[k] if found and k < len(found.exponents) else None


def _exponents(ax: Any, line: SweepLine) -> None:
    ax.axhline(0, color=style.THEORY, lw=0.5)
    crosses = {"color": style.colour(0), "fmt": "x", "ms": 2.5, "mew": 0.6}
    curves = (
        (1, False, r"$\lambda_2$", {"color": "0.6", "ls": "--", "lw": 0.8}),
        (0, True, r"$\lambda_1$, twice the cells", crosses),
        (0, False, r"$\lambda_1$", {"color": style.colour(1), "marker": "o", "ms": 2, "lw": 0.8}),
    )
    for k, doubled, label, look in curves:
        mean, error = as_arrays(_exponent(run, k, doubled) for run in line.runs)
        if np.isfinite(mean).any():
            ax.errorbar(line.values, mean, error, label=label, elinewidth=0.5, **look)
    if handles := ax.get_legend_handles_labels()[0]:
        ax.legend(handles=handles[::-1], ncols=3, **OVER_THE_PANEL)
