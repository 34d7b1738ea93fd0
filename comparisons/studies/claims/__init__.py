"""Which of the paper's claims hold?"""

from collections import Counter
from collections.abc import Sequence

from comparisons.page.sections import Plot, Section, Table
from comparisons.records import Record
from comparisons.studies.oscillations import (
    NEAR_ONSET,
    far_and_near,
    near_onset,
    shows_oscillations,
)
from comparisons.studies.resonance.measure import Scan, scans
from comparisons.studies.transition.measure import ALLOWANCE, curves
from comparisons.verdicts import FALSE_ALARM, Claim, Verdict

from . import figures
from .onset import onset_claims, particle_curves
from .waves import drives_on, oscillation_claims, resonance_claims

METHOD = (
    "A claim holds if the whole "
    f"{1 - FALSE_ALARM:.0%} confidence interval of the measurement meets the rule, does not hold "
    "if none of it does, and is otherwise undecided; intervals widen with the number of things "
    "tried. A run that is too short or still drifting decides nothing. "
    "The paper gives no tolerances, so those in the rules are ours, and a verdict speaks "
    f"only for the parameters that were run. Near onset means from {NEAR_ONSET} η_c to η_c. "
    f"{ALLOWANCE}"
)


def claims_section(records: Sequence[Record]) -> Section | None:
    """Return the section that judges the paper's claims; None if no run bears on them."""
    judged = judge(records)
    plots = _figures(records)
    if not judged and not plots:
        return None
    section = Section("The paper's claims and figures", method=METHOD, plots=plots)
    section.summary["claims"] = judged
    if judged:
        counts = Counter(claim.verdict for claim in judged)
        holds, fails, undecided = (counts[verdict] for verdict in Verdict)
        section.findings.append(
            f"Of the paper's claims that these runs bear on, {holds} hold, {fails} do not, and "
            f"{undecided} are undecided."
        )
        rows = [(claim.printed, claim.measured, claim.rule, claim.verdict) for claim in judged]
        section.tables.append(Table("Claims", ("printed", "measured", "holds if", "verdict"), rows))
    return section


def _figures(records: Sequence[Record]) -> list[Plot]:
    """Return those of the paper's four figures that can be drawn from the records."""
    plots = []
    swept = particle_curves(curves(records))
    if swept:
        flock = swept[0].flock
        plots.append(figures.figure_1(flock))
        if swept[0].eq23:
            plots.append(figures.figure_2([curve for curve in swept if curve.flock.M == flock.M]))
    forced = forced_particles(records)
    on_mode_00 = [drive for scan in forced for drive in drives_on(scan, (0, 0))]
    far, near = far_and_near(records)
    if on_mode_00 or (shows_oscillations(records) and (far or near)):
        plots.append(figures.figure_3(far, near, on_mode_00[0] if on_mode_00 else None))
    on_mode_22 = [(scan, drive) for scan in forced for drive in drives_on(scan, (2, 2))]
    if on_mode_22:
        plots.append(figures.figure_4(*on_mode_22[0]))
    return plots


def judge(records: Sequence[Record]) -> list[Claim]:
    """Return the claims on which the records hold evidence, judged, in the paper's order."""
    judged = [*onset_claims(records)]
    if shows_oscillations(records):
        judged += oscillation_claims(records)
    for scan in forced_particles(records):
        judged += resonance_claims(scan)
    return judged


def forced_particles(records: Sequence[Record]) -> list[Scan]:
    """Return the scans of the forcing frequency that use the paper's particles near onset."""
    particles = [run for run in records if run.traits.papers_particles]
    return [scan for scan in scans(particles) if near_onset(scan.flock)]
