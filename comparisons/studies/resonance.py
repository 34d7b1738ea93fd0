"""Does a forced flock answer more strongly on the frequencies of eq. 73 than between them?"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import style
from ..lock_in import BLOCKS, FEWEST_BEATS, HARMONICS, RESPONSE_HARMONICS, Line, response
from ..onset import place_text
from ..peaks import shells
from ..records import Record
from ..scans import EVEN, ON, RULE, Scan, gains_text, scans
from ..sections import Plot, Section, Table
from ..statistics import Estimate
from ..verdicts import FALSE_ALARM, Verdict

MOST_FIGURES = 4
MOST_SHELLS = 2
MOST_MARKED = 12
METHOD = (
    "The lock-in is on W(t), not on Z(t), which the forcing turns whatever the flock does. "
    f"Harmonics 1 to {HARMONICS} of ω are measured in {BLOCKS} or more blocks of the replicas, and "
    "tested against the scatter between blocks. A line counts if it passes at a false-alarm rate "
    f"of {FALSE_ALARM:.0%} over all the lines of the scan; the unforced control gets the same "
    "test. A line shows a response, not a resonance. The response is the rms of harmonics 1 to "
    f"{RESPONSE_HARMONICS}, since higher ones fold to low frequencies, where W is most easily "
    f"moved. A frequency is on one of eq. 73 within {ON:.0%} of the way to the next. "
    "A gain is a measure on a frequency of eq. 73 over the power law through its nearest "
    "values between such frequencies. The measures are the response, placed by ω, and since W "
    f"answers at even harmonics, the amplitudes of harmonics {EVEN[0]} and {EVEN[1]}, each placed "
    "by its own frequency. Intervals widen with the number of gains. A strong forcing's own "
    f"harmonics vary with ω, so a resonance holds only if {RULE}."
)
CONCLUSIONS = {
    Verdict.HOLDS: "There is a resonance",
    Verdict.FAILS: "There is no resonance",
    Verdict.UNDECIDED: "The scan neither shows a resonance nor rules one out",
}


def resonance(records: Sequence[Record]) -> Section | None:
    section = Section("Resonance", method=METHOD)
    for scan in scans(records):
        lines = [line for drive in scan.drives for line in drive.lines]
        if untested := [d.omega for d in scan.drives if not (d.response or d.record.constant)]:
            section.warnings.append(
                f"{scan.label}: no response is measured at ω = {', '.join(map(str, untested))}. "
                f"A harmonic is tested only if each of {BLOCKS} blocks holds {FEWEST_BEATS} beats "
                "against its neighbours and sampling does not fold it below ω; lengthen the run, "
                "or add replicas"
            )
        if not lines:
            continue
        where = (
            f"{scan.label} at {place_text(scan.flock)}, η = {scan.flock.eta:.4g}, h = {scan.h:g}"
        )
        rows = []
        for drive in scan.drives:
            found = [line.harmonic for line in drive.lines if line.stands_out(len(lines))]
            gains = {each.harmonic: each.ratio for each in scan.gains if each.drive is drive}
            section.runs[drive.record] = {
                "lock_in": drive.lines,
                "harmonics_found": found,
                "response": drive.response,
                "on_mode": drive.mode,
                "gain": gains.get(None),
                "harmonic_gains": {n: gains.get(n) for n in EVEN},
            }
            harmonics = ", ".join(map(str, found)) or ("none" if drive.lines else "not tested")
            rows.append(
                (
                    drive.omega,
                    drive.mode or "between",
                    drive.record.W,
                    harmonics,
                    drive.response,
                    *map(gains.get, (None, *EVEN)),
                )
            )
        header = ["ω", "mode of eq. 73", "mean W", "harmonics found", "response", "gain"]
        header += [f"gain at {n}ω" for n in EVEN]
        section.tables.append(Table(f"The forced runs of {where}", header, rows))
        section.findings.append(f"In {where}, {_finding(scan, lines)}")
        if scan.control is None:
            section.warnings.append(
                f"{scan.label} has no unforced control, so eq. 73 takes W from the forced runs; "
                "add the same model with `forcing: null`"
            )
        if scan.drives[1:] and len(section.plots) < MOST_FIGURES:
            caption = (
                f"A scan of the forcing frequency in {where}. Grey lines are the frequencies of "
                "eq. 73, where a resonance would raise a peak. In (b), each harmonic stands at its "
                "own frequency. Only lines that pass the test are drawn in (c), with an area in "
                "proportion to their amplitude."
            )
            section.plots.append(Plot("resonance", caption, _draw(scan, len(lines))))
    return section if section.tables or section.warnings else None


def _finding(scan: Scan, lines: list[Line]) -> str:
    def count(some: Iterable[Line], tries: int) -> int:
        return sum(line.stands_out(tries) for line in some)

    odd = [line for line in lines if line.harmonic % 2]
    text = (
        f"{count(lines, len(lines))} of {len(lines)} harmonics tested stand out in W(t), "
        f"{count(odd, len(lines))} of them odd"
    )
    if unforced := [line for its in scan.control_lines.values() for line in its]:
        text += f"; in the unforced control, {count(unforced, len(unforced))} do"
    if not scan.gains:
        return f"{text}. To tell a resonance, scan ω and 2ω on and between eq. 73's frequencies."
    return f"{text}. {CONCLUSIONS[scan.verdict]}: {gains_text(scan)}."


def _errorbar(ax: Any, points: Iterable[tuple[float, Estimate | None]], **look: Any) -> Any:
    known = [(omega, value.mean, value.error) for omega, value in points if value]
    return ax.errorbar(*np.reshape(known, (-1, 3)).T, **look)


def _draw(scan: Scan, tries: int) -> Figure:
    powers: dict[tuple[int, int], list[tuple[float, Estimate]]] = {}
    for drive in scan.drives:
        for shell in shells(drive.record)[:MOST_SHELLS]:
            powers.setdefault(shell.mode, []).append((drive.omega, shell.power))
    ratios = [1.3, 1.3, 1, 1][: 3 + bool(powers)]
    fig, axes = style.figure(len(ratios), 1, height=1.6, sharex=True, height_ratios=ratios)
    top, even, middle, *rest = axes[:, 0]

    for i, (name, on) in enumerate((("ω on eq. 73", True), ("ω between", False))):
        points = [(d.omega, d.response) for d in scan.drives if (d.mode is not None) == on]
        _errorbar(top, points, color=style.colour(1 - i), marker=style.marker(i), ls="", label=name)
    if scan.control:
        points = [(drive.omega, response(lines)) for drive, lines in scan.control_lines.items()]
        _errorbar(
            top, points, color=style.THEORY, marker="x", ls="", lw=0.6, label="unforced control"
        )
    top.set(ylabel="response of $W$", ylim=(0, None))
    top.legend(loc="upper right", frameon=True, framealpha=1, edgecolor="none")

    for i, n in enumerate(EVEN):
        points = [
            (n * d.omega, line.estimate)
            for d in scan.drives
            for line in d.lines
            if line.harmonic == n
        ]
        look = {"color": style.colour(i + 4), "marker": style.marker(i + 4), "lw": 0.8}
        _errorbar(even, points, label=f"$n = {n}$", **look)
    even.set(ylabel=r"amplitude at $n\omega$", yscale="log")
    even.legend(loc="upper right", ncols=2, frameon=True, framealpha=1, edgecolor="none")

    found = [
        (d.omega, line.harmonic, line.amplitude)
        for d in scan.drives
        for line in d.lines
        if line.stands_out(tries)
    ]
    if found:
        omega, harmonic, amplitude = np.transpose(found)
        middle.scatter(omega, harmonic, 90 * amplitude / amplitude.max(), "black", lw=0)
    else:
        middle.text(0.5, 0.5, "no line stands out", ha="center", transform=middle.transAxes)
    middle.set(ylabel="harmonic", ylim=(0, HARMONICS + 1), yticks=range(2, HARMONICS + 1, 2))

    for ax in rest:
        for i, (mode, its) in enumerate(powers.items()):
            _errorbar(
                ax, its, color=style.colour(i + 2), marker=style.marker(i + 2), label=f"mode {mode}"
            )
        ax.set(ylabel=r"$\langle|\rho_k|^2\rangle$", ylim=(0, None))
        ax.legend(
            loc="lower right", ncols=MOST_SHELLS, frameon=True, framealpha=1, edgecolor="none"
        )

    highest = 1.02 * scan.drives[-1].omega
    marked = {mode: omega for mode, omega in scan.frequencies.items() if omega <= highest}
    for ax in axes[:, 0]:
        ax.vlines(
            [*marked.values()], 0, 1, "0.8", lw=0.6, zorder=0, transform=ax.get_xaxis_transform()
        )
    if len(marked) <= MOST_MARKED:
        above = top.secondary_xaxis("top")
        above.set_xticks([*marked.values()], [f"{n},{m}" for n, m in marked], fontsize=7)
        above.set_xlabel("mode $n, m$")
    axes[-1, 0].set(xlabel=style.key_label("omega") + r", or $n\omega$ in (b)", xlim=(0, highest))
    style.letter_panels(axes[:, 0])
    return fig
