"""The section on resonance: the harmonics and the gains in each scan of the forcing frequency."""

from collections.abc import Iterable, Sequence
from functools import partial

from comparisons.page.sections import Plot, Section, Table
from comparisons.records import Record, describe_flock
from comparisons.stats.lock_in import BLOCKS, FEWEST_BEATS, HARMONICS, RESPONSE_HARMONICS, Line
from comparisons.stats.verdicts import FALSE_ALARM, Verdict

from .figures import scan_figure
from .measure import EVEN, ON, RULE, Scan, gains_text, scans

MOST_FIGURES = 4
METHOD = (
    "The lock-in is on W(t), not on Z(t), which the forcing turns whatever the flock does. "
    f"Harmonics 1 to {HARMONICS} of ω are measured in {BLOCKS} or more blocks of the replicas, by "
    "a joint fit under a Hann window, and tested against the scatter between blocks. "
    "A line counts if it passes at a false-alarm rate "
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
    Verdict.UNDECIDED: "A resonance is neither shown nor ruled out",
}


def resonance_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the response of W(t) to a forcing; None if no run is forced."""
    section = Section("Resonance", method=METHOD)
    for scan in scans(records):
        lines = [line for drive in scan.drives for line in drive.lines]
        untested = [
            drive.omega for drive in scan.drives if not (drive.response or drive.record.constant)
        ]
        if untested:
            section.warnings.append(
                f"{scan.label}: no response is measured at ω = {', '.join(map(str, untested))}. "
                f"A harmonic is tested only if each of {BLOCKS} blocks holds {FEWEST_BEATS} beats "
                "against its neighbours and sampling does not fold it below ω; lengthen the run, "
                "or add replicas"
            )
        if not lines:
            continue
        place = f"{describe_flock(scan.flock)}, η = {scan.flock.eta:.4g}, h = {scan.h:g}"
        where = f"{scan.label} at {place}"
        rows = []
        for drive in scan.drives:
            significant = [line.harmonic for line in drive.lines if line.stands_out(len(lines))]
            gains = {gain.harmonic: gain.ratio for gain in scan.gains if gain.drive is drive}
            section.runs[drive.record] = {
                "lock_in": drive.lines,
                "harmonics_found": significant,
                "response": drive.response,
                "on_mode": drive.mode,
                "gain": gains.get(None),
                "harmonic_gains": {n: gains.get(n) for n in EVEN},
            }
            harmonics = ", ".join(map(str, significant)) or (
                "none" if drive.lines else "not tested"
            )
            row = drive.omega, drive.mode or "between", drive.record.W, harmonics, drive.response
            rows.append((*row, *map(gains.get, (None, *EVEN))))
        header = ["ω", "mode of eq. 73", "mean W", "harmonics found", "response", "gain"]
        header += [f"gain at {n}ω" for n in EVEN]
        section.tables.append(Table(f"The forced runs of {where}", header, rows))
        if scan.gains:
            largest = max((gain.ratio for gain in scan.gains), key=lambda ratio: ratio.mean)
            section.findings.append(
                f"{CONCLUSIONS[scan.verdict]} in {scan.label}: on the paper's frequencies it "
                f"responds at most {largest} times as much as beside them."
            )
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
            section.plots.append(Plot("resonance", caption, partial(scan_figure, scan, len(lines))))
    return section if section.tables or section.warnings else None


def _finding(scan: Scan, lines: list[Line]) -> str:
    """Return sentences on how many of a scan's harmonics stand out, and on the scan's gains."""

    def significant(tested: Iterable[Line], tries: int) -> int:
        return sum(line.stands_out(tries) for line in tested)

    odd = [line for line in lines if line.harmonic % 2]
    text = (
        f"{significant(lines, len(lines))} of {len(lines)} harmonics tested stand out in W(t), "
        f"{significant(odd, len(lines))} of them odd"
    )
    unforced = [line for of_drive in scan.control_lines.values() for line in of_drive]
    if unforced:
        text += f"; in the unforced control, {significant(unforced, len(unforced))} do"
    if not scan.gains:
        return f"{text}. To tell a resonance, scan ω and 2ω on and between eq. 73's frequencies."
    return f"{text}. {gains_text(scan)}."
