"""The section on travelling bands: their number, speed and shape."""

from collections.abc import Sequence
from functools import partial

from comparisons.page.sections import Plot, Section, Table
from comparisons.records import Record, has_shot_noise
from comparisons.sweeps import distinct, fingerprint

from .figures import in_last_crossings, mean_profiles, space_time
from .measure import GAS, LEAST_RIGID, LEAST_RIGID_IN_GAS, LEAST_RIGID_NOISY, find_band

MOST_DRAWN = 4
METHOD = (
    "A band is a density pattern that depends on one coordinate and travels without changing: its "
    f"mean profile holds over {LEAST_RIGID:.0%} of the variance after the burn-in, in the first "
    "replica. The speed is that of a Fourier mode's phase. Its error is the scatter in time, and "
    "leaves out that of the grid and the time step. The width is at half height above the trough."
)
WITH_NOISE = (
    " With shot noise, the density is first averaged along the bands, over the longest "
    "time in which they do not turn back. Each is centred on its own crest, in the snapshots with "
    "the commonest number of bands. The mean profile must then hold "
    f"{LEAST_RIGID_NOISY:.0%} of the variance above the shot noise, or {LEAST_RIGID_IN_GAS:.0%} if "
    f"the trough is a gas, with under {GAS:.0%} of the crest's polarisation."
)


def bands_section(records: Sequence[Record]) -> Section | None:
    """Return the section on the runs that have travelling bands; None if none has."""
    bands = [band for record in distinct(records) if (band := find_band(record))]
    if not bands:
        return None
    section = Section("Travelling bands", method=METHOD)
    if any(has_shot_noise(band.record) for band in bands):
        section.method += WITH_NOISE
    rows = []
    for band in bands:
        entry = {
            "mode": band.mode,
            "count": band.count,
            "speed": band.speed,
            "crest": float(band.r.max()),
            "trough": float(band.r.min()),
            "width": band.width,
        }
        copies = (run for run in records if fingerprint(run) == fingerprint(band.record))
        section.runs |= {run: {"band": entry} for run in copies}
        rows.append((band.record.name, *entry.values()))
    header = ("model", "along (n, m)", "bands", "speed", "highest r", "lowest r", "width")
    section.tables.append(Table("Bands", header, rows))
    drawn = bands[:MOST_DRAWN]
    for band in drawn:
        subject = "a band travels" if band.count == 1 else f"{band.count} bands travel"
        section.findings.append(
            f"In {band.record.name} {subject} at speed {band.speed}; "
            f"the width is {band.width:.3g}, and r reaches {band.r.max():.3g}."
        )
    caption = "The density after the burn-in, in the frame of the bands"
    with_box_frame = all(in_last_crossings(band).sum() >= 16 for band in drawn)
    caption += (
        " (left), and their last two crossings of the box (right)." if with_box_frame else "."
    )
    section.plots = [
        Plot(
            "band-profile",
            "Mean profiles; the bands travel to the right.",
            partial(mean_profiles, drawn),
        ),
        Plot("band-space-time", caption, partial(space_time, drawn, with_box_frame)),
    ]
    return section
