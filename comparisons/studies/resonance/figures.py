"""The figures of scans of the forcing's frequency."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from comparisons.page import style
from comparisons.stats.lock_in import Line, response

from .measure import Drive, Scan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SHELLS = 2
CONTROL: dict[str, Any] = {"marker": "x", "ls": "", "lw": 0.6}


def modulation_figure(boxes: list[list[Scan]]) -> Figure:
    """Draw the modulation against the forcing frequency, in a row for each of the longest waves.

    Each list in `boxes` holds the scans of one flock, and gets a column.
    """
    rows = min(MOST_SHELLS, *(len(box[0].waves) for box in boxes))
    width = style.PAGE if boxes[1:] else 1.4 * style.COLUMN
    fig, axes = style.figure(rows, len(boxes), width, 2.0, sharex=True, sharey="row")
    looks = style.looks({_name(scan, box): scan.drives[0].record for box in boxes for scan in box})
    for column, box in zip(axes.T, boxes, strict=True):
        for ax, (mode, wave) in zip(column, box[0].waves.items(), strict=False):
            for scan in box:
                _plot_per_cent(ax, scan.modulations(mode), looks[_name(scan, box)])
            for control, scan in {scan.control: scan for scan in box if scan.control}.items():
                _plot_per_cent(ax, scan.control_modulations(mode), style.look(control) | CONTROL)
            sound = r"sound, $v_0 k/\sqrt{2}$"
            ax.axvline(wave.sound, color=style.THEORY, ls="--", lw=0.8, label=sound)
            flock = box[0].flock
            ax.set(xscale="log", title=f"mode {mode}, $N$ = {flock.N:.0f}, $L_x$ = {flock.Lx:.3g}")
        column[-1].set_xlabel(style.key_label("omega"))
    for ax in axes[:, 0]:
        ax.set(ylabel=r"modulation of $|\rho_k|^2$ (%)", ylim=(0, None))
    style.legend_above(fig)
    return fig


def response_figure(scan: Scan) -> Figure:
    """Draw the response of W against the forcing frequency, with that of the unforced control."""
    fig, ((ax,),) = style.figure(width=1.4 * style.COLUMN)
    omega, record = [drive.omega for drive in scan.drives], scan.drives[0].record
    responses = [drive.response for drive in scan.drives]
    style.errorbar(ax, omega, responses, style.number(record), ls="", **style.look(record))
    if scan.control:
        unforced = map(response, scan.control_lines.values())
        style.errorbar(ax, omega, unforced, **style.look(scan.control) | CONTROL)
    style.mark_frequencies(ax, (at for at in scan.frequencies.values() if at <= 1.02 * omega[-1]))
    ax.set(xlabel=style.key_label("omega"), ylabel="response of $W$", ylim=(0, None))
    style.legend_above(fig)
    return fig


def _name(scan: Scan, box: list[Scan]) -> str:
    """Return a scan's label, with its forcing's amplitude if the scans in its box differ in it."""
    return f"{scan.label}, h = {scan.h:g}" if len({other.h for other in box}) > 1 else scan.label


def _plot_per_cent(ax: Any, lines: dict[Drive, Line], look: dict[str, Any]) -> None:
    """Plot the amplitudes of lines, in per cent, against the frequencies of their drives."""
    amplitudes = [100 * line.estimate for line in lines.values()]
    style.errorbar(ax, [drive.omega for drive in lines], amplitudes, **look)
