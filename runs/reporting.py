"""Writing a report to its folder, and its main results to the terminal."""

import json
import multiprocessing
import sys
import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

from comparisons.records import Record
from comparisons.report import Report
from comparisons.studies.fit import fit_report
from comparisons.studies.fit.measure import SweepFit
from comparisons.studies.fit.sweep import sweep_report

from . import terminal
from .execution.worker import follow_parent
from .resources import default_jobs
from .store.files import GENERATOR, destination, write_bytes
from .store.folder import FIGURES, REPORT, SUMMARY, Manifest, report_files
from .store.output import drafting, is_blocked

# A figure's bytes by file suffix; or, if it could not be drawn, a warning that says why.
Images = dict[str, bytes] | str
# In a forked process, the report whose figures it draws. A report cannot be pickled.
_inherited_report: Report


def report_on(manifest: Manifest, records: Sequence[Record]) -> Report:
    """Analyse the records of a folder with this manifest, which may be that of a fit."""
    if fit := manifest.fit:
        section, opening = (
            sweep_report(fit, records) if isinstance(fit, SweepFit) else fit_report(fit, records)
        )
        return Report(manifest.title, records, sections=[section], opening=opening)
    return Report(manifest.title, records, manifest.claims)


def publish(folder: Path, report: Report, draw: bool = True, jobs: int | None = None) -> None:
    """Write summary.json and, with `draw`, report.html and its figures, in place of earlier ones.

    The figures are drawn in up to `jobs` processes.
    """
    with drafting(folder, report_files) as draft:
        write_report(draft, report, draw, jobs)


def write_report(draft: Path, report: Report, draw: bool = True, jobs: int | None = None) -> None:
    """Write the files of `publish` into a draft, which has no earlier ones."""
    figures = _draw_figures(report, jobs or default_jobs()) if draw else {}
    names, pngs = [], {}
    for name, images in figures.items():
        if isinstance(images, str):
            report.warnings.append(images)
            continue
        for suffix, image in images.items():
            path = draft / FIGURES / f"{name}.{suffix}"
            if is_blocked(final := destination(path)):
                terminal.remark(f"warning: {final} is not nearflock's, so that figure is not saved")
            else:
                write_bytes(path, image)
                names.append(path.name)
        pngs[name] = images["png"]
    summary = {"generator": GENERATOR} | report.summary | {"figures": names}
    write_bytes(draft / SUMMARY, json.dumps(summary, indent=1, allow_nan=False).encode())
    if draw:
        write_bytes(draft / REPORT, report.page(pngs).encode(errors="replace"))


def _draw_figures(report: Report, jobs: int) -> dict[str, Images]:
    """Every figure of the report by name, drawn in `jobs` forked processes where that is safe."""
    names = [*report.plots]
    jobs = min(jobs, len(names))
    if jobs > 1 and _can_fork():
        fork = multiprocessing.get_context("fork")
        with (
            suppress(BrokenExecutor),
            ProcessPoolExecutor(jobs, fork, _start_drawing_process, (report,)) as pool,
        ):
            return dict(zip(names, pool.map(_draw_inherited, names), strict=True))
    return {name: report.images(name) for name in names}


def _can_fork() -> bool:
    """Whether this process may fork. Threads, MPI and macOS's libraries do not survive a fork."""
    return (
        sys.platform == "linux"
        and threading.active_count() == 1
        and "mpi4py.MPI" not in sys.modules
        and not multiprocessing.current_process().daemon  # which is allowed no children
    )


def _start_drawing_process(report: Report) -> None:
    """In a forked process, keep the report for `_draw_inherited`, and end with the parent."""
    global _inherited_report
    _inherited_report = report
    parent = multiprocessing.parent_process()
    assert parent
    follow_parent(parent.join)


def _draw_inherited(name: str) -> Images:
    return _inherited_report.images(name)


def print_gist(folder: Path | None, report: Report, announced: Iterable[str] = ()) -> None:
    """Print a report's first screen, and its path if it was written to a folder.

    The warnings go to stderr, without the kinds that were `announced` before the runs began.
    """
    gist = report.gist(announced)
    if gist.headline:
        print(gist.headline, end="\n\n", flush=True)
    for line in gist.warnings:
        terminal.remark(line)
    for table in gist.tables:
        header, *rows = table.texts()
        terminal.print_wide_table(header, rows)
        print()
    for sentence in gist.sentences:
        terminal.print_item(sentence)
    if folder:
        print_path(folder)


def print_path(folder: Path) -> None:
    """Print the path of a folder's report, or of its summary if it has no page."""
    has_page = (folder / REPORT).exists()
    print(f"\nReport: {folder / REPORT}" if has_page else f"\nSummary: {folder / SUMMARY}")
