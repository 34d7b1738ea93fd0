"""The report on a fit."""  # MOVED

from collections.abc import Sequence

from .records import Record
from .report import Report
from .studies.fit import fit_report
from .studies.fit.measure import Fit


def FitReport(title: str, records: Sequence[Record], fit: Fit) -> Report:
    """See `fit_report`."""
    section, opening = fit_report(fit, records)
    return Report(title, records, sections=[section], opening=opening)
