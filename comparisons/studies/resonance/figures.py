"""The figure of a scan of the forcing's frequency."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from comparisons.page import style
from comparisons.stats.estimate import Estimate
from comparisons.stats.lock_in import HARMONICS, response

from ..density.measure import shells
from ..oscillations.measure import ModeNumbers
from .measure import EVEN, Scan

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_SHELLS = 2
MOST_MARKED = 12


def scan_figure(scan: Scan, tries: int) -> Figure:
    """Draw a scan's response, even harmonics, significant lines and density power against ω.

    `tries` is the number of lines that were tested, which sets the threshold of significance.
    """
    panels: list[Any] = [
        _plot_response,
        _plot_even_harmonics,
        partial(_plot_significant_lines, tries=tries),
        _plot_density_power,
    ]
    count = 4 if any(len(drive.record.modes) for drive in scan.drives) else 3
    ratios = [1.3, 1.3, 1, 1][:count]
    fig, axes = style.figure(count, 1, height=1.6, sharex=True, height_ratios=ratios)
    highest = 1.02 * scan.drives[-1].omega
    marked = {mode: omega for mode, omega in scan.frequencies.items() if omega <= highest}
    for ax, draw in zip(axes.flat, panels, strict=False):
        draw(ax, scan)
        style.mark_frequencies(ax, marked.values())
    if len(marked) <= MOST_MARKED:
        above = axes[0, 0].secondary_xaxis("top")
        above.set_xticks([*marked.values()], [f"{n},{m}" for n, m in marked], fontsize=7)
        above.set_xlabel("mode $n, m$")
    axes[-1, 0].set(xlabel=style.key_label("omega") + r", or $n\omega$ in (b)", xlim=(0, highest))
    style.legend_above(fig)
    return fig


def _plot_response(ax: Any, scan: Scan) -> None:
    """Plot the response of W against the forcing frequency, with that of the unforced control."""
    omega = [drive.omega for drive in scan.drives]
    for i, (name, on_a_mode) in enumerate((("ω on eq. 73", True), ("ω between", False))):
        values = [
            drive.response if bool(drive.mode) == on_a_mode else None for drive in scan.drives
        ]
        style.errorbar(ax, omega, values, i, color=style.colour(1 - i), ls="", label=name)
    if scan.control:
        look: dict[str, Any] = style.look(scan.control) | {"marker": "x", "ls": "", "lw": 0.6}
        unforced = map(response, scan.control_lines.values())
        style.errorbar(ax, omega, unforced, **look)
    ax.set(ylabel="response of $W$", ylim=(0, None))


def _plot_even_harmonics(ax: Any, scan: Scan) -> None:
    """Plot the amplitudes of harmonics 2 and 4 of the forcing, each at its own frequency."""
    for i, n in enumerate(EVEN):
        amplitudes = {n * drive.omega: amplitude for drive, amplitude in scan.amplitudes(n).items()}
        style.errorbar(
            ax, amplitudes, amplitudes.values(), i + 4, lw=0.8, label=f"harmonic $n = {n}$"
        )
    ax.set(ylabel=r"amplitude at $n\omega$", yscale="log")


def _plot_significant_lines(ax: Any, scan: Scan, tries: int) -> None:
    """Plot a dot, sized by amplitude, for each harmonic that stands out among `tries` tests."""
    lines = [
        (drive.omega, line)
        for drive in scan.drives
        for line in drive.lines
        if line.stands_out(tries)
    ]
    if lines:
        dots = [(omega, line.harmonic, line.amplitude) for omega, line in lines]
        omega, harmonic, size = np.transpose(dots)
        ax.scatter(omega, harmonic, 90 * size / size.max(), "black", lw=0, label="line found")
    else:
        ax.text(0.5, 0.5, "no line stands out", ha="center", transform=ax.transAxes)
    ax.set(ylabel="harmonic", ylim=(0, HARMONICS + 1), yticks=range(2, HARMONICS + 1, 2))


def _plot_density_power(ax: Any, scan: Scan) -> None:
    """Plot the mean power of the longest density modes against the forcing frequency."""
    powers: dict[ModeNumbers, dict[float, Estimate]] = {}
    for drive in scan.drives:
        for shell in shells(drive.record)[:MOST_SHELLS]:
            powers.setdefault(shell.mode, {})[drive.omega] = shell.power
    for i, (mode, by_omega) in enumerate(powers.items()):
        style.errorbar(ax, by_omega, by_omega.values(), i + 2, label=f"density mode {mode}")
    ax.set(ylabel=r"$\langle|\rho_k|^2\rangle$", ylim=(0, None))
