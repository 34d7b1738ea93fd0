"""The paper's figures and claims, as far as the runs bear on them."""

from collections import Counter
from collections.abc import Sequence

from amplitude_pde.stability import critical_noise_eq23

from ..onset import ALLOWANCE, curves
from ..paper import figures
from ..paper.onset_claims import onset_claims, particle_curves
from ..paper.wave_claims import drives_on, oscillation_claims, resonance_claims
from ..records import Record, is_papers_model
from ..scans import Scan, scans
from ..sections import Plot, Section, Table
from ..verdicts import FALSE_ALARM, Claim, Verdict
from ..waves import NEAR_ONSET, far_and_near, near_onset
from .oscillations import applies as shows_oscillations

METHOD = (
    "The paper is Bonilla and Trenado, “Crossover between parabolic and hyperbolic scaling, "
    "oscillatory modes and resonances near flocking”. A claim holds if the whole "
    f"{1 - FALSE_ALARM:.0%} confidence interval of the measurement meets the rule, does not hold "
    "if none of it does, and is otherwise undecided; intervals widen with the number of things "
    "tried. The paper gives no tolerances, so those in the rules are ours, and a verdict speaks "
    f"only for the parameters that were run. Near onset means from {NEAR_ONSET} η_c to η_c. "
    f"{ALLOWANCE}"
)


def claims(records: Sequence[Record]) -> Section | None:
    judged = judge(records)
    plots = _figures(records)
    if not judged and not plots:
        return None
    section = Section("The paper's claims and figures", method=METHOD, plots=plots)
    section.summary["claims"] = judged
    if judged:
        counts = Counter(claim.verdict for claim in judged)
        tally = ", ".join(f"{verdict}: {counts[verdict]}" for verdict in Verdict)
        section.findings.append(f"Verdicts on the paper's claims that these runs bear on: {tally}.")
        rows = [(claim.printed, claim.measured, claim.rule, claim.verdict) for claim in judged]
        section.tables.append(Table("Claims", ("printed", "measured", "holds if", "verdict"), rows))
    return section


def judge(records: Sequence[Record]) -> list[Claim]:
    """The claims for which the records hold evidence, in the paper's order."""
    judged = [*onset_claims(records)]
    if shows_oscillations(records):
        judged += oscillation_claims(records)
    for scan in _forced_particles(records):
        judged += resonance_claims(scan)
    return judged


def _forced_particles(records: Sequence[Record]) -> list[Scan]:
    particles = [record for record in records if is_papers_model(record)]
    return [scan for scan in scans(particles) if near_onset(scan.flock)]


def _figures(records: Sequence[Record]) -> list[Plot]:
    plots = []
    if swept := particle_curves(curves(records)):
        flock = swept[0].flock
        plots.append(figures.figure_1(flock))
        if critical_noise_eq23(flock.M):
            plots.append(figures.figure_2([curve for curve in swept if curve.flock.M == flock.M]))
    forced = _forced_particles(records)
    lowest = [drive for scan in forced for drive in drives_on(scan, (0, 0))]
    far, near = far_and_near(records)
    if lowest or (shows_oscillations(records) and (far or near)):
        plots.append(figures.figure_3(far, near, lowest[0] if lowest else None))
    higher = [(scan, drive) for scan in forced for drive in drives_on(scan, (2, 2))]
    return plots + [figures.figure_4(*each) for each in higher[:1]]
