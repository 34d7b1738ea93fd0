"""`nearflock fit`."""  # MOVED: runs/fitting/job.py comes here

from pathlib import Path
from typing import Any

from comparisons.report import Report

from ..fitting.job import FitJob
from ..formats import any_file
from ..options import FitOptions, ReadOptions


def fit(source: Any, options: FitOptions, read: ReadOptions) -> tuple[Path, Report]:
    """Fit, test and report."""
    old = any_file.ReadOptions(read.burn_in, R0=read.R0, box=read.L)
    rest = options.filter_length, options.seed, options.jobs, options.force, options.report
    job = FitJob(source, options.output, old, options.overrides, *rest)
    return job.folder, job.run()
