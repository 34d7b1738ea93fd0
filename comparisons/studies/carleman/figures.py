"""The figures of one Carleman run."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy  # loads each submodule at its first use, which keeps start-up quick

from amplitude_pde.carleman import density_and_current
from comparisons.chaos import maxima_of
from comparisons.page import style
from comparisons.stats.means import Array
from comparisons.stats.spectra import FEWEST_SAMPLES, welch

from .measure import CarlemanRun

# The stretch of time that is shown in full, a dozen cycles or so.
WINDOW = 30
# Samples further apart than this are too few a cycle to be joined by lines.
FINE = 0.25
SEGMENT_TIME = 150
MOST_POINTS = 8000
TIME = "time $t$ (crossings)"
OVER_THE_PANEL = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}

FEWEST_CROSSINGS = 3


def signal_label(run: CarlemanRun) -> str:
    """Return the typeset name of the signal whose maxima are recorded: ⟨ζ+⟩, or ζ+ at x = 1."""
    return r"$\langle\zeta_+\rangle$" if run.problem.boundary == "inflow" else r"$\zeta_+(1)$"


def space_time(run: CarlemanRun) -> style.Figure:
    """Draw ζ+, ζ−, the density and the current against time and position, at the run's end."""
    shown = _final_window(run)
    plus, minus = (run.record.series[f"probe_{side}"][0, shown] for side in ("plus", "minus"))
    fields = (plus, minus, *density_and_current(plus, minus))
    t, dt, dx = run.record.t[shown], run.record.interval, 1 / (plus.shape[1] - 1)
    fig, axes = style.figure(2, 2, height=1.6, sharex=True, sharey=True)
    names = (r"$\zeta_+$", r"$\zeta_-$", "density $r$", "current $w$")
    for ax, name, field in zip(axes.flat, names, fields, strict=True):
        # A spike at an outflow would wash out all the rest.
        reach = np.quantile(abs(field), 0.99) or 1.0
        image = ax.imshow(
            field.T,
            cmap=style.colour_map("RdBu_r"),
            clim=(-reach, reach),
            extent=(t[0] - dt / 2, t[-1] + dt / 2, -dx / 2, 1 + dx / 2),
            aspect="auto",
            gid=name,
            interpolation="bilinear" if dt <= FINE else "nearest",
        )
        fig.colorbar(image, ax=ax, label=name, extend="both", aspect=12, pad=0.02)
        ax.set(xlabel=TIME, ylabel="$x$", ylim=(0, 1))
        ax.label_outer()
    return fig


def dynamics(run: CarlemanRun) -> style.Figure:
    """Draw a run's time series, spectrum, phase portrait, return map, maxima and exponents."""
    fig, axes = style.figure(2, 3, height=2.15)
    panels = (
        _plot_means,
        _plot_spectrum,
        _plot_phase_portrait,
        _plot_return_map,
        _plot_maxima,
        _plot_running_exponents,
    )
    for ax, draw in zip(axes.flat, panels, strict=True):
        why_empty = draw(ax, run)  # a panel with nothing to show returns the reason
        if why_empty:
            ax.text(0.5, 0.5, why_empty, ha="center", transform=ax.transAxes, color=style.THEORY)
            ax.set(xticks=[], yticks=[])
    return fig


def _final_window(run: CarlemanRun) -> slice:
    """Return the slice of the samples in the last `WINDOW` units of time, within size limits."""
    return slice(-min(max(round(WINDOW / run.record.interval), 16), MOST_POINTS) - 1, None)


def _rests_or_blows_up(run: CarlemanRun) -> bool:
    """Whether a run ends in a steady state or a blow-up, and so has no lasting oscillation."""
    return run.classified.regime == "steady" or run.record.status == "blow-up"


def _series_in_regime(run: CarlemanRun, name: str) -> Array:
    """Return a series from the time its regime sets in; all of it for rest or a blow-up."""
    since = 0 if _rests_or_blows_up(run) else run.classified.since
    return run.record.series[name][0, run.record.t >= since]


def _dots_if_coarse(run: CarlemanRun) -> dict[str, Any]:
    """Return plot options for unjoined dots if the samples are far apart, and otherwise none."""
    return {} if run.record.interval <= FINE else {"ls": "", "marker": ".", "ms": 2.5}


def _legend_above(ax: Any) -> None:
    """Put a compact legend above one panel."""
    tight = {"columnspacing": 0.8, "handlelength": 1.4, "handletextpad": 0.4}
    ax.legend(ncols=3, **OVER_THE_PANEL, **tight)


def _plot_means(ax: Any, run: CarlemanRun) -> None:
    """Plot the mean current and the mean density of the segment over the end of the run."""
    shown = _final_window(run)
    for index, name in enumerate("wr"):
        series = run.record.series[f"{name}_mean"][0, shown]
        stroke = {"ls": style.dash(index), "lw": 0.9} | _dots_if_coarse(run)
        ax.plot(run.record.t[shown], series, label=rf"$\langle {name}\rangle$", **stroke)
    ax.set(xlabel=TIME, ylabel="means over $x$")
    _legend_above(ax)


def _plot_spectrum(ax: Any, run: CarlemanRun) -> str | None:
    """Plot the spectrum of the mean current; or return a phrase on why there is none."""
    ax.set(xlabel=r"frequency $\omega$", ylabel=r"spectrum of $\langle w\rangle$")
    current = _series_in_regime(run, "w_mean")
    if _rests_or_blows_up(run) or len(current) < FEWEST_SAMPLES:
        return "no lasting oscillation"
    spectrum = welch(current, run.record.interval, SEGMENT_TIME)
    top = spectrum.density.max()
    if not top:
        return "no mean current"
    shown = spectrum.omega <= max(15, 4 * spectrum.omega[spectrum.density.argmax()])
    ax.semilogy(spectrum.omega[shown], spectrum.density[shown].clip(1e-10 * top), lw=0.8)
    return None


def _plot_phase_portrait(ax: Any, run: CarlemanRun) -> None:
    """Plot the mean density against the mean current, and mark the steady states.

    In a closed segment the mean density is conserved, so ⟨r²⟩ takes its place and nothing is
    marked.
    """
    name, symbol = ("r_mean", "r") if run.problem.boundary == "inflow" else ("r_squared", "r^2")
    r, w = (_series_in_regime(run, key)[:MOST_POINTS] for key in (name, "w_mean"))
    ax.set(xlabel=r"$\langle w\rangle$", ylabel=rf"$\langle {symbol}\rangle$")
    ax.plot(w, r, lw=0.25 if run.classified.regime == "chaotic" else 0.9, **_dots_if_coarse(run))
    if run.problem.boundary == "inflow":
        means = np.array([run.means(state) for state in run.steady_states])
        ax.plot(means[:, 1], means[:, 0], "X", color=style.colour(1), label="steady states")
        _legend_above(ax)


def _plot_return_map(ax: Any, run: CarlemanRun) -> str | None:
    """Plot each maximum against the one before; or return a phrase on why there are none."""
    name, heights = signal_label(run), run.classified.maxima.height[-MOST_POINTS:]
    ax.set(xlabel=f"maximum $n$ of {name}", ylabel="maximum $n+1$")
    if len(heights) < 2 or run.classified.regime == "steady":
        return "no lasting oscillation"
    # Wide enough that a cycle shows as points, and not as its own round-off.
    margin = 0.05 * run.classified.maxima.swing.max()
    span = heights.min() - margin, heights.max() + margin
    ax.plot(span, span, color=style.THEORY, lw=0.5, label="equal maxima")
    _legend_above(ax)
    ax.plot(heights[:-1], heights[1:], ".", ms=5 if run.classified.cycle else 1.5)
    return None


def _plot_maxima(ax: Any, run: CarlemanRun) -> str | None:
    """Plot all maxima against time, marking where chaos ends; or return "no maxima"."""
    ax.set(xlabel=TIME, ylabel=f"maxima of {signal_label(run)}")
    maxima = maxima_of(run.record)
    if not len(maxima):
        return "no maxima"
    ax.plot(maxima.t, maxima.height, ".", ms=1.5, rasterized=True)
    if run.classified.transient:
        ax.axvline(run.classified.transient, color=style.colour(1), ls="--", label="chaos ends")
        _legend_above(ax)
    return None


def _plot_running_exponents(ax: Any, run: CarlemanRun) -> str | None:
    """Plot the estimates of the exponents as the run lengthens; or return "no exponents"."""
    ax.set(xlabel=TIME, ylabel="Lyapunov exponents so far")
    count = len(run.classified.exponents)
    if not count:
        return "no exponents"
    measured = run.record.t >= run.classified.since
    t, stretching = run.record.t[measured], run.record.series["stretching"][0, measured]
    later = slice(1 + len(t) // 20, None, 1 + len(t) // 1000)
    ax.axhline(0, color=style.THEORY, lw=0.5)
    for k in range(count):
        running = (stretching[later, k] - stretching[0, k]) / (t[later] - t[0])
        ax.plot(t[later], running, lw=0.9, label=rf"$\lambda_{k + 1}$" if k < 3 else None)
    _legend_above(ax)
    return None


def has_section(run: CarlemanRun) -> bool:
    """Whether a run keeps oscillating, with enough maxima for a Poincaré section."""
    classified = run.classified
    return classified.regime != "steady" and len(classified.maxima) >= FEWEST_CROSSINGS


def poincare_section(run: CarlemanRun) -> style.Figure:
    """Draw the time since the previous maximum against the height of each maximum.

    If the samples are close enough to interpolate, a second panel shows the mean current at the
    same instants. A cycle appears as a few points, and chaos as a fractal cloud.
    """
    maxima, record = run.classified.maxima, run.record
    latest = slice(-MOST_POINTS, None)
    t, height = maxima.t[1:][latest], maxima.height[1:][latest]
    intervals = np.diff(maxima.t)[latest]
    # Each coordinate comes with a least margin, so that a cycle does not show its own round-off.
    coordinates = {"time since the last maximum": (intervals, 0.02 * intervals.mean())}
    if record.interval <= FINE:
        current = record.series["w_mean"][0]
        at_maxima = scipy.interpolate.CubicSpline(record.t, current)(t)
        swing = np.ptp(current[record.t >= maxima.t[0]])
        coordinates[r"mean current $\langle w\rangle$"] = at_maxima, 0.05 * swing
    fig, axes = style.panels(len(coordinates), height=2.8)
    side = 0.05 * maxima.swing.max()
    for ax, (name, (values, margin)) in zip(axes, coordinates.items(), strict=True):
        ax.plot(height, values, ".", ms=5 if run.classified.cycle else 1.5, gid="section")
        ax.update_datalim([(height.min() - side, values.min() - margin)])
        ax.update_datalim([(height.max() + side, values.max() + margin)])
        ax.set(xlabel=f"maximum of {signal_label(run)}", ylabel=name)
    return fig
