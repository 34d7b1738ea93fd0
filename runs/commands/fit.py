"""`nearflock fit`."""

from comparisons.studies.fit.measure import BLOWS_UP

from ..errors import Diverged
from ..fitting.job import FitJob
from ..reporting import print_gist
from ..store.fits import COEFFICIENTS


def fit_and_print(job: FitJob) -> None:
    """Run a fit and print its verdict. Raises `Diverged` if the fitted equations blow up."""
    report = job.run()
    print_gist(job.folder, report)
    if report.verdict == BLOWS_UP:
        raise Diverged("the fitted equations blow up; the report has their coefficients")
    print(f"Coefficients: {job.folder / COEFFICIENTS}")
