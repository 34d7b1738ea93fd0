"""Does a periodic forcing excite a flock's sound waves most at their own frequencies?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from amplitude_pde.doubts import Doubt, kind_of
from comparisons.page import style
from comparisons.page.sections import Plot, Section, Table, percent
from comparisons.records import Record, describe_flock
from comparisons.stats.estimate import Estimate
from comparisons.stats.lock_in import (
    BLOCKS,
    FEWEST_BEATS,
    HARMONICS,
    RESPONSE_HARMONICS,
    Line,
    response,
)
from comparisons.stats.peaks import PEAK
from comparisons.studies.density import SOUND
from comparisons.studies.oscillations import mark_frequencies
from comparisons.sweeps import families, group
from comparisons.verdicts import FALSE_ALARM, Verdict

from .measure import RULE, Drive, Scan, background_of, scans

MOST_COLUMNS, MOST_FIGURES = 3, 4
METHOD = (
    f"A lock-in measures harmonics 1 to {HARMONICS} of the forcing frequency ω in {BLOCKS} or more "
    "blocks of the replicas, by a joint fit under a Hann window. Their complex amplitudes are "
    "averaged, and tested against the scatter between blocks, at a false-alarm rate of "
    f"{FALSE_ALARM:.0%} for a whole scan. The modulation is the amplitude of |ρ_k|² at 2ω over its "
    "mean, with equivalent modes pooled. Its gain is its value at the frequency of sound, over the "
    f"power law through its values on either side. A resonance holds if, {RULE}. "
    f"The response is the rms of harmonics 1 to {RESPONSE_HARMONICS} in W(t). A line there shows "
    "that the flock responds, and not that it resonates."
)
GAIN_COLUMNS = {"model": "model", "N": "N", "eta": "η", "h": "h", "mode": "mode", "omega": "ω"}
GAIN_COLUMNS |= {"modulation": "modulation", "gain": "gain", "verdict": "resonance"}
GAIN_COLUMNS |= {"least_gain": "needs a gain of"}
CONCLUSIONS = {
    Verdict.HOLDS: "The sound modes resonate with the forcing",
    Verdict.FAILS: "The sound modes do not resonate with the forcing",
    Verdict.UNDECIDED: "A resonance is neither shown nor ruled out",
}
HOW_TO_TEST = (
    "A resonance is not tested. That needs density modes, and a weak forcing at the frequency of "
    "sound, v0 k/√2, and a factor √2 above and below it."
)

MOST_SHELLS = 2
CONTROL: dict[str, Any] = {"marker": "x", "ls": "", "lw": 0.6}


def resonance_section(records: Sequence[Record]) -> Section | None:
    """Return the section on how the density and W(t) answer a forcing; None without a forcing."""
    all_scans = scans(records)
    warnings = [text for scan in all_scans for text in _warnings(scan)]
    section = Section("Resonance", method=METHOD, warnings=warnings)
    measured = [scan for scan in all_scans if any(drive.lines for drive in scan.drives)]
    if not measured:
        return section if warnings else None
    tested = [scan for scan in measured if scan.gains]
    conclusion = " ".join([*_conclusions(tested), *_on_boxes(tested)])
    section.findings = [conclusion or HOW_TO_TEST, _on_harmonics(measured)]
    section.minor = not tested
    section.runs = {drive.record: _entry(scan, drive) for scan in measured for drive in scan.drives}
    section.summary["resonance"] = gains = [row for scan in tested for row in _gain_entries(scan)]
    if gains:
        rows = [row | {"modulation": percent(row["modulation"])} for row in gains]
        caption = "The sound modes, forced at their frequencies"
        section.tables.append(Table.of(caption, rows, GAIN_COLUMNS))
    section.tables += [_table(scan, section.runs) for scan in measured]
    section.plots += _plots([scan for scan in measured if scan.drives[1:]])
    return section


def _where(scan: Scan) -> str:
    """Return a scan's model, flock and forcing amplitude as text."""
    return f"{scan.label} at {describe_flock(scan.flock)}, η = {scan.flock.eta:.4g}, h = {scan.h:g}"


def _warnings(scan: Scan) -> Iterator[str]:
    """Yield warnings on the frequencies that a scan does not resolve, and on a missing control."""
    untested = [run.omega for run in scan.drives if not (run.response or run.record.constant)]
    if untested:
        yield Doubt(
            "response not resolved",
            f"{scan.label}: no response is measured at ω = {', '.join(map(str, untested))}. "
            f"A harmonic is tested only if each of {BLOCKS} blocks holds {FEWEST_BEATS} beats "
            "against its neighbours and sampling does not fold it below ω; lengthen the run, "
            "or add replicas",
        )
    if scan.control is None and not scan.gains and any(drive.lines for drive in scan.drives):
        yield Doubt(
            "no unforced control",
            f"{scan.label} has no unforced control, so the Klein–Gordon frequencies (eq. 73) take "
            "W from the forced runs; add the same model with `forcing: null`",
        )


def _conclusions(tested: list[Scan]) -> Iterator[str]:
    """Yield the scans' verdicts, each with the models that reach it and the gain in one of them."""
    by_verdict = group(tested, lambda scan: scan.verdict)
    for verdict in filter(by_verdict.__contains__, Verdict):
        alike = by_verdict[verdict]
        names = "; and in ".join(
            f"{', '.join(dict.fromkeys(scan.label for scan in same_h))} at h = {h:g}"
            for h, same_h in group(alike, lambda scan: scan.h).items()
        )
        first = alike[0]
        gain = first.gains[first.verdicts.index(verdict)]
        yield f"{CONCLUSIONS[verdict]} in {names}. In {first.label}, the power of {gain}."
        if first.doubt:
            yield f"But a run is {kind_of(first.doubt)}."


def _on_boxes(tested: list[Scan]) -> Iterator[str]:
    """Yield a sentence on where the longest wave's modulation peaks, if several boxes resonate."""
    resonant = [scan for scan in tested if scan.verdict is Verdict.HOLDS]
    peaks = []
    for side, (scan, *_) in group(resonant, lambda scan: max(scan.flock.Lx, scan.flock.Ly)).items():
        lines = scan.modulations(next(iter(scan.waves)))
        strongest = max(lines, key=lambda drive: lines[drive].amplitude)
        peaks.append(f"ω = {strongest.omega:.4g} in a box of side {side:.3g}")
    if len(peaks) > 1:
        yield f"The longest wave's modulation is largest at {', and at '.join(peaks)}."


def _on_harmonics(measured: list[Scan]) -> str:
    """Return sentences on which harmonics of the forcing stand out in W(t), over all the scans."""
    forced = [n for scan in measured for run in scan.drives for n in _harmonics_found(scan, run)]
    odd = sum(n % 2 for n in forced)
    text = f"W(t) has {'a' if 1 in forced else 'no'} line at the forcing frequency. "
    text += f"It has {len(forced) - odd} lines at even harmonics, and {odd} at odd ones."
    controls = [
        [line for lines in scan.control_lines.values() for line in lines] for scan in measured
    ]
    if any(controls):
        false_lines = sum(line.stands_out(len(lines)) for lines in controls for line in lines)
        text += f" Without forcing, the same test finds {false_lines}."
    return text


def _harmonics_found(scan: Scan, drive: Drive) -> list[int]:
    """Return the harmonics in a run's W(t) that stand out, among all that its scan tests."""
    tries = sum(len(other.lines) for other in scan.drives)
    return [line.harmonic for line in drive.lines if line.stands_out(tries)]


def _entry(scan: Scan, drive: Drive) -> dict[str, Any]:
    """Return a forced run's entry in the summary, which is about the harmonics in W(t).

    Its gains are those of W's response and harmonics, for a run on a Klein–Gordon frequency.
    """

    def gain(values: dict[Drive, Estimate]) -> Estimate | None:
        expected = background_of(drive, values) if drive.mode and drive in values else None
        return values[drive] / expected if expected else None

    return {
        "lock_in": drive.lines,
        "harmonics_found": _harmonics_found(scan, drive),
        "response": drive.response,
        "on_mode": drive.mode,
        "gain": gain({other: other.response for other in scan.drives if other.response}),
        "harmonic_gains": {n: gain(scan.amplitudes(n)) for n in (2, 4)},
    }


def _gain_entries(scan: Scan) -> Iterator[dict[str, Any]]:
    """Yield an entry of `resonance` in the summary for each mode that a scan tests."""
    for gain, verdict in zip(scan.gains, scan.verdicts, strict=True):
        yield {
            "model": scan.label,
            "N": round(scan.flock.N),
            "eta": scan.flock.eta,
            "h": scan.h,
            "mode": gain.mode,
            "omega": gain.drive.omega,
            "modulation": gain.line.estimate,
            "gain": gain.ratio,
            "verdict": verdict,
            "least_gain": PEAK,
        }


def _table(scan: Scan, entries: dict[Record, dict[str, Any]]) -> Table:
    """Return a table of a scan's runs: the modulation of the longest waves, and the lines in W."""
    by_mode = {mode: scan.modulations(mode) for mode in [*scan.waves][:MOST_SHELLS]}
    rows = []
    for drive in scan.drives:
        swings = [
            percent(lines[drive].estimate) if drive in lines else None for lines in by_mode.values()
        ]
        listed = ", ".join(map(str, entries[drive.record]["harmonics_found"])) or "none"
        harmonics = listed if drive.lines else "not tested"
        rows.append((drive.omega, *swings, drive.record.W, harmonics, drive.response))
    header = ["ω", *(f"modulation of mode {mode}" for mode in by_mode), "mean W"]
    header += ["harmonics in W(t)", "response of W"]
    return Table(f"The forced runs of {_where(scan)}", header, rows)


def _plots(swept: list[Scan]) -> Iterator[Plot]:
    """Yield figures of the modulation, and of W's response in the scans without density modes."""
    boxes = families((scan for scan in swept if scan.waves), lambda scan: scan.flock)
    for start in range(0, len(boxes), MOST_COLUMNS)[:MOST_FIGURES]:
        caption = (
            "How much the power of the longest density waves swings at twice the forcing "
            "frequency. A resonance is a peak at the frequency of sound."
        )
        draw = partial(modulation_figure, boxes[start : start + MOST_COLUMNS])
        yield Plot("resonance", caption, draw)
    for scan in [scan for scan in swept if not scan.waves][:MOST_FIGURES]:
        caption = f"The response of W(t) to the forcing in {_where(scan)}."
        yield Plot("resonance", caption, partial(response_figure, scan))


def modulation_figure(boxes: list[list[Scan]]) -> style.Figure:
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
            ax.axvline(wave.sound, color=style.THEORY, ls="--", lw=0.8, label=SOUND)
            flock = box[0].flock
            ax.set(xscale="log", title=f"mode {mode}, $N$ = {flock.N:.0f}, $L_x$ = {flock.Lx:.3g}")
        column[-1].set_xlabel(style.key_label("omega"))
    for ax in axes[:, 0]:
        ax.set(ylabel=r"modulation of $|\rho_k|^2$ (%)", ylim=(0, None))
    style.legend_above(fig)
    return fig


def response_figure(scan: Scan) -> style.Figure:
    """Draw the response of W against the forcing frequency, with that of the unforced control."""
    fig, ((ax,),) = style.figure(width=1.4 * style.COLUMN)
    omega, record = [drive.omega for drive in scan.drives], scan.drives[0].record
    responses = [drive.response for drive in scan.drives]
    style.errorbar(ax, omega, responses, style.number(record), ls="", **style.look(record))
    if scan.control:
        unforced = map(response, scan.control_lines.values())
        style.errorbar(ax, omega, unforced, **style.look(scan.control) | CONTROL)
    mark_frequencies(ax, (at for at in scan.frequencies.values() if at <= 1.02 * omega[-1]))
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
