"""The paper's claims, each judged on whatever runs bear on it."""

from collections.abc import Sequence

from comparisons.known_models import is_papers_model
from comparisons.records import Record
from comparisons.stats.verdicts import Claim
from comparisons.studies.oscillations.measure import near_onset, shows_oscillations
from comparisons.studies.resonance.measure import Scan, scans

from .oscillations import oscillation_claims, resonance_claims
from .transition import onset_claims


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
    particles = [*filter(is_papers_model, records)]
    return [scan for scan in scans(particles) if near_onset(scan.flock)]
