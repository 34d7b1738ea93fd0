"""Writing a report to its folder, and its main results to the terminal."""

import json
import multiprocessing
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

from comparisons.fit_report import FitReport
from comparisons.records import Record
from comparisons.report import Report, merged

from . import terminal
from .execution.worker import follow_parent
from .resources import default_jobs
from .store.files import GENERATOR, write_bytes
from .store.folder import FIGURES, REPORT, SUMMARY, Manifest, contents, load_records, report_files

# The terminal shows no more than this many; the report has them all.
MOST_WARNINGS, MOST_VERDICTS = 5, 6
# A figure's bytes by file suffix; or, if it could not be drawn, a warning that says why.
Images = dict[str, bytes] | str
# In a forked process, the report whose figures it draws. A report cannot be pickled.
_inherited_report: Report


def folder_report(folder: Path) -> Report:
    """Analyse the runs in a results folder, finished or not. Nothing is drawn or written."""
    manifest = contents(folder)
    return report_on(manifest, load_records(folder, manifest))


def report_on(manifest: Manifest, records: Sequence[Record]) -> Report:
    """Analyse the records of a folder with this manifest, which may be that of a fit."""
    if manifest.fit:
        return FitReport(manifest.title, records, manifest.fit)
    return Report(manifest.title, records, manifest.claims)


def publish(folder: Path, report: Report, draw: bool = True, jobs: int | None = None) -> None:
    """Write summary.json and, with `draw`, report.html and its figures, in place of earlier ones.

    The figures are drawn in up to `jobs` processes. A file that nearflock did not write is kept.
    """
    earlier_files = set(report_files(folder))
    figures = _draw_figures(report, jobs or default_jobs()) if draw else {}
    files: dict[Path, bytes] = {}
    pngs = {}
    for name, images in figures.items():
        if isinstance(images, str):
            report.warnings.append(images)
            continue
        files |= {folder / FIGURES / f"{name}.{suffix}": images[suffix] for suffix in images}
        pngs[name] = images["png"]
    for path in [path for path in files if path.exists() and path not in earlier_files]:
        # Our figures name their maker, so we know them even if a kill left them out of the summary.
        if GENERATOR.encode() not in path.read_bytes():
            terminal.remark(f"warning: {path} is not nearflock's, so that figure is not saved")
            del files[path]
    summary = {"generator": GENERATOR} | report.summary | {"figures": [p.name for p in files]}
    files[folder / SUMMARY] = json.dumps(summary, indent=1, allow_nan=False).encode()
    if draw:
        files[folder / REPORT] = report.page(pngs).encode(errors="replace")
    for path, content in files.items():
        write_bytes(path, content)
    for path in earlier_files - files.keys():
        path.unlink(missing_ok=True)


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


def print_warnings(report: Report, announced: tuple[str, ...] = ()) -> None:
    """Print the report's first warnings to stderr, with one line for each group of similar ones.

    Those that were `announced` before the runs began are left out.
    """
    groups = merged([warning for warning in report.warnings if not warning.endswith(announced)])
    for first, *similar in groups[:MOST_WARNINGS]:
        more = f" (and {len(similar)} more like it)" if similar else ""
        terminal.remark(f"warning: {first}{more}")
    not_shown = sum(map(len, groups[MOST_WARNINGS:]))
    if not_shown:
        terminal.remark(f"and {not_shown} more warnings, in {SUMMARY} and the report")


def print_gist(folder: Path, report: Report, announced: tuple[str, ...] = ()) -> None:
    """Print the new warnings, the overview tables, the main findings, and the report's path."""
    if report.headline:
        print(report.headline, end="\n\n", flush=True)
    print_warnings(report, announced)
    for table in report.overview.table, report.overview.verdict_table:
        if table.rows:
            header, *rows = table.texts()
            terminal.print_wide_table(header, rows)
            print()
    for finding in report.verdicts[:MOST_VERDICTS] + report.main_findings:
        terminal.print_item(finding)
    if report.overview.key:
        terminal.print_item(report.overview.key)
    if (folder / REPORT).exists():
        print(f"\nReport: {folder / REPORT}")
    else:
        print(f"\nSummary: {folder / SUMMARY}")
