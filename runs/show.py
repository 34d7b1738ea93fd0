"""`nearflock show` and `nearflock report`, which read what the other commands left."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from comparisons.chaos import classify
from comparisons.page.sections import cell_text, strict_json
from comparisons.records import Record, describe

from . import terminal
from .errors import BadInput, option
from .formats.any_file import read_record
from .formats.trajectories import is_trajectory
from .options import ReadOptions
from .run import Run
from .store import REPLACEMENT
from .store.branches import read_branch
from .store.folder import (
    REPORT,
    SUMMARY,
    Manifest,
    describe_file,
    read_manifest,
    read_summary,
    report_files,
)
from .store.load import load_record
from .store.output import drafting, opened, refuse_foreign
from .store.parts import find_replica, read_progress

MOST_FINDINGS = 6

Facts = dict[str, Any]


def report_again(folder: Path) -> None:
    """Write a folder's report again from what it holds, and print its first screen.

    This needs no lock on the runs, so it works while they are being computed.
    """
    from .reporting import print_gist, print_path, write_report
    from .results import open_results

    command = opened(folder).command
    refuse_foreign([folder / REPORT, folder / SUMMARY])
    try:
        with drafting(folder, report_files, wait=False) as draft:
            report = open_results(folder)._report
            if report.records and not any(len(record.t) for record in report.records):
                raise BadInput(f"{folder}: no run has reached its first checkpoint yet")
            write_report(draft, report)
    except BadInput as error:
        if command != "compare" or not read_summary(folder):
            raise
        terminal.remark(f"{error.args[0]}; so the report stays as it is")
        show(folder, ReadOptions(), as_json=False)
        print_path(folder)
    else:
        print_gist(folder, report)


def show(path: Path, options: ReadOptions, as_json: bool) -> None:
    """Print what a folder, a stored run or another program's file holds, as text or as JSON."""
    if path.is_dir() and not is_trajectory(path, options.columns):
        options.refuse_for_folder(path)
        facts, print_facts = _folder_facts(path, opened(path)), _print_folder
    elif not options.given and (run := _stored_run(path)):
        facts, print_facts = _run_facts(path, run), _print_run
    else:
        record = read_record(path, options)
        options.check_used([record])
        facts, print_facts = _record_facts(path, record), _print_record
    if as_json:
        print(json.dumps(strict_json(facts), indent=1))
    else:
        print_facts(facts)


def _stored_run(path: Path) -> Run | None:
    """The run that is stored at a path, or is being computed for it; None for any other file."""
    try:
        return describe_file(path)
    except BadInput:
        return None


def _folder_facts(folder: Path, manifest: Manifest) -> Facts:
    """Return the command that wrote a folder, the state of its runs, and its main findings."""
    facts: Facts = {"title": manifest.title, "command": manifest.command, "status": "done"}
    summary = read_summary(folder) or {}
    if manifest.command == "branch":
        from .jobs.branch import branch_report

        summary = branch_report(*read_branch(folder)).summary
        facts["title"] = summary["title"]
    if manifest.runs:
        runs = [_run_facts(folder / run.file, run) for run in manifest.runs if not run.check_of]
        if any(run["status"] == "unfinished" for run in runs):
            facts["status"] = "unfinished"
        facts["runs"] = runs
        if "fit" in summary:
            facts |= {"verdict": summary["fit"]["verdict"], "findings": summary["findings"][:1]}
    else:
        facts |= {k: summary[k] for k in ("runs", "findings", manifest.command) if k in summary}
    if replacement := read_manifest(folder / REPLACEMENT):
        facts["replacement"] = _folder_facts(folder / REPLACEMENT, replacement)
    return facts


def _print_folder(facts: Facts) -> None:
    """Print a table of a folder's runs, its main findings, and the runs that are to replace it."""
    if facts["command"] in ("run", "fit"):
        rows = map(_table_row, facts["runs"])
        terminal.print_table(("file", "kind", "status", "time", "W or regime"), rows)
    else:
        terminal.print_table([f"{facts['command']}: {facts['title']}"], [])
    for finding in facts.get("findings", [])[:MOST_FINDINGS]:
        terminal.print_item(finding)
    if "replacement" in facts:
        print(f"\nThese runs, in {REPLACEMENT}/, take the place of the above when they finish.")
        print(f"If they were stopped, {option('resume')} continues them.")
        _print_folder(facts["replacement"])


def _record_facts(path: Path, record: Record) -> Facts:
    """Return what was read from a file, and how."""
    flock = record.flock
    return {
        "file": str(path),
        "kind": record.kind,
        "read": record.options.get("columns"),
        "samples": len(record.t),
        "times": [record.t[0], record.t[-1]],
        "replicas": len(next(iter(record.series.values()))),
        "flock": flock and {key: getattr(flock, key) for key in ("N", "Lx", "Ly", "R0", "v0")},
        "W": record.W,
        "series": [*record.series],
        "snapshots": len(record.snapshot_t),
        "warnings": record.warnings,
    }


def _print_record(facts: Facts) -> None:
    """Print what was read from a file as a table of names and values."""
    rows = {key: value for key, value in facts.items() if value and key not in ("file", "warnings")}
    rows |= {"times": "{:g} to {:g}".format(*facts["times"]), "series": ", ".join(facts["series"])}
    _print_pairs(("file", facts["file"]), rows, facts["warnings"])


def _run_facts(path: Path, run: Run) -> Facts:
    """Return the status, progress, main results and scenario of a run, finished or not."""
    setting, record = run.setting, load_record(path, run)
    samples = [
        max(1, read_progress(path, i), find_replica(path, i).position.samples)
        for i in range(setting.replicas)
    ]
    return {
        "file": run.file,
        "model": run.name,
        "kind": run.model.kind,
        "point": run.point,
        "status": record.status if record else "unfinished",
        "reached": setting.times(samples) - setting.sample_every,
        "duration": setting.duration,
        "W": record and record.W,
        "r2": record and record.r2,
        "regime": classify(record).regime if record and record.kind == "carleman" else None,
        "series": [*record.series] if record else [],
        "snapshots": len(record.snapshot_t) if record else 0,
        "warnings": record.warnings if record else (),
        "scenario": run.scenario,
        "coefficients": run.coefficients and vars(run.coefficients),
        "versions": record.versions if record else {},
    }


def _table_row(run: Facts) -> tuple[str, ...]:
    """Return a run's file, kind, status and progress, and its regime or else its mean W."""
    result = run["regime"] or cell_text(run["W"])
    return run["file"], run["kind"], run["status"], _progress_text(run), result


def _progress_text(run: Facts) -> str:
    """Return the time reached and the duration, as "40 of 100", or "40–60 of 100" for replicas."""
    reached = dict.fromkeys(f"{t:g}" for t in (min(run["reached"]), max(run["reached"])))
    return f"{'–'.join(reached)} of {run['duration']:g}"


def _print_run(facts: Facts) -> None:
    """Print the facts of one run as a table of names and values, with its warnings last."""
    scenario = dict(facts["scenario"])
    keys = scenario.pop("models")[facts["model"]] | scenario
    rows = {"status": facts["status"], "time": _progress_text(facts)} | keys
    optional = "point", "W", "r2", "regime", "snapshots", "coefficients", "versions"
    rows |= {key: facts[key] for key in optional if facts[key]}
    rows["series"] = ", ".join(facts["series"])
    _print_pairs(("model", facts["model"]), rows, facts["warnings"])


def _print_pairs(header: tuple[str, str], rows: Facts, warnings: Iterable[str]) -> None:
    lines = [
        (key, describe(value) if isinstance(value, dict) else str(value))
        for key, value in rows.items()
    ]
    terminal.print_table(header, lines + [("warning", warning) for warning in warnings])
