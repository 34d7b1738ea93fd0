"""Figures that compare the polarisation W(t) of the models at one point of a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from comparisons.page import style
from comparisons.pairs import reference
from comparisons.records import Record
from comparisons.stats.means import Array
from comparisons.stats.spectra import BAND_EDGES, band_ratios, dft_amplitudes

from ..density.measure import shells

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# More samples than this after the burn-in would fill the panel with ink.
TRACE_SAMPLES = 2000
# Of a longer line, only the extremes in each of this many columns are drawn.
COLUMNS_DRAWN = 600
# The spectra of the lead figure reach down to this fraction of their highest value.
DEPTH = 1e-4
# They show at least this many frequencies, however slow the longest wave is.
FEWEST_FREQUENCIES = 30


def traces(records: Sequence[Record], name: str, axis_label: str) -> Figure:
    """Draw the first replica's series `name` against time, in a panel for each record.

    The burn-in is shaded, and about `TRACE_SAMPLES` samples after it are shown.
    """
    with_series = [record for record in records if name in record.series]
    fig, axes = style.figure(len(with_series), height=0.95 + 0.6 / len(with_series), sharex=True)
    end = max(
        run.t[: np.searchsorted(run.t, run.burn_in) + TRACE_SAMPLES + 1][-1] for run in records
    )
    for ax, record in zip(axes.flat, with_series, strict=True):
        shown, burn_in = record.t <= end, min(record.burn_in, record.t[-1])
        _plot_under_title(ax, record, record.t[shown], record.series[name][0, shown], lw=0.7)
        ax.axvspan(record.t[0], burn_in, color="0.92", lw=0, zorder=0, label="burn-in")
        ax.set(ylabel=axis_label, xmargin=0)
    top = max(ax.get_ylim()[1] for ax in axes.flat)
    for ax in axes.flat:
        ax.set_ylim(min(0, np.quantile(ax.lines[0].get_ydata(), 0.002)), top)
    axes[-1, 0].set_xlabel("time $t$ (steps)")
    style.legend_above(fig)
    return fig


def distribution(records: Sequence[Record]) -> Figure:
    """Draw each run's histogram of W, or a vertical line if its W hardly varies."""
    fig, ((ax,),) = style.figure(width=1.4 * style.COLUMN)
    samples = {record: record.settled("W").ravel() for record in records if record.usable}
    widest = max(np.ptp(W) for W in samples.values())
    for record, W in samples.items():
        if record.constant or np.ptp(W) < widest / 20:
            ax.axvline(W.mean(), ls=style.dash(style.number(record)), **style.look(record))
        else:
            counts = np.histogram(W, 40, density=True)
            ax.stairs(*counts, lw=1.1, ls=style.dash(style.number(record)), **style.look(record))
    ax.set(xlabel="polarisation $W$", ylabel="probability density")
    style.legend_above(fig)
    return fig


def W_and_density_spectra(records: Sequence[Record]) -> Figure:
    """Draw the spectra of W(t) beside those of the longest density wave, at the same frequencies.

    A spectrum that lies wholly below its panel, as that of a nearly steady run does, is left out.
    """
    fig, ((of_W, of_density),) = style.figure(1, 2, height=2.3, sharex=True)
    waves = {run: wave for run in records for wave in shells(run)[:1] if wave.spectrum}
    wave = waves[reference([*waves])]
    sound = wave.sound
    for ax, spectrum_of in (
        (of_W, {run: run.spectrum for run in records if run.spectrum}),
        (of_density, {run: own.spectrum for run, own in waves.items() if own.spectrum}),
    ):
        top = max(spectrum.density[1:].max() for spectrum in spectrum_of.values())
        for record, spectrum in spectrum_of.items():
            reach = max(2.5 * sound, FEWEST_FREQUENCIES * spectrum.omega[1])
            shown = (spectrum.omega > 0) & (spectrum.omega <= reach)
            if spectrum.density[shown].max() > DEPTH * top:
                curve = spectrum.omega[shown], spectrum.density[shown]
                ax.semilogy(*curve, lw=0.8, **style.look(record))
        ax.axvline(sound, ls="--", lw=0.8, color=style.THEORY, label=r"sound, $v_0 k/\sqrt{2}$")
        ax.set(xlabel=style.OMEGA, xmargin=0, ylim=(max(ax.get_ylim()[0], DEPTH * top), 2 * top))
    of_W.set(ylabel=r"spectrum $S_W(\omega)$", title="polarisation")
    of_density.set(ylabel=r"spectrum $S_\rho(k, \omega)$", title=f"density, mode {wave.mode}")
    style.legend_above(fig)
    return fig


def spectra(records: Sequence[Record]) -> Figure:
    """Draw the spectra of W(t) and, if there are several, their ratios to the reference's."""
    spectrum_of = {record: spectrum for record in records if (spectrum := record.spectrum)}
    comparable = [record for record in spectrum_of if spectrum_of[record].bands()]
    fig, ((ax, *ratios),) = style.figure(1, 2 if len(comparable) > 1 else 1, height=2.7)
    for record, spectrum in spectrum_of.items():
        omega, (low, high), look = spectrum.omega[1:-1], spectrum.interval(), style.look(record)
        ax.loglog(
            omega, spectrum.density[1:-1], ls=style.dash(style.number(record)), lw=0.8, **look
        )
        band = {"color": look["color"], "alpha": 0.2, "lw": 0, "gid": f"{look['label']}, 95%"}
        ax.fill_between(omega, low[1:-1], high[1:-1], **band)
    ax.fill_between([], [], color="0.8", lw=0, label="95% confidence")
    ax.set(xlabel=style.OMEGA, ylabel=r"spectrum $S_W(\omega)$")
    # A nearly steady W falls to round-off, which would flatten the rest.
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-7 * ax.dataLim.y1), top=2 * ax.dataLim.y1)
    for ratio in ratios:
        base, centres = reference(comparable), np.sqrt(BAND_EDGES[:-1] * BAND_EDGES[1:])
        for record in comparable:
            if record is not base:
                levels = band_ratios(spectrum_of[record], spectrum_of[base])
                style.errorbar(ratio, centres, levels, style.number(record), **style.look(record))
        ratio.axhline(0, lw=0.8, **style.look(base))
        ratio.set(xscale="log", xlabel=style.OMEGA, ylabel="ratio of band means (dB)")
        ratio.set_title(f"relative to {style.label(base.title)}")
    style.legend_above(fig)
    return fig


def transforms(records: Sequence[Record]) -> Figure:
    """Draw the amplitudes of the discrete Fourier transform of each run's first W(t).

    All runs are cut to the duration of the shortest, so that their levels can be compared.
    """
    with_spectrum = [record for record in records if record.spectrum]
    fig, axes = style.panels(len(with_spectrum), 2.3, sharey=True)
    top, span = 0.0, min(record.settled_span for record in with_spectrum)
    for ax, record in zip(axes, with_spectrum, strict=True):
        omega, amplitude = dft_amplitudes(record.settled("W")[0], record.interval, span)
        _plot_under_title(ax, record, *_envelope(omega, amplitude), lw=0.4)
        ax.plot(0, amplitude[0], "o", color=style.THEORY, clip_on=False, label="mean $W$")
        ax.set(xlabel=style.OMEGA, yscale="log")
        top = max(top, amplitude.max())
    axes[0].set(ylabel=r"$|\hat W(\omega)|$", ylim=(2e-6 * top, 2 * top))
    style.legend_above(fig)
    return fig


def _plot_under_title(ax: Any, record: Record, x: Array, y: Array, lw: float) -> None:
    """Plot a line in a record's colour, and title the panel with the record's title."""
    ax.plot(x, y, color=style.look(record)["color"], gid=record.title, lw=lw)
    ax.set_title(style.label(record.title))


def _envelope(x: Array, y: Array) -> tuple[Array, Array]:
    """Thin a long curve to its maximum and minimum in each narrow column, which looks alike."""
    if len(x) <= 2 * COLUMNS_DRAWN:
        return x, y
    starts = np.arange(0, len(x), len(x) // COLUMNS_DRAWN + 1)
    extremes = np.column_stack([np.maximum.reduceat(y, starts), np.minimum.reduceat(y, starts)])
    return x[starts].repeat(2), extremes.ravel()
